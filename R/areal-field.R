# Zero-mean Gaussian fields on a graph, as sparse matrices.

lag_operator <- function(weights, rho) {
  Matrix::Diagonal(nrow(weights$matrix)) - rho * weights$matrix
}

solve_lag <- function(weights, rho, values) {
  if (rho == 0) values else as.matrix(Matrix::solve(lag_operator(weights, rho), values))
}

sparse_cholesky <- function(matrix) {
  Matrix::Cholesky(Matrix::forceSymmetric(as_sparse(matrix)), LDL = FALSE, super = NA)
}

# `values` are named, and each is the rho of some I - rho W that must have an inverse.
check_dependence <- function(values, weights) {
  if (all(abs(values) * max(Matrix::rowSums(weights$matrix)) < 1 - 1e-9)) {
    return(invisible())
  }
  limits <- dependence_limits(weights)
  outside <- names(values)[values <= limits[1] | values >= limits[2]]
  if (length(outside) > 0) {
    abort("{.arg {outside[1]}} is too large for these weights: the field would not exist.",
          i = "{.code I - rho W} has an inverse for rho between {signif(limits, 4)}.")
  }
}

dependence_limits <- function(weights) {
  run_rust(rust_areal_interval, weights = for_core(weights), explain = explain_areal)
}

# The `precision`, or with a moving average the `covariance` that the field has after any `filter`,
# and a function that draws. `ar` has one or two autoregressive factors. `sigma2` may differ by
# area.
gaussian_field <- function(weights, sigma2, ar = 0, ma = 0, car = NULL) {
  size <- nrow(weights$matrix)
  noise <- function(count) matrix(stats::rnorm(size * count), ncol = count)
  deviations <- rep_len(sqrt(sigma2), size)
  whitener <- Matrix::Diagonal(x = 1 / deviations)
  if (!is.null(car)) {
    precision <- scale_rows(lag_operator(weights, car), weights$row_factors / deviations) %*%
      whitener
    return(list(precision = precision, draw = function(count) {
      factor <- sparse_cholesky(precision)
      as.matrix(Matrix::solve(factor, Matrix::solve(factor, noise(count), system = "Lt"),
                              system = "Pt"))
    }))
  }
  average <- lag_operator(weights, -ma) %*% Matrix::Diagonal(x = deviations)
  draw <- function(count) {
    Reduce(function(values, rho) solve_lag(weights, rho, values), ar,
           as.matrix(average %*% noise(count)))
  }
  filters <- lapply(ar[ar != 0], lag_operator, weights = weights)
  if (ma != 0) {
    return(list(covariance = Matrix::tcrossprod(average), filter = Reduce(`%*%`, filters),
                draw = draw))
  }
  list(precision = Matrix::crossprod(Reduce(`%*%`, filters, whitener)), draw = draw)
}
