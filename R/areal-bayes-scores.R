# How well a disease map fits.

counted_rows <- function(fit, k) {
  which(informative_rows(fit$model)[, k])
}

# `eta` has a row for each value of `noise`, and a column for each of the `rows`.
map_log_likelihood <- function(fit, encoded, k, rows, eta, noise = noise_draws(fit, k)) {
  each <- function(values) rep(values[rows], each = length(noise))
  eta[] <- map_family(fit)$log_density(each(fit$model$y[, k]), eta, each(encoded$trials), noise)
  eta
}

#' @rdname areal_bayes_methods
#' @export
glance.areal_bayes <- function(x, ...) {
  check_dots(...)
  encoded <- encode_map_rows(x, NULL)
  terms <- do.call(rbind, lapply(seq_along(x$design$responses), function(k) {
    seen <- counted_rows(x, k)
    stack_summaries(x, rep(1, length(seen)), function(chunk) {
      at <- function(...) map_log_likelihood(x, encoded, k, seen[chunk], ...)
      eta <- predictor_draws(x, encoded, k, seen[chunk])
      cbind(summarise_columns(at(eta)),
            at_mean = at(colMeans(eta), exp(mean(log(noise_draws(x, k))))))
    })
  }))
  size <- 2 * sum(terms$at_mean - terms$estimate)
  data.frame(nobs = nobs(x), field = x$model$field, DIC = size - 2 * sum(terms$estimate), pD = size,
             WAIC = -2 * sum(terms$log_mean - terms$sd^2), chain_columns(x))
}

#' @rdname areal_bayes_methods
#' @exportS3Method loo::loo
loo.areal_bayes <- function(x, ...) { # nolint: object_name_linter.
  encoded <- encode_map_rows(x, NULL)
  check_loo_size(x, sum(!is.na(x$model$y)))
  values <- lapply(seq_along(x$design$responses), function(k) {
    seen <- counted_rows(x, k)
    map_log_likelihood(x, encoded, k, seen, predictor_draws(x, encoded, k, seen))
  })
  importance_loo(do.call(cbind, values), x$model$y[informative_rows(x$model)], x$chains, ...)
}

#' Posterior predictive checks of a disease map
#'
#' Draws replicates of the counts from the fitted model, and compares them with the data by four
#' statistics: the number of `zeros`, the `largest` count, the counts' `sd`, and `pearson`, the sum
#' of squared Pearson residuals from the same draw's means. A probability near 0 or 1 shows
#' something that the model cannot reproduce. The checks are lenient, since the field was fitted to
#' the same counts. A Gaussian fit has the `smallest` response in place of the zeros.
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
  encoded <- encode_map_rows(fit, NULL)
  levels <- tails(check_level(level))
  draws <- choose_draws(fit, check_count(nsim, min = 20, max = 1e6))
  responses <- fit$design$responses
  family <- map_family(fit)
  statistics <- function(y, laws) {
    c(if (family_name(fit) == "gaussian") c(smallest = min(y)) else c(zeros = sum(y == 0)),
      largest = max(y), sd = stats::sd(y),
      pearson = sum((y - laws$trials * laws$mean)^2 / do.call(family$variance, laws)))
  }
  table <- do.call(rbind, lapply(seq_along(responses), function(k) {
    seen <- counted_rows(fit, k)
    values <- vapply(cli::cli_progress_along(draws, "Checking"), function(replicate) {
      laws <- row_laws(fit, encoded, k, seen, draws[replicate])
      c(statistics(fit$model$y[seen, k], laws), statistics(do.call(family$draw, laws), laws))
    }, numeric(8))
    observed <- values[1:4, ]
    replicated <- values[5:8, ]
    data.frame(response = responses[k], statistic = rownames(observed),
               observed = rowMeans(observed),
               summarise_columns(t(replicated), levels)[c("estimate", "lower", "upper")],
               probability = rowMeans(1 + sign(replicated - observed)) / 2, row.names = NULL)
  }))
  if (length(responses) > 1) table else table[-1]
}
