# From a graph and the rows of a table to the weights of a model.

# The ids of a table's rows, or NULL. `column` names one that the user chose.
read_ids <- function(area, table) {
  if (is.null(area)) {
    return(if (.row_names_info(table) > 0) list(values = row.names(table)))
  }
  name <- read_key(area, "area", table)
  list(values = id_text(table[[name]]), column = name)
}

# The name of the column that an argument picks, or NULL.
read_key <- function(key, arg, table) {
  if (is.null(key)) {
    return(NULL)
  }
  name <- if (rlang::is_formula(key, lhs = FALSE)) as.character(key[[2]]) else key
  if (!rlang::is_string(name)) refuse_argument(key, arg, "a formula such as ~ id, or a name")
  if (!name %in% names(table)) refuse_missing_column(name, table, "data")
  name
}

id_text <- function(ids) {
  if (is.double(ids)) sprintf("%.15g", ids) else as.character(ids)
}

# The area of each of `count` rows.
match_areas <- function(ids, graph, count) {
  size <- nrow(graph$raw)
  known <- id_text(unlist(graph$columns[ids$column], use.names = FALSE) %||% graph$ids %||%
                     seq_len(size))
  areas <- match(ids$values, known)
  # Numbering from 0 or 1 is what spdep gives areas that have no ids.
  is_numbering <- function() identical(known, id_text(seq_len(size) - (known[1] == "0")))
  if (is.null(ids) || (is.null(ids$column) && anyNA(areas) && is_numbering())) {
    if (count != size) {
      abort("The data have {count} row{?s}, but {.arg neighbours} has {size} area{?s}.",
            i = "Give a row for each area, or name a column of ids with {.arg area}.")
    }
    return(seq_len(size))
  }
  check_matches(ids$values, areas, known)
  if (is.null(ids$column) && is.unsorted(areas)) {
    inform("The rows are in another order than the neighbours, and were matched by row name.")
  }
  areas
}

check_matches <- function(ids, areas, known) {
  if (anyNA(areas)) {
    abort("{.arg neighbours} has no area {.val {unique(ids[is.na(areas)])}}.",
          i = "Its ids are {.val {known}}. Name the matching column with {.arg area}, or remove the
               data's row names to match by position.")
  }
  if (anyDuplicated(areas) > 0 || anyDuplicated(known) > 0) {
    abort("The id {.val {c(ids[duplicated(areas)], known[duplicated(known)])[1]}} is repeated.",
          i = "Give each area one row and one id.")
  }
}

# The `matrix` W among the given areas, and the `row_factors` that make it symmetric, if any do.
select_weights <- function(graph, areas) {
  size <- nrow(graph$raw)
  raw <- if (identical(areas, seq_len(size))) graph$raw else graph$raw[areas, areas, drop = FALSE]
  if (length(areas) < size) {
    inform("Removed {size - length(areas)} area{?s} without data from the weights.",
           i = if (graph$standardise) "The remaining rows were standardised again.")
  }
  if (length(raw@x) == 0) {
    abort("No area has a neighbour.", i = "Check {.arg neighbours}.")
  }
  sums <- Matrix::rowSums(raw)
  factors <- if (graph$standardise) replace(sums, sums == 0, 1) else rep(1, length(sums))
  list(matrix = scale_rows(raw, 1 / factors), row_factors = if (is_symmetric(raw)) factors)
}

for_core <- function(weights) {
  list(starts = weights$matrix@p, rows = weights$matrix@i, values = weights$matrix@x,
       row_factors = weights$row_factors)
}

from_core <- function(weights) {
  matrix <- Matrix::sparseMatrix(i = weights$rows, p = weights$starts, x = weights$values,
                                 index1 = FALSE, dims = rep(length(weights$starts) - 1, 2))
  list(matrix = matrix, row_factors = weights$row_factors)
}

# `rows` are the numbers that messages give to the areas.
report_irregular <- function(weights, rows, island_rule = "whose spatial lag is 0") {
  islands <- which(Matrix::rowSums(weights$matrix) == 0)
  sizes <- tabulate(run_rust(rust_areal_components, weights = for_core(weights)))
  if (length(islands) > 0) {
    inform("There are no neighbours for {name_rows(rows[islands])}, {island_rule}.")
  }
  if (sum(sizes > 1) > 1) {
    inform("The neighbours form {sum(sizes > 1)} separate groups, which share the parameters.")
  }
  if (is.null(weights$row_factors)) inform("The weights are not symmetric, and are used as given.")
}

check_symmetric <- function(weights, model, may_be_standardised = FALSE) {
  if (is.null(weights$row_factors) || (!may_be_standardised && !is_symmetric(weights$matrix))) {
    abort("{model} needs symmetric weights, and these are not.",
          i = "Use {.code style = \"B\"}, after {.fn spdep::make.sym.nb} if the neighbours are
               one-sided.")
  }
}

# A design without coordinates, with its `weights` and any `geometry`.
read_areal_design <- function(formula, data, neighbours, style, default_style, area, subset,
                              na_action, check_response = check_numeric_column) {
  design <- read_design(formula, data, no_space, NULL, subset, na_action, check_response)
  source <- read_table(data, "data")
  graph <- read_graph(neighbours, style, default_style, source$geometry)
  ids <- if (!is.null(neighbours)) read_ids(area, source$columns)
  areas <- match_areas(ids, graph, design$total_rows)[design$rows]
  if (anyDuplicated(areas) > 0) abort("{.arg subset} repeats a row.", i = "An area counts once.")
  design$geometry <- source$geometry[design$rows] %||% graph$geometry[areas]
  design$ids <- if (!is.null(ids$column)) list(values = ids$values[design$rows],
                                               column = ids$column)
  design$weights <- select_weights(graph, areas)
  design
}
