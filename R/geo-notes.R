# What a summary of point data says needs care.

fit_notes <- function(fit) {
  # The gain in log-likelihood over independent errors, which pure noise seldom takes past 3.
  is_noise <- fit$gain < 3
  c(
    if (is_noise) "The data show little or no spatial correlation, so the range is not identified.",
    if (is_bayesian(fit)) posterior_notes(fit, is_noise) else edge_notes(fit)
  )
}

posterior_notes <- function(fit, is_noise) {
  phi <- parameter_marginal(fit, "phi")
  ends <- c(1, length(phi$value))
  is_cut <- abs(phi$value[ends] - log(fit$prior$phi)) < 1e-6 &
    phi$density[ends] > 0.25 * max(phi$density)
  c(
    if (isTRUE(fit$prior$nu[1] < fit$prior$nu[2])) {
      "One realisation says nothing about nu: its posterior only reflects its prior."
    },
    if (any(is_cut) && !is_noise) {
      paste("The posterior of phi is cut off by its",
            paste(c("lower", "upper")[is_cut], collapse = " and "),
            "bound, so results depend on it.")
    },
    if (marginal_quantile(phi, 0.975) * fit$model$reach > 1e6 * fit$model$extent[2]) {
      "The data allow a range without limit. Read the upper limits of phi and sigma2 as infinite."
    },
    if (fit$integration_error > allowed_error(fit$prior, fit$model)) {
      paste0("The error of integration, about ", signif(fit$integration_error, 2),
             ", is above the tolerance.")
    }
  )
}

edge_notes <- function(fit) {
  edges <- fit$estimate$edges
  longest <- if (is.null(fit$model$learned)) "phi = Inf" else "the longest range allowed"
  shape <- intersect(names(edges), names(fit$estimate$shape))
  places <- if (is_at_independence(edges)) {
    "independent errors"
  } else {
    c(if (!is.null(edges$phi)) longest, if (!is.null(edges$nugget_ratio)) "tau2 = 0",
      sprintf("%s = %.3g", shape, as.numeric(fit$estimate[shape])))
  }
  if (length(places) > 0) {
    paste0("The likelihood is highest on the boundary, at ", paste(places, collapse = " and "),
           ". The estimates are a point next to it, and some have no standard error.")
  }
}

# Advice that printing a fit would repeat too often.
scale_notes <- function(fit) {
  if (!is.null(fit$model$transform)) {
    return(NULL)
  }
  response <- fit$design$terms[[2]]
  if (rlang::is_call(response, c("log", "log10", "log2", "sqrt"), n = 1)) {
    name <- deparse1(response[[2]])
    cure <- if (rlang::is_call(response, "sqrt")) "sqrt" else "log"
    return(paste0("Predictions are of ", fit$design$response, ". To have them in the units of ",
                  name, ", fit ", name, " with transform = \"", cure, "\"."))
  }
  if (is_skewed_and_positive(fit)) {
    # Far from the data, an interval is the trend and this many standard deviations.
    lowest <- min(trend(fit)) - stats::qnorm(0.975) * sigma(fit)
    if (lowest < 0) paste(fit$design$response, negative_intervals)
  }
}

negative_intervals <- paste("is skewed and never negative, but its prediction intervals go below",
                            "0. Fit it with transform = \"boxcox\".")

is_skewed_and_positive <- function(fit) {
  y <- fit$design$y
  # The usual threshold of marked skewness, which Gaussian samples of 30 seldom pass.
  is.null(fit$model$transform) && is.name(fit$design$terms[[2]]) && min(y) >= 0 &&
    mean((y - mean(y))^3) > stats::sd(y)^3 && length(unique(y)) > 2
}
