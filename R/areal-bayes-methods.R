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
#'   the family's standard deviation at that mean.
#' @param exponentiate `TRUE` gives the exponential of each coefficient and of the ends of its
#'   interval: rate ratios, or for a binomial fit odds ratios. Other parameters stay as they are.
#' @returns
#' * `tidy()`: `term`, `estimate`, `conf.low` and `conf.high`. One that changes with time is named
#'   as in `x[2020]`. The areas' effects are left to [areal_risk()].
#' * `ranef()`: for each `(1 | g)` term, a data frame of its levels' posterior mean effects.
#' * `fitted()`: the posterior mean of each row's mean count.
#' * `simulate()`: replicates from the posterior predictive law, a column for each.
#' * `glance()`: `nobs`, `field`, `DIC`, its effective number of parameters `pD`, `WAIC`, `rhat`,
#'   `ess` and `divergences`. Lower criteria are better.
#' * `loo::loo()`: importance-sampling leave-one-out, a count at a time. An area's only count
#'   often decides its effect, and loo then warns of a high Pareto k.
#' * `posterior::as_draws()`: the parameters, and each effect as `field[area]` or
#'   `field[area,time]`. Those of `(1 | g)` are `g[level]`.
#' @examples
#' fit <- areal_bayes(count ~ 1, InsectSprays, field = "iid", area = ~ spray)
#' tidy(fit)
#' glance(fit)
#' @name areal_bayes_methods
NULL

#' @rdname areal_bayes_methods
#' @export
tidy.areal_bayes <- function(x, conf.level = 0.95, conf.method = "quantile", ..., conf.int = TRUE,
                             exponentiate = FALSE) {
  check_dots(...)
  table <- tidy_draws(x, conf.level, conf.method, conf.int)
  if (check_flag(exponentiate)) {
    if (family_name(x) == "gaussian") {
      abort("The coefficients of a Gaussian fit are differences, not logs of ratios.",
            i = "Leave {.arg exponentiate} out.")
    }
    rows <- seq_len(nrow(x$covariance))
    table[rows, -1] <- exp(table[rows, -1])
  }
  table
}

#' @export
coef.areal_bayes <- function(object, ...) {
  check_dots(...)
  shape_coefficients(tidy(object)$estimate[seq_len(nrow(object$covariance))], object$model$terms,
                     object$design$responses)
}

fitted_means <- function(fit) {
  encoded <- encode_map_rows(fit, NULL)
  do.call(cbind, lapply(seq_along(fit$design$responses), function(k) {
    stack_summaries(fit, rep(1, encoded$total_rows), function(rows) {
      cbind(encoded$trials[rows] *
              colMeans(map_family(fit)$inverse(predictor_draws(fit, encoded, k, rows))))
    })
  }))
}

#' @export
fitted.areal_bayes <- function(object, ...) {
  check_dots(...)
  by_row(fitted_means(object), object$design)
}

#' @rdname areal_bayes_methods
#' @export
residuals.areal_bayes <- function(object, type = "response", ...) {
  check_dots(...)
  is_scaled <- check_choice(type, c("response", "pearson")) == "pearson"
  means <- fitted_means(object)
  variances <- if (is_scaled) {
    trials <- object$model$trials %||% 1
    noises <- vapply(seq_len(ncol(means)), function(k) stats::median(noise_draws(object, k)), 1)
    map_family(object)$variance(means / pmax(trials, 1), trials, noises[col(means)])
  } else {
    1
  }
  by_row((object$model$y - means) / sqrt(replace(variances, variances == 0, 1)), object$design)
}

#' @export
sigma.areal_bayes <- function(object, ...) {
  check_dots(...)
  if (family_name(check_fit(object)) != "gaussian") {
    return(NextMethod())
  }
  stats::median(sqrt(noise_draws(object, 1)))
}

#' @rdname areal_bayes_methods
#' @method ranef areal_bayes
#' @export
ranef.areal_bayes <- function(object, ...) {
  check_dots(...)
  design <- check_fit(object)$design
  if (length(design$groups) == 0) {
    abort("The fit has no groups.",
          i = "For the areas' effects, use {.code areal_risk(net = TRUE)}.")
  }
  Map(function(group, g) {
    means <- lapply(object$effects, function(effects) unname(colMeans(effects$groups[[g]])))
    data.frame(stats::setNames(means, response_terms(design$responses, "(Intercept)")),
               row.names = make.unique(group$levels), check.names = FALSE)
  }, design$groups, seq_along(design$groups))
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
  if (length(design$groups) > 0) {
    labels <- Map(function(name, group) paste0(name, "[", group$levels, "]"), names(design$groups),
                  design$groups)
    effects <- do.call(cbind, unlist(lapply(x$effects, `[[`, "groups"), recursive = FALSE))
    colnames(effects) <- response_terms(design$responses, unlist(labels, use.names = FALSE))
    x$draws <- cbind(x$draws, effects)
  }
  as_chains(named_draws(x), x$chains)
}

# A fit of format 1 gave separate groups no levels.
saved_map_note <- function(fit) {
  if (is.null(fit$model$has_levels) && any(separate_groups(fit$model$weights) > 1)) {
    "This saved fit pulls the risk of each separate group to the overall one. Fit it again."
  }
}

describe_map_fit <- function(fit) {
  design <- fit$design
  model <- fit$model
  counted <- function(count, noun) if (count > 1) paste(format_count(count), noun)
  persists <- isTRUE(model$persists)
  is_used <- c(field = TRUE, mixing = model$field == "bym2",
               walk = length(design$dynamic) > 0 || persists, correlation = ncol(model$y) > 1,
               groups = isTRUE(model$has_levels), rho = persists,
               noise = !is.null(map_family(fit)$noise), random = length(design$groups) > 0)
  gaps <- sum(is.na(model$y))
  noun <- if (family_name(fit) == "gaussian") "value" else "count" # nolint: object_usage_linter.
  field <- switch(model$field, iid = "independent effects", icar = "an intrinsic CAR field",
                  "a BYM2 field")
  c(Model = paste0(map_family(fit)$title, " with ", field, if (persists) ", AR(1) in time"),
    Prior = paste(c(prior_statements(fit$prior)[names(which(is_used))],
                    if (!is.null(fit$beta_sd)) paste("coefficient sd", toString(fit$beta_sd))),
                  collapse = "; "),
    Weights = if (!is.null(model$weights)) describe_weights(model$weights),
    Data = toString(c(describe_rows(fit), counted(length(design$areas), "areas"),
                      counted(length(design$times), "times"), counted(ncol(model$y), "responses"),
                      unlist(Map(function(group, name) counted(length(group$levels), name),
                                 design$groups, sprintf("levels of %s", names(design$groups)))),
                      if (gaps > 0) cli::pluralize("{gaps} missing {noun}{cli::qty(gaps)}{?s}"))),
    Sampler = describe_chains(fit))
}

#' @rdname areal_bayes_methods
#' @export
summary.areal_bayes <- function(object, level = 0.95, ...) {
  check_dots(...)
  new_summary(object, level, "Median", describe_map_fit(object),
              c(saved_map_note(object), chain_notes(object)))
}

#' @export
print.areal_bayes <- function(x, digits = 4, ...) {
  print_fit(x, describe_map_fit(x), "Posterior medians", c(saved_map_note(x), chain_notes(x)),
            digits)
}
