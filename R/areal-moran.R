#' Moran's test for spatial correlation
#'
#' Tests a variable, or the residuals of a fit. Islands count among the areas.
#'
#' Fitting takes correlation out of residuals, or puts it in, so they must not be tested as a
#' variable. Give the fit itself, and the test allows for what it estimated:
#'
#' | `x` | residuals | their law, if the model is right |
#' |---|---|---|
#' | [lm()] | times the root of any weights | the exact moments for least squares |
#' | [glm()] | Pearson's | those of its last weighted least squares step |
#' | [geo_ml()], [geo_bayes()] | of the trend, by least squares | as for `lm()`: no correlation |
#' | [mvt_lm()] | times their weights | as for `lm()` |
#' | [gw_t()] | times their weights | from errors that are drawn and fitted at the same bandwidth |
#' | [areal_ml()] | its own, weighted as for `lm()` | the moments given its parameters' scores |
#' | [areal_bayes()], [power_glm()] | Pearson's | of the posterior mean of I, which is given |
#'
#' For [areal_ml()] this is a score test of further dependence. Above 1,000 areas its traces are
#' estimated from fixed random vectors, whose error the variance includes. A disease map is tested
#' on each area's total at each time. Where large counts decide each area's effect alone, its
#' residuals say little, and the test seldom rejects. So does that of a local fit whose bandwidth
#' was chosen.
#'
#' @param x A numeric vector, or a fit from the table. Names stand for row names, and missing values
#'   are dropped, as are rows with a weight of 0.
#' @param neighbours See [neighbours]. A fit that has neighbours may leave it out, to use its own.
#' @param ... Must be empty.
#' @param method `NULL` for the first that applies. A variable takes `"randomisation"`, `"normal"`
#'   or `"permutation"`. A [gw_t()] fit takes `"simulation"`, and one with draws `"normal"`. Other
#'   fits take `"normal"`, or `"permutation"`, which takes what was fitted out of each one again.
#' @param alternative `"greater"`, `"less"` or `"two.sided"`.
#' @param permutations A whole number, for `method = "permutation"`. It also sets the number of
#'   simulations, which is otherwise 199.
#' @param style `NULL`, `"W"` or `"B"`: see [neighbours].
#' @param response For a fit with several responses, the name or number of the one to test.
#' @returns An `htest`. Its `estimate` has Moran's I and its expectation and variance, and its
#'   `statistic` is the z score. `plot()` draws the Moran scatter plot.
#' @examplesIf requireNamespace("spData", quietly = TRUE)
#' data(columbus, package = "spData")
#' moran_test(columbus$CRIME, col.gal.nb)
#' plot(moran_test(lm(CRIME ~ INC + HOVAL, columbus), col.gal.nb))
#' @export
moran_test <- function(x, neighbours, ..., method = NULL, alternative = "greater",
                       permutations = 999, style = NULL, response = NULL) {
  check_dots(...)
  name <- paste0(if (is.list(x)) "residuals of ", deparse(substitute(x), nlines = 1))
  check_choice(alternative, c("greater", "less", "two.sided"))
  subject <- moran_subject(x, response)
  method <- moran_method(method, subject$methods, x)
  count <- if (method == "simulation" && missing(permutations)) 199 else permutations
  w <- moran_weights(x, subject, if (!missing(neighbours)) neighbours, style)
  law <- subject$law(w, method, check_count(count, 19, 1e6, "permutations"))
  w <- law$weights %||% w
  z <- law$values
  observed <- law$observed %||% moran_i(w, z)
  simulated <- law$simulated
  moments <- law$moments %||% c(mean(simulated), stats::var(simulated))
  if (!isTRUE(moments[2] > 1e-14)) {
    abort("Moran's I cannot vary with these neighbours.", i = "Not every area can be next to all.")
  }
  score <- (observed - moments[1]) / sqrt(moments[2])
  structure(list(
    statistic = c(z = score), p.value = moran_p_value(score, observed, simulated, alternative),
    estimate = c(I = observed, expectation = moments[1], variance = moments[2]),
    alternative = alternative, method = paste0("Moran's I (", method, ")"), data.name = name,
    scatter = data.frame(value = drop(z), lag = as.vector(w %*% z))
  ), class = c("moran_test", "htest"))
}

# For each column of `z`.
moran_i <- function(w, z) {
  z <- as.matrix(z)
  nrow(w) / sum(w) * colSums(z * as.matrix(w %*% z)) / colSums(z^2)
}

# Spatial regressions take "randomisation" for their one law that has moments.
moran_method <- function(method, methods, x) {
  if (identical(method, "randomisation") && inherits(x, c("areal_ml", "geo_fit"))) method <- NULL
  check_choice(method %||% methods[1], methods, "method")
}

moran_p_value <- function(score, observed, simulated, alternative) {
  tails <- if (is.null(simulated)) {
    stats::pnorm(c(-score, score))
  } else {
    (1 + c(sum(simulated > observed - 1e-12),
           sum(simulated < observed + 1e-12))) / (1 + length(simulated))
  }
  switch(alternative, greater = tails[1], less = tails[2], two.sided = min(1, 2 * tails))
}

# W among the subject's values that are not missing.
moran_weights <- function(x, subject, neighbours, style) {
  values <- subject$values
  check_finite(values, "x", seq_along(values))
  rows <- which(!is.na(values))
  if (length(rows) < 4 || all(values[rows] == values[rows[1]])) {
    abort("{.arg x} must have at least 4 values, and vary.", i = "Check for missing values.")
  }
  if (is.null(neighbours) && !is.null(subject$weights)) {
    return(subject$weights)
  }
  graph <- read_graph(neighbours, style, "W", if (is.null(neighbours)) subject$geometry)
  areas <- if (is.null(neighbours)) {
    seq_along(rows)
  } else {
    match_areas(subject$ids %||% ids_of_values(x, values), graph, length(values))$areas[rows]
  }
  selected <- select_weights(graph, areas)
  report_irregular(selected, rows)
  selected$matrix
}

#' @export
plot.moran_test <- function(x, ...) {
  check_dots(...)
  line <- stats::.lm.fit(cbind(1, x$scatter$value), x$scatter$lag)$coefficients
  ggplot2::ggplot(x$scatter, ggplot2::aes(.data$value, .data$lag)) +
    ggplot2::geom_hline(yintercept = 0, colour = ink$band) +
    ggplot2::geom_vline(xintercept = 0, colour = ink$band) +
    ggplot2::geom_point(colour = ink$main, alpha = 0.7) +
    ggplot2::geom_abline(intercept = line[1], slope = line[2], colour = ink$accent) +
    ggplot2::labs(x = paste("Centred", x$data.name), y = "Spatial lag",
                  caption = sprintf("Moran's I = %.3f, p = %.2g", x$estimate[1], x$p.value)) +
    theme_objspatial()
}
