# What each row of point data tells of its value: weights, known variances, bounds and trials.

# A design of measurements, with their `readings`. The `...` go to `read_tagged_design()`.
read_point_design <- function(...) {
  design <- withCallingHandlers(read_tagged_design(...), objspatial_limits = suggest_censored) |>
    split_censoring()
  design$readings <- c(design$readings, read_precisions(design$row_values, design$rows))
  if (is.null(design$readings$lower) && setequal(design$y, 0:1)) {
    inform("{.field {design$response}} is always 0 or 1, so this model's predictions are not
            probabilities.", i = "For yes-or-no data, use {.fn geo_glm}.")
  }
  design
}

check_measurements <- function(column, name) {
  if (NCOL(column) == 2 || (is.logical(column) && !all(is.na(column)))) {
    abort("{.field {name}} must be one column of numbers, not {.obj_type_friendly {column}}.",
          i = "For yes-or-no data, or successes and failures, use {.fn geo_glm}.")
  }
  check_numeric_column(column, name)
}

read_precisions <- function(columns, rows) {
  weights <- if (!is.null(columns$weights)) check_row_weights(columns$weights, rows)
  readings <- list(weights = weights, errors = check_error_sd(columns$error_sd, rows))
  if (length(unlist(readings, use.names = FALSE)) > 0) Filter(Negate(is.null), readings)
}

# The response and the `readings` of held-out rows, as the model has its own.
held_out_readings <- function(fit, encoded, places) {
  design <- fit$design
  for (name in setdiff(unlist(lapply(design$by_row, all.vars)), names(places$columns))) {
    refuse_missing_column(name, places$columns, "newdata")
  }
  quosures <- lapply(design$by_row, rlang::new_quosure, globalenv())
  columns <- read_row_arguments(quosures, places$columns,
                                list(error_sd = design$units[[design$response]]))
  columns <- lapply(columns, `[`, encoded$rows)
  for (arg in names(Filter(anyNA, columns))) {
    abort("{.arg {arg}} is missing in {name_rows(encoded$rows[is.na(columns[[arg]])])} of
           {.arg newdata}.", i = "Fill it in, or leave those rows out.")
  }
  new <- list(y = encoded$y, terms = design$terms, response = design$response, rows = encoded$rows)
  if (is_of_counts(fit$model)) {
    return(read_glm_response(new, design$law, columns$weights, design$labels)[c("y", "readings")])
  }
  new$y <- check_censored_column(new$y, design$response)
  new <- split_censoring(new)
  list(y = new$y, readings = c(new$readings, read_precisions(columns, encoded$rows)))
}

take_readings <- function(readings, rows) {
  if (!is.null(readings)) lapply(readings, `[`, rows)
}
