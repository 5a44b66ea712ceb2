#' Methods for multivariate t regressions
#'
#' [vcov()], [fitted()], [nobs()], [update()], [logLik()] and [AIC()] work too. With
#' several responses, terms are named as in `zinc:dist`, and `fitted()` and `residuals()` have a
#' column for each.
#'
#' | method | [mvt_lm()] | [gw_t()] |
#' |---|---|---|
#' | `coef()` | as for [lm()] | a row for each site, and a column for each term |
#' | `vcov()` | a matrix | an array, with the matrix of row `i` at `[, , i]` |
#' | `confint()` | a matrix | an array of sites, terms and the two limits |
#'
#' * `tidy()` of a global fit has the coefficients, each scale as `sigma2`, and each `correlation`.
#'   A local fit has each coefficient at each `row`, with `statistic`, `p.value` and `p.adjusted`.
#' * `glance()` has `nobs`, `df`, `logLik`, `AIC` and `BIC`. A local fit adds `bandwidth`, the
#'   `trace` of the hat matrix, `GCV`, `AICc`, `r.squared` and `adj.r.squared`. The last two are
#'   from squared residuals, so outliers lower them. A multiscale fit has a bandwidth for each term,
#'   as in `bandwidth_dist`.
#' * `augment()` adds `.fitted`, `.resid` and `.weight`. A local fit adds each coefficient and its
#'   error, as in `.coef_dist` and `.se_dist`.
#' * `weights()` gives each row's weight in its own fit: near 1 for a typical row, and near 0 for an
#'   outlier.
#' * `anova()` gives likelihood-ratio tests between global fits that nest, or Wald tests of the
#'   terms of one. One local fit is set beside the global one, with no p-value, since its likelihood
#'   ratio is not a chi-square.
#' * `simulate()` draws new responses at the data's rows.
#'
#' @inheritParams power_methods
#' @inheritParams tidy.geo_fit
#' @param object,x A fit from [mvt_lm()] or [gw_t()].
#' @param conf.method `"quantile"`, the only one for these fits.
#' @param type `"response"`, or for a local fit `"loo"`: from fits that each leave their row out.
#'   A multiscale fit has only the first.
#' @param adjust How p-values allow for the many sites. With `"effective"`, the level is the chance
#'   that a term with no effect is found at any site. It counts the map's patches as the trace of
#'   the hat matrix over the number of columns in the model matrix, or as a multiscale term's own
#'   share of it, and allows for the peaks within
#'   each, and for errors with lighter tails than `df` says. A method of [p.adjust()] is applied to
#'   each term. After a search that chose a finite bandwidth, all but `"none"` are then doubled.
#' @param debias `TRUE` for estimates, intervals and tests that allow for the bias of smoothing, or
#'   `FALSE`. See [gw_t()].
#' @param newdata For `coef()`, `NULL` or the places at which to fit the coefficients, which need no
#'   covariates. [predict.t_fit()] adds their intervals. For `augment()`, rows to predict.
#' @param ... For `anova()`, more fits, and for `augment()`, arguments of [predict.t_fit()].
#'   Otherwise it must be empty.
#' @returns As above.
#' @examples
#' fit <- gw_t(calcium ~ altitude, soil_calcium, ~ east + north, bandwidth = 150)
#' head(tidy(fit), 3)
#' glance(fit)
#' anova(fit)
#' @name gw_methods
NULL

#' @export
fitted.t_fit <- function(object, ...) {
  check_dots(...)
  by_row(check_fit(object)$model$y - object$residuals, object$design)
}

#' @rdname gw_methods
#' @export
residuals.t_fit <- function(object, type = "response", ...) {
  check_dots(...)
  is_own <- check_choice(type, c("response", if (inherits(object, "gw_t")) "loo")) == "response"
  by_row(if (is_own) check_fit(object)$residuals else left_out_residuals(object), object$design)
}

left_out_residuals <- function(fit) {
  if (is_multiscale(check_fit(fit))) {
    abort("A multiscale fit has no leave-one-out residuals.",
          i = "Fit to some of the rows, and {.fn predict} the others.")
  }
  values <- run_local(rust_gw_leave_out, fit$model, bandwidth = fit$bandwidth)
  if (ncol(values) == 0) values <- fit$residuals * NaN
  if (anyNA(values)) {
    warn("There is no fit without {name_rows(fit$design$rows[is.na(values[, 1])])}, which get NA.",
         i = "Widen {.arg bandwidth}.")
  }
  replace(values, is.nan(values), NA)
}

#' @importFrom stats weights
#' @rdname gw_methods
#' @export
weights.t_fit <- function(object, ...) {
  check_dots(...)
  by_row(check_fit(object)$weights, object$design)
}

#' @export
logLik.t_fit <- function(object, ...) {
  check_dots(...)
  q <- ncol(check_fit(object)$model$y)
  used <- if (inherits(object, "gw_t")) object$trace else ncol(object$model$x)
  structure(object$log_likelihood, df = q * used + q * (q + 1) / 2, nobs = nobs(object),
            class = "logLik")
}

#' @rdname gw_methods
#' @export
augment.t_fit <- function(x, data = NULL, newdata = NULL, ...) {
  table <- NextMethod()
  if (!is.null(newdata)) {
    return(table)
  }
  named <- function(values, prefix) stats::setNames(asplit(values, 2), paste0(prefix, t_terms(x)))
  columns <- c(list(.weight = x$weights), if (inherits(x, "gw_t")) {
    c(named(local_estimates(x), ".coef_"), named(local_errors(x), ".se_"))
  })
  add_results(table, x$design, lapply(columns, as.vector))
}

# The global fit of a local fit's model.
refit_global <- function(fit) {
  fit$model <- with_orthonormal_basis(fit$model)
  estimate <- fit_globally(fit$model)
  fit[c("locals", "log_likelihood")] <- estimate[c("locals", "log_likelihood")]
  structure(fit, class = c("mvt_lm", class(fit)[-1]))
}

#' @rdname gw_methods
#' @export
anova.t_fit <- function(object, ...) {
  fits <- lapply(list(object, ...), check_fit, "t_fit", "...")
  if (length(fits) == 1 && inherits(object, "mvt_lm")) {
    return(wald_tests(object))
  }
  if (length(fits) == 1) fits <- list(refit_global(object), object)
  labels <- vapply(fits, function(fit) deparse1(formula(fit)), "")
  check_same_response(fits, function(fit) fit$model$y)
  holds <- function(large, small) {
    inherits(large, "mvt_lm") && inherits(small, "mvt_lm") && large$model$df == small$model$df &&
      spans_columns(large$model$x, cbind(small$model$x, small$model$offset - large$model$offset))
  }
  nests <- mapply(function(a, b) holds(a, b) || holds(b, a), fits[-1], fits[-length(fits)])
  kinds <- vapply(fits, function(fit) {
    paste0(describe_t_errors(fit$model), if (inherits(fit, "gw_t")) {
      if (is_multiscale(fit)) ", multiscale" else ", local"
    })
  }, "")
  likelihood_ratios(lapply(fits, logLik), nests, paste0(labels, "; ", kinds))
}

#' @rdname gw_methods
#' @export
simulate.t_fit <- function(object, nsim = 1, seed = NULL, ...) {
  check_dots(...)
  seed <- local_seed(seed)
  model <- check_fit(object)$model
  n <- nrow(model$y)
  q <- ncol(model$y)
  check_replicates(nsim, n * q)
  roots <- matrix(apply(object$locals$scales, 1, function(scale) chol(matrix(scale, q))), q * q)
  stretch <- if (is.finite(model$df)) sqrt(model$df / stats::rchisq(n * nsim, model$df)) else 1
  noise <- lapply(seq_len(q), function(k) matrix(stretch * stats::rnorm(n * nsim), n))
  columns <- for_each_response(object$design, function(k) {
    errors <- Reduce(`+`, lapply(seq_len(k), function(j) roots[(k - 1) * q + j, ] * noise[[j]]))
    replicate_columns(model$y[, k] - object$residuals[, k] + errors, seq_len(n), n)
  })
  new_table(columns, row_names = .row_names_info(object$design$variables, 0L)) |>
    with_seed_record(seed)
}
