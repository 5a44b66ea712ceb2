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
  if (!is.null(fit)) check_fit(fit, "geo_fit")
  curve <- if (!is.null(fit)) variogram_band(fit, max(x$distance), check_level(level))
  band <- ggplot2::aes(.data$distance, ymin = .data$lower, ymax = .data$upper)
  point <- ggplot2::aes(.data$distance, .data$gamma)
  caption <- c(
    if (!is.null(table$lower)) "Grey: the envelope without spatial correlation.",
    if (is_bayesian(fit)) paste0("Blue: the posterior median and ", 100 * level, "% band."),
    if (inherits(fit, "geo_ml")) paste0("Blue: the ", fit$method, " fit.")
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
          paste(angle, "degrees from north")
        }))
      }
    ) +
    ggplot2::scale_size_area("Pairs", max_size = 3) +
    ggplot2::expand_limits(x = 0, y = 0) +
    ggplot2::labs(x = with_unit("Distance", attr(x, "unit")),
                  y = paste(c("Semivariance", attr(x, "response")), collapse = " of "),
                  caption = if (length(caption) > 0) paste(caption, collapse = " ")) +
    theme_objspatial()
}

variogram_band <- function(fit, farthest, level) {
  distance <- farthest * c(1e-6, seq(0.01, 1, by = 0.01))
  draws <- utils::head(parameter_draws(fit), 4000)
  gamma <- run_rust(rust_geo_gamma, correlation = fit$model$correlation,
                    ratios = outer(1 / draws[, "phi"], distance))
  curves <- draws[, "tau2"] + draws[, "sigma2"] * matrix(gamma, nrow(draws))
  ends <- apply(curves, 2, stats::quantile, c(0.5, tails(level)))
  data.frame(distance = distance, gamma = ends[1, ], lower = ends[2, ], upper = ends[3, ])
}

# The time is quadratic in the rows, so an even sample stands for large data.
residual_variogram <- function(fit) {
  rows <- unique(round(seq(1, nobs(fit), length.out = min(nobs(fit), 3e4))))
  sites <- fit$model$sites[rows, , drop = FALSE]
  residuals <- stats::.lm.fit(fit$model$x, fit$model$y, tol = alias_tolerance)$residuals
  cutoff <- max(fit$model$extent[2] / 2, 1.01 * fit$model$extent[1])
  pairs <- c(list(sites = sites, values = residuals[rows], breaks = read_breaks(15, cutoff, sites)),
             read_directions(NULL, NULL))
  new_variogram(variogram_bins(pairs), fit$design)
}
