# Ids of areas, which files and packages spell in several ways.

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

# What tells the rows of a source apart: the `values` of the `column` that the user chose, or else
# any row names, and the source's `table` and `geometry`.
read_ids <- function(area, source) {
  table <- source$columns
  name <- read_key(area, "area", table)
  values <- if (!is.null(name)) {
    id_text(table[[name]])
  } else if (.row_names_info(table) > 0) {
    row.names(table)
  }
  list(values = values, column = name, table = table, geometry = source$geometry)
}

# The same for `values` that are, or are the residuals of, `x`. They include any that a fit dropped.
ids_of_values <- function(x, values) {
  names <- names(values)
  # Residuals are numbered like their rows, but the names from tapply() are ids.
  is_numbered <- !is.array(x) && identical(names, as.character(seq_along(values)))
  ids <- list(values = if (!is_numbered) names, used = unname(which(!is.na(values))))
  if (inherits(x, "lm")) {
    return(c(ids, source_of_lm(x, names)))
  }
  design <- if (is.list(x)) x$design
  if (length(design$rows) != length(ids$used)) {
    return(ids)
  }
  at <- match(seq_along(values), ids$used)
  if (!is.null(design$ids)) {
    ids$table <- stats::setNames(list(design$ids$values[at]), design$ids$column)
    if (!isTRUE(design$ids$is_optional)) ids$former <- design$ids
  }
  ids$geometry <- design_geometry(design)[at]
  ids
}

# The rows of the table that an `lm()` fit names, if that is still as it was fitted.
source_of_lm <- function(fit, names) {
  tryCatch({
    env <- environment(fit$terms)
    name <- fit$call$data
    source <- read_table(if (is.symbol(name)) eval(name, env), "data")
    at <- match(names, row.names(source$columns))
    response <- as.matrix(eval(fit$terms[[2]], source$columns, env))
    used <- match(row.names(fit$model), row.names(source$columns))
    if (!anyNA(at) && identical(as.vector(response[used, ]), as.vector(fit$model[[1]]))) {
      list(table = source$columns[at, , drop = FALSE], geometry = source$geometry[at])
    }
  }, error = function(error) NULL)
}

id_text <- function(ids) {
  if (inherits(ids, "integer64")) {
    need_package("bit64", "to read 64-bit ids")
  } else if (is.double(ids)) {
    ids <- as.vector(unclass(ids))
    # A double holds every whole number up to 2^53, which has 16 digits.
    text <- sprintf(c("%.15g", "%.0f")[1 + (is.finite(ids) & abs(ids) >= 1e15)], ids)
    return(replace(text, is.na(ids), NA))
  }
  as.character(ids)
}

# One spelling for "1001", "01001", " 1001", "1001.0", "1.001e+03" and read.csv()'s "X1001".
id_key <- function(text) {
  is_odd <- grepl("^[X0\\s]|[.+]|\\s$", text, perl = TRUE, useBytes = TRUE)
  replace(text, is_odd, respell_ids(text[is_odd]))
}

respell_ids <- function(text) {
  text <- gsub("^\\s+|\\s+$", "", text, perl = TRUE, useBytes = TRUE)
  is_scientific <- grepl("^[0-9](\\.[0-9]+)?e\\+[0-9]+$", text, perl = TRUE, useBytes = TRUE)
  text[is_scientific] <- id_text(as.numeric(text[is_scientific]))
  sub("^X?0*([0-9]+(\\.[0-9]*[1-9])?)((?(2)|\\.)0*)?$", "\\1", text, perl = TRUE, useBytes = TRUE)
}

# As `match()`, for text. Another spelling counts only where it can mean just one known id.
match_ids <- function(ids, known) {
  at <- match(ids, known, incomparables = NA)
  if (anyNA(at)) {
    at[is.na(at)] <- match(id_key(ids[is.na(at)]), drop_repeats(id_key(known)), incomparables = NA)
  }
  at
}

drop_repeats <- function(values) {
  replace(values, values %in% values[duplicated(values)], NA)
}

id_numbers <- function(text) {
  suppressWarnings(as.numeric(text))
}

# Counting from 0 or 1 is what R, sp and spdep give to things that have no ids.
is_numbering <- function(text) {
  is.null(text) || (text[1] %in% c("0", "1") &&
                      identical(id_numbers(text), seq_along(text) - 1 + id_numbers(text[1])))
}

# Whether ids could be row numbers, left from sorting or from taking a tenth or more of a table.
# Unrelated lists of such numbers overlap by chance.
could_be_row_numbers <- function(text) {
  are_small <- function(ids) {
    numbers <- id_numbers(ids[!is.na(ids)])
    isTRUE(all(numbers >= 0 & numbers <= 10 * length(text)))
  }
  are_small(text[1]) && are_small(text)
}

# A rule of thumb for columns of ids, and for ids that agree: a map and its table may differ in a
# few areas, as the Boston tracts do in one.
most_ids <- 0.9

id_candidates <- function(table) {
  Filter(function(column) is.null(dim(column)) && (is_text(column) || is.numeric(column)),
         as.list(table))
}

# As text, the columns of names or whole numbers that mostly differ from row to row. Those that are
# named like ids come first, so that messages name them.
id_columns <- function(table) {
  is_id <- function(column) {
    values <- as.vector(unclass(column))
    is_whole <- !is.double(values) || inherits(column, "integer64") ||
      all(values == trunc(values), na.rm = TRUE)
    is_whole && length(unique(values)) >= most_ids * length(values)
  }
  columns <- lapply(Filter(is_id, id_candidates(table)), id_text)
  columns[order(!grepl("(id|code|fips|key|name)$", names(columns), ignore.case = TRUE))]
}
