# Settings, diagnostics and summaries for fits by Markov chain Monte Carlo.

read_schedule <- function(draws, chains, warmup, acceptance) {
  chains <- check_count(chains, max = 100)
  list(chains = chains, draws = ceiling(check_count(draws, min = 10 * chains, max = 1e7) / chains),
       warmup = check_count(warmup, min = 100, max = 1e6),
       acceptance = check_number(acceptance, above = 0.5, max = 0.9999))
}

# The worst R-hat and effective sample size. It warns if they, or the divergences, need care.
diagnose_chains <- function(trace, chains) {
  by_chain <- lapply(seq_len(ncol(trace$draws)),
                     function(k) matrix(trace$draws[, k], ncol = chains))
  # A chain that never moves gives NA, and a very good one a warning about capping.
  worst <- function(measure, pick, stuck) {
    value <- pick(suppressWarnings(vapply(by_chain, measure, 1)))
    if (is.na(value)) stuck else value
  }
  diagnostics <- list(rhat = worst(posterior::rhat, max, Inf),
                      ess = worst(posterior::ess_bulk, min, 0), divergences = trace$divergences)
  notes <- chain_notes(diagnostics)
  if (length(notes) > 0) warn(notes)
  diagnostics
}

chain_notes <- function(diagnostics) {
  c(
    if (diagnostics$rhat > 1.01 || diagnostics$ess < 400) {
      sprintf("The chains have not mixed well: R-hat is %.3f and the effective size %.0f. %s",
              diagnostics$rhat, diagnostics$ess, "Raise `draws` and `warmup`.")
    },
    if (diagnostics$divergences > 0) {
      paste0("Divergent transitions: ", diagnostics$divergences, ". Part of the posterior may be ",
             "missed. Raise `acceptance` towards 1.")
    }
  )
}

describe_chains <- function(fit) {
  sprintf("%s draws in %d chains, R-hat at most %.3f, effective size at least %.0f",
          format_count(nrow(fit$draws)), fit$chains, fit$diagnostics$rhat, fit$diagnostics$ess)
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
