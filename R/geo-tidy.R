#' Estimates as tables
#'
#' `tidy()` has a row for every parameter: the coefficients, then `sigma2`, `phi`, `tau2` and `nu`.
#' `confint()` has the same rows. A Bayesian estimate is the posterior median, and comes from the
#' quadrature, not from the draws. `glance()` describes the whole fit in one row. `augment()` adds
#' results to the rows of a table.
#'
#' @param x,object A fit from [geo_bayes()] or [geo_ml()].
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
#'   prediction), `.sd`, `.lower` and `.upper`. An sf object stays one.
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
  if (check_flag(conf.int)) table else table[!startsWith(names(table), "conf.")]
}

posterior_table <- function(fit, level, method) {
  ends <- vapply(fit$marginals, marginal_interval, numeric(2), level, method)
  data.frame(term = colnames(fit$draws),
             estimate = vapply(fit$marginals, marginal_quantile, 1, 0.5),
             conf.low = ends[1, ], conf.high = ends[2, ])
}

likelihood_table <- function(fit, level) {
  present <- c(TRUE, TRUE, has_nugget(fit$model))
  beta <- fit$estimate$coefficients
  beta_errors <- sqrt(diag(fit$covariance))
  scales <- c(fit$estimate$sigma2, fit$estimate$phi,
              fit$estimate$sigma2 * fit$estimate$eta)[present]
  log_errors <- fit$estimate$log_errors[present]
  end <- function(z) c(beta + z * beta_errors, scales * exp(z * log_errors))
  z <- stats::qnorm(tails(level))
  data.frame(term = c(colnames(fit$model$x), c("sigma2", "phi", "tau2")[present]),
             estimate = c(beta, scales), std.error = c(beta_errors, scales * log_errors),
             conf.low = end(z[1]), conf.high = end(z[2]))
}

#' @rdname tidy.geo_fit
#' @export
confint.geo_fit <- function(object, parm, level = 0.95, ..., method = "quantile") {
  check_dots(...)
  table <- tidy(object, check_level(level), check_choice(method, c("quantile", "hpd")))
  ends <- cbind(table$conf.low, table$conf.high)
  labels <- if (method == "hpd") c("lower", "upper") else percent(tails(level))
  dimnames(ends) <- list(table$term, labels)
  if (missing(parm)) {
    return(ends)
  }
  rows <- match(parm, if (is.numeric(parm)) seq_len(nrow(ends)) else table$term)
  if (anyNA(rows)) {
    abort("The fit has no parameter {.val {parm[is.na(rows)]}}.", i = "It has {.val {table$term}}.")
  }
  ends[rows, , drop = FALSE]
}

percent <- function(p) {
  paste(format(100 * p, trim = TRUE, scientific = FALSE, digits = 4), "%")
}

#' @rdname tidy.geo_fit
#' @export
glance.geo_fit <- function(x, ...) {
  check_dots(...)
  shared <- data.frame(
    nobs = nobs(x), correlation = format(x$model$correlation), errors = format(x$errors),
    practical_range = x$model$reach * tidy(x)$estimate[ncol(x$model$x) + 2]
  )
  if (is_bayesian(x)) {
    return(cbind(shared, prior = x$prior$name, integration_error = x$integration_error))
  }
  cbind(shared, method = x$method, logLik = x$log_likelihood, AIC = stats::AIC(x),
        BIC = stats::BIC(x))
}

#' @rdname tidy.geo_fit
#' @export
augment.geo_fit <- function(x, data = NULL, newdata = NULL, ...) {
  design <- check_fit(x)$design
  if (!is.null(newdata)) {
    if (!is.data.frame(newdata)) refuse_argument(newdata, "newdata", "a data frame or an sf object")
    predicted <- predict(x, newdata, ...)
    for (name in intersect(c("estimate", "sd", "lower", "upper", "exceedance"), names(predicted))) {
      newdata[[if (name == "estimate") ".fitted" else paste0(".", name)]] <- predicted[[name]]
    }
    return(newdata)
  }
  check_dots(...)
  data <- data %||% stored_table(design)
  if (!is.data.frame(data) || !nrow(data) %in% c(design$total_rows, nobs(x))) {
    abort("{.arg data} must be the table that the model was fitted to.",
          i = "To predict other rows, use {.arg newdata}.")
  }
  rows <- if (nrow(data) == nobs(x)) seq_len(nobs(x)) else match(seq_len(nrow(data)), design$rows)
  data$.fitted <- trend(x)[rows]
  data$.resid <- design$y[rows] - data$.fitted
  data
}

stored_table <- function(design) {
  table <- design$variables
  if (is.null(design$space$axes)) {
    need_package("sf", "to give an sf object")
    points <- sf::st_as_sf(as.data.frame(design$coordinates), coords = colnames(design$coordinates),
                           crs = design$space$crs %||% NA)
    return(sf::st_set_geometry(table, sf::st_geometry(points)))
  }
  table[colnames(design$coordinates)] <- as.data.frame(design$coordinates)
  table
}
