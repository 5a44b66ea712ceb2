#' Methods for areal regressions
#'
#' [coef()], [confint()], [vcov()], [nobs()], [update()], [AIC()] and `augment()` work too.
#'
#' * `tidy()` has the coefficients, `sigma2`, and `rho` or `lambda`, with Wald intervals.
#' * `residuals()` gives the estimated errors `e`, which have no spatial correlation under a SAR or
#'   MA model, or the errors of [areal_cv()]. Under a CAR model they are each area less its mean
#'   given the others. `fitted()` is the response less the first kind.
#' * `anova()` on one fit tests it against least squares. On several it gives likelihood-ratio
#'   tests between neighbours in the list that nest. An [lm()] fit may be among them, but not first.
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
  table <- wald_table(terms, c(x$coefficients, x$sigma2, x$dependence), sqrt(diag(x$joint)),
                      check_level(conf.level), in_logs = ncol(x$model$x) + 1)
  with_intervals(table, conf.int)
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
             BIC = stats::BIC(x))
}

describe_areal_model <- function(model) {
  name <- switch(model$kind, error = "SAR errors", lag = , durbin = "spatial lag",
                 sac = "spatial lag and SAR errors", car = "CAR errors",
                 ma = "moving-average errors")
  paste0(name, if (length(model$lagged) > 0) ", with lagged covariates")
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
    Data = describe_rows(fit))
}

areal_notes <- function(fit) {
  c(character(), if (fit$is_on_edge) {
    "The likelihood is highest at a limit of the dependence, which has no standard error there."
  } else if (anyNA(fit$joint)) {
    "The information is singular, so the parameters are not identified and have no standard errors."
  })
}

#' @rdname areal_methods
#' @export
summary.areal_ml <- function(object, level = 0.95, ...) {
  check_dots(...)
  test <- anova(object)[2, ]
  footer <- c(
    sprintf("Log-likelihood: %.2f, AIC: %.2f", object$log_likelihood, test$AIC),
    sprintf("Against independent errors: likelihood ratio %.2f on %d df, p = %.2g", test$Chisq,
            test$Df, test$`Pr(>Chisq)`)
  )
  new_summary(object, level, c("Estimate", "Std. Error"), describe_areal_fit(object),
              areal_notes(object), footer)
}

#' @export
print.areal_ml <- function(x, digits = 4, ...) {
  print_fit(x, describe_areal_fit(x), "Estimates", areal_notes(x), digits)
}

#' @rdname areal_methods
#' @export
anova.areal_ml <- function(object, ...) {
  models <- lapply(list(object, ...), as_likelihood)
  if (length(models) == 1) {
    least_squares <- models[[1]]
    least_squares[c("label", "has_lag", "errors")] <- list("independent errors", FALSE,
                                                           "independent")
    least_squares$height <- structure(object$independent, df = ncol(object$model$x) + 1,
                                      nobs = nobs(object), class = "logLik")
    models <- c(list(least_squares), models)
  }
  check_same_response(models, function(model) model$y)
  nests <- mapply(function(a, b) holds_model(a, b) || holds_model(b, a), models[-1],
                  models[-length(models)])
  likelihood_ratios(lapply(models, `[[`, "height"), nests, vapply(models, function(model) {
    paste0(model$formula, "; ", model$label)
  }, ""))
}

as_likelihood <- function(fit) {
  model <- if (identical(class(fit), "lm") && is.null(fit$weights)) {
    list(y = as.numeric(stats::model.frame(fit)[[1]]), x = stats::model.matrix(fit),
         offset = fit$offset %||% 0, has_lag = FALSE, errors = "independent",
         label = "independent errors")
  } else {
    c(check_fit(fit, "areal_ml", "...")$model, label = describe_areal_model(fit$model))
  }
  c(model, list(height = logLik(fit), formula = deparse1(formula(fit))))
}

# SAR errors are also a lag model whose lagged covariates have tied coefficients.
holds_model <- function(large, small) {
  spans <- function(x) spans_columns(large$x, cbind(x, small$offset - large$offset))
  if (!small$has_lag && small$errors == "independent") {
    return(spans(small$x))
  }
  if (!isTRUE(all.equal(large$weights, small$weights))) {
    return(FALSE)
  }
  if (large$has_lag >= small$has_lag && small$errors %in% c("independent", large$errors)) {
    return(spans(small$x))
  }
  lags <- as.matrix(from_core(small$weights)$matrix %*% cbind(small$x, small$offset))
  large$has_lag && small$kind == "error" && spans(cbind(small$x, lags))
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
