# Covariates that predict some counts perfectly.

# Where the likelihood has no maximum, Newton's method keeps moving however long it has run. Without
# `trials` the counts are Poisson.
separated_terms <- function(x, y, trials) {
  if (ncol(x) == 0 || !any(y == 0 | y == (trials %||% 0))) {
    return(character())
  }
  # Which rows have a side to run off to is all that matters, and large counts would overflow.
  share <- if (is.null(trials)) pmin(y, 1) else y / trials
  family <- if (is.null(trials)) stats::poisson() else stats::binomial()
  newton <- function(start, steps) {
    fit <- suppressWarnings(stats::glm.fit(x, share, start = start, family = family,
                                           control = list(epsilon = steps[1], maxit = steps[2])))
    replace(fit$coefficients, is.na(fit$coefficients), 0)
  }
  settled <- newton(NULL, c(1e-8, 25))
  step <- newton(settled, c(1e-14, 2)) - settled
  if (max(abs(x %*% step)) <= 0.5) {
    return(character())
  }
  # The constant has no spread, and is named only if nothing else moves.
  moves <- abs(step) * apply(x, 2, function(column) diff(range(column)))
  colnames(x)[if (max(moves) > 0.1) moves > 0.1 * max(moves) else abs(step) > 0.1]
}
