#' Coefficients, fitted values and residuals
#'
#' These behave as for [lm()], and so do [update()], [formula()] and [model.matrix()].
#'
#' * `coef()` gives the regression coefficients only: posterior medians for a Bayesian fit.
#' * `vcov()` gives their covariance. For a Bayesian fit it is conditional on the posterior medians
#'   of `phi` and of the nugget ratio (and of `sigma2` under [prior_proper()]), because the
#'   intercept may have no posterior variance. Intervals from [confint()] are not conditional.
#' * `fitted()` gives the trend, without the spatial field. Use [predict()] for both.
#' * `residuals()` gives the response less the trend, or less its prediction from the other rows.
#'
#' @param object A fit from [geo_bayes()] or [geo_ml()].
#' @param type `"response"` or `"loo"`.
#' @param ... Must be empty.
#' @returns A named vector, or a matrix from `vcov()`. With `na.action = na.exclude`, fitted values
#'   and residuals have `NA` for the rows that were dropped.
#' @examples
#' fit <- geo_bayes(calcium ~ altitude, soil_calcium, ~ east + north)
#' coef(fit)
#' vcov(fit)
#' c(trend = sd(residuals(fit)), kriging = sd(residuals(fit, type = "loo")))
#' @name geo_methods
NULL

#' @rdname geo_methods
#' @export
coef.geo_fit <- function(object, ...) {
  check_dots(...)
  terms <- colnames(check_fit(object)$model$x)
  values <- if (is_bayesian(object)) {
    vapply(object$marginals[seq_along(terms)], marginal_quantile, 1, 0.5)
  } else {
    object$estimate$coefficients
  }
  stats::setNames(values, terms)
}

#' @rdname geo_methods
#' @export
vcov.geo_fit <- function(object, ...) {
  # Other packages pass `complete`, which means nothing without aliased columns.
  if (!identical(...names(), "complete")) check_dots(...)
  terms <- colnames(check_fit(object)$model$x)
  structure(object$covariance, dimnames = list(terms, terms))
}

trend <- function(fit) {
  drop(fit$model$x %*% coef(fit)) + fit$design$offset
}

by_row <- function(values, design) {
  stats::naresid(design$na_action, stats::setNames(values, row.names(design$variables)))
}

#' @rdname geo_methods
#' @export
fitted.geo_fit <- function(object, ...) {
  check_dots(...)
  by_row(trend(object), object$design)
}

#' @rdname geo_methods
#' @export
residuals.geo_fit <- function(object, type = "response", ...) {
  check_dots(...)
  is_trend <- check_choice(type, c("response", "loo")) == "response"
  centre <- if (is_trend) trend(object) else geo_cv(object)$predictions$estimate
  by_row(object$design$y - centre, object$design)
}

#' @rdname geo_methods
#' @export
nobs.geo_fit <- function(object, ...) {
  length(check_fit(object)$model$y)
}

#' @importFrom stats formula model.matrix terms
#' @export
formula.geo_fit <- function(x, ...) {
  formula(terms(x))
}

#' @export
terms.geo_fit <- function(x, ...) {
  check_fit(x)$design$terms
}

#' @export
model.matrix.geo_fit <- function(object, ...) {
  check_dots(...)
  check_fit(object)$model$x
}
