# Small data from each observation law, and plain formulas for rows of unequal noise.

law_rows <- function(n = 60, seed = 1) {
  withr::local_seed(seed)
  rows <- data.frame(x = stats::runif(n), y = stats::runif(n), w = stats::rnorm(n))
  rows$signal <- 0.5 * rows$w +
    drop(stats::rnorm(n) %*% chol(exp(-as.matrix(stats::dist(rows[1:2])) / 0.25)))
  rows$z <- rows$signal + 0.4 * stats::rnorm(n)
  rows$se <- stats::runif(n, 0.1, 0.8)
  rows$size <- 1 + stats::rpois(n, 8)
  rows$count <- stats::rpois(n, rows$size * exp(rows$signal - 1))
  rows$yes <- stats::rbinom(n, rows$size, stats::plogis(rows$signal))
  rows$is_present <- stats::runif(n) < stats::plogis(2 * rows$signal)
  rows
}

# One fit of each law to such rows.
law_fitters <- list(
  robust = function(rows, ...) geo_bayes(z ~ w, rows, ~ x + y, errors = "robust", ...),
  censored = function(rows, ...) {
    geo_bayes(censored(pmax(z, -0.3), below = z < -0.3) ~ w, rows, ~ x + y, ...)
  },
  known = function(rows, ...) geo_bayes(z ~ w, rows, ~ x + y, error_sd = "se", ...),
  poisson = function(rows, ...) geo_glm(count ~ w + offset(log(size)), rows, ~ x + y, poisson, ...),
  binary = function(rows, ...) geo_glm(is_present ~ w, rows, ~ x + y, ...),
  power = function(rows, ...) {
    geo_glm(cbind(yes, size - yes) ~ w, rows, ~ x + y, binomial_power(), ...)
  }
)

signal_of <- function(fit, rows, ...) {
  predict(fit, rows, type = if (inherits(fit, "geo_glm")) "link" else "signal", ...)
}

# The gaps between two sets of estimates, as shares of the second's intervals.
interval_gaps <- function(table, wanted, in_logs = c("sigma2", "phi", "tau2", "nu", "alpha")) {
  scaled <- function(values) ifelse(wanted$term %in% in_logs, log(abs(values)), values)
  estimates <- table$estimate[match(wanted$term, table$term)]
  abs(scaled(estimates) - scaled(wanted$estimate)) /
    (scaled(wanted$conf.high) - scaled(wanted$conf.low))
}

# Universal kriging of `z ~ w` with an exponential field, for rows with these noise `variances`.
plain_kriging <- function(old, new, sigma2, phi, variances) {
  between <- function(a, b) {
    sigma2 * exp(-sqrt(outer(a$x, b$x, `-`)^2 + outer(a$y, b$y, `-`)^2) / phi)
  }
  inverse <- solve(between(old, old) + diag(variances))
  x <- cbind(1, old$w)
  v <- solve(t(x) %*% inverse %*% x)
  beta <- v %*% t(x) %*% inverse %*% old$z
  errors <- old$z - x %*% beta
  weights <- between(new, old) %*% inverse
  rest <- cbind(1, new$w) - weights %*% x
  list(beta = drop(beta), v = v, mean = drop(weights %*% old$z + rest %*% beta),
       variance = sigma2 - rowSums(weights * between(new, old)) + rowSums(rest %*% v * rest),
       log_likelihood = c(determinant(inverse)$modulus - t(errors) %*% inverse %*% errors -
                            nrow(old) * log(2 * pi)) / 2)
}
