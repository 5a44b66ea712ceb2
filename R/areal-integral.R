# The likelihood of an areal regression, integrated over its parameters.
#
# The coefficients and log sigma2 are integrated exactly, and rho and lambda on a grid. The trend
# takes up part of the spillover G, which biases rho towards 0. So the log likelihood gains the
# integral of tr F'GF, for the trend's orthonormal basis F, and its score then has mean 0.

# The nodes' `weights`, `multipliers`, `coefficients` and error `variances`. The coefficients have a
# t law on `df`, whose scale matrix is the variance times `shapes[, , slice]`.
dependence_nodes <- function(fit) {
  model <- fit$model
  n <- nobs(fit)
  p <- ncol(model$x)
  limits <- dependence_limits(from_core(model$weights))
  errors <- sqrt(diag(fit$joint))[-seq_len(p + 1)]
  axis <- function(k, count) dependence_axis(operator_values(fit)[[k]], errors[k], limits, count)
  fixed <- function(...) list(values = 0, log_masses = 0)
  rho <- (if (model$has_lag) axis else fixed)(1, 41)
  lambda <- (if (model$errors == "independent") fixed else axis)(length(errors), 31)
  slices <- run_rust(rust_areal_slices, model = model, rhos = rho$values, lambdas = lambda$values,
                     explain = explain_areal)
  lags <- lag_table(slices$lags, rho, if (model$has_lag) axis(1, 201), n)
  parts <- lapply(seq_along(lambda$values), function(k) {
    regress_slice(slices, k, lags$values, n - p)
  })
  kept <- which(lengths(parts) > 0)
  stack <- function(name) do.call(rbind, lapply(parts[kept], `[[`, name))
  slice <- rep(seq_along(kept), each = length(lags$values))
  heights <- drop(stack("heights")) + lags$heights + lambda$log_masses[kept][slice]
  weights <- exp(heights - max(heights))
  used <- which(weights > 1e-6)
  list(weights = weights[used] / sum(weights[used]), df = n - p, slice = slice[used],
       multipliers = lags$multipliers[(used - 1) %% length(lags$values) + 1, , drop = FALSE],
       coefficients = stack("coefficients")[used, , drop = FALSE],
       variances = stack("variances")[used],
       shapes = array(unlist(lapply(parts[kept], `[[`, "shape")), c(p, p, length(kept))))
}

# Values that crowd around the estimate and reach almost to the limits, with the logs of their
# masses under an arcsine prior. Like Jeffreys's, it rises at the limits, which evens out an
# interval's two tails. `z` is the inverse tanh of their place between the limits.
dependence_axis <- function(estimate, error, limits, count) {
  half <- diff(limits) / 2
  place <- max(-1 + 1e-6, min(1 - 1e-6, (estimate - mean(limits)) / half))
  centre <- atanh(place)
  # On an edge there is no standard error.
  spread <- min(0.5, error / half / (1 - place^2), na.rm = TRUE)
  ends <- asinh((c(min(-4, centre - 1), max(4, centre + 1)) - centre) / spread)
  steps <- seq(ends[1], ends[2], length.out = count)
  z <- centre + spread * sinh(steps)
  list(z = z, values = mean(limits) + half * tanh(z), slopes = half / cosh(z)^2,
       log_masses = log(cosh(steps)) - log(cosh(z)))
}

# The `values` of rho, their own share of the log weights, and the impacts' `multipliers`, which
# are interpolated to the `fine` axis.
lag_table <- function(lags, rho, fine, n) {
  if (is.null(fine)) {
    return(list(values = 0, heights = 0, multipliers = cbind(1, 0, 1, lags[, 2])))
  }
  is_known <- is.finite(rowSums(lags))
  fine <- lapply(fine, `[`, fine$z >= min(rho$z[is_known]) & fine$z <= max(rho$z[is_known]))
  curve <- function(values) stats::splinefun(rho$z[is_known], values[is_known])
  log_det <- curve(lags[, 1])
  trace <- -log_det(fine$z, deriv = 1) / fine$slopes / n
  # Both have a pole at the limit, which the slope cancels.
  sums <- curve(lags[, 2] * rho$slopes)(fine$z) / fine$slopes
  pulls <- curve(lags[, 3] * rho$slopes)(fine$z)
  adjustment <- cumsum(c(0, diff(fine$z) * (pulls[-1] + pulls[-length(pulls)]) / 2))
  list(values = fine$values, heights = log_det(fine$z) + adjustment + fine$log_masses,
       multipliers = cbind(1 + fine$values * trace, trace, 1 + fine$values * sums, sums))
}

# The regression at the `k`th lambda, with a row for each rho. `NULL` if it is singular.
regress_slice <- function(slices, k, rhos, df) {
  p <- ncol(slices$to_beta)
  trend <- seq_len(p)
  gram <- matrix(slices$grams[k, -1], p + 2)
  root <- tryCatch(chol(gram[trend, trend]), error = function(error) NULL)
  if (is.null(root) || anyNA(gram)) {
    return(NULL)
  }
  turned <- backsolve(root, gram[trend, -trend, drop = FALSE], transpose = TRUE)
  mix <- cbind(-rhos, 1)
  squares <- rowSums(mix * mix %*% (gram[-trend, -trend] - crossprod(turned)))
  if (any(squares <= 0)) {
    return(NULL)
  }
  list(heights = cbind(slices$grams[k, 1] - sum(log(diag(root))) - df / 2 * log(squares)),
       coefficients = tcrossprod(mix, slices$to_beta %*% (slices$fits + backsolve(root, turned))),
       variances = cbind(squares / df),
       shape = tcrossprod(slices$to_beta %*% backsolve(root, diag(p))))
}
