# The coefficients of a local fit at new places.

# As `read_newdata()`, for a model that needs only the places.
encode_places <- function(design, places) {
  design$terms <- stats::terms(y ~ 1)
  attr(design$terms, "predvars") <- attr(design$terms, "variables")
  design$contrasts <- NULL
  read_newdata(design, places)
}

# Each of the `columns` of `coefficient_table()`, as a matrix with a row for every place.
coefficient_tables_at <- function(fit, encoded, columns, level = 0.95, debias = FALSE) {
  blank <- matrix(NA_real_, encoded$total_rows, length(t_terms(fit)))
  tables <- stats::setNames(rep(list(blank), length(columns)), columns)
  for (rows in split_evenly(length(encoded$rows), most = 1e5)) {
    locals <- locals_at(fit, encoded, rows, with_errors = !identical(columns, "estimate"))
    if (ncol(locals$scales) == 0) next
    if (debias) locals <- debiased_locals(fit, locals, encoded$sites[rows, , drop = FALSE])
    table <- coefficient_table(replace(fit, "locals", list(locals)), level)
    for (name in columns) tables[[name]][encoded$rows[rows], ] <- table[[name]]
  }
  is_lost <- is.na(tables$estimate[, 1])
  warn_of_lost_places(intersect(encoded$rows, which(is_lost)))
  lapply(tables, function(values) replace(values, is_lost[row(values)], NA))
}

coefficients_at <- function(fit, newdata) {
  places <- read_places(newdata, fit$design$space)
  values <- coefficient_tables_at(fit, encode_places(fit$design, places), "estimate")$estimate
  structure(values, dimnames = list(row.names(places$columns), t_terms(fit)))
}

predict_coefficients <- function(fit, newdata, level, debias) {
  places <- read_places(newdata %||% fit$design$variables, fit$design$space)
  encoded <- if (is.null(newdata)) {
    list(rows = seq_len(nobs(fit)), total_rows = nobs(fit))
  } else {
    encode_places(fit$design, places)
  }
  columns <- c(estimate = "estimate", sd = "std.error", lower = "conf.low", upper = "conf.high")
  tables <- coefficient_tables_at(fit, encoded, columns, level, debias)
  terms <- t_terms(fit)
  places$wrap(do.call(c, lapply(seq_along(terms), function(j) {
    stats::setNames(lapply(tables, function(values) values[, j]),
                    paste0(names(columns), "_", terms[j]))
  })))
}
