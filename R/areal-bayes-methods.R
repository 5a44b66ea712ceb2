#' Methods for disease maps
#'
#' [confint()], [vcov()], [nobs()], [update()] and `augment()` work too. Estimates of parameters are
#' posterior medians. With several responses, terms are named as in `y1:sigma2`, and `coef()`,
#' `fitted()` and `residuals()` have a column for each.
#'
#' @inheritParams power_methods
#' @inheritParams areal_risk
#' @param object,x A fit from [areal_bayes()].
#' @param type `"response"` for the count less its fitted mean, or `"pearson"` for that divided by
#'   the root of the mean.
#' @returns
#' * `tidy()`: `term`, `estimate`, `conf.low` and `conf.high`. One that changes with time is named
#'   as in `x[2020]`. The areas' effects are left to [areal_risk()].
#' * `fitted()`: the posterior mean of each row's mean count.
#' * `simulate()`: replicates from the posterior predictive law, a column for each.
#' * `glance()`: `nobs`, `field`, `DIC`, its effective number of parameters `pD`, `WAIC`, `rhat`,
#'   `ess` and `divergences`. Lower criteria are better.
#' * `loo::loo()`: importance-sampling leave-one-out, a count at a time. An area's only count
#'   often decides its effect, and loo then warns of a high Pareto k.
#' * `posterior::as_draws()`: the parameters, and each effect as `field[area]` or
#'   `field[area,time]`.
#' @examples
#' fit <- areal_bayes(count ~ 1, InsectSprays, field = "iid", area = ~ spray)
#' tidy(fit)
#' glance(fit)
#' @name areal_bayes_methods
NULL

#' @rdname areal_bayes_methods
#' @export
tidy.areal_bayes <- function(x, conf.level = 0.95, conf.method = "quantile", ..., conf.int = TRUE) {
  check_dots(...)
  tidy_draws(x, conf.level, conf.method, conf.int)
}

#' @export
coef.areal_bayes <- function(object, ...) {
  check_dots(...)
  shape_coefficients(tidy(object)$estimate[seq_len(nrow(object$covariance))], object$model$terms,
                     object$design$responses)
}

fitted_counts <- function(fit) {
  encoded <- encode_counts(fit, NULL)
  do.call(cbind, lapply(seq_along(fit$design$responses), function(k) {
    in_chunks(fit, rep(1, encoded$total_rows), function(rows) {
      cbind(colMeans(exp(log_means(fit, encoded, k, rows))))
    })
  }))
}

#' @export
fitted.areal_bayes <- function(object, ...) {
  check_dots(...)
  by_row(fitted_counts(object), object$design)
}

#' @rdname areal_bayes_methods
#' @export
residuals.areal_bayes <- function(object, type = "response", ...) {
  check_dots(...)
  is_scaled <- check_choice(type, c("response", "pearson")) == "pearson"
  means <- fitted_counts(object)
  scales <- if (is_scaled) sqrt(replace(means, means == 0, 1)) else 1
  by_row((object$model$y - means) / scales, object$design)
}

#' @rdname as_draws.geo_bayes
#' @exportS3Method posterior::as_draws
as_draws.areal_bayes <- function(x, ...) { # nolint: object_name_linter.
  check_dots(...)
  design <- check_fit(x)$design
  cells <- design$areas
  if (!is.null(design$times)) cells <- outer(cells, time_text(design$times), paste, sep = ",")
  x$draws <- cbind(x$draws, x$field)
  colnames(x$draws)[seq_len(ncol(x$field)) + ncol(x$draws) - ncol(x$field)] <-
    response_terms(design$responses, paste0("field[", cells, "]"))
  as_chains(named_draws(x), x$chains)
}

# A fit of format 1 gave separate groups no levels.
count_notes <- function(fit) {
  if (is.null(fit$model$has_levels) && any(separate_groups(fit$model$weights) > 1)) {
    "This saved fit pulls the risk of each separate group to the overall one. Fit it again."
  }
}

describe_count_fit <- function(fit) {
  design <- fit$design
  model <- fit$model
  counted <- function(count, noun) if (count > 1) paste(format_count(count), noun)
  is_used <- c(TRUE, model$field == "bym2", length(design$dynamic) > 0, ncol(model$y) > 1,
               isTRUE(model$has_levels))
  gaps <- sum(is.na(model$y))
  c(Model = paste("Poisson counts with", switch(model$field, iid = "independent effects",
                                                icar = "an intrinsic CAR field", "a BYM2 field")),
    Prior = paste(c(prior_statements(fit$prior)[is_used],
                    if (!is.null(fit$beta_sd)) paste("coefficient sd", toString(fit$beta_sd))),
                  collapse = "; "),
    Weights = if (!is.null(model$weights)) describe_weights(model$weights),
    Data = toString(c(describe_rows(fit), counted(length(design$areas), "areas"),
                      counted(length(design$times), "times"), counted(ncol(model$y), "responses"),
                      if (gaps > 0) cli::pluralize("{gaps} missing count{?s}"))),
    Sampler = describe_chains(fit))
}

#' @rdname areal_bayes_methods
#' @export
summary.areal_bayes <- function(object, level = 0.95, ...) {
  check_dots(...)
  new_summary(object, level, "Median", describe_count_fit(object),
              c(count_notes(object), chain_notes(object)))
}

#' @export
print.areal_bayes <- function(x, digits = 4, ...) {
  print_fit(x, describe_count_fit(x), "Posterior medians", c(count_notes(x), chain_notes(x)),
            digits)
}
