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
  fits <- on_one_approximation(fits)
  models <- vapply(fits, function(fit) {
    paste(c(deparse1(stats::formula(fit)), describe_covariance(fit$model),
            if (!is.null(fit$model$transform)) format(fit$model$transform)), collapse = "; ")
  }, "")
  likelihood_ratios(lapply(fits, logLik), mapply(are_nested, fits[-length(fits)], fits[-1]), models)
}

check_likelihoods_compare <- function(fits) {
  check_same_scale(fits)
  if (!all_agree(fits, function(fit) fit$errors$df)) {
    abort("The fits differ in their error law, which one realisation cannot test.",
          i = "Give them the same {.arg errors}.")
  }
  if (!all_agree(fits, function(fit) list(fit$method, asked_neighbours(fit$model)))) {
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
    identical(large$model$readings, small$model$readings) &&
      spans_columns(large$model$x, inner) && holds_shape(large$model, small$model) &&
      holds_parts(large, small) &&
      (is.null(ratio) || identical(ratio, small$model$nugget_ratio))
  }
  identical(first$model$sites, second$model$sites) && (holds(first, second) || holds(second, first))
}

# A field that never changes is the limit of an endless range in time.
holds_parts <- function(large, small) {
  partitions <- function(fit) {
    lapply(fit$design[["groups"]], function(group) match(group$of_row, group$of_row))
  }
  all(partitions(small) %in% partitions(large)) &&
    (!is_learned(small$model, "time") || identical(small$model$tags[, 1], large$model$tags[, 1]))
}

# Whether the small model's shape is one that the large one can take.
holds_shape <- function(large, small) {
  holds <- function(part, field, is_special_case) {
    if (is_learned(large, part)) {
      return(is_special_case)
    }
    !is_learned(small, part) && identical(large[[field]], small[[field]])
  }
  allows <- function(name, value) {
    all(value >= large$bounds[[name]][1], value <= large$bounds[[name]][2])
  }
  is_matern <- small$correlation$family %in% c("matern", "exponential")
  has_same_shift <- all(small$transform$shift == large$transform$shift)
  holds("kappa", "correlation", is_matern && allows("kappa", small$correlation$kappa)) &&
    holds("anisotropy", "anisotropy",
          is_learned(small, "anisotropy") || allows("ratio", small$anisotropy$ratio)) &&
    holds("lambda", "transform", has_same_shift && allows("lambda", small$transform$lambda))
}
