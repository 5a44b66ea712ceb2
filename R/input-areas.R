# From a graph and the rows of a table to the weights of a model.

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
  list(matrix = scale_rows(raw, 1 / factors),
       row_factors = if (isTRUE(graph$is_symmetric) || is_symmetric(raw)) factors)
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

# A design without coordinates, with its `weights` and any `geometry` and `ids`. Ids are optional
# if the user did not ask to match by them, so other neighbours need not have them.
read_areal_design <- function(formula, data, neighbours, style, default_style, area, subset,
                              na_action, check_response = check_numeric_column, by_row = list()) {
  design <- read_design(formula, data, no_space, NULL, subset, na_action, check_response,
                        by_row = by_row)
  source <- read_table(data, "data")
  graph <- read_graph(neighbours, style, default_style, source$geometry)
  ids <- c(read_ids(area, source), list(used = unique(design$rows)))
  reading <- if (is.null(neighbours)) {
    c(ids[c("values", "column")], list(areas = seq_len(design$total_rows)))
  } else {
    match_areas(ids, graph, design$total_rows)
  }
  areas <- reading$areas[design$rows]
  if (anyDuplicated(areas) > 0) abort("{.arg subset} repeats a row.", i = "An area counts once.")
  design$geometry <- take_shapes(source$geometry, design$rows) %||%
    take_shapes(graph$geometry, areas)
  design$ids <- if (!is.null(reading$column)) {
    list(values = reading$values[design$rows], column = reading$column,
         is_optional = is.null(area) || is.null(neighbours))
  }
  design$weights <- select_weights(graph, areas)
  design
}

# Subsetting a geometry looks at every shape again.
take_shapes <- function(geometry, rows) {
  if (identical(rows, seq_along(geometry))) geometry else geometry[rows]
}

own_id_column <- function(design, places) {
  if (isTRUE(design$ids$column %in% names(places$columns))) design$ids$column
}

# For each new row, the row of the data that is the same area. NULL if this is another map.
own_areas <- function(design, places, area) {
  size <- length(design$rows)
  ids <- read_ids(area %||% own_id_column(design, places), places)
  if (nrow(places$columns) != size || (!is.null(area) && is.null(design$ids))) {
    return(NULL)
  }
  has_shapes <- !is.null(places$geometry) && !is.null(design$geometry)
  shaped <- if (has_shapes) match_shapes(places$geometry, design$geometry)
  areas <- if (!is.null(ids$column)) {
    match_ids(ids$values, design$ids$values)
  } else {
    shaped %||% unlabelled_rows(design$variables, places$columns)
  }
  if (is_whole_reading(list(areas = areas)) && identical(shaped %||% areas, areas)) areas
}

# For each row of a table without ids, the row of the `old` one that it stands for, or NA. Row names
# count, unless the values show that the rows were shuffled under them.
unlabelled_rows <- function(old, table, is_fresh = is_numbering(row.names(table))) {
  named <- match(row.names(table), row.names(old))
  candidates <- list(named, seq_len(nrow(old)))
  if (is_fresh) candidates <- rev(candidates)
  is_plain <- function(name) is.null(dim(old[[name]])) && is.atomic(table[[name]])
  names <- Filter(is_plain, intersect(names(old), names(table)))
  if (length(names) == 0) {
    return(candidates[[1]])
  }
  values <- lapply(list(old, table), function(x) unname(lapply(x[names], as.vector)))
  is_same <- function(rows, new_rows = seq_along(rows)) {
    same_column <- function(a, b) agree(a[rows], b[new_rows])
    !anyNA(rows) && all(mapply(same_column, values[[1]], values[[2]]))
  }
  orders <- lapply(values, order_anywhere)
  # New values of a few kinds, such as 0 and 1, can be a shuffle of the old by chance.
  is_shuffled <- !is_same(candidates[[1]]) && is_same(orders[[1]], orders[[2]]) &&
    mean(duplicated(old[names])) < 0.5
  if (!is_shuffled) candidates[[1]] else if (is_same(candidates[[2]])) candidates[[2]] else NA
}
