# The thesis's prior on the coefficients suits covariates that are near 0 and vary by about 1.
# Elsewhere it would override the data, so the default is widened there.

# The coefficient that moves some row's linear predictor by 1 when the others make up for it as
# well as they can. It is large for a small covariate, and for the intercept of a distant one.
unit_coefficients <- function(x) {
  if (ncol(x) == 0) {
    return(numeric())
  }
  parts <- qr(x, tol = 0)
  duals <- backsolve(qr.R(parts), t(qr.Q(parts)))
  rowSums(duals^2) / apply(abs(duals), 1, max)
}

# A linear predictor of 50 is a probability within rounding of 0 or 1, so this rules nothing out.
wide_sd <- function(x) {
  50 * unit_coefficients(x)
}

# Widens, before any sampling, a prior under which a column could move a row by only about 2.
starting_sds <- function(x, beta_sd) {
  wide <- wide_sd(x)
  ifelse(wide > 25 * beta_sd, wide, beta_sd)
}

# Whether each coefficient's prior moves it by a fifth of its posterior sd, to first order, or
# gives a fifth of its precision. Only a prior can hold separated data, so none is blamed there.
is_pulled <- function(draws, sds, model) {
  draws <- draws[, seq_len(ncol(model$x)), drop = FALSE]
  spreads <- apply(draws, 2, stats::sd)
  is_felt <- spreads * pmax(abs(colMeans(draws)), spreads) / sds^2 > 0.2
  if (any(is_felt)) is_felt & !is_separated(model) else is_felt
}

# Nearly separated data bound a coefficient only from below, and a wider prior would just push it
# up. The sign is an estimate within 4 sds of 0, under a prior that already lets the column move a
# row by 15, to a probability of 3e-7.
is_unbounded <- function(draws, sds, x) {
  draws <- draws[, seq_len(ncol(x)), drop = FALSE]
  sds > 15 * unit_coefficients(x) & abs(colMeans(draws)) < 4 * apply(draws, 2, stats::sd)
}

# `sample(sds)` runs the chains. They run again if the draws show that the prior still pulls.
sample_widened <- function(sample, model, beta_sd) {
  sds <- starting_sds(model$x, beta_sd)
  trace <- sample(sds)
  pulled <- which(is_pulled(trace$draws, sds, model) & !is_unbounded(trace$draws, sds, model$x))
  if (length(pulled) > 0) {
    # Ten times its own size is a prior that a coefficient does not feel.
    sizes <- sqrt(colMeans(trace$draws[, pulled, drop = FALSE]^2))
    sds[pulled] <- pmax(wide_sd(model$x)[pulled], 10 * sizes)
    trace <- sample(sds)
  }
  is_wider <- sds > beta_sd
  if (any(is_wider)) {
    inform("A prior sd of {beta_sd} would override the data on the scale of
            {.field {colnames(model$x)[is_wider]}}, so it was widened to
            {signif(sds[is_wider], 3)}.", i = "Set {.arg beta_sd} to choose it yourself.")
  }
  c(trace, list(beta_sd = if (any(is_wider)) sds else beta_sd))
}

# The core has one sd for all coefficients, so each column is stretched to suit it.
sample_power <- function(model, link, prior, sds, schedule) {
  common <- if (length(sds) > 0) min(sds) else 1
  stretch <- rep_len(sds / common, ncol(model$x))
  model$x <- model$x * rep(stretch, each = nrow(model$x))
  trace <- run_rust(rust_power_sample, model = model, link = link, prior = prior, beta_sd = common,
                    schedule = schedule, seed = draw_seed(), explain = explain_sampling)
  columns <- seq_along(stretch)
  trace$draws[, columns] <- trace$draws[, columns] * rep(stretch, each = nrow(trace$draws))
  trace
}
