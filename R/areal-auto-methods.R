# Methods for auto-models. `theta` holds the coefficients, and then the interactions.

coefficient_count <- function(fit) {
  ncol(fit$model$x) * max(1, length(fit$model$labels) - 1)
}

#' @export
coef.areal_auto <- function(object, ...) {
  check_dots(...)
  check_fit(object)$theta[seq_len(coefficient_count(object))]
}

#' @export
vcov.areal_auto <- function(object, ..., complete = TRUE) {
  check_dots(...)
  coefficient_covariance(object)
}

#' @export
tidy.areal_auto <- function(x, conf.level = 0.95, conf.method = "quantile", ..., conf.int = TRUE) {
  check_dots(...)
  check_choice(conf.method, "quantile")
  values <- c(check_fit(x)$theta, sigma2 = x$sigma2)
  table <- wald_table(names(values), values, sqrt(diag(x$joint)), check_level(conf.level),
                      in_logs = if (!is.null(x$sigma2)) length(values))
  with_intervals(table, conf.int)
}

#' @export
glance.areal_auto <- function(x, ...) {
  check_dots(...)
  data.frame(nobs = nobs(x), family = x$model$family,
             log_pseudo_likelihood = x$log_pseudo_likelihood)
}

#' @export
logLik.areal_auto <- function(object, ...) {
  abort("An auto-model is fitted by pseudo-likelihood, which gives no likelihood and no AIC.",
        i = "Test its terms with {.fn anova} or {.fn confint}.")
}

#' @export
anova.areal_auto <- function(object, ...) {
  if (...length() > 0) {
    abort("Pseudo-likelihoods give no ratio test.",
          i = "Give the larger fit alone, for Wald tests.")
  }
  wald_tests(check_fit(object))
}

#' @export
fitted.areal_auto <- function(object, ...) {
  check_dots(...)
  by_row(check_fit(object)$mean, object$design)
}

auto_residuals <- function(fit) {
  (if (check_fit(fit)$model$family == "potts") 1 else fit$model$y) - fit$mean
}

#' @export
residuals.areal_auto <- function(object, ...) {
  check_dots(...)
  by_row(auto_residuals(object), object$design)
}

#' @export
plot.areal_auto <- function(x, ..., geometry = NULL) {
  check_dots(...)
  plot_residual_map(auto_residuals(x), geometry %||% x$design$geometry, x$design)
}

# The `field` and `interaction` of a map's `x` and `offset`, as `areal_simulate()` takes them.
auto_terms <- function(fit, map) {
  colours <- length(fit$model$labels)
  field <- map$x %*% matrix(coef(fit), ncol(map$x), max(1, colours - 1)) + map$offset
  interaction <- unname(fit$theta[seq_along(fit$theta) > coefficient_count(fit)])
  if (fit$model$is_pairwise) {
    upper <- replace(matrix(0, colours, colours), colour_pairs(colours), interaction)
    interaction <- upper + t(upper)
  }
  list(field = if (colours > 0) cbind(0, field) else drop(field), interaction = interaction)
}

# An auto-Gaussian of format 1, whose neighbours were summed as they were.
is_uncentred <- function(model) {
  model$family == "gaussian" && is.null(model$is_centred)
}

#' @export
simulate.areal_auto <- function(object, nsim = 1, seed = NULL, ..., sweeps = 200) {
  check_dots(...)
  seed <- local_seed(seed)
  model <- check_fit(object)$model
  check_replicates(nsim, nobs(object))
  colours <- length(model$labels)
  terms <- auto_terms(object, model)
  weights <- from_core(model$weights)
  if (is_uncentred(model)) terms$field <- drop(solve_lag(weights, terms$interaction, terms$field))
  draws <- draw_auto(weights, model$family, terms$field, terms$interaction,
                     object$sigma2, nsim, check_count(sweeps))
  columns <- replicate_columns(draws, seq_len(nobs(object)), nobs(object))
  if (colours > 0) columns <- lapply(columns, factor, seq_len(colours), model$labels)
  new_table(columns, row_names = .row_names_info(object$design$variables, 0L)) |>
    with_seed_record(seed)
}

describe_auto_fit <- function(fit) {
  name <- switch(fit$model$family, ising = "Ising", potts = "Potts", poisson = "auto-Poisson",
                 gaussian = "auto-Gaussian", paste0("auto-", fit$model$family))
  c(Model = paste0(name, ", by pseudo-likelihood"), Weights = describe_weights(fit$model$weights),
    Data = describe_rows(fit))
}

auto_notes <- function(fit) {
  c(character(), if (!is.null(fit$binding)) {
    paste0("The fit is held at the constraint ", toString(fit$binding), ", so it has no standard ",
           "errors. This family may not suit the data.")
  }, if (is_uncentred(fit$model)) {
    "This saved fit did not centre the neighbours, which distorts its interaction. Fit it again."
  })
}

#' @export
summary.areal_auto <- function(object, level = 0.95, ...) {
  check_dots(...)
  new_summary(object, level, c("Estimate", "Std. Error"), describe_auto_fit(object),
              auto_notes(object))
}

#' @export
print.areal_auto <- function(x, digits = 4, ...) {
  print_fit(x, describe_auto_fit(x), "Estimates", auto_notes(x), digits)
}
