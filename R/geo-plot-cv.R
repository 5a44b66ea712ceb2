#' @rdname plot.geo_fit
#' @export
plot.geo_cv <- function(x, ...) {
  check_dots(...)
  if (!is.null(x$scores$brier)) {
    return(plot_calibration(x))
  }
  rows <- x$predictions[!is.na(x$predictions$estimate), ]
  # Leading spaces tell two panels with one title apart.
  panels <- in_order(c(paste("Predicted", x$response), paste(" Predicted", x$response),
                       "Normal quantile", "PIT value"))
  scores <- normal_scores(rows$pit)
  expected <- stats::qnorm(stats::ppoints(nrow(rows)))[rank(scores, ties.method = "first")]
  points <- data.frame(panel = rep(panels[1:3], each = nrow(rows)), row = rows$row,
                       x = c(rows$estimate, rows$estimate, expected),
                       y = c(rows$observed, scores, scores))
  worst <- outlying_rows(rows, scores)
  outliers <- points[points$row %in% worst, ]
  bars <- data.frame(panel = panels[4], x = seq(0.05, 0.95, 0.1),
                     y = 10 * tabulate(pmin(floor(10 * rows$pit), 9) + 1, 10) / nrow(rows))
  ideal <- data.frame(panel = panels, slope = c(1, 0, 1, 0), intercept = c(0, 0, 0, 1))
  ggplot2::ggplot(points, ggplot2::aes(.data$x, .data$y)) +
    ggplot2::geom_ribbon(ggplot2::aes(.data$x, ymin = .data$lower, ymax = .data$upper),
                         chance_bands(panels, rows), fill = ink$band, inherit.aes = FALSE) +
    ggplot2::geom_point(colour = ink$main, alpha = 0.6,
                        size = if (nrow(rows) > 2000) 0.2 else 0.8) +
    ggplot2::geom_col(data = bars, fill = ink$main, alpha = 0.5, width = 0.095) +
    ggplot2::geom_abline(ggplot2::aes(slope = .data$slope, intercept = .data$intercept), ideal,
                         colour = ink$neutral, linetype = 2) +
    ggplot2::geom_point(data = outliers, colour = ink$accent, size = 1) +
    ggplot2::geom_text(ggplot2::aes(label = paste0(" ", .data$row, " ")),
                       outliers[outliers$panel != panels[3], ], colour = ink$accent, size = 2.8,
                       hjust = "inward", vjust = "inward", check_overlap = TRUE) +
    plain_axes(4) +
    theme_objspatial() +
    facet_with_titles("panel", c("Observed", "Normal score", "Normal score", "Density")) +
    ggplot2::labs(caption = wrap_caption(c(
      paste0(x$method, " cross-validation."), "Grey: 95% bands.",
      if (any(rows$censored)) "Censored rows are drawn at their limits.",
      if (length(worst) > 0) "Numbers: outlying rows."
    )))
}

# Up to five rows, each so far out that chance gives one like it to one data set in two.
outlying_rows <- function(rows, scores) {
  is_far <- abs(scores) > max(stats::qnorm(1 - 0.35 / length(scores)), 2.5)
  worst <- order(-abs(scores), -abs(rows$observed - rows$estimate))
  rows$row[utils::head(worst[is_far[worst]], 5)]
}

# Where a score, an ordered score and a bar of the histogram fall, were the predictions honest.
chance_bands <- function(panels, rows) {
  count <- nrow(rows)
  ranks <- unique(c(ceiling(count * stats::pnorm(seq(-5, 5, 0.05))), count))
  ordered <- function(level) stats::qnorm(stats::qbeta(level, ranks, count + 1 - ranks))
  bar <- 10 * stats::qbinom(tails(0.95), count, 0.1) / count
  rbind(
    data.frame(panel = panels[2], x = range(rows$estimate), lower = stats::qnorm(0.025),
               upper = stats::qnorm(0.975)),
    data.frame(panel = panels[3], x = stats::qnorm(stats::ppoints(count))[ranks],
               lower = ordered(0.025), upper = ordered(0.975)),
    data.frame(panel = panels[4], x = 0:1, lower = bar[1], upper = bar[2])
  )
}
