# Each observation law against Stan: its posterior, and its time.
# `Rscript bench/law-stan.R` remakes docs/law-stan.md, in about 25 minutes of one core.

library(objspatial)
for (name in c("report", "measure", "law-designs")) source(file.path("bench", paste0(name, ".R")))
options(objspatial.threads = 1)
library(rlang, include.only = "%||%")

stan_data <- function(name, rows, with_reference = FALSE) {
  ends <- stats::qnorm(ppc_alpha(c(0.01, 1000)))
  below <- which(rows$below %||% FALSE)
  list(law = match(name, names(observation_laws)), n = nrow(rows), p = 2, x = cbind(1, rows$w),
       distances = as.matrix(stats::dist(rows[c("x", "y")])), y = rows$z, counts = round(rows$z),
       se = rows$se %||% numeric(nrow(rows)), m = length(below), censored = as.array(below),
       with_reference = as.integer(with_reference), score_ends = ends,
       log_alphas = log(qpc_alpha(stats::pnorm(seq(ends[1], ends[2], length.out = 101)))))
}

run_stan <- function(data, warmup, draws) {
  message("Stan on ", data$n, " rows of law ", data$law)
  suppressWarnings(rstan::sampling(program, data, chains = 1, warmup = warmup, seed = 1,
                                   refresh = 0, iter = warmup + draws, init_r = 0.5))
}

# Draws of the fit's own parameters, with the positive ones in logs.
matching_draws <- function(chain, fit) {
  table <- as.matrix(chain)
  terms <- tidy(fit)$term
  names <- c("beta[1]", "beta[2]", sub("^nu$", "excess[1]", terms[-(1:2)]))
  structure(cbind(table[, names[1:2]], log(table[, names[-(1:2)]])), dimnames = list(NULL, terms))
}

least_size <- function(draws) min(apply(draws, 2, posterior::ess_bulk))

# One draw of the signal at the new sites for each draw of the chain, by kriging in plain R.
draw_signal <- function(chain, case) {
  draws <- rstan::extract(chain)
  old <- seq_len(nrow(case$old))
  rows <- rbind(case$old, case$new)
  distances <- as.matrix(stats::dist(rows[c("x", "y")]))
  t(vapply(seq_along(draws$phi), function(k) {
    trend <- drop(cbind(1, rows$w) %*% draws$beta[k, ])
    field <- draws$sigma2[k] * exp(-distances[old, ] / draws$phi[k])
    root <- chol(field[, old] + diag(draws$tau2[k] + 1e-9 + (case$old$se %||% 0)^2, length(old)))
    white <- if (is.null(draws$white)) {
      backsolve(root, case$old$z - trend[old], transpose = TRUE)
    } else {
      draws$white[k, ]
    }
    loadings <- backsolve(root, field[, -old], transpose = TRUE)
    trend[-old] + drop(white %*% loadings) +
      sqrt(draws$sigma2[k] - colSums(loadings^2)) * stats::rnorm(nrow(case$new))
  }, case$new$z + 0))
}

# In percent of the 95% interval's width: the largest gap of a median, and the root mean square gap
# of each predictive quantile.
gaps_from <- function(parameters, signal, medians, quantiles) {
  levels <- c(0.025, 0.5, 0.975)
  relative <- function(ours, draws) {
    wanted <- t(apply(draws, 2, stats::quantile, levels))
    100 * (ours - wanted) / (wanted[, 3] - wanted[, 1])
  }
  c(max(abs(relative(medians, parameters)[, 2])), sqrt(colMeans(relative(quantiles, signal)^2)))
}

compare_posterior <- function(name, draws) {
  set.seed(1)
  case <- law_case(observation_laws[[name]], covariate_sites(90), 60)
  fit <- observation_laws[[name]]$fit(case$old)
  chain <- kept(paste("long", name),
                run_stan(stan_data(name, case$old, name == "known errors"), 500, draws))
  parameters <- matching_draws(chain, fit)
  signal <- draw_signal(chain, case)
  medians <- tidy(fit)$estimate
  medians[-(1:2)] <- log(medians[-(1:2)])
  law <- predict_signal(fit, case$new)
  quantiles <- cbind(law$lower, predict_signal(fit, case$new, level = 1e-6)$lower, law$upper)
  gaps <- sprintf("%.1f", gaps_from(parameters, signal, medians, quantiles))
  data.frame(law = name, `effective draws` = figure(least_size(parameters), 2),
             medians = gaps[1], `2.5%` = gaps[2], `50%` = gaps[3], `97.5%` = gaps[4],
             check.names = FALSE)
}

compare_time <- function(name) {
  set.seed(2)
  law <- observation_laws[[name]]
  rows <- law_case(law, covariate_sites(201), 200)$old
  ours <- stats::median(replicate(3, cpu_time(fit <<- law$fit(rows))))
  chain <- kept(paste("timed", name), run_stan(stan_data(name, rows), 100, 200))
  size <- least_size(matching_draws(chain, fit))
  seconds <- rstan::get_elapsed_time(chain)
  needed <- seconds[1] + seconds[2] * 1000 / size
  data.frame(law = name, `ours (s)` = figure(ours, 2), `effective draws` = figure(size, 2),
             `Stan (s)` = figure(needed, 2), `times faster` = figure(needed / ours, 2),
             check.names = FALSE)
}

# Debian keeps Boost with the system's headers.
program <- kept("stan", rstan::stan_model("bench/laws.stan", boost_lib = "/usr/include"))
fit <- NULL
write_page(
  "docs/law-stan.md", "# Observation laws against Stan", "",
  paragraph("`Rscript bench/law-stan.R` writes this page, with rstan",
            paste0(utils::packageVersion("rstan"), "."), describe_machine()),
  "## The posterior", "",
  paragraph("Each law has 60 rows and 30 new sites, and Stan has the same prior. Gaps are in percent
             of the 95% interval's width, and include the chain's own error. `medians` is the
             largest over the parameters, in logs where they are positive. The other columns are
             root mean squares over the quantiles of the signal."),
  markdown_table(rbind(compare_posterior("known errors", 4000),
                       compare_posterior("power link", 4000))),
  "## The time", "",
  paragraph("Each law has 200 rows. Times are CPU seconds on one thread. Stan's is its warm-up of
             100 iterations, and then the time for 1,000 effective draws of its worst parameter, at
             the rate of a run of 200. Its compiling is left out, and it always has the cheap prior
             of counts, in place of the reference prior."),
  markdown_table(do.call(rbind, lapply(names(observation_laws), compare_time)))
)
