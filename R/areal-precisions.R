# The `weights` argument of an areal regression. In the code `weights` always means W, and these are
# `precisions`.

root_precisions <- function(model) {
  sqrt(model[["precisions"]] %||% 1)
}

# `order` gives each row's area of the fit, or is NULL on another map.
new_precisions <- function(fit, table, quosure, order) {
  own <- fit$model[["precisions"]]
  given <- read_row_arguments(list(weights = quosure), table)$weights
  if (is.null(own) && !is.null(given)) {
    abort("The fit has no {.arg weights}.", i = "Leave them out here too.")
  }
  if (is.null(given) && (is.null(own) || !is.null(order))) {
    return(own[order])
  }
  given <- given %||% same_weights(fit$design$by_row$weights, table)
  if (anyNA(given)) {
    abort("{.arg weights} is missing in {name_rows(which(is.na(given)))} of {.arg newdata}.",
          i = "Every area affects the others, so fill it in or remove those areas.")
  }
  check_row_weights(given, seq_along(given))
}

# The fit's `code` for its weights, in another table.
same_weights <- function(code, table) {
  columns <- if (rlang::is_string(code)) code else all.vars(code)
  if (length(columns) == 0 || !all(columns %in% names(table))) {
    abort("The fit is weighted, and {.arg newdata} does not have the columns of its weights.",
          i = "Give {.arg weights} for its rows.")
  }
  read_row_arguments(list(weights = rlang::new_quosure(code, globalenv())), table)$weights
}
