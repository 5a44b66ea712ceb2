# Standard errors of an areal regression that allow unequal variances.
#
# In the terms of areal-scores.R, e'G e - tr G has three parts. The one off the diagonal has mean 0
# whatever the variances, and a sandwich estimates its variance. The diagonal's mean share belongs
# to the score of sigma2. The rest, the sum of (G_ii - mean G_ii) e_i^2, has a mean that biases the
# estimates. It can be observed, so its square is added, and covers that bias and its noise alike.
# The curvature is that of the score without this part, since it is observed at the estimate.

has_robust_errors <- function(fit) {
  !is.null(fit[["model_joint"]])
}

with_robust_errors <- function(fit) {
  fit$model_joint <- fit$joint
  # On an edge the dependence is taken as known.
  free <- which(!is.na(diag(fit$joint)))
  if (length(free) == 0) {
    return(fit)
  }
  p <- ncol(fit$model$x)
  parts <- score_parts(fit)
  used <- seq_len(length(free) - p - 1)
  trend <- qr(parts$filter(parts$x), tol = 0)
  robust <- robust_sandwich(scaled_innovations(fit) / sqrt(fit$sigma2), qr.Q(trend),
                            parts$linear[, used, drop = FALSE], parts$spillovers[used])
  back <- diag(length(free))
  if (p > 0) back[seq_len(p), seq_len(p)] <- sqrt(fit$sigma2) * backsolve(qr.R(trend), diag(p))
  fit$joint[free, free] <- back %*% tcrossprod(robust$noise + robust$bias, back)
  fit$covariance <- fit$joint[seq_len(p), seq_len(p), drop = FALSE]
  fit$is_biased <- any((diag(robust$bias) > diag(robust$noise))[p + 1 + used])
  if (understates_bias(fit)) warn(bias_note(fit))
  fit
}

# A moving average's standard error shrinks fast as lambda grows, so at a biased estimate it is not
# that of the true value.
understates_bias <- function(fit) {
  isTRUE(fit$is_biased) && any(is_moving_average(fit))
}

bias_note <- function(fit) {
  if (understates_bias(fit)) {
    paste("The unequal variances bias the dependence by more than its noise. With a moving",
          "average, even the robust interval of lambda then misses about twice as often as it",
          "should. Give `weights` to remove the bias.")
  } else if (isTRUE(fit$is_biased)) {
    paste("The unequal variances bias the dependence by more than its noise. The standard errors",
          "include that bias, and `weights` could remove it.")
  }
}

# The two parts of the mean squared error of: the coefficients of the orthonormal `basis` in units
# of sigma, log sigma2, and the dependence.
robust_sandwich <- function(e, basis, linear, spillovers) {
  n <- length(e)
  at_variance <- ncol(basis) + 1
  at_dependence <- at_variance + seq_along(spillovers)
  slopes <- cbind(basis, 0, linear)
  # A row that decides a coefficient alone has no residual, and gets the mean variance.
  leverages <- rowSums(basis^2)
  is_alone <- leverages > 1 - 1e-8
  enlarged <- function(power) ifelse(is_alone, 1, e / abs(1 - leverages)^power)
  variances <- enlarged(1 / 2)^2
  traces <- variance_traces(spillovers, variances)
  shares <- c(numeric(ncol(basis)), 1 / 2, traces$diagonal)

  bread <- crossprod(slopes)
  bread[at_variance, ] <- bread[, at_variance] <- n * shares
  bread[at_dependence, at_dependence] <- bread[at_dependence, at_dependence] + traces$curvature
  meat <- crossprod(slopes * enlarged(1) + outer(variances - mean(variances), shares))
  meat[at_dependence, at_dependence] <- meat[at_dependence, at_dependence] + traces$off_diagonal
  units <- sqrt(outer(diag(bread), diag(bread)))
  inverse <- solve(bread / units, tol = 0) / units
  pull <- inverse[, at_dependence, drop = FALSE]
  list(noise = inverse %*% meat %*% inverse, bias = pull %*% tcrossprod(traces$drift, pull))
}

# For errors with these `variances`: the mean `diagonal` of each G, the expected `curvature` from
# the scores' quadratic parts, the covariance of their parts `off_diagonal`, and the squared
# `drift`.
variance_traces <- function(spillovers, variances) {
  n <- length(variances)
  if (length(spillovers) == 0) {
    none <- matrix(0, 0, 0)
    return(list(diagonal = numeric(), curvature = none, off_diagonal = none, drift = none))
  }
  probe <- function(probes) probe_spillovers(spillovers, variances, probes)
  # Past a million numbers, random signs stand in for the unit vectors. A product of two estimates
  # is unbiased only if they are independent, so there are two sets.
  if (n <= 1000) {
    first <- second <- probe(diag(n))
  } else {
    count <- max(50, 1e6 %/% n)
    signs <- random_signs(n, 2 * count) / sqrt(count)
    first <- probe(signs[, seq_len(count)])
    second <- probe(signs[, count + seq_len(count)])
  }
  both <- function(name) (first[[name]] + second[[name]]) / 2
  product <- function(a, b) (crossprod(a, b) + crossprod(b, a)) / 2
  drift <- function(half) crossprod(variances - mean(variances), half$diagonals)
  diagonal <- colMeans(both("diagonals"))
  on_diagonal <- product(variances * first$diagonals, second$diagonals)
  list(diagonal = diagonal,
       curvature = (both("slopes") - 2 * on_diagonal) / mean(variances) +
         2 * n * tcrossprod(diagonal),
       off_diagonal = 2 * (both("squares") -
                             product(variances * first$diagonals, variances * second$diagonals)),
       drift = product(drift(first), drift(second)))
}

# `probes` times its transpose is the identity, or has that mean. With V the variances and H the
# symmetric part of G, `squares` has tr(H_a V H_b V), and `slopes` has 2 tr(H_a G_b V).
probe_spillovers <- function(spillovers, variances, probes) {
  images <- function(way, scales = 1) {
    vapply(spillovers, function(g) c(g[[way]](scales * probes)), numeric(length(probes)))
  }
  deviations <- sqrt(variances)
  scaled <- images("times", deviations)
  halves <- (scaled + images("turned", deviations)) / 2
  list(diagonals = apply(images("times"), 2, function(image) rowSums(probes * image)),
       slopes = crossprod(halves, scaled) + crossprod(scaled, halves),
       squares = crossprod(deviations * halves))
}
