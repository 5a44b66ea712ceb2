# The model with times and groups in plain R. A table has x, y, w and z, and may have t, a and b.

# The covariance of the signal between the rows of two tables. `v` names the parameters.
plain_signal <- function(first, second, v, rho = function(u) exp(-u)) {
  value <- function(name, otherwise = 0) if (name %in% names(v)) v[[name]] else otherwise
  pairs <- function(name, how) {
    if (is.null(first[[name]])) 0 else outer(first[[name]], second[[name]], how)
  }
  apart <- sqrt(pairs("x", `-`)^2 + pairs("y", `-`)^2)
  in_space <- rho(apart / v[["phi"]])
  in_time <- exp(-abs(pairs("t", `-`)) / value("phi_time", Inf))
  (v[["sigma2"]] * in_time + value("sigma2_space")) * in_space + value("sigma2_time") * in_time +
    (value("sigma2_site") + value("sigma2_drift") * in_time) * (apart == 0) +
    value("sigma2_a") * pairs("a", `==`) + value("sigma2_b") * pairs("b", `==`)
}

# The log-likelihood, universal kriging of the signal at `new`, and Q.
plain_tagged <- function(data, new, v, ...) {
  inverse <- solve(plain_signal(data, data, v, ...) + diag(v[["tau2"]], nrow(data)))
  x <- cbind(1, data$w)
  variance <- solve(crossprod(x, inverse %*% x))
  beta <- variance %*% crossprod(x, inverse %*% data$z)
  residuals <- data$z - drop(x %*% beta)
  cross <- plain_signal(new, data, v, ...)
  weights <- cross %*% inverse
  errors <- cbind(1, new$w) - weights %*% x
  list(
    height = c(determinant(inverse / (2 * pi))$modulus - residuals %*% inverse %*% residuals) / 2,
    estimate = drop(cbind(1, new$w) %*% beta + weights %*% residuals),
    covariance = plain_signal(new, new, v, ...) - tcrossprod(weights, cross) +
      errors %*% variance %*% t(errors),
    q = inverse - inverse %*% x %*% variance %*% t(inverse %*% x)
  )
}

true_parts <- c(sigma2 = 1, phi = 0.3, tau2 = 0.2, sigma2_space = 0.6, sigma2_time = 0.5,
                phi_time = 3, sigma2_drift = 0.2, sigma2_site = 0.3, sigma2_a = 0.4, sigma2_b = 0.3)

observe_tagged <- function(table, v = true_parts, ...) {
  root <- chol(plain_signal(table, table, v, ...) + diag(1e-9, nrow(table)))
  table$w <- rnorm(nrow(table))
  table$signal <- 2 + 0.5 * table$w + drop(rnorm(nrow(table)) %*% root)
  table$z <- table$signal + rnorm(nrow(table), sd = sqrt(v[["tau2"]]))
  table
}

station_rows <- function(stations, times) {
  merge(data.frame(x = runif(stations), y = runif(stations)), data.frame(t = times))
}

estimates_of <- function(fit) {
  table <- tidy(fit)
  stats::setNames(table$estimate, table$term)
}
