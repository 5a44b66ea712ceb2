# Data from each observation law, drawn in plain R around a given signal, and the fit for each.

# `draw` adds the columns that its `fit` reads. `truth` has the law's own parameters.
observation_laws <- list(
  robust = list(
    draw = function(data, signal) cbind(data, z = signal + 0.5 * stats::rt(nrow(data), 4)),
    fit = function(data, ...) geo_bayes(z ~ w, data, ~ x + y, errors = "robust", ...),
    truth = c(tau2 = 0.25, nu = 4)
  ),
  censored = list(
    draw = function(data, signal) {
      whole <- signal + 0.5 * stats::rnorm(nrow(data))
      limit <- stats::quantile(whole, 0.4, names = FALSE)
      cbind(data, z = pmax(whole, limit), below = whole < limit)
    },
    fit = function(data, ...) geo_bayes(censored(z, below) ~ w, data, ~ x + y, ...),
    truth = c(tau2 = 0.25)
  ),
  `known errors` = list(
    draw = function(data, signal) {
      se <- stats::runif(nrow(data), 0.1, 1)
      cbind(data, z = signal + sqrt(0.25 + se^2) * stats::rnorm(nrow(data)), se = se)
    },
    fit = function(data, ...) geo_bayes(z ~ w, data, ~ x + y, error_sd = "se", ...),
    truth = c(tau2 = 0.25)
  ),
  Poisson = list(
    draw = function(data, signal) {
      cbind(data, z = stats::rpois(nrow(data), exp(signal + 0.5 * stats::rnorm(nrow(data)))))
    },
    fit = function(data, ...) geo_glm(z ~ w, data, ~ x + y, stats::poisson(), ...),
    truth = c(tau2 = 0.25)
  ),
  binary = list(
    draw = function(data, signal) {
      cbind(data, z = stats::rbinom(nrow(data), 1, stats::plogis(signal)))
    },
    fit = function(data, ...) geo_glm(z ~ w, data, ~ x + y, ...)
  ),
  `power link` = list(
    draw = function(data, signal) {
      chance <- stats::plogis(signal + 0.5 * stats::rnorm(nrow(data)))^2
      cbind(data, z = stats::rbinom(nrow(data), 20, chance))
    },
    fit = function(data, ...) geo_glm(cbind(z, 20 - z) ~ w, data, ~ x + y, binomial_power(), ...),
    truth = c(tau2 = 0.25, alpha = 2)
  )
)

covariate_sites <- function(n) {
  data.frame(x = stats::runif(n), y = stats::runif(n), w = stats::rnorm(n))
}

# Adds the `signal`: a trend in `w` and an exponential field.
with_signal <- function(data, phi = 0.15, sigma2 = 1, beta = c(0, 0.5)) {
  field <- if (nrow(data) > 3000) {
    geo_simulate(data[c("x", "y")], phi = phi)$sim_1
  } else {
    correlation <- exp(-as.matrix(stats::dist(data[c("x", "y")])) / phi)
    drop(stats::rnorm(nrow(data)) %*% chol(correlation + diag(1e-10, nrow(data))))
  }
  cbind(data, signal = beta[1] + beta[2] * data$w + sqrt(sigma2) * field)
}

# `old` rows to fit, and `new` ones to predict.
law_case <- function(law, sites, n, ...) {
  data <- with_signal(sites, ...)
  data <- law$draw(data, data$signal)
  list(old = data[seq_len(n), ], new = data[-seq_len(n), ])
}

predict_signal <- function(fit, new, ...) {
  predict(fit, new, type = if (inherits(fit, "geo_glm")) "link" else "signal", ...)
}
