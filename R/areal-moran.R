#' Moran's test for spatial correlation
#'
#' Tests a variable, or the residuals of a fit. Islands count among the areas.
#'
#' For an [lm()] fit the moments are the exact ones for least squares residuals, and a permutation
#' is projected off the trend again. The residuals of an [areal_ml()] fit are tested as a variable,
#' which is approximate, since fitting has already taken correlation out of them.
#'
#' @param x A numeric vector, or a fit from [lm()], [areal_ml()], [geo_ml()] or [geo_bayes()]. A
#'   point-data fit gives the residuals of its trend. Names stand for row names, and missing values
#'   are dropped.
#' @param neighbours See [neighbours]. An [areal_ml()] fit may leave it out, to use its own.
#' @param ... Must be empty.
#' @param method `"randomisation"`, `"normal"` or `"permutation"`: the law under no correlation.
#'   `NULL` means `"normal"` for an [lm()] fit, and otherwise `"randomisation"`.
#' @param alternative `"greater"`, `"less"` or `"two.sided"`.
#' @param permutations A whole number, for `method = "permutation"`.
#' @param style `NULL`, `"W"` or `"B"`: see [neighbours].
#' @returns An `htest`. Its `estimate` has Moran's I and its expectation and variance, and its
#'   `statistic` is the z score. `plot()` draws the Moran scatter plot.
#' @examplesIf requireNamespace("spData", quietly = TRUE)
#' data(columbus, package = "spData")
#' moran_test(columbus$CRIME, col.gal.nb)
#' plot(moran_test(lm(CRIME ~ INC + HOVAL, columbus), col.gal.nb))
#' @export
moran_test <- function(x, neighbours, ..., method = NULL, alternative = "greater",
                       permutations = 999, style = NULL) {
  check_dots(...)
  name <- paste0(if (is.list(x)) "residuals of ", deparse(substitute(x), nlines = 1))
  check_choice(alternative, c("greater", "less", "two.sided"))
  is_regression <- inherits(x, "lm")
  method <- check_choice(method %||% if (is_regression) "normal" else "randomisation",
                         c(if (!is_regression) "randomisation", "normal", "permutation"), "method")
  data <- moran_data(x, if (!missing(neighbours)) neighbours, style)
  w <- data$weights
  project <- function(values) values - data$basis %*% crossprod(data$basis, values)
  moran <- function(z) nrow(w) / sum(w) * colSums(z * as.matrix(w %*% z)) / colSums(z^2)
  z <- project(data$values)
  observed <- moran(z)

  simulated <- if (method == "permutation") {
    vapply(seq_len(check_count(permutations, 19, 1e6)), function(k) moran(project(sample(z))), 1)
  }
  moments <- switch(method, normal = normal_moments(w, data$basis),
                    randomisation = randomisation_moments(w, z),
                    permutation = c(mean(simulated), stats::var(simulated)))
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

moran_p_value <- function(score, observed, simulated, alternative) {
  tails <- if (is.null(simulated)) {
    stats::pnorm(c(-score, score))
  } else {
    (1 + c(sum(simulated > observed - 1e-12),
           sum(simulated < observed + 1e-12))) / (1 + length(simulated))
  }
  switch(alternative, greater = tails[1], less = tails[2], two.sided = min(1, 2 * tails))
}

# The `values`, their `weights`, and an orthonormal `basis` of the trend that they lack.
moran_data <- function(x, neighbours, style) {
  values <- moran_values(x)
  check_finite(values, "x", seq_along(values))
  rows <- which(!is.na(values))
  if (length(rows) < 4 || all(values[rows] == values[rows[1]])) {
    abort("{.arg x} must have at least 4 values, and vary.", i = "Check for missing values.")
  }
  if (inherits(x, "areal_ml") && is.null(neighbours)) {
    weights <- from_core(x$model$weights)$matrix
  } else {
    graph <- read_graph(neighbours, style, "W")
    areas <- match_areas(ids_of_values(x, values), graph, length(values))$areas
    selected <- select_weights(graph, areas[rows])
    report_irregular(selected, rows)
    weights <- selected$matrix
  }
  trend <- if (inherits(x, "lm")) qr(stats::model.matrix(x)) else qr(rep(1, length(rows)))
  list(values = unname(values[rows]), weights = weights,
       basis = qr.Q(trend)[, seq_len(trend$rank), drop = FALSE])
}

# Rows that a fit dropped are put back as NA, so that the rest keep their places.
moran_values <- function(x) {
  pad <- function(values, omitted) {
    if (is.null(omitted)) values else stats::naresid(structure(omitted, class = "exclude"), values)
  }
  if (identical(class(x), "lm") && is.null(x$weights)) {
    return(pad(x$residuals, x$na.action))
  }
  if (inherits(x, c("areal_ml", "geo_fit"))) {
    omitted <- x$design$na_action
    x$design$na_action <- NULL
    return(pad(residuals(x), omitted))
  }
  x <- as_plain(x)
  if (!is.numeric(x) || NCOL(x) != 1) {
    refuse_argument(x, "x", "numbers, an unweighted lm() fit, or a spatial regression")
  }
  stats::setNames(as.numeric(x), names(x))
}

# Moments of a ratio of quadratic forms in normal residuals, from traces of M W with M = I - F F'.
normal_moments <- function(w, basis) {
  w <- (w + Matrix::t(w)) / 2
  lagged <- as.matrix(w %*% basis)
  inner <- crossprod(basis, lagged)
  m <- nrow(w) - ncol(basis)
  first <- -sum(diag(inner))
  second <- sum(w^2) - 2 * sum(lagged^2) + sum(inner^2)
  scale <- nrow(w) / sum(w)
  c(scale * first / m, scale^2 * 2 * (m * second - first^2) / (m^2 * (m + 2)))
}

# The moments over all permutations (Cliff and Ord 1981).
randomisation_moments <- function(w, z) {
  n <- as.numeric(nrow(w))
  s0 <- sum(w)
  s1 <- sum((w + Matrix::t(w))^2) / 2
  s2 <- sum((Matrix::rowSums(w) + Matrix::colSums(w))^2)
  kurtosis <- mean((z / sqrt(mean(z^2)))^4)
  square <- (n * ((n^2 - 3 * n + 3) * s1 - n * s2 + 3 * s0^2) -
               kurtosis * ((n^2 - n) * s1 - 2 * n * s2 + 6 * s0^2)) / (prod(n - 1:3) * s0^2)
  c(-1 / (n - 1), square - 1 / (n - 1)^2)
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
