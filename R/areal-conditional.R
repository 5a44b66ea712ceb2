# The law of each area of a Gaussian field, given the other areas that have a value.

# Every variance is a quadratic form in the inverse of a sparse matrix.
given_the_rest <- function(law, y) {
  seen <- which(!is.na(y))
  unseen <- setdiff(seq_along(law$mean), seen)
  method <- if (!is.null(law$precision)) {
    given_by_precision
  } else if (is.null(law$filter)) {
    given_by_covariance
  } else {
    given_by_filter
  }
  parts <- method(law, seen, unseen, y[seen] - law$mean[seen])
  estimate <- law$mean
  estimate[unseen] <- estimate[unseen] + parts$shift
  estimate[seen] <- y[seen] - parts$gradient / parts$diagonal
  variance <- numeric(length(estimate))
  variance[c(unseen, seen)] <- c(parts$variance, 1 / parts$diagonal)
  list(estimate = estimate, sd = sqrt(variance))
}

submatrix <- function(matrix, rows, columns) {
  matrix[rows, columns, drop = FALSE]
}

# Each of these three gives the `shift` of the unseen areas' means and their `variance`, and for the
# precision Q of the seen areas, its `diagonal` and the `gradient` Q gap.
given_by_precision <- function(law, seen, unseen, gap) {
  q <- law$precision
  between <- submatrix(q, unseen, seen)
  block <- sparse_inverse(submatrix(q, unseen, unseen))
  shift <- -block$times(between %*% gap)
  list(shift = shift, variance = block$forms(Matrix::Diagonal(length(unseen))),
       diagonal = Matrix::diag(q)[seen] - block$forms(between),
       gradient = as.vector(submatrix(q, seen, seen) %*% gap +
                              submatrix(q, seen, unseen) %*% shift))
}

given_by_covariance <- function(law, seen, unseen, gap) {
  s <- law$covariance
  block <- sparse_inverse(submatrix(s, seen, seen))
  gradient <- block$times(gap)
  list(shift = as.vector(submatrix(s, unseen, seen) %*% gradient), gradient = gradient,
       variance = Matrix::diag(s)[unseen] - block$forms(submatrix(s, seen, unseen)),
       diagonal = block$forms(Matrix::Diagonal(length(seen))))
}

# If A u has the covariance C, the precision A' C^-1 A is dense. But C bordered by the unseen
# columns of A is sparse, and its inverse holds both Schur complements.
given_by_filter <- function(law, seen, unseen, gap) {
  n <- length(law$mean)
  zeros <- function(rows, columns) Matrix::spMatrix(length(rows), length(columns))
  # The two blocks must not differ in their units.
  unit <- mean(Matrix::diag(law$covariance))
  border <- law$filter[, unseen, drop = FALSE]
  block <- sparse_inverse(rbind(cbind(as_sparse(law$covariance / unit), border),
                                cbind(Matrix::t(border), zeros(unseen, unseen))), FALSE)
  own <- rbind(law$filter[, seen, drop = FALSE], zeros(unseen, seen))
  solved <- block$times(own %*% gap)
  ends <- n + seq_along(unseen)
  list(shift = -solved[ends], diagonal = block$forms(own) / unit,
       variance = -unit * block$forms(Matrix::Diagonal(length(solved))[, ends, drop = FALSE]),
       gradient = as.vector(Matrix::crossprod(own, solved)) / unit)
}

# For a symmetric M: `times(b)` is M^-1 b, and `forms(B)` the diagonal of B' M^-1 B.
sparse_inverse <- function(matrix, is_definite = TRUE) {
  if (nrow(matrix) == 0) {
    return(list(times = function(b) numeric(), forms = function(b) numeric(ncol(b))))
  }
  # Matrix keeps an LU factorisation with its matrix.
  factor <- if (is_definite) sparse_cholesky(matrix) else as_sparse(matrix)
  dense_forms <- function(b) {
    if (!is_definite) {
      return(Matrix::colSums(b * Matrix::solve(factor, b)))
    }
    Matrix::colSums(Matrix::solve(factor, Matrix::solve(factor, b, system = "P"), system = "L")^2)
  }
  forms <- function(b) {
    b <- as_sparse(b)
    result <- numeric(ncol(b))
    used <- which(diff(b@p) > 0)
    chunks <- memory_chunks(used, nrow(b))
    for (k in cli::cli_progress_along(chunks, "Predicting")) {
      result[chunks[[k]]] <- dense_forms(as.matrix(b[, chunks[[k]], drop = FALSE]))
    }
    result
  }
  list(times = function(b) as.vector(Matrix::solve(factor, as.matrix(b))), forms = forms)
}
