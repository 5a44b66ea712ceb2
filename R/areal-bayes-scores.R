# How well a disease map fits.

# The rows that tell of response k: they have a count, and some cases were expected.
counted_rows <- function(fit, k) {
  which(!is.na(fit$model$y[, k]) & fit$model$offset[, k] > -Inf)
}

poisson_log_likelihood <- function(y, log_means) {
  each <- length(log_means) / length(y)
  rep(y, each = each) * log_means - exp(log_means) - rep(lgamma(y + 1), each = each)
}

#' @rdname areal_bayes_methods
#' @export
glance.areal_bayes <- function(x, ...) {
  check_dots(...)
  encoded <- encode_counts(x, NULL)
  terms <- do.call(rbind, lapply(seq_along(x$design$responses), function(k) {
    seen <- counted_rows(x, k)
    in_chunks(x, rep(1, length(seen)), function(chunk) {
      y <- x$model$y[seen[chunk], k]
      values <- log_means(x, encoded, k, seen[chunk])
      cbind(summarise_draws(poisson_log_likelihood(y, values)),
            at_mean = poisson_log_likelihood(y, colMeans(values)))
    })
  }))
  size <- 2 * sum(terms$at_mean - terms$estimate)
  data.frame(nobs = nobs(x), field = x$model$field, DIC = size - 2 * sum(terms$estimate), pD = size,
             WAIC = -2 * sum(terms$log_mean - terms$sd^2), chain_columns(x))
}

#' @rdname areal_bayes_methods
#' @exportS3Method loo::loo
loo.areal_bayes <- function(x, ...) { # nolint: object_name_linter.
  encoded <- encode_counts(x, NULL)
  check_loo_size(x, sum(!is.na(x$model$y)))
  values <- lapply(seq_along(x$design$responses), function(k) {
    seen <- counted_rows(x, k)
    poisson_log_likelihood(x$model$y[seen, k], log_means(x, encoded, k, seen))
  })
  importance_loo(do.call(cbind, values), x$model$y[!is.na(x$model$y) & x$model$offset > -Inf],
                 x$chains, ...)
}

#' Posterior predictive checks of a disease map
#'
#' Draws replicates of the counts from the fitted model, and compares them with the data by four
#' statistics: the number of `zeros`, the `largest` count, the counts' `sd`, and `pearson`, the sum
#' of squared Pearson residuals from the same draw's means. A probability near 0 or 1 shows
#' something that the model cannot reproduce. The checks are lenient, since the field was fitted to
#' the same counts.
#'
#' @param fit A fit from [areal_bayes()].
#' @param nsim A whole number, how many replicates to draw.
#' @param level A probability, the level of the replicates' interval.
#' @returns A data frame with a row for each `statistic`, and `response` if there are several. It
#'   has the `observed` value, the replicates' mean as `estimate`, their `lower` and `upper` limits,
#'   and the `probability` that a replicate is larger than the data. Ties count half.
#' @examples
#' fit <- areal_bayes(count ~ 1, InsectSprays, field = "iid", area = ~ spray)
#' areal_check(fit)
#' @export
areal_check <- function(fit, nsim = 1000, level = 0.95) {
  encoded <- encode_counts(fit, NULL)
  levels <- tails(check_level(level))
  draws <- choose_draws(fit, check_count(nsim, min = 20, max = 1e6))
  responses <- fit$design$responses
  statistics <- function(y, means) {
    c(zeros = sum(y == 0), largest = max(y), sd = stats::sd(y),
      pearson = sum((y - means)^2 / means))
  }
  table <- do.call(rbind, lapply(seq_along(responses), function(k) {
    seen <- counted_rows(fit, k)
    values <- vapply(cli::cli_progress_along(draws, "Checking"), function(replicate) {
      means <- exp(drop(log_means(fit, encoded, k, seen, draws[replicate])))
      c(statistics(fit$model$y[seen, k], means),
        statistics(stats::rpois(length(seen), means), means))
    }, numeric(8))
    observed <- values[1:4, ]
    replicated <- values[5:8, ]
    data.frame(response = responses[k], statistic = rownames(observed),
               observed = rowMeans(observed),
               summarise_draws(t(replicated), levels)[c("estimate", "lower", "upper")],
               probability = rowMeans(1 + sign(replicated - observed)) / 2, row.names = NULL)
  }))
  if (length(responses) > 1) table else table[-1]
}
