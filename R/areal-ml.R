#' Spatial regression for areas, by maximum likelihood
#'
#' With weights `W`, and independent errors `e` of variance `sigma2`:
#'
#' | `model` | equations |
#' |---|---|
#' | `"error"` | `y = X beta + u` and `u = lambda W u + e` |
#' | `"lag"` | `y = rho W y + X beta + e` |
#' | `"durbin"` | the lag model, with `W X` among the covariates |
#' | `"slx"` | `y = X beta + W X theta + e`, by least squares |
#' | `"sac"` | `y = rho W y + X beta + u` and `u = lambda W u + e` |
#' | `"car"` | `y = X beta + u`, where `u` has covariance `solve(I - rho W) %*% D` |
#' | `"ma"` | `y = X beta + u` and `u = e + lambda W e` |
#' | `"arma"` | `y = X beta + u` and `u = rho W u + e + lambda W e`, as [areal_simulate()] draws |
#'
#' For CAR errors `D` is `sigma2 * I`. If `W` is symmetric weights that were row-standardised, each
#' area's `sigma2` is divided by its row's former sum.
#'
#' The computation is exact. Standard errors use the expected information, but for CAR and
#' moving-average dependence, where they use the curvature of the profile likelihood. An SLX fit has
#' the `sigma2`, standard errors and t tests of [lm()].
#'
#' `rho` and `lambda` range over the interval around 0 in which `I - rho W` has an inverse. For
#' nearest-neighbour weights that reaches well below -1. A SAC likelihood often has two peaks, and
#' the fit is at the higher. That of a moving average is unbounded at the limits, so the fit is at
#' its highest peak between them, and says so if there is none. So is an ARMA fit. Its two
#' parameters cancel where `lambda = -rho`, so weak dependence leaves both uncertain, and a small
#' map often has no peak. The fit then warns.
#'
#' A lagged covariate is named `lag.x`. One that adds nothing, such as the intercept's under
#' row-standardised weights, is left out. Under other weights the intercept's lag is the row sums,
#' and `durbin = ~ 0 + x` leaves it out too. A lagged term must be in the formula, so [drop1()] and
#' [step()] need a `scope` that keeps those that `durbin` names.
#'
#' # Unequal variances
#'
#' [breusch_pagan_test()] looks for them. If they are known up to a factor, give `weights`: an
#' area's `e` then has the variance `sigma2 / weight`. A CAR model divides each area's variance
#' given the others by its weight, and keeps its partial correlations. That differs from
#' `spatialreg::spautolm()`, whose weighted CAR has an asymmetric covariance. The standard error of
#' `lambda` allows for the weights too, unlike that of `spatialreg::errorsarlm()`.
#'
#' If they are unknown, `se = "robust"` keeps the estimates and gives sandwich standard errors to
#' `vcov()`, `tidy()`, `summary()` and [areal_impacts()]. For least squares they are HC3 (MacKinnon
#' and White 1985). Variances that depend on how an area is linked also bias `rho` and `lambda` (Lin
#' and Lee 2010), so the square of the estimated bias is included, and the summary says when it is
#' large. The interval of a moving average's `lambda` is then still too short, and the fit warns.
#' Above 1,000 areas the traces come from fixed random vectors, which moves a standard error by a
#' percent or two. Likelihood ratios and predictions still take the variances as equal.
#'
#' @inheritParams geo_bayes
#' @param formula A formula, as for [lm()].
#' @param data A data frame or an sf object, with a row for each area.
#' @param neighbours See [neighbours].
#' @param model A name from the table.
#' @param durbin `TRUE` to add `W X` to any model, `FALSE`, or a formula such as `~ x` that names
#'   the terms to lag. `"durbin"` and `"slx"` lag every term unless it is a formula.
#' @param style `NULL`, `"W"` or `"B"`: see [neighbours].
#' @param area `NULL`, or a formula such as `~ id` that names the column of the areas' ids.
#' @param weights `NULL`, or a positive number for each row, looked up in `data` as by [lm()].
#'   They are not the spatial weights, which go in `neighbours`.
#' @param se `"model"`, or `"robust"` for standard errors that allow unequal variances. A CAR model
#'   has only the first.
#' @returns A list of class `areal_ml`, with [methods][areal_methods], and the fields `call` and
#'   `format_version`.
#' @seealso [areal_impacts()], [areal_cv()], [predict.areal_ml()], [moran_test()].
#' @examplesIf requireNamespace("spData", quietly = TRUE)
#' data(columbus, package = "spData")
#' fit <- areal_ml(CRIME ~ INC + HOVAL, columbus, col.gal.nb, model = "lag")
#' summary(fit)
#' areal_impacts(update(fit, durbin = ~ INC, se = "robust"))
#' @export
areal_ml <- function(formula, data, neighbours = NULL, model = "error", ..., durbin = FALSE,
                     style = NULL, area = NULL, subset = NULL,
                     na.action = getOption("na.action", "na.omit"), weights = NULL, se = "model") {
  check_dots(...)
  kind <- check_choice(model, names(areal_errors))
  wants_robust <- check_choice(se, c("model", "robust")) == "robust"
  if (wants_robust && kind == "car") {
    abort("A CAR model has no robust standard errors, since its variances are part of its
           dependence.", i = "Give {.arg weights}, or use {.code model = \"error\"}.")
  }
  by_row <- list(weights = rlang::enquo(weights))
  design <- read_areal_design(formula, data, neighbours, style, if (kind == "car") "B" else "W",
                              area, rlang::enquo(subset), na.action, by_row = by_row)
  precisions <- read_precisions(design$row_values, design$rows)$weights
  links <- design$weights
  if (kind == "car") check_symmetric(links, "A CAR model", may_be_standardised = TRUE)
  report_irregular(links, design$rows)
  trend <- read_durbin(durbin, kind, design, links$matrix)
  design$x <- trend$x
  design$weights <- NULL
  least_squares <- check_trend(design)
  model <- list(kind = kind, weights = for_core(links), y = design$y, x = design$x,
                offset = design$offset, lagged = trend$lagged, style = style,
                precisions = precisions, has_lag = kind %in% c("lag", "durbin", "sac"),
                errors = areal_errors[[kind]])
  estimate <- run_rust(rust_areal_ml, model = model, explain = explain_areal)
  fit <- new_areal_fit(match.call(), design, model, estimate,
                       independent = least_squares_height(model, model$x, least_squares))
  if (kind == "arma" && fit$is_on_edge) warn(edge_note(fit))
  if (wants_robust) with_robust_errors(fit) else fit
}

areal_errors <- c(error = "sar", lag = "independent", durbin = "independent", slx = "independent",
                  sac = "sar", car = "car", ma = "ma", arma = "arma")

is_moving_average <- function(fit) {
  names <- as.character(names(fit$dependence))
  stats::setNames(names == "lambda" & fit$model$errors %in% c("ma", "arma"), names)
}

# The parameters as the rho of each I - rho W, so that a moving average has the opposite sign.
operator_values <- function(fit) {
  fit$dependence * ifelse(is_moving_average(fit), -1, 1)
}

# The log-likelihood of independent errors about the trend `x`. `residuals` may give the unweighted
# ones, if they are known.
least_squares_height <- function(model, x, residuals = NULL) {
  roots <- root_precisions(model)
  if (is.null(residuals) || length(roots) > 1) {
    residuals <- stats::.lm.fit(roots * x, roots * (model$y - model$offset),
                                tol = alias_tolerance)$residuals
  }
  sum(log(roots)) - nrow(x) / 2 * (log(2 * pi * mean(residuals^2)) + 1)
}

# Least squares has exact t tests.
areal_df <- function(model) {
  if (model$kind == "slx") nrow(model$x) - ncol(model$x) else Inf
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

# `joint` is the covariance of the coefficients, log sigma2, and the dependence parameters.
new_areal_fit <- function(call, design, model, estimate, ...) {
  p <- ncol(model$x)
  is_present <- c(model$has_lag || model$kind == "arma", model$errors != "independent")
  dependence <- c(rho = estimate$rho, lambda = estimate$lambda)[is_present]
  if (model$kind == "car") names(dependence) <- "rho"
  kept <- c(rep(TRUE, p + 1), is_present)
  joint <- (estimate$covariance %||% matrix(NA_real_, p + 3, p + 3))[kept, kept]
  if (estimate$is_on_edge == 1) joint[-seq_len(p + 1), ] <- joint[, -seq_len(p + 1)] <- NA
  if (model$kind == "slx") {
    unbiasing <- nrow(model$x) / areal_df(model)
    joint <- unbiasing * joint
    estimate$sigma2 <- unbiasing * estimate$sigma2
  }
  new_fit("areal_ml", call, design, model, coefficients = estimate$coefficients,
          sigma2 = estimate$sigma2, dependence = dependence, joint = joint,
          covariance = joint[seq_len(p), seq_len(p), drop = FALSE],
          log_likelihood = estimate$log_likelihood, innovations = estimate$innovations,
          multipliers = estimate$multipliers, is_on_edge = estimate$is_on_edge == 1, ...)
}
