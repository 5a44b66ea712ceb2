# The law of Moran's I for independent values about a trend.

orthonormal_basis <- function(x) {
  parts <- qr(x, tol = alias_tolerance)
  qr.Q(parts)[, seq_len(parts$rank), drop = FALSE]
}

project_off <- function(basis, values) {
  values - basis %*% crossprod(basis, values)
}

# For values that are independent, once the columns of `trend` are taken out.
least_squares_law <- function(values, trend) {
  function(w, method, count) {
    basis <- orthonormal_basis(trend)
    z <- project_off(basis, unname(values[!is.na(values)]))
    list(values = z,
         moments = switch(method, normal = normal_moments(w, basis),
                          randomisation = randomisation_moments(w, z)),
         simulated = if (method == "permutation") {
           vapply(seq_len(count), function(k) moran_i(w, project_off(basis, sample(z))), 1)
         })
  }
}

# Moments of a ratio of quadratic forms in normal residuals, from traces of M W with M = I - F F'.
normal_moments <- function(w, basis) {
  w <- (w + Matrix::t(w)) / 2
  lagged <- as.matrix(w %*% basis)
  inner <- crossprod(basis, lagged)
  m <- nrow(w) - ncol(basis)
  first <- -sum(diag(inner))
  second <- sum(w^2) - 2 * sum(lagged^2) + sum(inner^2)
  scale <- nrow(w) / sum(w)
  c(scale * first / m, scale^2 * 2 * (m * second - first^2) / (m^2 * (m + 2)))
}

# The moments over all permutations (Cliff and Ord 1981).
randomisation_moments <- function(w, z) {
  n <- as.numeric(nrow(w))
  s0 <- sum(w)
  s1 <- sum((w + Matrix::t(w))^2) / 2
  s2 <- sum((Matrix::rowSums(w) + Matrix::colSums(w))^2)
  kurtosis <- mean((z / sqrt(mean(z^2)))^4)
  square <- (n * ((n^2 - 3 * n + 3) * s1 - n * s2 + 3 * s0^2) -
               kurtosis * ((n^2 - n) * s1 - 2 * n * s2 + 6 * s0^2)) / (prod(n - 1:3) * s0^2)
  c(-1 / (n - 1), square - 1 / (n - 1)^2)
}
