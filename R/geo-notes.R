# What a summary of point data says needs care.

# Finding outliers takes a factorisation, so a mere print looks only if they could mislead it.
fit_notes <- function(fit, is_thorough = FALSE) {
  # The gain in log-likelihood over independent errors, which pure noise seldom takes past 3.
  is_noise <- fit$gain < 3
  outliers <- if (is_noise || is_thorough) gross_outliers(fit)
  c(
    unsettled_note(fit), outlier_note(fit, outliers),
    if (is_noise && length(outliers) == 0) {
      "The data show little or no spatial correlation, so the range is not identified."
    },
    if (is_bayesian(fit)) posterior_notes(fit, is_noise) else edge_notes(fit),
    if (!is_noise) wide_range_note(fit),
    uncarried_note(fit) %||% approximation_note(fit), noisy_rows_note(fit)
  )
}

# A smooth, noisy field is where Vecchia's approximation errs most, unless a second pass mended it.
approximation_note <- function(fit) {
  model <- fit$model
  if (is.null(model$neighbours) || model$neighbours >= 60 || is_learned(model, "time")) {
    return(NULL)
  }
  typical <- function(name) typical_value(current_rule(fit$rule)$nodes, name)
  if (is_learned(model, "kappa")) model$correlation$kappa <- typical("kappa")
  if (!is_smooth(model$correlation)) {
    return(NULL)
  }
  count <- max(model$groups %||% site_numbers(model$sites))
  gamma <- run_rust(rust_geo_gamma, correlation = model$correlation,
                    ratios = matrix(model$extent[2] / sqrt(count) / typical("phi")))$gamma
  noise <- fit$rule$pseudo[[1]]$eta %||% (typical("eta") / mean(model$readings$weights %||% 1))
  if (count > 2 * model$neighbours && noise > gamma) {
    paste("The field is smooth and noisy, so the Vecchia", approximation_advice(fit))
  }
}

approximation_advice <- function(fit) {
  check <- if (nobs(fit) <= limits$exact) "approx = \"exact\"" else "twice the neighbours"
  paste0("approximation may move predictions of the signal by a tenth of their sd or more. ",
         "To check, fit again with ", check, ".")
}

noisy_rows_note <- function(fit) {
  model <- fit$model
  if (is.null(model$neighbours) || is.null(latent_form(model))) {
    return(NULL)
  }
  is_smoother <- is_learned(model, "kappa") &&
    typical_value(fit$rule$nodes, "kappa") > smoothest_latent
  if (is.null(model$latent)) {
    paste("The version that made this fit had a Vecchia approximation of such rows that can shift",
          "sigma2, phi and the intercept. Fit the model again.")
  } else if (model$latent == "none" || is_smoother) {
    paste("With a very smooth field, times or groups, the Vecchia approximation of such rows can",
          "shift sigma2, phi and the intercept beyond their intervals. To check, double the",
          "neighbours.")
  }
}

posterior_notes <- function(fit, is_noise) {
  c(
    if (isTRUE(fit$prior$nu[1] < fit$prior$nu[2])) {
      "One realisation says nothing about nu: its posterior only reflects its prior."
    },
    if (!is_noise) bound_note(fit, "phi", log(fit$prior$phi)),
    if (is_learned(fit$model, "kappa")) bound_note(fit, "kappa", log(fit$model$bounds$kappa)),
    if (is_learned(fit$model, "lambda")) bound_note(fit, "lambda", fit$model$bounds$lambda),
    if (is_of_counts(fit$model) && is_learned(fit$model, "law")) {
      bound_note(fit, "alpha", log(fit$model$bounds$alpha))
    },
    long_range_note(fit),
    if (fit$integration_error > allowed_error(fit$prior, fit$model)) {
      paste0("The error of integration, about ", signif(fit$integration_error, 2),
             ", is above the tolerance.")
    }
  )
}

# `bounds` are on the scale of the marginal's table.
bound_note <- function(fit, name, bounds) {
  law <- parameter_marginal(fit, name)
  ends <- c(1, length(law$value))
  is_cut <- abs(law$value[ends] - bounds) < 1e-6 & law$density[ends] > 0.25 * max(law$density)
  if (any(is_cut)) {
    paste("The posterior of", name, "is cut off by its",
          paste(c("lower", "upper")[is_cut], collapse = " and "), "bound, so results depend on it.")
  }
}

long_range_note <- function(fit) {
  model <- fit$model
  if (is.null(model$learned)) {
    upper <- marginal_quantile(parameter_marginal(fit, "phi"), 0.975) * model$reach
    if (upper > 1e6 * model$extent[2]) {
      "The data allow a range without limit. Read the upper limits of phi and sigma2 as infinite."
    }
  } else if (practical_ranges(fit)["mean", 3] > model$bounds$range / 2 * model$extent[2]) {
    paste("The data allow the longest range that this model can have, so the upper limits of",
          "phi and sigma2 depend on that bound.")
  }
}

# Past twice the region, the data see only the start of the variogram.
wide_range_note <- function(fit) {
  times <- practical_ranges(fit)["mean", 1] / fit$model$extent[2]
  # A Cauchy correlation has a long tail whatever its scale.
  limit <- if (fit$model$correlation$family == "cauchy") max(fit$model$reach, 2) else 2
  if (times > limit && is.null(fit$estimate$edges$phi)) {
    paste("The practical range is", format_amount(signif(times, 2)), "times the largest distance",
          "between sites, so the data show no sill. They fix neither phi nor sigma2 alone, nor an",
          "intercept. Predictions among the sites are still sound. A trend may be missing.")
  }
}

edge_notes <- function(fit) {
  edges <- fit$estimate$edges
  longest <- if (is.null(fit$model$learned)) "phi = Inf" else "the longest range allowed"
  shape <- intersect(names(edges), names(fit$estimate$shape))
  values <- vapply(fit$estimate$shape[shape], function(law) to_parameter(law, law$value), 1)
  is_part <- shape %in% fit$model[["parts"]]
  values[is_part] <- 0
  shape[is_part & edges[shape] == "infinity"] <- "sigma2"
  places <- if (is_at_independence(edges) && !has_parts(fit$model)) {
    "independent errors"
  } else {
    unique(c(c(zero = "phi = 0", infinity = longest)[edges[["phi"]]],
             c(zero = "tau2 = 0", infinity = "sigma2 = 0")[edges$nugget_ratio],
             sprintf("%s = %.3g", shape, values)))
  }
  if (length(places) > 0) {
    paste0("The likelihood is highest on the boundary, at ", paste(places, collapse = " and "),
           ". The estimates are a point next to it, and some have no standard error.")
  }
}

# Advice that printing a fit would repeat too often.
summary_notes <- function(fit, parameters) {
  ends <- if (is_learned(fit$model, "anisotropy")) utils::tail(parameters["angle", ], 2)
  c(if (isTRUE(ends[1] > ends[2])) "The interval of the angle passes through north: 180 is 0.",
    if (identical(fit$errors$law, "student")) {
      "These Student-t errors do not resist outliers. For that, use errors = \"robust\"."
    },
    scale_note(fit))
}

scale_note <- function(fit) {
  if (is_of_counts(fit$model)) {
    return(NULL)
  }
  written <- written_transform(fit$design$terms[[2]])
  if (!is.null(written)) {
    name <- deparse1(written$inner)
    return(paste0(
      if (!is.null(fit$model$transform)) "The response is transformed twice. ",
      "Predictions are of ", fit$design$response, ". To have them in the units of ", name, ", fit ",
      name, " with transform = ", written$argument, "."
    ))
  }
  if (is_skewed_and_positive(fit)) {
    # Far from the data, an interval is the trend and this many standard deviations.
    lowest <- min(trend(fit)) - stats::qnorm(0.975) * sigma(fit)
    if (lowest < 0) paste(fit$design$response, negative_intervals)
  }
}

# What the left side of a formula transforms, and the `transform` that does the same, or NULL.
written_transform <- function(response) {
  if (!rlang::is_call(response, c("log", "log10", "log2", "log1p", "sqrt"), n = 1)) {
    return(NULL)
  }
  inner <- response[[2]]
  if (rlang::is_call(response, "log1p")) inner <- call("+", inner, 1)
  is_root <- rlang::is_call(response, "sqrt")
  if (rlang::is_call(inner, "+", n = 2) && is.numeric(inner[[3]])) {
    return(list(inner = inner[[2]], argument = paste0("transform_boxcox(", if (is_root) 0.5 else 0,
                                                      ", shift = ", inner[[3]], ")")))
  }
  list(inner = inner, argument = if (is_root) "\"sqrt\"" else "\"log\"")
}

negative_intervals <- paste("is skewed and never negative, but its prediction intervals go below",
                            "0. Fit it with transform = \"boxcox\".")

is_skewed_and_positive <- function(fit) {
  y <- fit$design$y
  # The usual threshold of marked skewness, which Gaussian samples of 30 seldom pass.
  is.null(c(fit$model$transform, fit$model[["law"]])) && is.name(fit$design$terms[[2]]) &&
    min(y) >= 0 && mean((y - mean(y))^3) > stats::sd(y)^3 && length(unique(y)) > 2
}
