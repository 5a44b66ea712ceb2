#' Plot a variogram
#'
#' @param x The result of [geo_variogram()].
#' @param fit `NULL`, or a fit whose variogram to draw over it: the posterior median and band of a
#'   [geo_bayes()] fit, or the curve of a [geo_ml()] fit. Least squares residuals vary less than the
#'   errors do, so the points of a good fit may lie below the curve at long distances.
#' @param level A probability, the level of the band.
#' @param ... Must be empty.
#' @returns A ggplot.
#' @examples
#' plot(geo_variogram(calcium ~ area, soil_calcium, ~ east + north, directions = c(0, 90)))
#' @export
plot.geo_variogram <- function(x, fit = NULL, level = 0.95, ...) {
  check_dots(...)
  table <- as.data.frame(x)
  if (!is.null(fit)) check_variogram_scale(x, check_fit(fit, "geo_fit"))
  curve <- if (!is.null(fit)) variogram_bands(fit, table, check_level(level))
  band <- ggplot2::aes(.data$distance, ymin = .data$lower, ymax = .data$upper)
  point <- ggplot2::aes(.data$distance, .data$gamma)
  caption <- c(
    if (!is.null(table$lower)) "Grey: the envelope without spatial correlation.",
    if (is_bayesian(fit)) paste0("Blue: the posterior median and ", 100 * level, "% band."),
    if (inherits(fit, "geo_ml")) paste0("Blue: the ", fit$method, " fit."),
    if (!is.null(fit$model$readings$lower)) {
      "Censored rows stand at their limits, which lowers the points."
    }
  )
  ggplot2::ggplot(table) +
    list(
      if (!is.null(table$lower)) ggplot2::geom_ribbon(band, fill = ink$band, alpha = 0.7),
      if (is_bayesian(fit)) ggplot2::geom_ribbon(band, curve, fill = ink$main, alpha = 0.2),
      if (is.null(table$pairs)) {
        ggplot2::geom_point(point, alpha = 0.25, size = 0.6)
      } else {
        ggplot2::geom_point(ggplot2::aes(.data$distance, .data$gamma, size = .data$pairs))
      },
      if (!is.null(fit)) ggplot2::geom_line(point, curve, colour = ink$main),
      if (!is.null(table$direction)) {
        ggplot2::facet_wrap("direction", labeller = ggplot2::as_labeller(function(angle) {
          paste(angle, "degrees\nfrom north")
        }))
      },
      if (!is.null(table[["lag"]])) {
        ggplot2::facet_wrap("lag", labeller = ggplot2::as_labeller(function(lag) {
          with_unit(paste("Lag", signif(as.numeric(lag), 3)), attr(x, "time_unit"))
        }))
      }
    ) +
    ggplot2::scale_size_area("Pairs", max_size = 3, labels = plain_numbers, n.breaks = 4,
                             guide = ggplot2::guide_legend(keywidth = 0.8)) +
    plain_axes() +
    ggplot2::expand_limits(x = 0, y = 0) +
    ggplot2::labs(x = with_unit("Distance", attr(x, "unit")),
                  y = variogram_title(x),
                  caption = wrap_caption(caption)) +
    theme_objspatial() +
    ggplot2::theme(legend.position = "right", panel.spacing.x = ggplot2::unit(1.5, "lines"))
}

variogram_title <- function(variogram) {
  words <- c("Semivariance", if (isTRUE(attr(variogram, "is_of_residuals"))) "the residuals",
             attr(variogram, "response"))
  paste(strwrap(paste(words, collapse = " of "), 32), collapse = "\n")
}

check_variogram_scale <- function(variogram, fit) {
  if (is_learned(fit$model, "time") && is.null(variogram[["lag"]])) {
    abort("The fit changes over time, and this variogram mixes all lags.",
          i = "Give {.fn geo_variogram} the same {.arg time}.")
  }
  response <- attr(variogram, "response")
  # No formula gives the scale of a learned power.
  is_other <- if (is_learned(fit$model, "lambda")) {
    !identical(response, transformed_label(fit))
  } else {
    !is.null(fit$model$transform) && identical(response, response_label(fit$design))
  }
  if (is_other) {
    abort("The fit models a transformation of {.field {fit$design$response}}, so its variogram is
           on another scale.", i = "Use {.code plot(fit, \"variogram\")}.")
  }
}

# For each draw: gamma at each distance along a bearing, and the practical range when phi is 1.
semivariances <- function(fit, draws, distance = numeric(), bearing = NULL) {
  stretch <- if (is.null(bearing)) 1 else stretch_along(bearing, draws)
  run_rust(rust_geo_gamma, correlation = fit$model$correlation,
           ratios = outer(stretch / draws$phi, distance),
           kappa = if (is_learned(fit$model, "kappa")) draws$kappa)
}

# One band for each direction of the table.
variogram_bands <- function(fit, table, level) {
  distance <- max(table$distance) * c(1e-6, seq(0.01, 1, by = 0.01))
  # Each kappa needs its own table of the correlation.
  draws <- utils::head(parameter_draws(fit), if (is_learned(fit$model, "kappa")) 1000 else 4000)
  band_at <- function(bearing, lag) {
    gamma <- semivariances(fit, draws, distance, bearing)$gamma
    curves <- whole_semivariance(fit, draws, gamma, lag %||% 0)
    ends <- apply(curves, 2, stats::quantile, c(0.5, tails(level)))
    band <- data.frame(distance = distance, gamma = ends[1, ], lower = ends[2, ], upper = ends[3, ])
    band$direction <- bearing
    band$lag <- lag
    band
  }
  each <- function(name) unique(table[[name]]) %||% list(NULL)
  do.call(rbind, Map(band_at, each("direction"), each("lag")))
}

# Between rows at two sites and in different groups, from the spatial `gamma` of each draw.
whole_semivariance <- function(fit, draws, gamma, lag) {
  parts <- fit$model[["parts"]]
  readings <- fit$model$readings
  # The points have the mean noise of the rows, and not that of one reading.
  draws$tau2 <- draws$tau2 * mean(1 / (readings$weights %||% 1)) + mean(readings$errors %||% 0)
  if (!is_learned(fit$model, "time")) {
    return(rowSums(draws[c("tau2", parts)]) + draws$sigma2 * gamma)
  }
  kept <- exp(-lag / draws$phi_time)
  rowSums(draws[c("tau2", parts[-(1:2)])]) + draws$sigma2 * (1 - kept * (1 - gamma)) +
    draws$sigma2_space * gamma + draws$sigma2_time * (1 - kept)
}

# The time is quadratic in the rows, so an even sample stands for large data. Only pairs at short
# lags count in time, where the sample can be larger.
residual_variogram <- function(fit) {
  model <- fit$model
  has_time <- is_learned(model, "time")
  rows <- evenly(seq_len(nobs(fit)), 3e4 * (1 + 4 * has_time))
  response <- working_response(model, fitted_lambda(fit))
  residuals <- least_squares(model$x, response)$residuals
  pairs <- c(variogram_layout(fit, rows), list(values = residuals[rows]))
  if (has_time) {
    pairs$directions <- numeric()
    pairs <- with_lags(pairs, NULL, model$tags[rows, 1], fit$design$time)
  }
  table <- new_variogram(variogram_bins(pairs), fit$design)
  if (!is.null(model$transform)) attr(table, "response") <- transformed_label(fit)
  table
}

transformed_label <- function(fit) {
  paste("transformed", fit$design$response)
}

# With an anisotropy, the pairs within 22.5 degrees of each of its axes, with depth rescaled.
variogram_layout <- function(fit, rows) {
  model <- fit$model
  sites <- model$sites[rows, , drop = FALSE]
  layout <- read_directions(NULL, NULL)
  extent <- model$extent
  if (!is.null(model$anisotropy)) {
    axis <- function(name) {
      if (is_learned(model, "anisotropy")) point_estimate(fit, name) else model$anisotropy[[name]]
    }
    depth <- if (ncol(fit$design$coordinates) == 3) sites[, 3] * (axis("ratio_vertical") %||% 1)
    sites <- cbind(in_plane(sites, model$frame), depth)
    layout <- list(directions = (round(axis("angle")) + c(0, 90)) %% 180, tolerance = 22.5)
    extent <- run_rust(rust_geo_scales, sites = sites, correlation = model$correlation)$extent
  }
  cutoff <- max(extent[2] / 2, 1.01 * extent[1])
  c(layout, list(sites = sites, breaks = read_breaks(15, cutoff, sites)))
}
