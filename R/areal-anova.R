# Likelihood ratios between areal regressions, and which of them nest.

#' @rdname areal_methods
#' @export
anova.areal_ml <- function(object, ...) {
  models <- lapply(list(object, ...), as_likelihood)
  if (length(models) == 1) models <- c(list(simpler_model(object)), models)
  if (any(vapply(list(object, ...), has_robust_errors, TRUE))) {
    inform("Likelihood ratios take the variances as equal.",
           i = "For tests that do not, see {.fn tidy}.")
  }
  check_same_response(models, function(model) model$y)
  nests <- mapply(function(a, b) holds_model(a, b) || holds_model(b, a), models[-1],
                  models[-length(models)])
  likelihood_ratios(lapply(models, `[[`, "height"), nests, vapply(models, function(model) {
    paste0(model$formula, "; ", model$label)
  }, ""))
}

# What one fit is tested against.
simpler_model <- function(fit) {
  model <- as_likelihood(fit)
  model[c("label", "has_lag", "errors")] <- list("independent errors", FALSE, "independent")
  height <- fit$independent
  if (model$kind == "slx") {
    model[c("label", "x")] <- list("no lags", own_columns(model))
    height <- least_squares_height(model, model$x)
  }
  model$height <- structure(height, df = ncol(model$x) + 1, nobs = nobs(fit), class = "logLik")
  model
}

as_likelihood <- function(fit) {
  model <- if (identical(class(fit), "lm")) {
    list(y = as.numeric(stats::model.frame(fit)[[1]]), x = stats::model.matrix(fit),
         offset = fit$offset %||% 0, has_lag = FALSE, errors = "independent",
         precisions = unname(fit$weights), label = "independent errors")
  } else {
    c(check_fit(fit, "areal_ml", "...")$model, label = describe_areal_model(fit$model))
  }
  c(model, list(height = logLik(fit), formula = deparse1(formula(fit))))
}

holds_model <- function(large, small) {
  ratios <- root_precisions(large) / root_precisions(small)
  isTRUE(max(ratios) / min(ratios) < 1 + 1e-10) && holds_equations(large, small)
}

# SAR errors are also a lag model whose lagged covariates have tied coefficients.
holds_equations <- function(large, small) {
  spans <- function(x) spans_columns(large$x, cbind(x, small$offset - large$offset))
  if (!small$has_lag && small$errors == "independent") {
    return(spans(small$x))
  }
  if (!isTRUE(all.equal(large$weights, small$weights))) {
    return(FALSE)
  }
  held <- c("independent", large$errors, if (large$errors == "arma") c("sar", "ma"))
  if (large$has_lag >= small$has_lag && small$errors %in% held) {
    return(spans(small$x))
  }
  lags <- as.matrix(from_core(small$weights)$matrix %*% cbind(small$x, small$offset))
  large$has_lag && small$kind == "error" && spans(cbind(small$x, lags))
}
