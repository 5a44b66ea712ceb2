#' @rdname logLik.geo_ml
#' @importFrom stats anova
#' @export
anova.geo_ml <- function(object, ...) {
  fits <- list(object, ...)
  for (fit in fits) check_fit(fit, "geo_ml", "...")
  if (length(fits) == 1) {
    return(wald_tests(object))
  }
  check_likelihoods_compare(fits)
  models <- vapply(fits, function(fit) {
    paste0(deparse1(stats::formula(fit)), "; ", describe_covariance(fit$model))
  }, "")
  likelihood_ratios(lapply(fits, logLik), mapply(are_nested, fits[-length(fits)], fits[-1]), models)
}

check_likelihoods_compare <- function(fits) {
  check_same_response(fits, function(fit) fit$design$y)
  if (!all_agree(fits, function(fit) fit$errors$df)) {
    abort("The fits differ in their error law, which one realisation cannot test.",
          i = "Give them the same {.arg errors}.")
  }
  if (!all_agree(fits, function(fit) list(fit$method, fit$model$neighbours))) {
    abort("The fits use different likelihoods.",
          i = "Give them the same {.arg method} and {.arg approx}.")
  }
  if (fits[[1]]$method == "REML" && !all_agree(fits, trend_of)) refuse_restricted()
}

refuse_restricted <- function() {
  abort("REML likelihoods cannot compare different trends.",
        i = "Fit the models with {.code method = \"ML\"}.")
}

are_nested <- function(first, second) {
  holds <- function(large, small) {
    inner <- cbind(small$model$x, small$design$offset - large$design$offset)
    ratio <- large$model$nugget_ratio
    spans_columns(large$model$x, inner) &&
      (is.null(ratio) || identical(ratio, small$model$nugget_ratio))
  }
  identical(first$model[c("correlation", "sites")], second$model[c("correlation", "sites")]) &&
    (holds(first, second) || holds(second, first))
}
