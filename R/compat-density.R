#' OBASpatial's densities
#'
#' The prior and posterior densities of the covariance parameters, for the Student-t (`dtsr`) and
#' Gaussian (`dnsr`) models. They are densities in `phi`, not in its log, and are not normalised.
#' [geo_log_prior()] is the native form.
#'
#' @inheritParams tsroba
#' @param x For the Gaussian model, values of `phi`. For the t model `c(phi, nu)`, with the rate of
#'   the prior of `nu` as a third number under `"vague"`.
#' @param trend `"cte"`, `"1st"` or `"2nd"` for a polynomial in the coordinates, a formula, or 0 for
#'   no trend.
#' @returns The density, which is 0 outside the bounds.
#' @examples
#' dtsrprioroba(c(5, 11), data = dataelev)
#' dnsrposoba(c(1, 2), elevation ~ 1, data = dataelev)
#' @export
dtsrprioroba <- function(x, trend = "cte", prior = "reference", coords.col = 1:2, kappa = 0.5,
                         cov.model = "exponential", data) {
  setting <- prior_setting(trend, prior, coords.col, compat_correlation(cov.model, kappa), data,
                           errors_student())
  exp(student_log_density(x, setting, is_posterior = FALSE))
}

#' @rdname dtsrprioroba
#' @export
dnsrprioroba <- function(x, trend = "cte", prior = "reference", coords.col = 1:2, kappa = 0.5,
                         cov.model = "exponential", data) {
  setting <- prior_setting(trend, prior, coords.col, compat_correlation(cov.model, kappa), data,
                           resolve_errors("gaussian"))
  exp(compat_log_density(setting, check_positive(x), NULL, is_posterior = FALSE))
}

#' @rdname dtsrprioroba
#' @export
dtsrposoba <- function(x, formula, prior = "reference", coords.col = 1:2, kappa = 0.5,
                       cov.model = "exponential", data, asigma = 2.1, intphi = "default",
                       intnu = "default") {
  setting <- compat_model(formula, data, coords.col, compat_correlation(cov.model, kappa),
                          compat_prior(prior, TRUE, asigma, intphi), compat_errors(intnu))
  exp(student_log_density(x, setting, is_posterior = TRUE))
}

#' @rdname dtsrprioroba
#' @export
dnsrposoba <- function(x, formula, prior = "reference", coords.col = 1:2, kappa = 0.5,
                       cov.model = "exponential", data, asigma = 2.1, intphi = "default") {
  setting <- compat_model(formula, data, coords.col, compat_correlation(cov.model, kappa),
                          compat_prior(prior, FALSE, asigma, intphi), resolve_errors("gaussian"))
  exp(compat_log_density(setting, check_positive(x), NULL, is_posterior = TRUE))
}

prior_setting <- function(trend, prior, columns, correlation, data, errors) {
  data <- compat_table(data)
  formula <- trend_formula(trend, compat_coords(columns, data))
  # No prior reads the response, but a model needs one.
  data$.response <- sin(seq_len(nrow(data))^2)
  bounds <- if (identical(prior, "vague")) "default" else c(0, Inf)
  compat_model(formula, data, columns, correlation,
               compat_prior(prior, errors$law == "student", 2.1, bounds), errors)
}

trend_formula <- function(trend, coords) {
  if (rlang::is_formula(trend)) {
    return(rlang::new_formula(quote(.response), rlang::f_rhs(trend), environment(trend)))
  }
  x <- as.name(coords[1])
  y <- as.name(coords[2])
  terms <- if (is_number(trend) && trend == 0) {
    0
  } else {
    switch(check_choice(trend, c("cte", "1st", "2nd")), cte = 1, `1st` = bquote(.(x) + .(y)),
           `2nd` = bquote(.(x) * .(y) + I(.(x)^2) + I(.(y)^2)))
  }
  rlang::new_formula(quote(.response), terms, baseenv())
}

compat_log_density <- function(setting, phi, nu, is_posterior) {
  model <- setting$model
  values <- evaluate_density(model, setting$prior, cbind(phi, NA, nu %||% NA), is_posterior)
  if (!is_posterior) {
    return(values)
  }
  # Dividing by about the likelihood of independent errors keeps the density from underflow.
  m <- nrow(model$x) - ncol(model$x)
  noise <- sum(stats::.lm.fit(model$x, model$y, tol = alias_tolerance)$residuals^2) / m
  values + m / 2 * (log(2 * pi * noise) + 1)
}

student_log_density <- function(x, setting, is_posterior) {
  bounds <- setting$prior$nu
  has_rate <- setting$prior$name == "vague" && length(x) == 3
  x <- check_positive(x, 2 + has_rate)
  if (x[2] < bounds[1] || x[2] > bounds[2]) {
    return(-Inf)
  }
  if (!has_rate) {
    return(compat_log_density(setting, x[1], x[2], is_posterior))
  }
  setting$prior$nu <- x[c(2, 2)]
  compat_log_density(setting, x[1], NULL, is_posterior) +
    stats::dexp(x[[2]] - bounds[1], x[[3]], log = TRUE) +
      stats::dunif(x[[3]], 0.02, 0.5, log = TRUE)
}

#' OBASpatial's marginal likelihoods
#'
#' The marginal likelihood of the Student-t (`intmT()`) or Gaussian (`intmnorm()`) model, with the
#' prior of `phi` and `nu` normalised. Ratios of these are Bayes factors only between models with
#' the same trend and the same power of `sigma2`. [geo_compare()] checks that, and works in logs.
#'
#' @inheritParams tsroba
#' @param intnu Two numbers, the bounds of `nu`. The default lower bound is raised where the prior
#'   needs it.
#' @param maxEval Anything. It has no effect.
#' @returns One number. If it is too small for a double, it is 0 with a warning that gives its log.
#' @examples
#' intmT(elevation ~ 1, kappa = 1.5, cov.model = "matern", data = dataelev) /
#'   intmT(elevation ~ 1, kappa = 0.5, cov.model = "matern", data = dataelev)
#' @export
intmT <- function(formula, prior = "reference", coords.col = 1:2, # nolint: object_name_linter.
                  kappa = 0.5, cov.model = "exponential", data, asigma, intphi = "default",
                  intnu = c(4.1, Inf), maxEval) { # nolint: object_name_linter.
  setting <- compat_model(formula, data, coords.col, compat_correlation(cov.model, kappa),
                          compat_prior(prior, TRUE, if (missing(asigma)) 2.1 else asigma, intphi),
                          if (missing(intnu)) errors_student() else compat_errors(intnu))
  if (missing(intnu)) setting$prior$nu[1] <- max(setting$prior$nu[1], intnu[1])
  marginal_likelihood(setting)
}

#' @rdname intmT
#' @export
intmnorm <- function(formula, prior = "reference", coords.col = 1:2, kappa = 0.5,
                     cov.model = "exponential", data, asigma = 2.1, intphi,
                     maxEval) { # nolint: object_name_linter.
  prior <- compat_prior(prior, FALSE, asigma, if (missing(intphi)) "default" else intphi)
  marginal_likelihood(compat_model(formula, data, coords.col, compat_correlation(cov.model, kappa),
                                   prior, resolve_errors("gaussian")))
}

marginal_likelihood <- function(setting) {
  setting$log_mass <- integrate_posterior(setting$model, setting$prior)$log_mass
  evidence <- log_evidence(setting)
  if (is.na(evidence)) {
    abort("The prior of phi has no finite integral, so there is no marginal likelihood.",
          i = "Give {.arg intphi} a finite upper bound.")
  }
  if (abs(evidence) > 708) {
    warn("The marginal likelihood is beyond the range of a double. Its log is
          {round(evidence, 3)}.",
         i = "{.fn geo_compare} works in logs.")
  }
  exp(evidence)
}
