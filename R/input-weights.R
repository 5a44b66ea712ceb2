# Arguments with a number for each row, such as weights and known errors.

# Takes named quosures, and gives a column for each that is not NULL. A column's name may also be
# given as text or as a one-sided formula. `units` are those to convert to.
read_row_arguments <- function(quosures, table, units = list()) {
  quosures <- Filter(Negate(rlang::quo_is_null), quosures)
  read <- function(quosure, arg) {
    values <- evaluate_row_argument(quosure, arg, table)
    if (is.null(values)) {
      return(NULL)
    }
    values <- if (arg %in% names(units)) in_unit(values, units[[arg]], arg) else as_plain(values)
    if (NCOL(values) != 1 || !length(values) %in% c(1, nrow(table))) {
      refuse_argument(values, arg, "a column of the data, or a number for each of its rows")
    }
    rep_len(check_numeric_column(values, arg), nrow(table))
  }
  Filter(Negate(is.null), Map(read, quosures, names(quosures)))
}

evaluate_row_argument <- function(quosure, arg, table) {
  code <- rlang::quo_get_expr(quosure)
  if (is.symbol(code) && !as.character(code) %in% names(table)) {
    outside <- get0(as.character(code), rlang::quo_get_env(quosure), ifnotfound = stats::weights)
    if (is.function(outside)) refuse_missing_column(as.character(code), table, "data")
  }
  values <- evaluate_in_table(quosure, arg, table)
  if (rlang::is_string(values)) {
    return(table[[values]] %||% refuse_missing_column(values, table, "data"))
  }
  if (!rlang::is_formula(values, lhs = FALSE)) {
    return(values)
  }
  evaluate_row_argument(rlang::as_quosure(values), arg, table)
}

# The `values` in the rows that a design uses, and their code. A fit keeps no environment.
keep_row_arguments <- function(values, quosures, rows) {
  if (length(values) == 0) {
    return(NULL)
  }
  code <- lapply(quosures[names(values)], function(quosure) {
    code <- rlang::quo_get_expr(quosure)
    if (rlang::is_formula(code)) code[[length(code)]] else code
  })
  list(row_values = lapply(values, `[`, rows), by_row = code)
}

check_row_weights <- function(weights, rows) {
  check_finite(weights, "weights", rows)
  if (any(weights <= 0)) {
    abort("{.arg weights} must be positive, but is 0 or less in {name_rows(rows[weights <= 0])}.",
          i = "To leave rows out, use {.arg subset}.")
  }
  # Beyond this the lightest rows are lost in the rounding of the heaviest.
  if (length(weights) > 0 && (max(weights) > 1e12 * min(weights) || min(weights) < 1e-50)) {
    abort("{.arg weights} run from {signif(min(weights), 2)} to {signif(max(weights), 2)}.",
          i = "Keep them within a factor of 1e12, and leave out rows that carry no weight.")
  }
  weights
}

# Gives the variances, or NULL if all are 0.
check_error_sd <- function(error_sd, rows) {
  check_finite(error_sd, "error_sd", rows)
  if (any(error_sd < 0)) {
    abort("{.arg error_sd} is negative in {name_rows(rows[error_sd < 0])}.",
          i = "Give standard errors, and NA where one is unknown.")
  }
  if (any(error_sd > 0)) error_sd^2
}
