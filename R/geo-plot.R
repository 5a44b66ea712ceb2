#' Pictures of a fit
#'
#' * `"marginals"`: the posterior density of each parameter, with its prior. An improper prior has
#'   no scale, so each prior is scaled to the posterior's area in its panel. The default for a
#'   Bayesian fit.
#' * `"joint"`: regions of highest posterior density for the logs of the practical range and the
#'   nugget ratio.
#' * `"variogram"`: the variogram of the trend's residuals, with the posterior band or the fitted
#'   curve. The default for a likelihood fit.
#' * `"loo"`: leave-one-out diagnostics. Honest predictions have a flat PIT histogram, and normal
#'   scores near the line.
#'
#' @param x A fit from [geo_bayes()] or [geo_ml()], or the result of [geo_cv()].
#' @param which `"marginals"`, `"joint"`, `"variogram"`, `"loo"`, or `NULL` for the default.
#' @param ... Must be empty.
#' @returns A ggplot.
#' @examples
#' fit <- geo_bayes(calcium ~ altitude, soil_calcium, ~ east + north)
#' plot(fit)
#' plot(fit, "joint")
#' @export
plot.geo_fit <- function(x, which = NULL, ...) {
  check_dots(...)
  choices <- c(if (is_bayesian(check_fit(x))) c("marginals", "joint"), "variogram", "loo")
  switch(
    check_choice(which %||% choices[1], choices, "which"),
    marginals = plot_marginals(x), joint = plot_joint(x),
    variogram = plot(residual_variogram(x), fit = x), loo = plot(geo_cv(x))
  )
}

plot_marginals <- function(fit) {
  terms <- colnames(fit$draws)
  is_coefficient <- seq_along(terms) <= ncol(fit$model$x)
  is_range <- !is_coefficient & terms == "phi"
  labels <- make.unique(replace(terms, is_range, with_unit("phi", fit$design$space$unit)))
  curves <- do.call(rbind, lapply(seq_along(terms), function(k) {
    posterior <- density_curve(fit$marginals[[k]])
    log_prior <- if (is_coefficient[k]) {
      -0.5 * (posterior$x / (fit$prior$beta_sd[k] %||% Inf))^2
    } else {
      marginal_log_prior(fit, terms[k], posterior$x)
    }
    cbind(rbind(cbind(posterior, law = "posterior"), scale_prior(log_prior, posterior)),
          term = labels[k])
  }))
  curves$term <- in_order(curves$term)
  ggplot2::ggplot(curves, ggplot2::aes(.data$x, .data$density)) +
    prior_and_posterior(curves) +
    ggplot2::facet_wrap("term", scales = "free") +
    ggplot2::labs(x = NULL, y = "Density") +
    theme_objspatial()
}

# A heavy right tail would squeeze the rest of the picture, so it is cut sooner.
density_curve <- function(marginal) {
  is_log <- !is.null(marginal$origin)
  ends <- marginal_quantile(marginal, if (is_log) c(0.002, 0.975) else c(0.002, 0.998))
  if (is_log) ends[2] <- min(ends[2], 6 * marginal_quantile(marginal, 0.5))
  x <- seq(ends[1], ends[2], length.out = 300)
  value <- if (is_log) log(x - marginal$origin) else x
  near <- marginal$density > 0
  height <- exp(stats::splinefun(marginal$value[near], log(marginal$density[near]))(value))
  data.frame(x = x, density = if (is_log) height / exp(value) else height)
}

# NULL where an improper prior gives the parameter no density of its own.
marginal_log_prior <- function(fit, term, x) {
  prior <- fit$prior
  if (term == "phi") {
    return(interpolate_phi_prior(fit, x))
  }
  if (term == "nu") {
    phi <- stats::median(parameter_draws(fit)[, "phi"])
    return(geo_log_prior(fit, phi, x, if (is.null(fit$model$nugget_ratio)) 1))
  }
  if (term == "tau2" && !is.null(fit$model$nugget_ratio)) {
    return(marginal_log_prior(fit, "sigma2", x / fit$model$nugget_ratio))
  }
  if (prior$name == "proper") {
    return(-(prior[[term]][1] + 1) * log(x) - prior[[term]][2] / x)
  }
  if (term == "sigma2") -prior$a * log(x)
}

interpolate_phi_prior <- function(fit, phi) {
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

plot_joint <- function(fit) {
  if (is.null(fit$ridge)) {
    abort("The joint density needs an estimated nugget.", i = "Use {.code which = \"marginals\"}.")
  }
  grid <- joint_grid(fit)
  heights <- sort(grid$density, decreasing = TRUE)
  shares <- c(0.99, 0.95, 0.8, 0.5)
  breaks <- heights[findInterval(shares * 0.998, cumsum(heights) / sum(heights)) + 1]
  ggplot2::ggplot(grid, ggplot2::aes(.data$range, .data$ratio, z = .data$density)) +
    ggplot2::geom_contour_filled(breaks = c(breaks, 2 * heights[1])) +
    ggplot2::scale_x_log10(labels = plain_numbers) +
    ggplot2::scale_y_log10(labels = plain_numbers) +
    ggplot2::scale_fill_viridis_d(labels = paste0(100 * shares, "%"), direction = -1,
                                  option = "mako",
                                  begin = 0.2, end = 0.95, drop = FALSE) +
    ggplot2::labs(x = with_unit("Practical range", fit$design$space$unit),
                  y = "Nugget ratio, tau2 / sigma2", fill = "Posterior probability") +
    theme_objspatial()
}

# The fit stores quantiles of log eta given log phi, whose spacing gives the density.
joint_grid <- function(fit) {
  ridge <- current_ridge(fit$ridge)
  t <- seq(min(ridge$log_phi), max(ridge$log_phi), length.out = 200)
  quantiles <- apply(ridge$log_eta, 2, function(s) stats::approx(ridge$log_phi, s, t)$y)
  levels <- ridge$levels
  s <- seq(min(quantiles[, abs(levels) < 3.6]), max(quantiles[, abs(levels) < 3.6]),
           length.out = 300)
  phi <- parameter_marginal(fit, "phi")
  of_phi <- exp(stats::approx(phi$value, log(phi$density), t)$y)
  density <- vapply(seq_along(t), function(i) {
    level_of <- stats::splinefun(sort(quantiles[i, ]), levels, method = "monoH.FC", ties = mean)
    of_phi[i] * stats::dnorm(level_of(s)) * pmax(level_of(s, deriv = 1), 0)
  }, s)
  data.frame(range = rep(fit$model$reach * exp(t), each = length(s)), ratio = exp(s),
             density = c(density))
}

#' @rdname plot.geo_fit
#' @export
plot.geo_cv <- function(x, ...) {
  check_dots(...)
  rows <- x$predictions[!is.na(x$predictions$estimate), ]
  panels <- in_order(c("Observed against predicted", "Density of the PIT", "Normal Q-Q plot"))
  scores <- stats::qnorm(pmin(pmax(rows$pit, 1e-15), 1 - 1e-15))
  points <- data.frame(panel = rep(panels[c(1, 3)], each = nrow(rows)),
                       x = c(rows$estimate, stats::qnorm(stats::ppoints(nrow(rows)))),
                       y = c(rows$observed, sort(scores)))
  bars <- data.frame(panel = panels[2], x = seq(0.05, 0.95, 0.1),
                     y = 10 * tabulate(pmin(floor(10 * rows$pit), 9) + 1, 10) / nrow(rows))
  ideal <- data.frame(panel = panels, slope = c(1, 0, 1), intercept = c(0, 1, 0))
  ggplot2::ggplot(points, ggplot2::aes(.data$x, .data$y)) +
    ggplot2::geom_point(colour = ink$main, alpha = 0.6, size = 1) +
    ggplot2::geom_col(data = bars, fill = ink$main, alpha = 0.6, width = 0.095) +
    ggplot2::geom_abline(ggplot2::aes(slope = .data$slope, intercept = .data$intercept), ideal,
                         colour = ink$accent, linetype = 2) +
    ggplot2::facet_wrap(ggplot2::vars(factor(.data$panel, levels(panels))), scales = "free") +
    ggplot2::labs(x = NULL, y = NULL,
                  caption = paste(x$method, "cross-validation of", x$response)) +
    theme_objspatial() +
    ggplot2::theme(aspect.ratio = 1)
}
