# Local coefficients less their bias of smoothing.
#
# What smoothing missed is in the residuals, so smoothing those finds most of it (Tukey's twicing).
# At the edge of a map that leaves half, which is enough to cost coverage, so there is a third pass.

# `locals` are at the `places`, or with NULL at the sites.
debiased_locals <- function(fit, locals = fit$locals, places = NULL) {
  errors <- working_errors(fit)
  left <- smooth_linearly(fit, errors, NULL)$residuals
  locals$coefficients <- locals$coefficients +
    smooth_linearly(fit, errors + left, places)$coefficients
  growth <- vapply(unique(fit$bandwidth), function(bandwidth) {
    variance_growth(fit$model, bandwidth, places %||% fit$model$sites)
  }, numeric(nrow(locals$coefficients)))
  by_term <- rep_len(match(fit$bandwidth, unique(fit$bandwidth)), ncol(fit$model$x))
  growth <- matrix(growth, nrow(locals$coefficients))[, by_term, drop = FALSE]
  locals$sandwiches <- locals$sandwiches * row_squares(sqrt(growth))
  locals
}

# Three passes turn a smoother S into 1 - (1 - S)^3. The powers of a Gaussian kernel's weights sum
# as those of its eigenvalues do, so the weights can stand in for them. For other kernels, and at
# the edges, that is an approximation.
variance_growth <- function(model, bandwidth, places) {
  squares <- function(passes) {
    kernel_sums(model, matrix(1, nrow(model$x)), bandwidth, places, passes = passes, power = 2)
  }
  drop(squares(3) / squares(1))
}

# The Gaussian fit of `values`, with the fit's bandwidths. It has `residuals` only at the sites.
smooth_linearly <- function(fit, values, places) {
  model <- utils::modifyList(fit$model, list(y = values, offset = 0, df = Inf))
  model$smoother$scale <- "pooled"
  if (!is.null(places) && !is_multiscale(fit)) {
    return(fit_at(model, fit$bandwidth, fit$locals$filters, places))
  }
  found <- fit_again(fit, model)
  if (!is.null(found$flaws)) refuse_exact()
  coefficients <- found$locals$coefficients %||% found$coefficients
  if (is.null(places)) {
    return(list(coefficients = coefficients, residuals = found$rows$residuals))
  }
  list(coefficients = term_fits_at(model, fit$bandwidth, coefficients, found$filters, places))
}

with_bias_removed <- function(fit, debias) {
  if (check_flag(debias)) fit$locals <- debiased_locals(fit)
  fit
}
