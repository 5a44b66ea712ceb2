#' Pictures of a fit
#'
#' * `"marginals"`: the posterior density of each parameter, with its prior. An improper prior has
#'   no scale, so each prior is scaled to the posterior's area in its panel. The default for a
#'   Bayesian fit. Each axis covers the 95% interval, on a log scale if that is very wide.
#' * `"joint"`: regions of highest posterior density for the logs of the practical range and the
#'   nugget ratio.
#' * `"variogram"`: the variogram of the trend's residuals, with the posterior band or the fitted
#'   curve. With an anisotropy it is drawn along both axes. The default for a likelihood fit.
#' * `"range"`: the practical range in each direction, as an ellipse with its uncertainty.
#' * `"loo"`: leave-one-out diagnostics. Honest predictions have normal scores near the line, and
#'   a flat PIT histogram. Grey bands hold 95% of what chance gives, and the worst outliers carry
#'   their row numbers. The result of [geo_cv()] is drawn in the same way.
#' * `"outliers"`: for [robust errors][errors_robust], a map of the rows' weights.
#' * `"search"`: the scores of the candidates that [geo_auto()] tried.
#' * `"series"`: for a fit with [time][time_and_groups], the readings of a few stations, with the
#'   prediction and its 95% band through their gaps.
#'
#' @param x A fit from [geo_bayes()] or [geo_ml()], or the result of [geo_cv()].
#' @param which One of the names above, or `NULL` for the default.
#' @param ... Must be empty.
#' @param rows For `"series"`: numbers of rows of the data, whose sites to draw. `NULL` takes the
#'   sites with the fewest readings and the most, and one between.
#' @returns A ggplot.
#' @examples
#' fit <- geo_bayes(calcium ~ altitude, soil_calcium, ~ east + north)
#' plot(fit)
#' plot(fit, "joint")
#' @export
plot.geo_fit <- function(x, which = NULL, ..., rows = NULL) {
  check_dots(...)
  if (!is.null(rows) && !identical(which, "series")) {
    abort("{.arg rows} is only for {.code which = \"series\"}.", i = "Leave it out.")
  }
  choices <- c(if (is_bayesian(check_fit(x))) c("marginals", "joint"),
               if (!is_of_counts(x$model)) "variogram", "range", "loo",
               if (is_robust(x$model)) "outliers", if (!is.null(x[["search"]])) "search",
               if (is_learned(x$model, "site")) "series")
  switch(
    check_choice(which %||% choices[1], choices, "which"),
    marginals = plot_marginals(x), joint = plot_joint(x), range = plot_range(x),
    variogram = plot(residual_variogram(x), fit = x), loo = plot(geo_cv(x)),
    outliers = plot_outliers(x), search = plot_search(x), series = plot_stations(x, rows)
  )
}
