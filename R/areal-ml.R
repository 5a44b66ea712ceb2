#' Spatial regression for areas, by maximum likelihood
#'
#' With weights `W`, and independent errors `e` of variance `sigma2`:
#'
#' | `model` | equations |
#' |---|---|
#' | `"error"` | `y = X beta + u` and `u = lambda W u + e` |
#' | `"lag"` | `y = rho W y + X beta + e` |
#' | `"durbin"` | the lag model, with `W X` among the covariates |
#' | `"sac"` | `y = rho W y + X beta + u` and `u = lambda W u + e` |
#' | `"car"` | `y = X beta + u`, where `u` has covariance `solve(I - rho W) %*% D` |
#' | `"ma"` | `y = X beta + u` and `u = e + lambda W e` |
#'
#' For CAR errors `D` is `sigma2 * I`. If `W` is symmetric weights that were row-standardised, each
#' area's `sigma2` is divided by its row's former sum.
#'
#' The computation is sparse and exact. Standard errors use the expected information, but for CAR
#' and moving-average dependence, where they use the curvature of the profile likelihood.
#'
#' `rho` and `lambda` range over the interval around 0 in which `I - rho W` has an inverse. For
#' nearest-neighbour weights that reaches well below -1. A SAC likelihood often has two peaks, and
#' the fit is at the higher. That of a moving average is unbounded at the limits, so the fit is at
#' its highest peak between them, and says so if there is none.
#'
#' A lagged covariate is named `lag.x`. One that adds nothing, such as the intercept's under
#' row-standardised weights, is left out.
#'
#' @inheritParams geo_bayes
#' @param formula A formula, as for [lm()].
#' @param data A data frame or an sf object, with a row for each area.
#' @param neighbours See [neighbours].
#' @param model `"error"`, `"lag"`, `"durbin"`, `"sac"`, `"car"` or `"ma"`.
#' @param durbin `TRUE` to add `W X` to any model, or `FALSE`.
#' @param style `NULL`, `"W"` or `"B"`: see [neighbours].
#' @param area `NULL`, or a formula such as `~ id` that names the column of the areas' ids.
#' @returns A list of class `areal_ml`, with [methods][areal_methods], and the fields `call` and
#'   `format_version`.
#' @seealso [areal_impacts()], [areal_cv()], [predict.areal_ml()], [moran_test()].
#' @examplesIf requireNamespace("spData", quietly = TRUE)
#' data(columbus, package = "spData")
#' fit <- areal_ml(CRIME ~ INC + HOVAL, columbus, col.gal.nb, model = "lag")
#' summary(fit)
#' areal_impacts(fit)
#' @export
areal_ml <- function(formula, data, neighbours = NULL, model = "error", ..., durbin = FALSE,
                     style = NULL, area = NULL, subset = NULL,
                     na.action = getOption("na.action", "na.omit")) {
  check_dots(...)
  kind <- check_choice(model, c("error", "lag", "durbin", "sac", "car", "ma"))
  durbin <- check_flag(durbin) || kind == "durbin"
  design <- read_areal_design(formula, data, neighbours, style, if (kind == "car") "B" else "W",
                              area, rlang::enquo(subset), na.action)
  weights <- design$weights
  if (kind == "car") check_symmetric(weights, "A CAR model", may_be_standardised = TRUE)
  report_irregular(weights, design$rows)
  lagged <- if (durbin) columns_to_lag(design$x, weights$matrix) else integer()
  design$x <- add_lags(design$x, lagged, weights$matrix)
  design$weights <- NULL
  least_squares <- check_trend(design)
  model <- list(
    kind = kind, weights = for_core(weights), y = design$y, x = design$x, offset = design$offset,
    lagged = lagged, has_lag = kind %in% c("lag", "durbin", "sac"), style = style,
    errors = switch(kind, error = , sac = "sar", car = , ma = kind, "independent")
  )
  estimate <- run_rust(rust_areal_ml, model = model, explain = explain_areal)
  new_areal_fit(match.call(), design, model, estimate,
                independent = -nrow(model$x) / 2 * (log(2 * pi * mean(least_squares^2)) + 1))
}

explain_areal <- function(failure) {
  switch(
    failure,
    too_large = abort("These neighbours need a sparse factor of more than 4 GB.",
                      i = "Use fewer neighbours for each area, or the lag or error model alone."),
    singular = abort("The likelihood has no maximum that can be computed.",
                     i = "Check that the response is not a function of its neighbours' values.")
  )
}

columns_to_lag <- function(x, w) {
  check_rank(x)
  sums <- Matrix::rowSums(w)
  is_level <- diff(range(sums[sums > 0])) < 1e-10
  columns <- which(!(is_level & apply(x, 2, function(column) all(column == column[1]))))
  both <- qr(add_lags(x, columns, w), tol = 1e-9)
  unname(columns[(ncol(x) + seq_along(columns)) %in% both$pivot[seq_len(both$rank)]])
}

add_lags <- function(x, columns, w) {
  if (length(columns) == 0) {
    return(x)
  }
  lags <- as.matrix(w %*% x[, columns, drop = FALSE])
  colnames(lags) <- paste0("lag.", colnames(x)[columns])
  cbind(x, lags)
}

# `joint` is the covariance of the coefficients, log sigma2, and the dependence parameters.
new_areal_fit <- function(call, design, model, estimate, ...) {
  p <- ncol(model$x)
  is_present <- c(model$has_lag, model$errors != "independent")
  dependence <- c(rho = estimate$rho, lambda = estimate$lambda)[is_present]
  if (model$kind == "car") names(dependence) <- "rho"
  kept <- c(rep(TRUE, p + 1), is_present)
  joint <- (estimate$covariance %||% matrix(NA_real_, p + 3, p + 3))[kept, kept]
  if (estimate$is_on_edge == 1) joint[-seq_len(p + 1), ] <- joint[, -seq_len(p + 1)] <- NA
  new_fit("areal_ml", call, design, model, coefficients = estimate$coefficients,
          sigma2 = estimate$sigma2, dependence = dependence, joint = joint,
          covariance = joint[seq_len(p), seq_len(p), drop = FALSE],
          log_likelihood = estimate$log_likelihood, innovations = estimate$innovations,
          multipliers = estimate$multipliers, is_on_edge = estimate$is_on_edge == 1, ...)
}
