# Whether the rows can decide the coefficients of a trend.

# Far below `lm()`'s, so that a quadratic trend in UTM coordinates is not taken for aliased.
alias_tolerance <- 1e-11

# Checks that the trend can be estimated and leaves something over. Gives its residuals.
check_trend <- function(design, spare_rows = 3) {
  x <- design$x
  check_row_count(x, spare_rows)
  y <- design$y - design$offset
  fit <- check_rank(x, y)
  check_variation(y, design$response)
  if (max(abs(fit$residuals)) <= max(1e-12 * abs(y), 1e-50)) {
    abort("The trend fits {.field {design$response}} exactly, so there is no variation to model.",
          i = "Check the formula. If the response is below 1e-50, rescale it.")
  }
  fit$residuals
}

check_row_count <- function(x, spare_rows = 3) {
  if (nrow(x) < ncol(x) + spare_rows) {
    abort("There {cli::qty(nrow(x))}{?is/are} {nrow(x)} row{?s}, too few for {ncol(x)}
           coefficient{?s} and a covariance.",
          i = "Use at least {ncol(x) + spare_rows} rows, or a simpler trend.")
  }
}

check_variation <- function(y, name) {
  if (all(y == y[1])) {
    abort("{.field {name}} is constant, so there is no variation to model.",
          i = "Check the response and the formula.")
  }
}

least_squares <- function(x, y = numeric(nrow(x))) {
  stats::.lm.fit(x, y, tol = alias_tolerance)
}

aliased_columns <- function(x, fit = least_squares(x)) {
  colnames(x)[fit$pivot[seq_len(ncol(x)) > fit$rank]]
}

# Gives the least squares fit.
check_rank <- function(x, y = numeric(nrow(x))) {
  fit <- least_squares(x, y)
  aliased <- aliased_columns(x, fit)
  if (length(aliased) > 0) {
    abort("{.field {aliased}} {?is/are} aliased: a combination of other columns of the trend.",
          i = "Remove {cli::qty(aliased)}{?it/them} from the formula. For high powers of large
               numbers, use {.fn poly}.")
  }
  if (any(colSums(abs(x)) < 1e-50)) {
    abort("A column of the trend is smaller than 1e-50.", i = "Rescale it.")
  }
  fit
}

spans_columns <- function(x, columns) {
  left <- least_squares(x, columns)$residuals
  all(colSums(as.matrix(left)^2) <= 1e-16 * colSums(columns^2))
}

spans_constant <- function(x) {
  spans_columns(x, matrix(1, nrow(x)))
}
