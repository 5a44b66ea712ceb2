#' Pictures of a fit
#'
#' * `"marginals"`: the posterior density of each parameter, with its prior. An improper prior has
#'   no scale, so each prior is scaled to the posterior's area in its panel. The default for a
#'   Bayesian fit.
#' * `"joint"`: regions of highest posterior density for the logs of the practical range and the
#'   nugget ratio.
#' * `"variogram"`: the variogram of the trend's residuals, with the posterior band or the fitted
#'   curve. With an anisotropy it is drawn along both axes. The default for a likelihood fit.
#' * `"range"`: the practical range in each direction, as an ellipse with its uncertainty.
#' * `"loo"`: leave-one-out diagnostics. Honest predictions have a flat PIT histogram, and normal
#'   scores near the line.
#'
#' @param x A fit from [geo_bayes()] or [geo_ml()], or the result of [geo_cv()].
#' @param which `"marginals"`, `"joint"`, `"variogram"`, `"range"`, `"loo"`, or `NULL` for the
#'   default.
#' @param ... Must be empty.
#' @returns A ggplot.
#' @examples
#' fit <- geo_bayes(calcium ~ altitude, soil_calcium, ~ east + north)
#' plot(fit)
#' plot(fit, "joint")
#' @export
plot.geo_fit <- function(x, which = NULL, ...) {
  check_dots(...)
  choices <- c(if (is_bayesian(check_fit(x))) c("marginals", "joint"), "variogram", "range",
               "loo")
  switch(
    check_choice(which %||% choices[1], choices, "which"),
    marginals = plot_marginals(x), joint = plot_joint(x), range = plot_range(x),
    variogram = plot(residual_variogram(x), fit = x), loo = plot(geo_cv(x))
  )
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
