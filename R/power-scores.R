#' @rdname power_methods
#' @export
glance.power_glm <- function(x, ...) {
  check_dots(...)
  rows <- power_rows(check_fit(x), x$model, "log_likelihood", levels = c(0, 1))
  deviance <- -2 * sum(rows$estimate)
  at_mean <- -2 * sum(power_rows(x, x$model, "log_likelihood", t(colMeans(x$draws))))
  data.frame(nobs = nobs(x), DIC = 2 * deviance - at_mean, EAIC = deviance + 2 * ncol(x$draws),
             EBIC = deviance + ncol(x$draws) * log(nobs(x)),
             WAIC = -2 * sum(rows$log_mean - rows$sd^2), chain_columns(x))
}

log_likelihoods <- function(fit) {
  check_loo_size(fit, nobs(fit))
  t(power_rows(fit, fit$model, "log_likelihood"))
}

#' @rdname power_methods
#' @exportS3Method loo::loo
loo.power_glm <- function(x, ...) { # nolint: object_name_linter.
  importance_loo(log_likelihoods(check_fit(x)), c(x$model$y, x$model$trials), x$chains, ...)
}

#' Classification measures
#'
#' Classifies each trial as a success when its posterior mean probability is above a threshold, and
#' scores that against what happened. A binomial row counts as its separate trials.
#'
#' @param fit A fit from [power_glm()] with a Bernoulli or binomial response.
#' @param newdata Rows with their response, or `NULL` for the data.
#' @param threshold A probability, or `NULL` for the share of successes in the data. With unbalanced
#'   data, 0.5 would seldom predict the rare class.
#' @returns A data frame of one row, with the `threshold`, the counts `TP`, `FP`, `FN` and `TN`,
#'   whose sum is `N`, and:
#'
#'   | column | measure |
#'   |---|---|
#'   | `ACC` | `(TP + TN) / N` |
#'   | `TPR`, `TNR` | `TP / (TP + FN)` and `TN / (TN + FP)` |
#'   | `AUC` | the chance that a success has a higher probability than a failure; ties count half |
#'   | `CSI` | `TP / (TP + FP + FN)` |
#'   | `SSI` | `TP / (TP + 2 * (FP + FN))` |
#'   | `FAITH` | `(TP + TN / 2) / N` |
#'   | `PDIF` | `4 * FP * FN / N^2`, the only one for which lower is better |
#'
#'   A measure with nothing to count is `NA`.
#' @examples
#' power_classify(power_glm(am ~ 0 + I(wt - 3), mtcars))
#' @export
power_classify <- function(fit, newdata = NULL, threshold = NULL) {
  if (check_fit(fit, "power_glm")$model$family == "beta") {
    abort("Proportions have no classes.", i = "Use {.fn glance} or {.fn loo::loo} for this fit.")
  }
  threshold <- check_number(threshold %||% (sum(fit$model$y) / sum(fit$model$trials)), max = 1,
                            closed = TRUE, arg = "threshold")
  encoded <- encode_power(fit, newdata, with_response = TRUE)
  if (length(encoded$rows) == 0 || encoded$model$family == "beta") {
    abort("{.arg newdata} has no complete row of successes and failures.",
          i = "It needs the response too.")
  }
  if (length(encoded$rows) < encoded$total_rows) {
    inform("Left out {name_rows(seq_len(encoded$total_rows)[-encoded$rows])}, for missing values.")
  }
  probability <- power_rows(fit, encoded$model, "response", levels = c(0, 1))$estimate
  counts <- cbind(encoded$model$y, encoded$model$trials - encoded$model$y)
  tp <- sum(counts[probability > threshold, 1])
  fp <- sum(counts[probability > threshold, 2])
  fn <- sum(counts[, 1]) - tp
  tn <- sum(counts[, 2]) - fp
  n <- sum(counts)
  ranked <- rowsum(counts, rank(probability, ties.method = "min"))
  pairs <- sum(ranked[, 1] * (cumsum(ranked[, 2]) - ranked[, 2] / 2))
  measures <- c(ACC = (tp + tn) / n, TPR = tp / (tp + fn), TNR = tn / (tn + fp),
                AUC = pairs / prod(colSums(counts)), CSI = tp / (tp + fp + fn),
                SSI = tp / (tp + 2 * (fp + fn)), FAITH = (tp + tn / 2) / n,
                PDIF = 4 * fp * fn / n^2)
  data.frame(threshold = threshold, TP = tp, FP = fp, FN = fn, TN = tn,
             as.list(replace(measures, is.nan(measures), NA)))
}
