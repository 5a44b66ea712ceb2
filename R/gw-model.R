# What `mvt_lm()` and `gw_t()` share. The global fit is a local one with a single place.
#
# `locals` have a row for each place: the `coefficients` and the `sandwiches` in the basis
# `x %*% to_beta`, the `scales`, and as `sizes` the residuals' shrinkage and the rows to spare.

read_t_design <- function(formula, data, coords, lonlat, subset, na_action) {
  design <- widen_design(read_design(formula, data, coords, lonlat, subset, na_action,
                                     check_numeric_columns))
  design$geometry <- read_table(data, "data")$geometry[design$rows]
  design
}

new_t_model <- function(design, df) {
  x <- design$x
  for (k in seq_along(design$responses)) report_discrete(design$y[, k], design$responses[k])
  if (ncol(x) == 0) abort("The model has no coefficient.", i = "Add an intercept or a covariate.")
  residuals <- vapply(seq_along(design$responses), function(k) {
    check_trend(list(x = x, y = design$y[, k], offset = design$offset[, k],
                     response = design$responses[k]), spare_rows = ncol(design$y) + 2)
  }, numeric(nrow(x)))
  left <- qr(residuals, tol = 1e-6)
  if (left$rank < ncol(residuals)) {
    abort("{.field {design$responses[left$pivot[-seq_len(left$rank)]]}} follow{?s/} from the other
           responses and the covariates.", i = "Leave one response out.")
  }
  resolution <- apply(design$y - design$offset, 2, function(y) {
    gaps <- abs(y - stats::median(y))
    max(1e-10 * stats::median(gaps[gaps > 0]), 1e-14 * stats::median(abs(y)))
  })
  with_orthonormal_basis(list(x = x, y = design$y, offset = design$offset, resolution = resolution,
                              df = check_number(df, above = 1, closed = TRUE, infinite = TRUE)))
}

with_orthonormal_basis <- function(model) {
  model$to_beta <- backsolve(qr.R(qr(model$x, tol = 0)), diag(ncol(model$x)))
  model
}

# Whole numbers that stay far from 0 are more often rounded measurements, and suit the model.
report_discrete <- function(y, name) {
  is_whole <- all(y == round(y) & y >= 0) && any(y != y[1])
  if (is_whole && all(y <= 1)) {
    inform("{.field {name}} is 0 or 1, but this model is for continuous data.",
           i = "For a binary response, see {.fn power_glm} or {.fn areal_auto}.")
  } else if (is_whole && min(y) < max(20, mean(y) / 4)) {
    inform("{.field {name}} looks like a count, but this model is for continuous data.",
           i = "For counts, see {.fn areal_bayes}, or model a rate.")
  }
}

t_core <- function(model) {
  list(x = model$x %*% model$to_beta, y = model$y - model$offset, df = model$df,
       resolution = model$resolution)
}

fit_globally <- function(model) {
  run_rust(rust_gw_global, model = t_core(model), explain = explain_collapse)
}

explain_collapse <- function(failure) {
  if (failure == "improper") {
    abort("The likelihood has no maximum: so many rows can be fitted exactly that the scale
           collapses to 0.", i = "Raise {.arg df}, or use fewer terms. Check for tied responses.")
  }
}

new_t_fit <- function(class, call, design, model, estimate, ...,
                      trace = sum(estimate$rows$leverages)) {
  design[c("y", "offset")] <- NULL
  rows <- estimate$rows
  new_fit(c(class, "t_fit"), call, design, model, locals = estimate$locals,
          residuals = rows$residuals, weights = rows$weights, trace = trace,
          converged = rows$converged == 1, log_likelihood = estimate$log_likelihood, ...)
}

t_terms <- function(fit) {
  response_terms(fit$design$responses, colnames(fit$model$x))
}

# The variance of an estimate, over what it would be for Gaussian errors with the same scale.
t_inflation <- function(model) {
  1 + 2 / (model$df + ncol(model$y))
}

# Each row's weight times its residuals, over the mean slope of that product. To first order, a
# fit moves as least squares would with these for errors.
working_errors <- function(fit) {
  fit$weights * fit$residuals / mean(weight_moments(fit)$slopes)
}

# For each row and one whitened response: the square of weight times residual, and its slope.
weight_moments <- function(fit) {
  df <- fit$model$df
  q <- ncol(fit$model$y)
  o <- fit$weights
  if (is.infinite(df)) {
    return(list(squares = 1, slopes = 1))
  }
  squares <- o^2 * ((df + q) / o - df) / q
  list(squares = squares, slopes = o - 2 * squares / (df + q))
}

# One scale for the whole map replaces the local ones, and has been corrected for its fit.
with_scale <- function(locals, pooled, spare_rows) {
  if (!is.null(pooled) && ncol(locals$scales) > 0) {
    locals$scales[] <- rep(pooled, each = nrow(locals$scales))
    locals$sizes[] <- rep(c(1, spare_rows), each = nrow(locals$sizes))
  }
  locals
}

response_scale <- function(locals, k) {
  locals$scales[, (k - 1) * sqrt(ncol(locals$scales)) + k]
}

# For each row of `rows`, its products with itself, in the order of a sandwich's entries.
row_squares <- function(rows) {
  columns <- seq_len(ncol(rows))
  rows[, rep(columns, ncol(rows)), drop = FALSE] *
    rows[, rep(columns, each = ncol(rows)), drop = FALSE]
}

# Both have a row for each place, and a column for each of `t_terms()`.
local_estimates <- function(fit) {
  tcrossprod(fit$locals$coefficients, kronecker(diag(ncol(fit$model$y)), fit$model$to_beta))
}

# The residuals fall short of the errors, which every variance of an estimate allows for.
local_errors <- function(fit) {
  shares <- t_inflation(fit$model) / fit$locals$sizes[, 1] *
    tcrossprod(fit$locals$sandwiches, row_squares(fit$model$to_beta))
  sqrt(do.call(cbind, lapply(seq_len(ncol(fit$model$y)), function(k) {
    shares * response_scale(fit$locals, k)
  })))
}

# A row for each place and term.
coefficient_table <- function(fit, level) {
  spare_rows <- fit$locals$sizes[, 2]
  terms <- rep(t_terms(fit), each = length(spare_rows))
  table <- wald_table(terms, c(local_estimates(fit)), c(local_errors(fit)), level,
                      df = rep_len(spare_rows, length(terms)))
  with_tests(table, spare_rows)
}

# One for each response.
t_r_squared <- function(fit) {
  y <- fit$model$y - fit$model$offset
  1 - colSums(fit$residuals^2) / colSums(centre_columns(y)^2)
}

centre_columns <- function(x) {
  x - rep(colMeans(x), each = nrow(x))
}

local_covariance <- function(place, fit) {
  model <- fit$model
  sandwich <- matrix(fit$locals$sandwiches[place, ], ncol(model$x))
  t_inflation(model) / fit$locals$sizes[place, 1] *
    kronecker(matrix(fit$locals$scales[place, ], ncol(model$y)),
              model$to_beta %*% tcrossprod(sandwich, model$to_beta))
}

describe_t_errors <- function(model) {
  several <- ncol(model$y) > 1
  paste0(if (several) "multivariate ", if (is.finite(model$df)) "Student-t" else "Gaussian",
         " errors", if (is.finite(model$df)) paste0(" (df = ", format(model$df), ")"))
}
