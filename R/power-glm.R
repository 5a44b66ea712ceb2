#' Regression with a skewed power link
#'
#' Fits `P(success) = F(eta)^alpha`, where `eta` is the linear predictor and `F` is the logistic,
#' normal or Student-t distribution function. `alpha = 1` is the ordinary link, and the default
#' prior shrinks to it. The link suits unbalanced data, whose curve nears 0 and 1 at different
#' rates.
#'
#' The response decides the likelihood:
#'
#' * 0 and 1, `TRUE` and `FALSE`, or a factor whose second level is the success: Bernoulli.
#' * `cbind(successes, failures)`: binomial.
#' * Numbers strictly between 0 and 1: beta, with mean `F(eta)^alpha` and shapes that sum to
#'   `precision`. The log precision has a normal prior, with mean `log(10)` and sd 2.5.
#'
#' The sampler is NUTS, with a chain on each thread, and steps that shorten where the posterior
#' falls steeply, as it does for nearly separated data. The fit warns by itself when R-hat is above
#' 1.01, an effective sample size is below 400, or a transition diverged or hit the maximum depth.
#' An intercept is only weakly identified with `alpha`, since both shift the curve. A message and
#' the summary say when the data tell less of `alpha` than its prior does.
#'
#' @inheritParams geo_bayes
#' @param formula A formula, as for [glm()].
#' @param data A data frame.
#' @param link `"logit"`, `"probit"` or `"student"`.
#' @param prior A string or an object for `alpha`: see [prior_pc()].
#' @param reversed `TRUE` for the link `1 - F(-eta)^alpha`, or `FALSE`.
#' @param df A number from 0.5 to 1000, the degrees of freedom of the Student-t link.
#' @param alpha `NULL` to estimate it, or a positive number that fixes it.
#' @param beta_sd A positive number, or one for each column of the model matrix: the prior sd of the
#'   coefficients, whose mean is 0. A value that you give is used as it is. If you give none, 10 is
#'   widened where it would override the data, as for a covariate that is far from zero or on a
#'   small scale, and a message says so.
#' @param draws A whole number, how many draws to keep from all chains together.
#' @param chains,warmup Whole numbers: the chains, and the iterations that each discards.
#' @param acceptance A probability above 0.5, the sampler's target. Higher is slower and safer.
#' @returns A list of class `power_glm`, with [methods][power_methods] and these fields:
#'
#'   * `draws`: a matrix with a column for each parameter, chain after chain.
#'   * `diagnostics`: the largest `rhat`, the least bulk `ess`, the number of `divergences`, and
#'     as `max_depth` the number of transitions that were cut short at 1,023 steps.
#'   * `call` and `format_version`.
#' @examples
#' mice <- transform(bladder_tumours, x = dose / 100)
#' fit <- power_glm(cbind(tumours, mice - tumours) ~ 0 + x + I(x^2), mice, link = "probit")
#' summary(fit)
#' predict(fit, data.frame(x = c(0.5, 0.9)))
#' @export
power_glm <- function(formula, data, link = "logit", prior = "pc", ..., reversed = FALSE, df = 4,
                      alpha = NULL, beta_sd = 10, draws = 4000, chains = 4, warmup = 500,
                      acceptance = 0.9, subset = NULL,
                      na.action = getOption("na.action", "na.omit")) {
  check_dots(...)
  link <- read_link(link, df, reversed)
  prior <- complete_power_prior(prior, alpha, link)
  schedule <- read_schedule(draws, chains, warmup, acceptance)
  design <- read_design(formula, data, no_space, NULL, rlang::enquo(subset), na.action,
                        check_power_type)
  model <- c(read_outcomes(design$y, design$response, design$rows), design[c("x", "offset")])
  terms <- c(colnames(model$x), if (is.null(alpha)) "alpha",
             if (model$family == "beta") "precision")
  if (length(terms) == 0) {
    abort("The model has no parameter.", i = "Add a term, or leave {.arg alpha} free.")
  }
  check_cells(draws * length(terms), "The draws", "Lower {.arg draws}.")
  check_rank(model$x)
  sds <- read_beta_sd(beta_sd, ncol(model$x))
  notes <- design_notes(model, is.null(alpha))
  for (note in notes) inform(note)

  sample <- function(sds) sample_power(model, link, prior, sds, schedule)
  trace <- if (missing(beta_sd)) sample_widened(sample, model, sds) else sample(sds)
  colnames(trace$draws) <- terms
  if (is.null(alpha)) {
    vague <- alpha_note(trace$draws[, ncol(model$x) + 1], prior, link)
    for (note in vague) inform(note, i = "Try another {.arg prior}, or fix {.code alpha = 1}.")
    notes <- c(notes, vague)
  }
  warn_about_chains(new_fit(
    "power_glm", match.call(), design, model, link = link, prior = prior,
    beta_sd = trace$beta_sd %||% sds, draws = trace$draws, chains = schedule$chains,
    covariance = stats::cov(trace$draws[, seq_len(ncol(model$x)), drop = FALSE]),
    diagnostics = trace$diagnostics, notes = notes
  ))
}

read_beta_sd <- function(beta_sd, count) {
  if (length(beta_sd) != 1) check_positive(beta_sd, count)
  vapply(unname(beta_sd), check_number, 1, above = 1e-12, max = 1e12, arg = "beta_sd")
}

read_link <- function(link, df, reversed = FALSE) {
  if (rlang::is_string(link, c("gumbel", "cloglog", "loglog"))) {
    abort("There is no power Gumbel link: a power only shifts a Gumbel law, so alpha could not be
           told from an intercept.", i = "Use {.val logit}, {.val probit} or {.val student}.")
  }
  list(name = check_choice(link, c("logit", "probit", "student")), reversed = check_flag(reversed),
       df = check_number(df, above = 0.5, max = 1000, closed = TRUE))
}

design_notes <- function(model, has_alpha) {
  c(
    if (has_alpha && spans_constant(model$x)) {
      "An intercept and alpha both shift the curve, so each is only weakly identified."
    },
    if (is_separated(model)) {
      "The data are separated, so only the prior keeps some coefficients finite: see `beta_sd`."
    }
  )
}

# A row for each row of `model`: its value at each draw or, with `levels`, a summary.
power_rows <- function(fit, model, quantity, draws = fit$draws, levels = NULL, thresholds = NULL) {
  p <- ncol(fit$model$x)
  alpha <- if (fit$prior$name == "fixed") rep(fit$prior$value, nrow(draws)) else draws[, p + 1]
  table <- run_rust(
    rust_power_rows, model = model, link = fit$link, quantity = quantity, levels = levels,
    thresholds = thresholds, coefficients = draws[, seq_len(p), drop = FALSE],
    log_alpha = log(alpha), log_precision = log(precision_of(fit, draws))
  )
  if (is.null(levels)) {
    return(table)
  }
  stats::setNames(as.data.frame(matrix(table, ncol = 6)), summary_columns)
}

# Only a beta likelihood reads it.
precision_of <- function(fit, draws = fit$draws) {
  if (fit$model$family == "beta") draws[, ncol(draws)] else rep(1, nrow(draws))
}
