#' Disease mapping
#'
#' Smooths counts of cases into relative risks. By default a count is Poisson, and the log of its
#' mean is the offset, plus the covariates' effects, plus a random effect for its area:
#'
#' * `field = "iid"`: independent effects with variance `sigma2`. It needs no neighbours.
#' * `"icar"`: an intrinsic CAR. Given its `m` neighbours, an effect has their mean, and variance
#'   `sigma2 / m`.
#' * `"bym2"`: both, with total variance about `sigma2`, of which the share `mixing` is the CAR's
#'   (Riebler and others, 2016).
#'
#' A CAR field sums to zero in each connected group of areas. Where there are several groups, each
#' also has a level of its own at each time, which its counts decide: see `groups` in
#' [prior_areal()]. The levels average to zero over the areas, and are part of their effects. A
#' group with no count has none. An island gets an independent effect with variance `sigma2`.
#' Weights must be symmetric, or symmetric ones that were row-standardised.
#'
#' # Families
#'
#' | `family` | response | link | extra parameter |
#' |---|---|---|---|
#' | `"poisson"` | counts | log | |
#' | `"binomial"` | `cbind(cases, people - cases)`, 0 and 1, or a factor | logit | |
#' | `"negative_binomial"` | counts, with variance `mean + mean^2 / size` | log | `size` |
#' | `"gaussian"` | numbers | identity | `tau2`, the variance of the noise |
#'
#' With one row for each area, the noise of the last two resembles an independent field, so they
#' suit `"icar"` best. Only counts with a log link can have several responses.
#'
#' # A field that persists
#'
#' With `temporal = "ar1"`, each area's effect is an autoregression with the variance `sigma2` at
#' every time, so that times borrow from one another. Across the shortest gap between times its
#' correlation is `rho`, from 0 to 1, and across `g` such gaps `rho^g`. Several responses share it.
#'
#' The intercept then follows a random walk with the variance `walk[(Intercept)]`, and so do the
#' levels of separate groups, with `walk[levels]`. Time may also be a covariate, which gives a
#' trend. [predict()][areal_risk] and `simulate()` take later times. For a map of one, add its rows
#' to the data with a response of `NA`.
#'
#' # Rows, times and diseases
#'
#' * With `area`, an area may have many rows, such as age groups, which share its effect.
#' * `(1 | g)` in the formula adds a normal effect for each level of `g`, with variance `sigma2_g`.
#'   `(1 | a:b)` and `(1 | a/b)` work too. Random slopes are refused.
#' * With `time`, each time has its own intercept and its own field. The fields share `sigma2`.
#' * The coefficients of `dynamic` follow a random walk. A step across the shortest gap between
#'   times has the variance `walk`, and a longer one proportionally more.
#' * `cbind(y1, y2) ~ offset(log(cbind(e1, e2)))` maps several diseases. Each has its own
#'   coefficients and `sigma2`, and their fields have a `correlation` for each pair.
#' * A row whose count is `NA` stays, and is predicted. A row that lacks anything else is dropped,
#'   but its area stays in the field. An area with no row at all is removed from the neighbours.
#' * An area and time with no row counts as unknown, not as having no cases.
#' * A row with no cases and none expected, as where nobody lives, stays too, and gets a risk.
#'
#' # Sampling
#'
#' The sampler is NUTS, with a chain on each thread. The fit warns by itself when a transition
#' diverged or hit the maximum depth, or when any parameter or area's effect has an effective sample
#' size below 400 or an R-hat above 1.01. With over 1,000 of them, that limit rises to what chance
#' alone would give.
#'
#' @inheritParams power_glm
#' @inheritParams areal_ml
#' @param formula A formula such as `cases ~ x + offset(log(expected))`: see [expected_counts()].
#' @param data A data frame or an sf object.
#' @param field `"icar"`, `"bym2"` or `"iid"`.
#' @param time `NULL`, or a formula such as `~ year` that names a column of numbers, dates or a
#'   factor.
#' @param dynamic `NULL`, or a formula of the covariates whose coefficients change with time.
#' @param prior `"pc"`, or the result of [prior_areal()].
#' @param beta_sd `NULL` for the default of [prior_areal()]. Otherwise the sd of normal priors with
#'   mean 0: a positive number, or one for each column of the model matrix.
#' @param draws A whole number, how many draws to keep from all chains together. `NULL` is 4,000, or
#'   as few as 1,000, with a message, where that keeps them within 256 MB.
#' @param thin A whole number, the sampler's iterations for each draw.
#' @param family `"poisson"`, `"binomial"`, `"negative_binomial"` or `"gaussian"`.
#' @param temporal `"independent"` for a new field at each time, or `"ar1"` for one that persists.
#' @returns A list of class `areal_bayes`, with [methods][areal_bayes_methods] and these fields:
#'
#'   * `draws`: a matrix with a column for each parameter, chain after chain.
#'   * `diagnostics`: the largest `rhat`, the least bulk `ess`, the number of `divergences`, and
#'     as `max_depth` the number of transitions that were cut short at 1,023 steps.
#'   * `call` and `format_version`.
#' @seealso [areal_risk()], [plot.areal_bayes()], [areal_check()], `vignette("disease-mapping")`.
#' @examplesIf requireNamespace("sf", quietly = TRUE)
#' \donttest{
#' nc <- sf::read_sf(system.file("shape/nc.shp", package = "sf"))
#' nc$expected <- expected_counts(nc$SID74, nc$BIR74)
#' fit <- areal_bayes(SID74 ~ offset(log(expected)), nc, field = "bym2", area = ~ NAME)
#' summary(fit)
#' head(areal_risk(fit), 3)
#' plot(fit)
#' }
#' @export
areal_bayes <- function(formula, data, neighbours = NULL, field = "icar", ..., area = NULL,
                        time = NULL, dynamic = NULL, prior = "pc", beta_sd = NULL, draws = NULL,
                        chains = 4, warmup = 500, acceptance = 0.9, thin = 4, style = NULL,
                        subset = NULL, na.action = getOption("na.action", "na.omit"),
                        family = "poisson", temporal = "independent") {
  if ("offset" %in% ...names()) {
    abort("There is no argument {.arg offset}.",
          i = "Put it in the formula, as in {.code cases ~ offset(log(expected))}.")
  }
  check_dots(...)
  choices <- list(field = check_choice(field, c("icar", "bym2", "iid")),
                  family = read_map_family(family),
                  persists = check_choice(temporal, c("independent", "ar1")) == "ar1")
  prior <- with_default_parts(resolve_choice(prior, "areal_prior", list(pc = prior_areal)))
  design <- read_count_design(formula, data, neighbours, choices, area, time, dynamic, style,
                              rlang::enquo(subset), na.action)
  check_count_trend(design, choices$persists)
  check_map_effects(design, choices)
  report_lost_zeros(design, choices$family)
  cells <- length(design$areas) * max(1, length(design$times)) * length(design$responses)
  schedule <- read_schedule(draws %||% default_draws(cells), chains, warmup, acceptance, thin)
  check_cells(schedule$draws * schedule$chains * cells, "The draws", "Lower {.arg draws}.")

  model <- c(choices, list(y = design$y, trials = design$trials, x = design$x,
                           offset = design$offset,
                           weights = if (field != "iid") for_core(design$weights)),
             coefficient_layout(design))
  model$has_levels <- prior$groups > 0 && needs_levels(design, model$weights)
  model$unit <- response_unit(design, model$family)
  prior <- complete_areal_prior(prior, model)
  priors <- core_map_priors(design, model, prior, beta_sd)
  model$centre <- priors$centre
  seed <- draw_seed()
  trace <- sample_map(design, model, priors, schedule, seed)
  design[c("weights", "y", "trials", "offset")] <- NULL
  warn_about_chains(new_fit(
    "areal_bayes", match.call(), design, model, prior = prior, beta_sd = beta_sd,
    draws = trace$draws, field = trace$field, effects = trace$effects, chains = schedule$chains,
    covariance = stats::cov(trace$draws[, seq_len(length(model$terms) * ncol(model$y)),
                                        drop = FALSE]),
    diagnostics = trace$diagnostics, gradients = trace$gradients, seed = seed
  ))
}

# A table that was tallied from a list of cases has no row where there was none.
report_lost_zeros <- function(design, family) {
  cells <- design$area_of_row + length(design$areas) * design$time_of_row
  absent <- length(design$areas) * length(design$times) - length(unique(cells))
  # Counts that never come near 0 would not have lost any.
  if (family != "gaussian" && absent > 0 && min(rowSums(design$y), Inf, na.rm = TRUE) == 1) {
    inform("No count is 0, and {format_count(absent)} {cli::qty(absent)}pair{?s} of an area and a
            time ha{?s/ve} no row.",
           i = "If those had no cases, add them with a count of 0, or the risks will be too high.")
  }
}

default_draws <- function(cells) {
  draws <- 1000 * max(1, min(4, 3.2e4 %/% cells))
  if (draws < 4000) {
    inform("Keeping {format_count(draws)} draws, to save memory.", i = "Set {.arg draws} for more.")
  }
  draws
}

# The `terms` of one response, and which of them each column of X has at each time.
coefficient_layout <- function(design) {
  columns <- seq_len(ncol(design$x))
  varies <- !is.null(design$times) & (design$assign == 0 | columns %in% design$dynamic)
  terms <- lapply(columns, function(j) {
    paste0(colnames(design$x)[j], if (varies[j]) paste0("[", time_text(design$times), "]"))
  })
  steps <- outer(varies, seq_len(max(1, length(design$times))) - 1)
  list(terms = as.character(unlist(terms)),
       term_of = steps + cumsum(c(1, lengths(terms)))[columns])
}
