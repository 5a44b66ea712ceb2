#' Estimates as tables
#'
#' `tidy()` has a row for every parameter: the coefficients, then `sigma2`, `phi`, `tau2`, `nu`
#' and any [learned shape][learned_shape]. `confint()` has the same rows. A Bayesian estimate is the
#' posterior median, and comes from the integration, not from the draws. `glance()` describes the
#' whole fit in one row. `augment()` adds results to the rows of a table.
#'
#' @param x,object A fit from [geo_bayes()] or [geo_ml()]. For [power_glm()], see [power_methods].
#' @param conf.level,level A probability.
#' @param conf.method,method `"quantile"` for equal tails, or `"hpd"` for the shortest interval.
#'   Likelihood fits have only the first, which gives Wald intervals.
#' @param conf.int `TRUE`, or `FALSE` to leave out the intervals.
#' @param parm Names or numbers of parameters. The default is all of them.
#' @param data The table that the model was fitted to, or `NULL` for the columns that it used.
#' @param newdata New rows to predict, or `NULL`.
#' @param ... Must be empty, but for `augment()`, which passes it to [predict.geo_fit()].
#' @returns
#' * `tidy()`: a data frame with `term`, `estimate`, `conf.low` and `conf.high`, and for a
#'   likelihood fit `std.error`.
#' * `confint()`: a matrix with a row for each parameter.
#' * `glance()`: a data frame with `nobs`, `correlation`, `errors` and `practical_range`. A Bayesian
#'   fit adds `prior` and `integration_error`, and a likelihood fit `method`, `logLik`, `AIC` and
#'   `BIC`.
#' * `augment()`: `data` with `.fitted` (the trend) and `.resid`, or `newdata` with `.fitted` (the
#'   prediction), `.sd`, `.lower` and `.upper`, and with a `transform` `.median`. An sf object
#'   stays one. With [robust errors][errors_robust], `data` gains `.weight` too.
#' @examples
#' fit <- geo_bayes(calcium ~ altitude, soil_calcium, ~ east + north)
#' tidy(fit, conf.method = "hpd")
#' confint(fit, "phi", level = 0.9)
#' glance(fit)
#' head(augment(fit))
#' @export
tidy.geo_fit <- function(x, conf.level = 0.95, conf.method = "quantile", ..., conf.int = TRUE) {
  check_dots(...)
  check_fit(x)
  check_level(conf.level)
  check_choice(conf.method, c("quantile", if (is_bayesian(x)) "hpd"))
  table <- if (is_bayesian(x)) {
    posterior_table(x, conf.level, conf.method)
  } else {
    likelihood_table(x, conf.level)
  }
  with_intervals(table, conf.int)
}

posterior_table <- function(fit, level, method) {
  ends <- vapply(fit$marginals, marginal_interval, numeric(2), level, method)
  data.frame(term = colnames(fit$draws),
             estimate = vapply(fit$marginals, marginal_quantile, 1, 0.5),
             conf.low = ends[1, ], conf.high = ends[2, ])
}

point_estimate <- function(fit, name) {
  if (!is_bayesian(fit)) {
    return(fit$estimate[[name]])
  }
  marginal_quantile(parameter_marginal(fit, name), 0.5)
}

likelihood_table <- function(fit, level) {
  estimate <- current_estimate(fit$estimate)
  scales <- c(sigma2 = estimate$sigma2, phi = estimate$phi,
              tau2 = if (has_nugget(fit$model)) estimate$sigma2 * estimate$eta)
  values <- c(coef(fit), scales)
  errors <- c(sqrt(diag(fit$covariance)), estimate$log_errors[names(scales)])
  table <- wald_table(names(values), values, unname(errors), level,
                      in_logs = ncol(fit$model$x) + seq_along(scales))
  for (name in names(estimate$shape)) {
    row <- wald_law(estimate$shape[[name]], level)
    if (name == "ratio") row[3] <- max(row[3], 1)
    table[nrow(table) + 1, ] <- c(name, as.list(replace(row, is.nan(row), NA)))
  }
  table
}

#' @rdname tidy.geo_fit
#' @export
glance.geo_fit <- function(x, ...) {
  check_dots(...)
  shared <- data.frame(
    nobs = nobs(x), correlation = format(x$model$correlation),
    errors = if (is_of_counts(x$model)) format_law(x$model$law) else format(x$errors),
    practical_range = practical_ranges(x)[["mean", 1]]
  )
  if (is_bayesian(x)) {
    return(cbind(shared, prior = x$prior$name, integration_error = x$integration_error))
  }
  cbind(shared, method = x$method, logLik = x$log_likelihood, AIC = stats::AIC(x),
        BIC = stats::BIC(x))
}

# The posterior draws, or the one estimate. The parameters that are fixed have columns too, and the
# coefficients are the matrix `beta`.
parameter_draws <- function(fit) {
  model <- fit$model
  table <- fit$draws
  if (!is_bayesian(fit)) {
    estimates <- tidy(fit)
    table <- t(stats::setNames(estimates$estimate, estimates$term))
  }
  is_coefficient <- seq_len(ncol(table)) <= ncol(model$x)
  draws <- as.data.frame(table[, !is_coefficient, drop = FALSE])
  fixed <- c(unlist(model$anisotropy), angle = 0, ratio = 1, ratio_vertical = 1, tau2 = 0,
             kappa = model$correlation$kappa, lambda = model$transform$lambda)
  for (name in setdiff(names(fixed), names(draws))) draws[[name]] <- fixed[[name]]
  draws$df <- if (has_own_law(model)) Inf else draws[["nu"]] %||% fit$errors$df
  draws$beta <- unname(table[, is_coefficient, drop = FALSE])
  draws
}
