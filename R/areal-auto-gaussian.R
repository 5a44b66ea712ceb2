# The auto-Gaussian. With u = y - X beta and A = I - b W, its pseudo-likelihood is that of the
# errors A u, so beta is a least squares fit for each b.

fit_auto_gaussian <- function(model, weights) {
  w <- weights$matrix
  p <- ncol(model$x)
  # An orthonormal trend and a response without it keep their digits, whatever their origins.
  trend <- qr(model$x, tol = 0)
  own <- cbind(qr.Q(trend)[, seq_len(p), drop = FALSE], qr.resid(trend, model$y - model$offset))
  lagged <- as.matrix(w %*% own)
  at <- function(b) {
    filtered <- own - b * lagged
    x <- filtered[, seq_len(p), drop = FALSE]
    fit <- stats::.lm.fit(x, filtered[, p + 1], tol = 0)
    around <- drop(lagged %*% c(-fit$coefficients, 1))
    list(x = x, shift = fit$coefficients, errors = fit$residuals, around = around,
         squares = sum(fit$residuals^2), score = sum(around * fit$residuals))
  }
  limits <- dependence_limits(weights)
  b <- least_squares_interaction(at, limits)
  best <- at(b)
  sigma2 <- best$squares / nrow(w)
  to_parameters <- diag(p + 2)
  if (p > 0) to_parameters[1:p, 1:p] <- backsolve(qr.R(trend), diag(p))
  gamma <- crossprod(own[, seq_len(p), drop = FALSE], model$y - model$offset) + best$shift
  theta <- drop(to_parameters %*% c(gamma, b, 0))[seq_len(p + 1)]
  c(gaussian_sandwich(best$x, w, b, sigma2, sum(best$around^2)),
    list(theta = stats::setNames(theta, c(colnames(model$x), "interaction")), sigma2 = sigma2,
         mean = model$y - best$errors, value = -nrow(w) / 2 * (log(2 * pi * sigma2) + 1),
         to_parameters = to_parameters,
         binding = if (b %in% limits) "I - interaction W positive definite"))
}

# The sum of squares can dip again near a limit, so every dip on a grid is a candidate.
least_squares_interaction <- function(at, limits) {
  grid <- c(limits[1], mean(limits) - diff(limits) / 2 * cospi(1:15 / 16), limits[2])
  score <- function(b) at(b)$score
  scores <- vapply(grid, score, 1)
  dips <- which(scores[-length(grid)] > 0 & scores[-1] <= 0)
  candidates <- c(limits[c(scores[1] <= 0, scores[length(grid)] > 0)], vapply(dips, function(k) {
    stats::uniroot(score, grid[k + 0:1], tol = 1e-13 * diff(limits))$root
  }, 1))
  candidates[which.min(vapply(candidates, function(b) at(b)$squares, 1))]
}

# For the trend, b and log sigma2. The errors have the covariance sigma2 A, which gives the
# `spread` of the scores exactly. `x` is A times the trend, and `squares` those of W u.
gaussian_sandwich <- function(x, w, b, sigma2, squares) {
  n <- nrow(w)
  trace <- sum(w^2)
  blocks <- function(first, second) as.matrix(Matrix::bdiag(first / sigma2, second))
  list(information = blocks(crossprod(x), diag(c(squares / sigma2, n / 2))),
       spread = blocks(crossprod(x, x - b * as.matrix(w %*% x)),
                       rbind(c(2, -b) * trace, c(-b * trace, (n + b^2 * trace) / 2))))
}
