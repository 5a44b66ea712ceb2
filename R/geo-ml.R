#' Spatial regression by maximum likelihood
#'
#' Fits the model of [geo_bayes()] by ML or REML. It scans the whole range of `phi`, so it needs no
#' starting values and finds the global optimum even where there are several.
#'
#' Standard errors use the expected information, and the intervals of `sigma2`, `phi` and `tau2` are
#' symmetric in their logs. When the supremum is at `phi = Inf` or at a nugget of 0, the fit is a
#' point within 1e-7 of it in log-likelihood, its summary says so, and the standard errors that it
#' affects are `NA`. The REML log-likelihood has the constant of `nlme::gls()`.
#'
#' A [learned shape][learned_shape] is climbed to from several starts, which can miss a narrow peak.
#' Its standard errors use the observed information, and are too small with few rows.
#' With a transformation, the log-likelihood is that of the response in its own units.
#'
#' Student-t errors need a fixed `df`. Their estimates equal the Gaussian ones, and their
#' log-likelihood is the Gaussian one plus a constant. So neither [AIC()] nor [anova()] can compare
#' error laws. The summary also gives the covariance of the t vector, `phi1 * I + phi2 * R`.
#'
#' Predictions treat the covariance parameters as known, so their intervals are too short in small
#' samples. [geo_bayes()] allows for that.
#'
#' @inheritParams geo_bayes
#' @param errors `"gaussian"`, or the result of [errors_student()] with a `df` above 2.
#' @param method `"ML"` or `"REML"`.
#' @returns A list of class `geo_ml`, with the fields `call` and `format_version`. It has the
#'   methods of a [geo_bayes()] fit, and [logLik()][logLik.geo_ml] and [anova()][logLik.geo_ml].
#' @examples
#' fit <- geo_ml(calcium ~ altitude + area, soil_calcium, ~ east + north, method = "REML")
#' summary(fit)
#' @export
geo_ml <- function(formula, data, coords = NULL, correlation = "exponential", errors = "gaussian",
                   nugget = TRUE, ..., method = "ML", lonlat = NULL, approx = "auto",
                   nugget_ratio = NULL, subset = NULL,
                   na.action = getOption("na.action", "na.omit"), anisotropy = FALSE,
                   transform = "none", weights = NULL, error_sd = NULL, time = NULL) {
  refuse_family(...names())
  check_dots(...)
  correlation <- resolve_correlation(correlation)
  anisotropy <- resolve_anisotropy(anisotropy)
  transform <- resolve_transform(transform)
  errors <- refuse_robust(resolve_errors(errors))
  if (!isTRUE(errors$df > 2)) {
    abort("Student-t errors need a fixed {.arg df} above 2, since the likelihood of one realisation
           has no maximum in it.", i = "For example: {.code errors = errors_student(df = 5)}.")
  }
  check_choice(method, c("ML", "REML"))
  nugget_ratio <- resolve_nugget(nugget, nugget_ratio)
  by_row <- list(weights = rlang::enquo(weights), error_sd = rlang::enquo(error_sd))
  design <- read_point_design(formula, data, coords, lonlat, rlang::enquo(subset), na.action,
                              time, check_measurements, by_row = by_row)
  check_errors_suit_law(errors, design)
  model <- new_model(design, correlation, nugget_ratio, approx, FALSE, anisotropy, transform)
  estimate <- fit_and_refine(model, approx, function(model) {
    maximise_likelihood(model, method, errors$df)
  })
  new_geo_fit(
    "geo_ml", match.call(), design, estimate$model, approx, errors = errors, method = method,
    estimate = c(estimate[c("coefficients", "log_errors", "edges", "shape", "ranges")],
                 estimate$node),
    log_likelihood = estimate$log_likelihood, covariance = estimate$covariance,
    gain = estimate$gain, rule = estimate$rule
  )
}

maximise_likelihood <- function(model, method, df) {
  estimate <- run_on_model(rust_geo_ml, model, is_restricted = method == "REML", df = df)
  size <- likelihood_size(model, method)
  if (is.finite(df)) {
    estimate$log_likelihood <- estimate$log_likelihood + lgamma(size / 2) -
      lbeta(df / 2, size / 2) -
      size / 2 * (log(df / 2) - 1) - (df + size) / 2 * log1p(size / df)
  }
  estimate$rule <- list(nodes = estimate$node, df = df + size)
  estimate$rule$pseudo <- estimate$pseudo
  drop_undefined_errors(estimate, model)
}

likelihood_size <- function(model, method) {
  nrow(model$x) - if (method == "REML") ncol(model$x) else 0
}

is_at_independence <- function(edges) {
  identical(edges[["phi"]], "zero") || identical(edges$nugget_ratio, "infinity")
}

drop_undefined_errors <- function(estimate, model) {
  edges <- estimate$edges
  is_noise <- is_at_independence(edges)
  is_endless <- !is_noise && identical(edges[["phi"]], "infinity")
  has_no_range <- is_noise || is_endless
  affected <- c(sigma2 = has_no_range, phi = has_no_range,
                tau2 = any(is_noise, !is.null(edges$nugget_ratio),
                           is_endless && !is.null(model$nugget_ratio)))
  errors <- unlist(estimate$log_errors)
  # An error this large gives an interval from 0 to infinity.
  errors[affected[names(errors)] | is.nan(errors) | errors >= 50] <- NA
  estimate$log_errors <- errors
  # The range along an axis is no better known than its ratio.
  is_open <- has_no_range | c(mean = FALSE, long = "ratio" %in% names(edges),
                              short = "ratio" %in% names(edges),
                              vertical = "ratio_vertical" %in% names(edges))
  for (name in intersect(names(estimate$ranges), names(which(is_open)))) {
    estimate$ranges[[name]]$error <- NA_real_
  }
  if (is_endless && is.null(model$learned) && spans_constant(model$x)) {
    estimate$covariance <- without_level(estimate$covariance, model$x)
  }
  estimate
}

# At an infinite range the field's own level is confounded with the constant.
without_level <- function(covariance, x) {
  shares <- least_squares(x, rep(1, nrow(x)))$coefficients
  holds_constant <- abs(shares) * sqrt(colMeans(x^2)) > 1e-6
  covariance[holds_constant, ] <- covariance[, holds_constant] <- NA
  covariance
}

#' Likelihoods and their ratios
#'
#' `logLik()` gives the maximum, from which [AIC()] and [BIC()] follow. `anova()` on one fit gives a
#' Wald test of each term, given the others. On several nested fits it gives likelihood-ratio
#' tests. The test of a nugget is conservative, because 0 is on the boundary.
#'
#' @param object A fit from [geo_ml()].
#' @param ... For `anova()`, more fits of the same rows, with the same method and error law. REML
#'   fits must also share their trend.
#' @returns A `logLik` object, or an `anova` table. A fit that does not nest with the one before it
#'   has no p-value.
#' @examples
#' small <- geo_ml(calcium ~ altitude, soil_calcium, ~ east + north)
#' large <- update(small, . ~ . + area)
#' anova(small, large)
#' AIC(small, large)
#' @export
logLik.geo_ml <- function(object, ...) {
  check_dots(...)
  model <- check_fit(object)$model
  structure(object$log_likelihood,
            df = ncol(model$x) + 2 + is.null(model$nugget_ratio) + count_learned(model),
            nobs = likelihood_size(model, object$method), class = "logLik")
}
