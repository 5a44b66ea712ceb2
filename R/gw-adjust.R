# P-values of local coefficients that allow for the many sites.

# For the `table` of coefficients, which may be those less their bias.
adjusted_p_values <- function(fit, table, method, is_debiased) {
  adjusted <- if (method == "effective") {
    sizes <- abs(table$statistic) / sqrt(light_tail_factor(fit))
    2 * stats::pt(-sizes, fit$locals$sizes[, 2]) * effective_tests(fit, sizes, is_debiased)
  } else {
    stats::ave(table$p.value, table$term, FUN = function(p) stats::p.adjust(p, method))
  }
  is_searched <- !is.null(fit$criterion) && any(is.finite(fit$bandwidth)) && method != "none"
  pmin(1, adjusted * if (is_searched) search_allowance else 1)
}

# A search picks the bandwidth at which noise looks most like a pattern. This factor on a p-value
# makes up for that in the simulations of bench/levels.R.
search_allowance <- 2

# Errors with lighter tails than `df` says make estimates vary more than their standard errors do,
# by 7% for Gaussian ones and `df = 4`, which counts far in a tail. This is an M-estimate's
# variance, from the weights of the whole map, over the variance under the model.
light_tail_factor <- function(fit) {
  moments <- weight_moments(fit)
  max(1, mean(moments$squares) / mean(moments$slopes)^2 / t_inflation(fit$model))
}

# How many independent tests would pass a level as often as some site of the map does. A map that
# uses k times the parameters of a global fit has about k patches, and a smooth t field in
# d dimensions passes t somewhere in a patch about (t^2 / 2)^(d / 2) times as often as at one site.
# The 1 added to that is for the edges. The sites themselves bound it, as in Bonferroni's rule.
# Removing the bias about doubles the parameters that vary.
effective_tests <- function(fit, statistics, is_debiased) {
  patches <- rep(term_patches(fit), each = nobs(fit), length.out = length(statistics))
  varying <- pmax(0, patches - 1) * if (is_debiased) 2 else 1
  peaks <- (statistics^2 / 2)^(ncol(fit$design$coordinates) / 2)
  pmin(nobs(fit), 1 + varying * (1 + peaks))
}

term_patches <- function(fit) {
  if (!is_multiscale(fit)) {
    return(fit$trace / ncol(fit$model$x))
  }
  # The intercept at the covariates' origin is as rough as the roughest term that it holds.
  apply(fit$model$to_beta != 0, 1, function(is_held) max(fit$by_term$traces[is_held]))
}
