#' Methods for power regressions
#'
#' [coef()], [confint()], [vcov()], [nobs()], [update()], `augment()` and `posterior::as_draws()`
#' work too. Estimates of parameters are posterior medians.
#'
#' @inheritParams predict.geo_fit
#' @inheritParams tidy.geo_fit
#' @param object,x A fit from [power_glm()].
#' @param newdata A data frame with the covariates, or `NULL` for the data.
#' @param type For `predict()`, `"response"` for the probability or mean, or `"link"` for the linear
#'   predictor. For `residuals()`, `"response"` for the observed share less the fitted one, or
#'   `"quantile"` for the randomised quantile residuals of Dunn and Smyth (1996), which are standard
#'   normal under the model.
#' @param threshold `NULL`, or a number, or one for each row, whose posterior probability of being
#'   exceeded is wanted.
#' @param conf.level A probability.
#' @param conf.method `"quantile"` for equal tails, or `"hpd"` for the shortest interval.
#' @param nsim A whole number, how many data sets to draw.
#' @param seed `NULL`, or a whole number for [set.seed()].
#' @param ... Must be empty, but for `loo()`, which passes it on.
#' @returns
#' * `predict()`: `estimate` (the posterior mean), `sd`, `lower`, `upper`, and `exceedance` if there
#'   is a threshold. The interval is for the probability, not for a new observation.
#' * `fitted()`: the posterior mean of each row's probability.
#' * `simulate()`: a column of successes or proportions for each data set. Binomial rows keep their
#'   trials, so new rows need the response's columns.
#' * `tidy()`: `term`, `estimate`, `conf.low` and `conf.high`.
#' * `glance()`: `nobs`, `DIC`, `EAIC`, `EBIC`, `WAIC`, `rhat`, `ess` and `divergences`. With the
#'   mean deviance `D` and `k` parameters, DIC is `2 * D` less the deviance at the posterior mean,
#'   EAIC is `D + 2 * k`, and EBIC is `D + k * log(nobs)`. Lower is better.
#' * `loo::loo()`: importance-sampling leave-one-out, a row at a time.
#' @examples
#' fit <- power_glm(am ~ 0 + I(wt - 3), mtcars)
#' tidy(fit, conf.method = "hpd")
#' glance(fit)
#' predict(fit, data.frame(wt = 2:4), threshold = 0.5)
#' @name power_methods
NULL

#' @rdname power_methods
#' @export
predict.power_glm <- function(object, newdata = NULL, level = 0.95, type = "response",
                              threshold = NULL, ...) {
  check_dots(...)
  check_choice(type, c("response", "link"))
  encoded <- encode_power(object, newdata)
  threshold <- read_threshold(threshold, encoded$total_rows)
  if (type == "response" && any(threshold < 0 | threshold > 1)) {
    inform("{.arg threshold} is outside 0 to 1, but is read as a probability.",
           i = "Divide a percentage by 100, or set {.code type = \"link\"}.")
  }
  table <- power_rows(object, encoded$model, type, levels = tails(check_level(level)),
                      thresholds = threshold[encoded$rows])
  encoded$wrap(lapply(table[seq_len(4 + !is.null(threshold))], pad_rows, encoded))
}

# The `model` of the complete `rows` of new data, or of the data, and how to `wrap()` results.
encode_power <- function(fit, newdata, with_response = FALSE) {
  design <- check_fit(fit, "power_glm")$design
  places <- read_places(newdata %||% design$variables, design$space)
  if (is.null(newdata)) {
    return(list(model = fit$model, rows = seq_len(nobs(fit)), total_rows = nobs(fit),
                wrap = places$wrap))
  }
  encoded <- read_newdata(design, places, with_response)
  outcomes <- if (with_response) read_outcomes(encoded$y, design$response, encoded$rows, fit$model)
  c(list(model = c(outcomes, encoded[c("x", "offset")]), wrap = places$wrap),
    encoded[c("rows", "total_rows")])
}

#' @rdname power_methods
#' @export
fitted.power_glm <- function(object, ...) {
  check_dots(...)
  by_row(predict(object)$estimate, object$design)
}

#' @rdname power_methods
#' @export
residuals.power_glm <- function(object, type = "response", ...) {
  check_dots(...)
  mean <- predict(object)$estimate
  values <- if (check_choice(type, c("response", "quantile")) == "response") {
    observed_share(object$model) - mean
  } else {
    quantile_residuals(object$model$y, mean, object)
  }
  by_row(values, object$design)
}

# Each row works in its nearer tail, where the probability keeps its digits.
quantile_residuals <- function(y, mean, fit) {
  trials <- fit$model$trials
  mean <- pmin(pmax(mean, 1e-300), 1 - 1e-16)
  share <- stats::runif(length(y))
  tail <- function(lower) {
    if (is.null(trials)) {
      size <- stats::median(precision_of(fit))
      return(stats::pbeta(y, mean * size, (1 - mean) * size, lower.tail = lower))
    }
    share * stats::pbinom(y, trials, mean, lower) +
      (1 - share) * stats::pbinom(y - 1, trials, mean, lower)
  }
  below <- tail(TRUE)
  ifelse(below < 0.5, stats::qnorm(pmax(below, 1e-300)), -stats::qnorm(pmax(tail(FALSE), 1e-300)))
}

#' @rdname power_methods
#' @export
simulate.power_glm <- function(object, nsim = 1, seed = NULL, newdata = NULL, ...) {
  check_dots(...)
  seed <- local_seed(seed)
  encoded <- encode_power(object, newdata, with_response = object$model$family == "binomial")
  check_replicates(nsim, encoded$total_rows)
  draws <- object$draws[choose_draws(object, nsim), , drop = FALSE]
  mean <- power_rows(object, encoded$model, "response", draws)
  size <- rep(precision_of(object, draws), each = length(encoded$rows))
  values <- if (object$model$family == "beta") {
    stats::rbeta(length(mean), mean * size, (1 - mean) * size)
  } else {
    stats::rbinom(length(mean), encoded$model$trials %||% 1, mean)
  }
  encoded$wrap(replicate_columns(matrix(values, ncol = nsim), encoded$rows, encoded$total_rows)) |>
    with_seed_record(seed)
}

#' @rdname power_methods
#' @export
tidy.power_glm <- function(x, conf.level = 0.95, conf.method = "quantile", ..., conf.int = TRUE) {
  check_dots(...)
  tidy_draws(x, conf.level, conf.method, conf.int)
}

#' @export
coef.power_glm <- function(object, ...) {
  check_dots(...)
  table <- tidy(object)[seq_len(ncol(object$model$x)), ]
  stats::setNames(table$estimate, table$term)
}

#' @rdname as_draws.geo_bayes
#' @exportS3Method posterior::as_draws
as_draws.power_glm <- function(x, ...) { # nolint: object_name_linter.
  check_dots(...)
  as_chains(named_draws(x), x$chains)
}

describe_power_fit <- function(fit) {
  link <- fit$link
  base <- if (link$name == "student") paste0("Student-t (df = ", link$df, ")") else link$name
  success <- if (!is.null(fit$model$labels)) paste0(", success is \"", fit$model$labels[2], "\"")
  c(Model = paste0(fit$model$family, ", ", if (link$reversed) "reversed ", "power ", base, " link"),
    Prior = paste0(format(fit$prior), "; coefficient sd ", toString(signif(fit$beta_sd, 3))),
    Data = paste0(describe_rows(fit), success), Sampler = describe_chains(fit))
}

power_notes <- function(fit) {
  is_felt <- is_pulled(fit$draws, fit$beta_sd, fit$model)
  c(character(), fit$notes, chain_notes(fit),
    if (any(is_felt)) {
      paste("The prior pulls", toString(names(which(is_felt))), "towards 0. Rescale the",
            "covariates, or raise `beta_sd`.")
    })
}

#' @rdname power_methods
#' @export
summary.power_glm <- function(object, level = 0.95, ...) {
  check_dots(...)
  new_summary(object, level, "Median", describe_power_fit(object), power_notes(object))
}

#' @export
print.power_glm <- function(x, digits = 4, ...) {
  print_fit(x, describe_power_fit(x), "Posterior medians", power_notes(x), digits)
}
