#' Multivariate t regression
#'
#' Regresses one or more responses on the same covariates, by maximum likelihood. Each row's errors
#' have a t law with the scale matrix `Psi`, so a row that is far from the rest gets little weight.
#' `df = Inf` is least squares. Outliers in the covariates get no such care.
#'
#' The fit is by EM. The covariance of the coefficients is `Psi` times `solve(crossprod(X))`, times
#' `(df + q + 2) / (df + q)` for `q` responses, times `n / (n - p)` for `p` columns. Intervals use a
#' t law with `n - p` degrees of freedom. So with `df = Inf` standard errors and intervals are those
#' of [lm()]. The errors' own covariance is `Psi * df / (df - 2)`.
#'
#' @inheritParams geo_bayes
#' @param formula A formula, as for [lm()]. Bind several responses with [cbind()].
#' @param data A data frame or an sf object.
#' @param df A number of at least 1, or `Inf`: the degrees of freedom. Lower is more robust.
#' @returns A list of class `mvt_lm`, with [methods][gw_methods] and these fields:
#'
#'   * `scale`: the matrix `Psi`.
#'   * `call` and `format_version`.
#' @seealso [gw_t()], which lets the coefficients vary over space.
#' @examples
#' fit <- mvt_lm(cbind(mpg, qsec) ~ wt + hp, mtcars)
#' summary(fit)
#' head(sort(weights(fit)), 3)
#' @export
mvt_lm <- function(formula, data, df = 4, ..., subset = NULL,
                   na.action = getOption("na.action", "na.omit")) {
  check_dots(...)
  design <- read_t_design(formula, data, no_space, NULL, rlang::enquo(subset), na.action)
  model <- new_t_model(design, df)
  estimate <- fit_globally(model)
  names <- list(design$responses, design$responses)
  fit <- new_t_fit("mvt_lm", match.call(), design, model, estimate,
                   scale = matrix(estimate$locals$scales, ncol(model$y), dimnames = names))
  for (note in convergence_note(fit)) warn(note)
  fit
}

convergence_note <- function(fit) {
  if (!all(fit$converged)) {
    where <- if (inherits(fit, "gw_t")) paste(" at", name_rows(fit$design$rows[!fit$converged]))
    paste0("EM did not converge", where, ", where the scale may be collapsing. Raise `df`",
           if (!is.null(where)) " or `bandwidth`", ".")
  }
}

#' @export
coef.mvt_lm <- function(object, ...) {
  check_dots(...)
  shape_coefficients(local_estimates(check_fit(object)), colnames(object$model$x),
                     object$design$responses)
}

#' @export
vcov.mvt_lm <- function(object, ..., complete = TRUE) {
  check_dots(...)
  structure(local_covariance(1, check_fit(object)), dimnames = rep(list(t_terms(object)), 2))
}

# The errors of the log scales, and of the correlations' inverse tanh, are from Tyler (1982).
#' @rdname gw_methods
#' @export
tidy.mvt_lm <- function(x, conf.level = 0.95, conf.method = "quantile", ..., conf.int = TRUE) {
  check_dots(...)
  check_choice(conf.method, "quantile")
  level <- check_level(conf.level)
  responses <- check_fit(x)$design$responses
  variance <- t_inflation(x$model) / nobs(x)
  pairs <- response_pairs(responses)
  correlations <- wald_table(as.character(rownames(pairs)), atanh(stats::cov2cor(x$scale)[pairs]),
                             rep(sqrt(variance), nrow(pairs)), level)
  correlations[c(2, 4, 5)] <- lapply(correlations[c(2, 4, 5)], tanh)
  correlations$std.error <- correlations$std.error * (1 - correlations$estimate^2)
  with_intervals(rbind(
    coefficient_table(x, level)[1:5],
    wald_table(response_terms(responses, "sigma2"), diag(x$scale),
               sqrt(2 * variance * (1 + 1 / x$model$df)), level, in_logs = seq_along(responses)),
    correlations
  ), conf.int)
}

#' @rdname gw_methods
#' @export
glance.mvt_lm <- function(x, ...) {
  check_dots(...)
  data.frame(nobs = nobs(x), df = x$model$df, logLik = x$log_likelihood, AIC = stats::AIC(x),
             BIC = stats::BIC(x))
}

describe_mvt_fit <- function(fit) {
  c(Model = paste0("regression with ", describe_t_errors(fit$model)), Data = describe_rows(fit))
}

describe_outliers <- function(fit) {
  rows <- fit$design$rows[fit$weights < 0.2]
  if (length(rows) > 0) paste0("Weights are below 0.2 in ", name_rows(rows), ".")
}

#' @rdname gw_methods
#' @export
summary.mvt_lm <- function(object, level = 0.95, ...) {
  check_dots(...)
  footer <- sprintf("Log-likelihood: %.2f, AIC: %.2f", logLik(object), stats::AIC(object))
  new_summary(object, level, c("Estimate", "Std. Error"), describe_mvt_fit(object),
              convergence_note(object), c(footer, describe_outliers(object)))
}

#' @export
print.mvt_lm <- function(x, digits = 4, ...) {
  print_fit(x, describe_mvt_fit(x), "Estimates", convergence_note(x), digits)
}
