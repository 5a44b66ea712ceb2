#' Coefficients, fitted values and residuals
#'
#' These behave as for [lm()], and so do [formula()], [model.matrix()] and
#' [R's other model functions][model_functions].
#'
#' * `coef()` gives the regression coefficients only: posterior medians for a Bayesian fit.
#' * `vcov()` gives their covariance. For a Bayesian fit it is conditional on the posterior medians
#'   of `phi` and of the nugget ratio (and of `sigma2` under [prior_proper()]), because the
#'   intercept may have no posterior variance. Intervals from [confint()] are not conditional.
#' * `fitted()` gives the trend, without the spatial field. Use [predict()] for both. With a
#'   `transform` it is mapped back to the units of the response.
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

trend <- function(fit) {
  values <- drop(fit$model$x %*% coef(fit)) + fit$design$offset
  if (is_of_counts(fit$model)) {
    alpha <- if (is_learned(fit$model, "law")) point_estimate(fit, "alpha")
    return(observe(fit$model, values, alpha, with_nugget = FALSE))
  }
  apply_transform(fit$model, values, fitted_lambda(fit), is_inverse = TRUE)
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
