#' Methods for areal regressions
#'
#' [coef()], [confint()], [vcov()], [nobs()], [update()], [AIC()], [weights()] and `augment()` work
#' too.
#'
#' * `tidy()` has the coefficients, `sigma2`, and `rho` or `lambda`, with Wald intervals, and then
#'   the `statistic` and `p.value` of a test against 0.
#' * `glance()` has `nobs`, `model`, `logLik`, `AIC`, `BIC` and `pseudo.r.squared`. That is
#'   Nagelkerke's, `1 - exp(-2 * (logLik - L0) / nobs)`, where `L0` is for independent errors about
#'   one mean, with any weights and offset. For least squares it is the usual R-squared.
#' * `residuals()` gives the estimated errors `e`, which have no spatial correlation under a SAR or
#'   MA model, or the errors of [areal_cv()]. Under a CAR model they are each area less its mean
#'   given the others. `fitted()` is the response less the first kind.
#' * `anova()` on one fit tests it against least squares, and an SLX fit against no lags. On several
#'   it gives likelihood-ratio tests between neighbours in the list that nest. An [lm()] fit may be
#'   among them, but not first.
#' * `simulate()` draws new responses from the fitted model.
#' * `plot()` maps the residuals, or draws their Moran scatter plot.
#'
#' @inheritParams summary.geo_fit
#' @inheritParams power_methods
#' @param object,x A fit from [areal_ml()].
#' @param type `"response"` or `"loo"`.
#' @param which `"map"`, `"moran"`, or `NULL` for the map if there are polygons.
#' @param geometry An sf object with a row for each area that the fit used, or `NULL` for the
#'   polygons that the data or the neighbours had.
#' @param ... For `anova()`, more fits. Otherwise it must be empty.
#' @returns As for [geo_ml()].
#' @examplesIf requireNamespace("spData", quietly = TRUE)
#' data(columbus, package = "spData")
#' fit <- areal_ml(CRIME ~ INC + HOVAL, columbus, col.gal.nb)
#' tidy(fit)
#' anova(update(fit, model = "durbin"), fit, lm(CRIME ~ INC + HOVAL, columbus))
#' @name areal_methods
NULL

#' @rdname areal_methods
#' @export
tidy.areal_ml <- function(x, conf.level = 0.95, conf.method = "quantile", ..., conf.int = TRUE) {
  check_dots(...)
  check_choice(conf.method, "quantile")
  terms <- c(colnames(check_fit(x)$model$x), "sigma2", names(x$dependence))
  variance <- ncol(x$model$x) + 1
  table <- wald_table(terms, c(x$coefficients, x$sigma2, x$dependence), sqrt(diag(x$joint)),
                      check_level(conf.level), in_logs = variance, df = areal_df(x$model))
  with_intervals(with_tests(table, areal_df(x$model), untested = variance), conf.int)
}

#' @export
weights.areal_ml <- function(object, ...) {
  check_dots(...)
  precisions <- check_fit(object)$model[["precisions"]]
  if (!is.null(precisions)) by_row(precisions, object$design)
}

#' @export
coef.areal_ml <- function(object, ...) {
  check_dots(...)
  stats::setNames(check_fit(object)$coefficients, colnames(object$model$x))
}

#' @rdname areal_methods
#' @export
residuals.areal_ml <- function(object, type = "response", ...) {
  check_dots(...)
  is_own <- check_choice(type, c("response", "loo")) == "response"
  by_row(if (is_own) check_fit(object)$innovations else object$model$y - predict(object)$estimate,
         object$design)
}

#' @export
fitted.areal_ml <- function(object, ...) {
  check_dots(...)
  by_row(check_fit(object)$model$y - object$innovations, object$design)
}

#' @export
logLik.areal_ml <- function(object, ...) {
  check_dots(...)
  structure(check_fit(object)$log_likelihood, df = nrow(object$joint) + 0, nobs = nobs(object),
            class = "logLik")
}

#' @export
glance.areal_ml <- function(x, ...) {
  check_dots(...)
  data.frame(nobs = nobs(x), model = x$model$kind, logLik = x$log_likelihood, AIC = stats::AIC(x),
             BIC = stats::BIC(x), pseudo.r.squared = pseudo_r_squared(x))
}

pseudo_r_squared <- function(fit) {
  gain <- fit$log_likelihood - least_squares_height(fit$model, matrix(1, nobs(fit)))
  -expm1(-2 * gain / nobs(fit))
}

describe_areal_model <- function(model) {
  name <- switch(model$kind, error = "SAR errors", lag = , durbin = "spatial lag",
                 sac = "spatial lag and SAR errors", car = "CAR errors",
                 ma = "moving-average errors", arma = "ARMA errors", slx = "independent errors")
  paste0(name, if (length(model$lagged) > 0) ", with lagged covariates",
         if (!is.null(model[["precisions"]])) ", weighted")
}

describe_weights <- function(weights) {
  w <- from_core(weights)$matrix
  sums <- Matrix::rowSums(w)
  is_standardised <- all(abs(sums[sums > 0] - 1) < 1e-10)
  style <- if (all(w@x == 1)) "binary" else if (is_standardised) "row-standardised"
  toString(c(style, sprintf("%.1f neighbours an area", length(w@x) / nrow(w))))
}

describe_areal_fit <- function(fit) {
  c(Model = describe_areal_model(fit$model), Weights = describe_weights(fit$model$weights),
    Data = describe_rows(fit), Errors = if (has_robust_errors(fit)) "robust to unequal variances")
}

edge_note <- function(fit) {
  if (fit$model$kind != "arma") {
    return(paste("The likelihood is highest at a limit of the dependence, which has no standard",
                 "error there."))
  }
  paste("These data cannot tell rho from lambda, and the likelihood rises all the way to a limit.",
        "Do not use these estimates or their AIC. Fit `model = \"error\"` or `\"ma\"`.")
}

areal_notes <- function(fit) {
  c(character(), if (fit$is_on_edge) {
    edge_note(fit)
  } else if (anyNA(fit$joint)) {
    "The information is singular, so the parameters are not identified and have no standard errors."
  }, bias_note(fit))
}

#' @rdname areal_methods
#' @export
summary.areal_ml <- function(object, level = 0.95, ...) {
  check_dots(...)
  footer <- c(
    sprintf("Log-likelihood: %.2f, AIC: %.2f, pseudo R-squared: %.3f", logLik(object),
            stats::AIC(object), pseudo_r_squared(object)),
    if (!has_robust_errors(object)) describe_ratio_test(object),
    describe_variance_test(object)
  )
  law <- if (is.finite(areal_df(object$model))) "t" else "z"
  labels <- c("Estimate", "Std. Error", sprintf(c("%s value", "Pr(>|%s|)"), law))
  new_summary(object, level, labels, describe_areal_fit(object), areal_notes(object), footer)
}

describe_ratio_test <- function(fit) {
  test <- anova(fit)[2, ]
  sprintf("Against %s: likelihood ratio %.2f on %d df, p = %.2g", simpler_model(fit)$label,
          test$Chisq, test$Df, test$`Pr(>Chisq)`)
}

#' @export
print.areal_ml <- function(x, digits = 4, ...) {
  print_fit(x, describe_areal_fit(x), "Estimates", areal_notes(x), digits)
}

#' @rdname areal_methods
#' @export
plot.areal_ml <- function(x, which = NULL, ..., geometry = NULL) {
  check_dots(...)
  geometry <- geometry %||% check_fit(x)$design$geometry
  which <- check_choice(which %||% if (is.null(geometry)) "moran" else "map", c("map", "moran"),
                        "which")
  if (which == "moran") {
    test <- moran_test(x)
    test$data.name <- "residual"
    return(plot(test))
  }
  plot_residual_map(x$innovations, geometry, x$design)
}
