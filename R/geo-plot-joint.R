# The joint posterior of the practical range and the nugget ratio.

plot_joint <- function(fit) {
  if (!is.null(fit$model$nugget_ratio)) {
    abort("The joint density needs an estimated nugget.", i = "Use {.code which = \"marginals\"}.")
  }
  grid <- if (is.null(fit$ridge)) sampled_grid(fit) else joint_grid(fit)
  heights <- sort(grid$density, decreasing = TRUE)
  # A sample has too few points beyond 99% to draw that line.
  shares <- c(if (!is.null(fit$ridge)) 0.99, 0.95, 0.8, 0.5)
  breaks <- heights[findInterval(shares * 0.998, cumsum(heights) / sum(heights)) + 1]
  ggplot2::ggplot(grid, ggplot2::aes(.data$range, .data$ratio, z = .data$density)) +
    ggplot2::geom_contour_filled(breaks = c(breaks, 2 * heights[1])) +
    ggplot2::scale_x_log10(labels = plain_numbers) +
    ggplot2::scale_y_log10(labels = plain_numbers) +
    ggplot2::scale_fill_viridis_d(labels = paste0(100 * shares, "%"), direction = -1,
                                  option = "mako",
                                  begin = 0.2, end = 0.95, drop = FALSE) +
    ggplot2::labs(x = with_unit("Practical range", fit$design$space$unit),
                  y = "Nugget ratio,\ntau2 / sigma2", fill = "Posterior probability") +
    ggplot2::guides(fill = ggplot2::guide_legend(title.position = "top", keywidth = 1)) +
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

# A kernel estimate from the draws. It is made across the ridge, and then sheared back.
sampled_grid <- function(fit) {
  draws <- utils::head(parameter_draws(fit), 4000)
  x <- log(draws$phi * semivariances(fit, draws)$reach)
  y <- log(draws$tau2 / draws$sigma2)
  slope <- stats::cov(x, y) / stats::var(x)
  across <- kernel_grid(cbind(x, y - slope * x))
  s <- seq(min(y) - stats::sd(y), max(y) + stats::sd(y), length.out = 300)
  density <- vapply(seq_along(across$x), function(i) {
    stats::approx(across$y + slope * across$x[i], across$z[i, ], s, yleft = 0, yright = 0)$y
  }, s)
  data.frame(range = rep(exp(across$x), each = length(s)), ratio = exp(s), density = c(density))
}

kernel_grid <- function(points) {
  standard <- scale(points)
  # Scott's rule for the thousand or so distinct values, wider in the tails to leave no island.
  widths <- 0.3 * pmax(1, sqrt(rowSums(standard^2)))
  # The points are drawn in by as much as the kernels spread them.
  centres <- standard * sqrt(1 - mean(widths^2))
  axis <- seq(min(centres) - 2, max(centres) + 2, length.out = 200)
  kernels <- function(k) vapply(axis, stats::dnorm, widths, centres[, k], widths)
  in_units <- function(k) mean(points[, k]) + stats::sd(points[, k]) * axis
  list(x = in_units(1), y = in_units(2), z = crossprod(kernels(1), kernels(2)))
}
