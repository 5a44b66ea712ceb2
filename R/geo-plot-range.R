# The practical range in each direction.

plot_range <- function(fit) {
  if (ncol(fit$model$sites) == 1) {
    abort("One coordinate has no directions.", i = "{.fn summary} gives the practical range.")
  }
  axes <- if (is_bayesian(fit)) drawn_axes(fit) else wald_axes(fit)
  # A long, thin ellipse turns within a degree.
  bearings <- seq(0, 360, by = 0.5)
  radii <- axes$range / vapply(bearings, stretch_along, numeric(nrow(axes)), axes)
  ends <- apply(matrix(radii, nrow(axes)), 2, smooth_quantiles, c(0.025, 0.25, 0.5, 0.75, 0.975))
  ring <- function(k) {
    data.frame(x = ends[k, ] * sinpi(bearings / 180), y = ends[k, ] * cospi(bearings / 180))
  }
  band <- function(inner, outer) {
    ggplot2::geom_polygon(data = rbind(ring(outer), ring(inner)[rev(seq_along(bearings)), ]),
                          fill = ink$main, alpha = 0.17)
  }
  # A heavy tail would shrink the ellipse to a dot.
  limit <- min(max(ends), 4 * max(ends[3, ]))
  unit <- fit$design$space$unit
  ggplot2::ggplot(ring(3), ggplot2::aes(.data$x, .data$y)) +
    band(1, 5) +
    band(2, 4) +
    ggplot2::geom_path(colour = ink$main, linewidth = 0.8) +
    ggplot2::annotate("point", x = 0, y = 0, shape = 3) +
    ggplot2::coord_equal(xlim = c(-limit, limit), ylim = c(-limit, limit)) +
    ggplot2::labs(x = with_unit("Distance east", unit), y = with_unit("Distance north", unit),
                  caption = paste0("The practical range in each direction",
                                   if (nrow(axes) > 1) ",\nwith 50% and 95% bands", ".")) +
    plain_axes() +
    theme_objspatial()
}

# Each is a mean over nearby ranks, so that a band does not follow single draws.
smooth_quantiles <- function(values, levels) {
  nearby <- stats::pnorm(outer(stats::qnorm(levels), seq(-0.2, 0.2, by = 0.05), `+`))
  exp(rowMeans(matrix(stats::quantile(log(values), nearby, names = FALSE), length(levels))))
}

# The factor by which a distance at this bearing grows, for each row of angles and ratios.
stretch_along <- function(bearing, axes) {
  turn <- (bearing - axes$angle) / 180
  sqrt(cospi(turn)^2 / axes$ratio + sinpi(turn)^2 * axes$ratio)
}

drawn_axes <- function(fit) {
  draws <- utils::head(parameter_draws(fit), 2000)
  data.frame(range = draws$phi * semivariances(fit, draws)$reach, draws[c("angle", "ratio")])
}

# Points of the normal laws that the standard errors give, or the estimate alone without them.
wald_axes <- function(fit) {
  point <- drawn_axes(fit)
  ranges <- practical_ranges(fit, 2 * stats::pnorm(1) - 1)
  shape <- fit$estimate$shape
  errors <- c(log(ranges["mean", 3] / ranges["mean", 1]), shape$angle$error %||% 0,
              shape[["ratio"]]$error %||% 0)
  if (anyNA(errors)) {
    return(point)
  }
  # Multiples of irrational numbers spread evenly over a cube.
  z <- stats::qnorm(cbind(stats::ppoints(2000), outer(1:2000, sqrt(2:3)) %% 1))
  data.frame(range = point$range * exp(errors[1] * z[, 1]),
             angle = point$angle + errors[2] * z[, 2],
             ratio = point$ratio * exp(errors[3] * z[, 3]))
}
