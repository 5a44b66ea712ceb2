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
  ids <- list(values = if (!identical(names, as.character(seq_along(values)))) names)
  if (inherits(x, "lm")) {
    return(c(ids, source_of_lm(x, names)))
  }
  design <- if (is.list(x)) x$design
  if (is.null(design)) {
    return(ids)
  }
  at <- match(seq_along(values), which(!is.na(values)))
  if (length(design$rows) != max(at, na.rm = TRUE)) at <- seq_along(values)
  key <- design$ids$column %||% design$keys$area
  if (!is.null(key)) {
    ids$table <- stats::setNames(list((design$ids$values %||% design$variables[[key]])[at]), key)
  }
  if (length(design$geometry) == length(design$rows) && !anyNA(at)) ids$geometry <- design$geometry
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
  numbers <- id_numbers(text[!is.na(text)])
  isTRUE(all(numbers >= 0 & numbers <= 10 * length(text)))
}

# A rule of thumb for columns of ids, and for ids that agree: a map and its table may differ in a
# few areas, as the Boston tracts do in one.
most_ids <- 0.9

# As text, the columns of names or whole numbers that mostly differ from row to row.
id_columns <- function(table) {
  is_id <- function(column) {
    if (!is.null(dim(column)) || !(is_text(column) || is.numeric(column))) {
      return(FALSE)
    }
    values <- as.vector(unclass(column))
    is_whole <- !is.double(values) || inherits(column, "integer64") ||
      all(values == trunc(values), na.rm = TRUE)
    is_whole && length(unique(values)) >= most_ids * length(values)
  }
  lapply(Filter(is_id, as.list(table)), id_text)
}
