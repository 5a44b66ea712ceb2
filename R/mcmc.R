# Settings, diagnostics and summaries for fits by Markov chain Monte Carlo.

read_schedule <- function(draws, chains, warmup, acceptance, thin = 1) {
  chains <- check_count(chains, max = 100)
  list(chains = chains, draws = ceiling(check_count(draws, min = 10 * chains, max = 1e7) / chains),
       thin = check_count(thin, max = 1e4),
       warmup = check_count(warmup, min = 100, max = 1e6),
       acceptance = check_number(acceptance, above = 0.5, max = 0.9999))
}

warn_about_chains <- function(fit) {
  notes <- chain_notes(fit)
  if (length(notes) > 0) warn(notes)
  fit
}

# Among thousands of parameters the largest R-hat passes 1.01 by chance. For draws that are worth
# half their number, R-hat less 1 is a chi-square divided by that number.
rhat_limit <- function(fit) {
  count <- ncol(fit$draws) + sum(rapply(list(fit$field, fit$effects), ncol, "matrix"))
  by_chance <- stats::qchisq(0.01 / count, 2 * fit$chains - 1, lower.tail = FALSE) / nrow(fit$draws)
  1 + max(0.01, if (count > 1000) min(by_chance, 0.05))
}

chain_notes <- function(fit) {
  diagnostics <- fit$diagnostics
  c(
    if (diagnostics$rhat > rhat_limit(fit) || diagnostics$ess < 400) {
      sprintf("The chains have not mixed well: R-hat is %.3f and the effective size %.0f. %s",
              diagnostics$rhat, diagnostics$ess, "Raise `draws` and `warmup`.")
    },
    if (diagnostics$divergences > 0) {
      paste0("Divergent transitions: ", diagnostics$divergences, ". Part of the posterior may be ",
             "missed. Raise `acceptance` towards 1.")
    },
    if (isTRUE(diagnostics$max_depth > 0)) {
      paste0("Transitions that hit the sampler's maximum depth: ", diagnostics$max_depth, ". It ",
             "explores slowly there. Raise `warmup`, lower `acceptance`, or simplify the model.")
    }
  )
}

chain_columns <- function(fit) {
  fit$diagnostics[c("rhat", "ess", "divergences")]
}

describe_chains <- function(fit) {
  sprintf("%s draws in %s, R-hat at most %.3f, effective size at least %.0f",
          format_count(nrow(fit$draws)), cli::pluralize("{fit$chains} chain{?s}"),
          fit$diagnostics$rhat, fit$diagnostics$ess)
}

draws_table <- function(draws, level, method) {
  ends <- apply(draws, 2, function(values) {
    if (method == "quantile") {
      return(stats::quantile(values, tails(level), names = FALSE))
    }
    sorted <- sort(values)
    span <- min(floor(level * length(values)), length(values) - 1)
    sorted[which.min(diff(sorted, span)) + c(0, span)]
  })
  data.frame(term = colnames(draws), estimate = unname(apply(draws, 2, stats::median)),
             conf.low = unname(ends[1, ]), conf.high = unname(ends[2, ]))
}

tidy_draws <- function(fit, level, method, has_interval) {
  table <- draws_table(check_fit(fit)$draws, check_level(level, "conf.level"),
                       check_choice(method, c("quantile", "hpd"), "conf.method"))
  with_intervals(table, has_interval)
}

as_chains <- function(draws, chains) {
  posterior::as_draws_array(array(draws, c(nrow(draws) / chains, chains, ncol(draws)),
                                  list(NULL, NULL, colnames(draws))))
}

choose_draws <- function(fit, count) {
  sample.int(nrow(fit$draws), count, replace = count > nrow(fit$draws))
}

check_loo_size <- function(fit, count) {
  check_cells(3 * count * nrow(fit$draws), "Leave-one-out",
              "Use the WAIC from {.fn glance}, or fit with fewer {.arg draws}.")
}

# `values` are log likelihoods, with a row for each draw and a column for each of `y`.
importance_loo <- function(values, y, chains, ...) {
  chain <- rep(seq_len(chains), each = nrow(values) / chains)
  efficiency <- suppressWarnings(loo::relative_eff(exp(values), chain))
  structure(loo::loo(values, r_eff = replace(efficiency, is.na(efficiency), 1), ...),
            yhash = response_hash(y))
}

summary_columns <- c("estimate", "sd", "lower", "upper", "exceedance", "log_mean")

explain_sampling <- function(failure) {
  if (failure %in% c("stuck", "singular")) {
    abort("The posterior cannot be computed at this scale.",
          i = "Centre and scale the covariates, and check any offset.")
  }
  explain_areal(failure)
}
