# The posterior density of each parameter, with its prior.

plot_marginals <- function(fit) {
  terms <- colnames(fit$draws)
  is_coefficient <- seq_along(terms) <= ncol(fit$model$x)
  titles <- c(phi = with_unit("phi", fit$design$space$unit), angle = "angle (degrees)",
              phi_time = with_unit("phi_time", fit$design[["time"]]$unit))
  labels <- make.unique(ifelse(!is_coefficient & terms %in% names(titles), titles[terms], terms))
  posteriors <- lapply(fit$marginals[seq_along(terms)], density_curve)
  is_wide <- vapply(posteriors, function(curve) isTRUE(attr(curve, "is_wide")), TRUE)
  curves <- do.call(rbind, lapply(seq_along(terms), function(k) {
    posterior <- posteriors[[k]]
    log_prior <- if (is_coefficient[k]) {
      -0.5 * (posterior$x / (fit$prior$beta_sd[k] %||% Inf))^2
    } else {
      marginal_log_prior(fit, terms[k], posterior$x)
    }
    if (is_wide[k]) {
      posterior$density <- posterior$density * posterior$x
      if (!is.null(log_prior)) log_prior <- log_prior + log(posterior$x)
      posterior$x <- log10(posterior$x)
    }
    if (!is.null(fit$model$learned) && labels[k] %in% c("tau2", fit$model[["parts"]])) {
      posterior <- smooth_curve(posterior)
    }
    cbind(rbind(cbind(posterior, law = "posterior"), scale_prior(log_prior, posterior)),
          term = labels[k])
  }))
  curves$term <- in_order(curves$term)
  ggplot2::ggplot(curves, ggplot2::aes(.data$x, .data$density)) +
    prior_and_posterior(curves) +
    facet_with_logs("term", is_wide) +
    ggplot2::scale_x_continuous(breaks = inner_breaks, labels = plain_numbers,
                                guide = ggplot2::guide_axis(check.overlap = TRUE)) +
    ggplot2::scale_y_continuous(breaks = NULL) +
    ggplot2::labs(x = NULL, y = "Density",
                  caption = if (any(is_wide)) "A log axis shows the density of the log.") +
    theme_objspatial() +
    ggplot2::theme(legend.margin = ggplot2::margin(), legend.box.spacing = ggplot2::unit(2, "pt"),
                   axis.text = ggplot2::element_text(size = 7.5))
}

# A heavy tail would squeeze the rest of the picture, so it is cut just past the 95% interval. A
# law that is still squeezed then `is_wide`, and gets a log axis.
density_curve <- function(marginal) {
  if (!is.null(marginal$period)) {
    return(angle_curve(marginal))
  }
  is_log <- !is.null(marginal$origin)
  ends <- marginal_quantile(marginal, c(0.002, if (is_log) 0.977 else 0.998))
  inner <- marginal_quantile(marginal, c(0.023, 0.977))
  ends <- pmin(pmax(ends, inner[1] - diff(inner) / 2), inner[2] + diff(inner) / 2)
  x <- seq(ends[1], ends[2], length.out = 300)
  middle <- marginal_quantile(marginal, 0.5)
  # The second kind has a density without bound at 0, as the variances of counts may.
  is_wide <- is_log && (ends[2] > 12 * middle || middle > 150 * inner[1])
  if (is_wide) x <- exp(seq(log(marginal_quantile(marginal, 0.01)), log(ends[2]), length.out = 300))
  value <- if (is_log) log(x - marginal$origin) else x
  near <- marginal$density > 0
  height <- exp(stats::splinefun(marginal$value[near], log(marginal$density[near]))(value))
  structure(data.frame(x = x, density = if (is_log) height / exp(value) else height),
            is_wide = is_wide)
}

# Near 0 a sampled nugget rests on a few points, each of which would be a spike.
smooth_curve <- function(curve) {
  steps <- seq_len(nrow(curve))
  kernel <- stats::dnorm(outer(steps, steps, `-`) / (0.04 * nrow(curve)))
  curve$density <- drop(kernel %*% curve$density) / rowSums(kernel)
  curve
}

# An angle whose law passes through north is drawn over the whole half circle.
angle_curve <- function(marginal) {
  ends <- marginal_quantile(marginal, c(0.002, 0.998))
  if (ends[2] < ends[1]) ends <- c(0, marginal$period)
  x <- seq(ends[1], ends[2], length.out = 300)
  value <- marginal$value[1] + (x - marginal$value[1]) %% marginal$period
  data.frame(x = x, density = stats::approx(marginal$value, marginal$density, value, yright = 0)$y)
}

# NULL where an improper prior gives the parameter no density of its own.
marginal_log_prior <- function(fit, term, x) {
  if (has_parts(fit$model) && grepl("^(sigma2|tau2|phi|nu)", term)) {
    return(NULL)
  }
  if (has_own_law(fit$model) && term %in% c("sigma2", "tau2", "phi", "nu", "alpha")) {
    return(own_law_log_prior(fit, term, x))
  }
  if (!term %in% c("sigma2", "tau2")) {
    return(switch(term, phi = interpolate_phi_prior(fit, x), nu = nu_log_prior(fit, x),
                  run_rust(rust_geo_shape_prior, name = term, values = x)))
  }
  variance_log_prior(fit, term, x)
}

variance_log_prior <- function(fit, term, x) {
  prior <- fit$prior
  if (term == "tau2" && !is.null(fit$model$nugget_ratio)) {
    return(variance_log_prior(fit, "sigma2", x / fit$model$nugget_ratio))
  }
  if (prior$name == "proper") {
    return(-(prior[[term]][1] + 1) * log(x) - prior[[term]][2] / x)
  }
  if (term == "sigma2") -prior$a * log(x)
}

own_law_log_prior <- function(fit, term, x) {
  prior <- fit$prior
  if (term == "nu") {
    return(stats::dgamma(x - 2, 2, 0.1, log = TRUE))
  }
  if (term == "alpha") {
    return(dpc_alpha(x, link = fit$model$law$link, log = TRUE))
  }
  if (prior$name != "field" || (term == "phi" && is_learned(fit$model, "kappa"))) {
    return(NULL)
  }
  switch(term, phi = -2 * log(x) - prior$range_rate / (x * fit$model$reach),
         -0.5 * log(x) - prior$rates[[1 + (term == "tau2")]] * sqrt(x))
}

# The prior of nu is the same for every shape.
nu_log_prior <- function(fit, nu) {
  fit$model$learned <- NULL
  geo_log_prior(fit, point_estimate(fit, "phi"), nu, if (is.null(fit$model$nugget_ratio)) 1)
}

interpolate_phi_prior <- function(fit, phi) {
  if (!is.null(fit$model$learned)) {
    return(NULL)
  }
  knots <- seq(log(min(phi)), log(max(phi)), length.out = 25)
  heights <- suppressWarnings(geo_log_prior(fit, exp(knots)))
  if (all(is.finite(heights))) stats::spline(knots, heights, xout = log(phi))$y
}

scale_prior <- function(log_prior, posterior) {
  if (is.null(log_prior)) {
    return(NULL)
  }
  height <- exp(log_prior - max(log_prior))
  height <- height * sum(posterior$density) / sum(height)
  data.frame(x = posterior$x, density = replace(height, height > 1.5 * max(posterior$density), NA),
             law = "prior")
}
