#' Objective Bayesian spatial regression
#'
#' Fits `y = X beta + e`, where the errors have covariance `sigma2 * R(phi) + tau2 * I`. The
#' posterior is integrated by adaptive quadrature, so there is nothing to tune and no chain to
#' check. Summaries and predictions are deterministic, and the draws are independent.
#'
#' It can also [learn][learned_shape] a transformation, an anisotropy and the smoothness,
#' and take [outliers, detection limits, weights and known errors][observation_laws], and
#' [times and groups][time_and_groups] such as `(1 | farm)`.
#'
#' `phi` and `sigma2` may have no posterior mean, so estimates are medians.
#' `vignette("methods", "objspatial")` has the mathematics.
#'
#' @param formula A formula or its text, as for [lm()]. A `.` leaves out the coordinates and the
#'   geometry. `NaN` and the missing codes that an SPSS column declares count as `NA`.
#' @param data A data frame or an sf object. Polygons stand for their centroids. A stars grid or a
#'   terra raster has a row for each cell, and [predict()][predict.geo_fit] on it fills its gaps.
#' @param coords A formula such as `~ east + north`, or column names, for one to three coordinates.
#'   `NULL` takes the geometry of an sf object, without a height that is constant. Columns that
#'   copy a geometry's coordinates, here or in the trend, keep its reference system.
#' @param correlation A string or an object: see [correlation].
#' @param errors `"gaussian"`; `"robust"` or [errors_robust()], which resist outliers; or
#'   `"student"` or [errors_student()], which do not.
#' @param prior A string or an object: see [priors].
#' @param nugget `TRUE` to estimate a nugget `tau2`, or `FALSE` to leave it out.
#' @param ... Must be empty.
#' @param lonlat `TRUE` if the coordinates are longitude and latitude in degrees, in that order.
#'   Distances are then chords through the globe, in km. `NULL` follows the reference system of an
#'   sf object, and is otherwise `FALSE`.
#' @param approx `"auto"`, `"exact"`, `"vecchia"`, or the result of [approx_vecchia()].
#' @param draws A whole number, how many posterior draws to keep.
#' @param nugget_ratio A number that fixes `tau2 / sigma2`, or `NULL`.
#' @param subset A logical or index vector, evaluated in `data`, that chooses the rows to use.
#' @param na.action [na.omit()], [na.exclude()] or [na.fail()], or its name. Rows that are dropped
#'   are counted in a message.
#' @param tolerance A number from 1e-6 to 0.1: the error of integration to allow, as a share of the
#'   posterior mass. A fit warns when its estimate of that error is larger. See [learned_shape] for
#'   its meaning there.
#' @param anisotropy `FALSE`; `TRUE` to [learn it][learned_shape]; or numbers such as
#'   `c(angle = 45, ratio = 2)`: the direction of the long axis in degrees clockwise from north, and
#'   the long range over the short one. With three coordinates, `ratio_vertical` may follow.
#' @param transform `"none"`, `"log"`, `"sqrt"`, `"boxcox"` to learn a power, or the result of
#'   [transform_boxcox()]. Predictions stay in the units of the response.
#' @param weights `NULL`, or a positive number for each row, evaluated in `data`. The row's noise
#'   variance is `tau2 / weights`, as for a mean of that many readings.
#' @param error_sd `NULL`, or a known standard error for each row, evaluated in `data`, in the units
#'   of the response in the formula. Its square is added to the row's noise variance.
#' @param time `NULL`, or a formula such as `~ date`, or a name: the column of each row's time. The
#'   field then [changes][time_and_groups].
#' @returns A list of class `geo_bayes`, which survives [saveRDS()]. Read it with
#'   [summary()][summary.geo_fit], [tidy()][tidy.geo_fit], [predict()][predict.geo_fit],
#'   [plot()][plot.geo_fit] and the [other methods][geo_methods], or through these fields:
#'
#'   * `draws`: a matrix with a column for each parameter.
#'   * `integration_error`: the estimated error of integration.
#'   * `call` and `format_version`.
#' @examples
#' fit <- geo_bayes(calcium ~ altitude + area, soil_calcium[1:158, ], coords = ~ east + north)
#' summary(fit)
#' predict(fit, soil_calcium[159:163, ], threshold = 50)
#' @export
geo_bayes <- function(formula, data, coords = NULL, correlation = "exponential",
                      errors = "gaussian", prior = "reference", nugget = TRUE, ..., lonlat = NULL,
                      approx = "auto", draws = 4000, nugget_ratio = NULL, subset = NULL,
                      na.action = getOption("na.action", "na.omit"), tolerance = 1e-3,
                      anisotropy = FALSE, transform = "none", weights = NULL, error_sd = NULL,
                      time = NULL) {
  refuse_family(...names())
  check_dots(...)
  correlation <- resolve_correlation(correlation)
  anisotropy <- resolve_anisotropy(anisotropy)
  transform <- resolve_transform(transform)
  errors <- resolve_errors(errors)
  prior <- resolve_prior(prior)
  nugget_ratio <- resolve_nugget(nugget, nugget_ratio)
  draws <- check_count(draws, max = 1e7)
  prior$tolerance <- check_number(tolerance, above = 1e-6, max = 0.1, closed = TRUE)
  by_row <- list(weights = rlang::enquo(weights), error_sd = rlang::enquo(error_sd))
  design <- read_point_design(formula, data, coords, lonlat, rlang::enquo(subset), na.action,
                              time, check_censored_column, by_row = by_row)
  if (errors$law == "robust") design$law <- list(name = "robust", value = errors$df)
  model <- new_model(design, correlation, nugget_ratio, approx, prior$name == "proper", anisotropy,
                     transform)
  prior <- complete_prior(prior, errors, model, design$space$unit)
  fit_posterior("geo_bayes", match.call(), design, model, prior, approx, draws, errors = errors)
}

# The `...` are further fields of the fit.
fit_posterior <- function(class, call, design, model, prior, approx, draws, ...) {
  check_cells(draws * (ncol(design$x) + 4), "The draws", "Lower {.arg draws}.")
  seed <- draw_seed()
  posterior <- fit_and_refine(model, approx, function(model) {
    integrate_posterior(model, prior, draws, seed)
  })
  allowed <- allowed_error(prior, model)
  if (posterior$error > allowed) {
    cure <- if (is.null(model$learned)) "Bounds on phi usually help." else more_points
    warn("The estimated error of integration, {signif(posterior$error, 2)}, is above the tolerance,
          {signif(allowed, 2)}.", i = paste("Tail quantiles may be off.", cure))
  }
  colnames(posterior$draws) <- c(colnames(model$x), names(posterior$parameters))
  if (is_unsettled(posterior)) warn("{unsettled_note(posterior)}")
  fit <- new_geo_fit(
    class, call, design, posterior$model, approx, ...,
    prior = prior,
    draws = posterior$draws,
    integration_error = posterior$error,
    marginals = c(posterior$coefficients, unname(posterior$parameters)),
    ranges = posterior$ranges, ridge = posterior$ridge,
    covariance = posterior$covariance, gain = posterior$gain, log_mass = posterior$log_mass,
    rule = posterior$rule, fine_rule = posterior$fine_rule
  )
  fit$unsettled <- posterior$unsettled
  fit$row_weights <- if (is_robust(model)) posterior$multipliers
  fit
}

more_points <- "Fix a part of the shape, or lower {.arg tolerance} to spend more points."

allowed_error <- function(prior, model) {
  if (is.null(model$learned)) prior$tolerance else sqrt(prior$tolerance)
}

integrate_posterior <- function(model, prior, draws = 0, seed = 0) {
  if (is_known_improper(prior, model)) refuse_improper(prior)
  run_on_model(rust_geo_bayes, model, spec = prior, draws = draws, seed = seed)
}

#' Posterior draws
#'
#' The draws of [geo_bayes()] are independent and exact, so they form one chain that needs no
#' diagnostics. With a [learned shape][learned_shape] they are drawn from its weighted points.
#' Those of [power_glm()] keep their chains.
#'
#' @param x A fit from [geo_bayes()] or [power_glm()].
#' @param ... Must be empty.
#' @returns A draws object of the posterior package, with a variable for each parameter.
#'   `as_draws_df()`, `as_draws_array()` and the other formats work too.
#' @examples
#' fit <- geo_bayes(calcium ~ area, soil_calcium, ~ east + north)
#' posterior::summarise_draws(posterior::as_draws(fit), "median", "quantile2")
#' @exportS3Method posterior::as_draws
as_draws.geo_bayes <- function(x, ...) { # nolint: object_name_linter.
  check_dots(...)
  posterior::as_draws_matrix(named_draws(x))
}
