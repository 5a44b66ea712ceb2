# What the fits of every family share.

new_fit <- function(class, call, design, model, ...) {
  design[c("x", "sites", "tags", "row_values")] <- NULL
  if (length(design$outside) > 0) design$has_bound_formula <- inherits(call$formula, "formula")
  structure(list(format_version = format_version, call = portable_call(call, class[1]),
                 design = design, model = model, ...), class = c(class, "objspatial_fit"))
}

check_fit <- function(fit, class = "objspatial_fit", arg = rlang::caller_arg(fit)) {
  if (!inherits(fit, class)) {
    makers <- switch(class, objspatial_fit = "objspatial", geo_fit = "geo_bayes() or geo_ml()",
                     t_fit = "mvt_lm() or gw_t()",
                     lattice_model = "lattice_arma() or lattice_car()", paste0(class, "()"))
    refuse_argument(fit, arg, paste("a fit from", makers))
  }
  check_format(fit)
  invisible(fit)
}

# A covariate may share its name with a parameter, which then keeps it.
named_draws <- function(fit) {
  draws <- check_fit(fit)$draws
  colnames(draws) <- rev(make.unique(rev(colnames(draws))))
  draws
}

#' @rdname geo_methods
#' @param complete Ignored. Other packages pass it, and it means nothing without aliased columns.
#' @export
vcov.objspatial_fit <- function(object, ..., complete = TRUE) {
  check_dots(...)
  terms <- colnames(check_fit(object)$covariance) %||% colnames(object$model$x)
  if (inherits(object, "geo_glm") && is_learned(object$model, "law")) {
    inform("This covariance holds {.field alpha} fixed, and so can be many times too small.",
           i = "Use {.fn confint}, or the draws of {.fn posterior::as_draws}.")
  }
  structure(object$covariance, dimnames = list(terms, terms))
}

# By this `loo::loo_compare()` tells fits of different responses.
response_hash <- function(y) {
  rlang::hash(sprintf("%.15g", y))
}

by_row <- function(values, design) {
  if (NCOL(values) > 1) {
    dimnames(values) <- list(row.names(design$variables), design$responses)
  } else {
    values <- stats::setNames(c(values), row.names(design$variables))
  }
  stats::naresid(design$na_action, values)
}

with_intervals <- function(table, is_wanted) {
  if (check_flag(is_wanted, "conf.int")) table else table[!startsWith(names(table), "conf.")]
}

#' @rdname geo_methods
#' @export
nobs.objspatial_fit <- function(object, ...) {
  sum(rowSums(!is.na(as.matrix(check_fit(object)$model$y))) > 0)
}

# Likelihood fits have their own methods.
#' @export
logLik.objspatial_fit <- function(object, ...) {
  abort("A Bayesian fit has no maximised likelihood, and so no AIC or ratio test.",
        i = "Compare fits with {.fn loo::loo}, or those of point data with {.fn geo_compare}.")
}

#' @export
anova.objspatial_fit <- logLik.objspatial_fit

#' @importFrom stats model.matrix
#' @export
model.matrix.objspatial_fit <- function(object, ...) {
  check_dots(...)
  check_fit(object)$model$x
}

#' @rdname tidy.geo_fit
#' @export
confint.objspatial_fit <- function(object, parm, level = 0.95, ..., method = "quantile") {
  check_dots(...)
  table <- tidy(object, check_level(level), check_choice(method, c("quantile", "hpd")))
  ends <- cbind(table$conf.low, table$conf.high)
  labels <- if (method == "hpd") c("lower", "upper") else percent(tails(level))
  dimnames(ends) <- list(table$term, labels)
  if (missing(parm)) ends else ends[match_terms(parm, table$term), , drop = FALSE]
}

match_terms <- function(wanted, terms) {
  found <- match(wanted, if (is.numeric(wanted)) seq_along(terms) else terms)
  if (anyNA(found)) {
    abort("The fit has no parameter {.val {wanted[is.na(found)]}}.", i = "It has {.val {terms}}.")
  }
  found
}

percent <- function(p) {
  paste(format(100 * p, trim = TRUE, scientific = FALSE, digits = 4), "%")
}

#' @rdname tidy.geo_fit
#' @export
augment.objspatial_fit <- function(x, data = NULL, newdata = NULL, ...) {
  design <- check_fit(x)$design
  if (!is.null(newdata)) {
    if (!is.data.frame(newdata)) refuse_argument(newdata, "newdata", "a data frame or an sf object")
    predicted <- predict(x, newdata, ...)
    is_result <- grepl("^(estimate|sd|lower|upper|median|exceedance|probability)(_|$)",
                       names(predicted))
    for (name in names(predicted)[is_result]) {
      newdata[[paste0(".", sub("^estimate", "fitted", name))]] <- predicted[[name]]
    }
    return(newdata)
  }
  check_dots(...)
  x$design$na_action <- NULL
  columns <- lapply(fitted_and_residuals(x), as.matrix)
  add_results(data, design, for_each_response(design, function(k) {
    lapply(columns, function(values) unname(values[, k]))
  }))
}

# Fitted values that are dear to compute are not computed again for the residuals.
fitted_and_residuals <- function(fit) {
  values <- fitted(fit)
  observed <- switch(class(fit)[1], geo_bayes = , geo_ml = fit$design$y,
                     areal_bayes = drop(fit$model$y), power_glm = observed_share(fit$model))
  columns <- list(.fitted = values,
                  .resid = if (is.null(observed)) residuals(fit) else observed - values)
  columns$.weight <- fit[["row_weights"]]
  columns
}

# Adds columns with a value for each row that the fit used to the table that it was given.
add_results <- function(data, design, columns) {
  data <- data %||% stored_table(design)
  count <- length(design$rows)
  if (!is.data.frame(data) || !nrow(data) %in% c(design$total_rows, count)) {
    abort("{.arg data} must be the table that the model was fitted to.",
          i = "To predict other rows, use {.arg newdata}.")
  }
  rows <- if (nrow(data) == count) seq_len(count) else match(seq_len(nrow(data)), design$rows)
  check_row_order(data, design, rows)
  for (name in names(columns)) data[[name]] <- columns[[name]][rows]
  data
}

# A column may have been changed since the fit. The same values in another order show a sort.
check_row_order <- function(data, design, rows) {
  for (name in intersect(names(Filter(is.numeric, design$variables)), names(data))) {
    old <- as.numeric(design$variables[[name]])
    new <- as_plain(data[[name]])
    if (!is.numeric(new) || length(new) != length(rows)) next
    new <- as.numeric(new)
    is_moved <- !identical(new[match(seq_along(old), rows)], old) && all(old %in% new)
    if (is_moved && length(old) == length(design$rows)) {
      abort("The rows of {.arg data} are not in the order that the model was fitted to.",
            i = "Sort the table after {.fn augment}, or use {.arg newdata}.")
    }
  }
}

stored_table <- function(design) {
  table <- design$variables
  geometry <- design_geometry(design)
  if (!is.null(geometry)) {
    return(sf::st_set_geometry(table, geometry))
  }
  table[colnames(design$coordinates)] <- as.data.frame(design$coordinates)
  table
}
