# The formulas of the methods vignette in slow, plain R. They share no code with the package.

plain_families <- list(
  list(corr_exponential(), function(u) exp(-u)),
  list(corr_gaussian(), function(u) exp(-u^2)),
  list(corr_matern(0.3), function(u) plain_matern(u, 0.3)),
  list(corr_matern(1), function(u) plain_matern(u, 1)),
  list(corr_matern(1.5), function(u) plain_matern(u, 1.5)),
  list(corr_matern(3.7), function(u) plain_matern(u, 3.7)),
  list(corr_powexp(1.3), function(u) exp(-u^1.3)),
  list(corr_cauchy(0.8), function(u) (1 + u^2)^-0.8),
  list(corr_spherical(), function(u) ifelse(u < 1, 1 - 1.5 * u + 0.5 * u^3, 0)),
  list(corr_circular(), function(u) {
    u <- pmin(u, 1)
    2 / pi * (acos(u) - u * sqrt(1 - u^2))
  }),
  list(corr_matern(2.5), function(u) plain_matern(u, 2.5))
)

plain_matern <- function(u, kappa) {
  ifelse(u == 0, 1, 2^(1 - kappa) / gamma(kappa) * u^kappa * besselK(u, kappa))
}

plain_model <- function(data, formula = calcium ~ altitude + area, rho = function(u) exp(-u)) {
  list(x = stats::model.matrix(formula, data), y = data$calcium, rho = rho,
       distances = as.matrix(stats::dist(data[c("east", "north")])))
}

plain_parts <- function(model, phi, eta) {
  s <- model$rho(model$distances / phi) + diag(eta, length(model$y))
  inverse <- solve(s)
  v <- solve(t(model$x) %*% inverse %*% model$x)
  q <- inverse - inverse %*% model$x %*% v %*% t(model$x) %*% inverse
  slope <- (model$rho(model$distances / (phi * exp(1e-5))) -
              model$rho(model$distances / (phi * exp(-1e-5)))) / 2e-5
  list(s = s, inverse = inverse, v = v, q = q, slope = slope, eta = eta, n = nrow(s),
       m = nrow(s) - ncol(v), rss = drop(model$y %*% q %*% model$y),
       beta = drop(v %*% t(model$x) %*% inverse %*% model$y))
}

trace_of <- function(a, b = diag(nrow(a))) sum(a * t(b))
log_det <- function(a) c(determinant(a)$modulus)

# The Fisher information of log sigma2, the parameters of `derivatives`, and nu.
plain_information <- function(derivatives, size, nu = NULL) {
  traces <- c(size, vapply(derivatives, trace_of, 1))
  products <- outer(seq_along(derivatives), seq_along(derivatives), Vectorize(function(i, j) {
    trace_of(derivatives[[i]], derivatives[[j]])
  }))
  products <- rbind(traces, cbind(traces[-1], products))
  if (is.null(nu)) {
    return(products / 2)
  }
  s <- nu + size
  cross <- -traces / (s * (s + 2))
  own <- (trigamma(nu / 2) - trigamma(s / 2)) / 4 - size * (s + 4) / (2 * nu * s * (s + 2))
  rbind(cbind((s * products - outer(traces, traces)) / (2 * (s + 2)), cross), c(cross, own))
}

# In log phi and log eta, up to a constant.
plain_log_prior <- function(parts, prior, nu = NULL, free = parts$eta > 0) {
  weight <- if (prior == "reference") parts$q else parts$inverse
  derivatives <- c(list(parts$slope %*% weight), if (free) list(parts$eta * weight))
  size <- if (prior == "reference") parts$m else parts$n
  volume <- log_det(plain_information(derivatives, size, nu)) / 2
  if (prior != "jeffreys") {
    return(volume)
  }
  volume - log_det(parts$v) / 2 +
    if (is.null(nu)) 0 else ncol(parts$v) / 2 * log((nu + parts$n) / (nu + parts$n + 2))
}

plain_log_likelihood <- function(parts, a = 1, nu = NULL) {
  of_nu <- if (is.null(nu)) 0 else (a - 1) * log(nu / 2) + lgamma(nu / 2 - a + 1) - lgamma(nu / 2)
  of_nu + (log_det(parts$v) - log_det(parts$s)) / 2 - (parts$m / 2 + a - 1) * log(parts$rss)
}

# Normalised weights of the posterior on a grid in log phi, without a nugget.
plain_grid <- function(model, log_phi, log_prior, a = 1) {
  parts <- lapply(exp(log_phi), plain_parts, model = model, eta = 0)
  heights <- mapply(function(part, t) log_prior(part, t) + plain_log_likelihood(part, a),
                    parts, log_phi)
  weights <- exp(heights - max(heights))
  list(parts = parts, weights = weights / sum(weights),
       log_mass = max(heights) + log(sum(weights) * diff(log_phi[1:2])))
}

midpoints <- function(from, to, count) {
  from + (to - from) * (seq_len(count) - 0.5) / count
}

# The log density of a multivariate t at each row of `errors`.
plain_log_t <- function(errors, scale, df) {
  q <- ncol(errors)
  lgamma((df + q) / 2) - lgamma(df / 2) - q / 2 * log(df * pi) - log_det(scale) / 2 -
    (df + q) / 2 * log1p(stats::mahalanobis(errors, numeric(q), scale) / df)
}

# Textbook EM for one place, whose kernel weights are `w`.
plain_local_t <- function(x, y, w, df) {
  own <- rep(1, nrow(x))
  for (iteration in 1:300) {
    beta <- solve(crossprod(x, w * own * x), crossprod(x, w * own * y))
    errors <- y - x %*% beta
    scale <- crossprod(errors, w * own * errors) / sum(w)
    own <- (df + ncol(y)) / (df + stats::mahalanobis(errors, numeric(ncol(y)), scale))
  }
  bread <- solve(crossprod(x, w * x))
  list(beta = beta, scale = scale, own = own,
       covariance = (df + ncol(y) + 2) / (df + ncol(y)) *
         kronecker(scale, bread %*% crossprod(w * x) %*% bread))
}
