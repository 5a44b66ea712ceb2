#' Direct and indirect impacts
#'
#' In a model with spatial lags, a coefficient is not the effect of its covariate. Raising the
#' covariate by 1 in one area changes that area's response, the direct impact, and those of the
#' others, whose sum is the indirect impact. Both are averaged over areas, exactly.
#'
#' Standard errors are by the delta method. The law of an impact is skewed, so its interval is not
#' symmetric: it comes from integrating the likelihood over all the parameters, with no random
#' draws. Above 2,000 areas, unless `rho` is near a limit, the law is normal and the interval is the
#' delta method's. So it is for SLX and ARMA fits. With `se = "robust"` an interval is stretched
#' about the estimate, as its standard error is.
#'
#' The test is Wald's, from the estimate and its standard error. On a small map it can disagree with
#' a skewed interval, which is then the better guide.
#'
#' @param fit A fit from [areal_ml()].
#' @param level A probability, the level of the intervals.
#' @returns A data frame with `term`, `impact` (`"direct"`, `"indirect"` or `"total"`), `estimate`,
#'   `std.error`, `conf.low`, `conf.high`, `statistic` and `p.value`. An intercept has no impact.
#' @inherit areal_ml examples
#' @export
areal_impacts <- function(fit, level = 0.95) {
  model <- check_fit(fit, "areal_ml")$model
  check_level(level)
  warn_of_made_lags(model)
  own <- own_columns(model)
  cases <- expand.grid(impact = c("direct", "indirect", "total"), column = varying_columns(own),
                       stringsAsFactors = FALSE)
  columns <- lapply(cases$column, function(j) c(j, ncol(own) + which(model$lagged == j)))
  by_delta <- function(joint) {
    vapply(seq_len(nrow(cases)), function(k) {
      impact_and_error(fit, joint, cases$impact[k], columns[[k]])
    }, numeric(2))
  }
  values <- by_delta(fit$joint)
  table <- wald_table(as.character(colnames(own))[cases$column], values[1, ], values[2, ], level,
                      df = areal_df(model))
  uncertain <- which(table$std.error > 0)
  if (length(uncertain) > 0 && !model$kind %in% c("slx", "arma") && !is_nearly_normal(fit)) {
    nodes <- dependence_nodes(fit)
    ends <- t(vapply(uncertain, function(k) {
      impact_interval(nodes, cases$impact[k], columns[[k]], level)
    }, numeric(2)))
    if (has_robust_errors(fit)) {
      stretch <- (values[2, ] / by_delta(fit$model_joint)[2, ])[uncertain]
      ends <- values[1, uncertain] + stretch * (ends - values[1, uncertain])
    }
    table[uncertain, c("conf.low", "conf.high")] <- ends
  }
  with_tests(cbind(table[1], impact = cases$impact, table[-1]), areal_df(model))
}

# `columns` are those of a covariate and any lag of it.
impact_and_error <- function(fit, joint, impact, columns) {
  rate <- impact_rates(fit$multipliers, impact, length(columns))
  value_and_slope <- drop(rate %*% fit$coefficients[columns])
  used <- c(columns, if (fit$model$has_lag) ncol(fit$model$x) + 2)
  gradient <- c(rate[1, ], value_and_slope[2])[seq_along(used)]
  c(value_and_slope[1], sqrt(drop(gradient %*% joint[used, used] %*% gradient)))
}

# What multiplies a coefficient, and that of its lag if `count` is 2, for each row of `multipliers`.
impact_rates <- function(multipliers, impact, count) {
  direct <- multipliers[, seq_len(count), drop = FALSE]
  total <- multipliers[, 2 + seq_len(count), drop = FALSE]
  switch(impact, direct = direct, indirect = total - direct, total = total)
}

# Whether the map is large, and the mean spillover changes by under 5% for a standard error of rho.
is_nearly_normal <- function(fit) {
  rho <- ncol(fit$model$x) + 2
  change <- if (fit$model$has_lag) sqrt(fit$joint[rho, rho]) * fit$multipliers[2, 3] else 0
  nobs(fit) > 2000 && abs(change) < 0.05 * abs(fit$multipliers[1, 3])
}

# At each node an impact is linear in the coefficients, so its law is a mixture of t laws.
impact_interval <- function(nodes, impact, columns, level) {
  rates <- impact_rates(nodes$multipliers, impact, length(columns))
  centres <- rowSums(rates * nodes$coefficients[, columns, drop = FALSE])
  shapes <- matrix(nodes$shapes[columns, columns, ], length(columns)^2)
  scales <- sqrt(nodes$variances * colSums(t(row_squares(rates)) * shapes[, nodes$slice]))
  scales <- pmax(scales, 1e-12 * max(scales))
  vapply(tails(level), function(tail) {
    ends <- range(centres + scales * stats::qt(tail, nodes$df)) + c(-1, 1) * min(scales)
    below <- function(x) sum(nodes$weights * stats::pt((x - centres) / scales, nodes$df)) - tail
    stats::uniroot(below, ends, tol = 1e-6 * sum(nodes$weights * scales))$root
  }, 1)
}
