# The scores of a simultaneous, moving-average or ARMA regression, in its independent errors e.
#
# Rows are scaled by the roots of any precisions, so that e has one variance. With e in units of
# sigma, the score of rho or lambda is e'G e - tr G + c'e, where G = W (I - rho W)^-1.

scaled_innovations <- function(fit) {
  root_precisions(fit$model) * fit$innovations
}

# The scaled `x`, the `filter` that turns u into e, and for each parameter its G among the
# `spillovers` and its c among the `linear` columns.
score_parts <- function(fit) {
  model <- fit$model
  roots <- rep_len(root_precisions(model), nobs(fit))
  w <- scale_rows(from_core(model$weights)$matrix, roots) %*% Matrix::Diagonal(x = 1 / roots)
  values <- operator_values(fit)
  spillovers <- lapply(values, spillover, w = w)
  filter <- function(x) {
    for (name in setdiff(names(values), if (model$has_lag) "rho")) {
      x <- if (is_moving_average(fit)[[name]]) {
        x + values[[name]] * spillovers[[name]]$times(x)
      } else {
        x - values[[name]] * as.matrix(w %*% x)
      }
    }
    x
  }
  linear <- matrix(0, nobs(fit), length(values))
  if (model$has_lag) {
    trend <- roots * (model$x %*% fit$coefficients + model$offset)
    linear[, 1] <- filter(spillovers$rho$times(trend)) / sqrt(fit$sigma2)
  }
  list(x = roots * model$x, filter = filter, spillovers = spillovers, linear = linear)
}

# Products with G, and with its transpose.
spillover <- function(rho, w) {
  a <- lag_operator(list(matrix = w), rho)
  # Past this share of links a sparse factor is full, and far slower than a dense one.
  if (length(w@x) > 0.15 * nrow(w)^2) {
    g <- solve(as.matrix(a), as.matrix(w))
    return(list(times = function(x) g %*% x, turned = function(x) crossprod(g, x)))
  }
  # Matrix keeps each factorisation with its matrix.
  a_turned <- Matrix::t(a)
  list(times = function(x) as.matrix(w %*% Matrix::solve(a, x)),
       turned = function(x) as.matrix(Matrix::crossprod(w, Matrix::solve(a_turned, x))))
}
