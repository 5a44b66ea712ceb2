#' Outliers, detection limits, weights and known errors
#'
#' In [geo_bayes()] the field is always Gaussian, but each row may have its own law given the field.
#' The four options below combine with each other and with a [learned shape][learned_shape]. The one
#' exception is `error_sd` with a `transform`. `vignette("choosing", "objspatial")` has the whole
#' table. For counts and yes-or-no data see [geo_glm()].
#'
#' * `errors = "robust"`, or [errors_robust()]: each row's noise is an independent Student-t, so a
#'   few wild values do not bend the map.
#' * A [censored()] response: some rows are known only to lie beyond a limit.
#' * `weights`: a row's noise variance is `tau2 / weight`. Give the number of readings behind each
#'   mean, and `tau2` is then the variance of one reading.
#' * `error_sd`: a known standard error for each row, whose square is added to its noise variance.
#'
#' `predict()` and `simulate()` at new sites give one reading of weight 1, without a known error and
#' before any censoring. Cross-validation scores each row with its own weight and error. For a
#' censored row, its log density is the log probability of its interval. That row counts as covered
#' if the two intervals meet, and is left out of the other scores. Its residual is that of its
#' limit, and simulated data sets are not censored.
#'
#' @section Computation:
#' `weights` alone keep the default model's quadrature. The others use expectation propagation at
#' each point of an importance sample, as `vignette("methods", "objspatial")` describes, and so the
#' limits of a [learned shape][learned_shape] hold: the prior is the reference prior, and the
#' practical range is at most 100 times the largest distance. `approx = "auto"` is exact up to 400
#' rows. A fit whose iteration has not converged warns, and says so in its summary.
#' @name observation_laws
#' @examples
#' soil <- soil_calcium[1:60, ]
#' soil$calcium[7] <- 400
#' fit <- geo_bayes(calcium ~ 1, soil, ~ east + north, errors = "robust")
#' fit
#' plot(fit, "outliers")
NULL

# Whether the rows of a design or a model have a law of their own, so that sigma2 is a coordinate.
has_own_law <- function(x) {
  !is.null(x[["law"]]) || !is.null(x$readings$errors) || !is.null(x$readings$lower)
}

is_robust <- function(x) {
  identical(x[["law"]]$name, "robust")
}

is_of_counts <- function(x) {
  !is.null(x[["law"]]) && !is_robust(x)
}

# The options by which a model's rows have their own law, for messages.
name_own_law <- function(x) {
  c(if (is_robust(x)) "robust errors", if (!is.null(x$readings$lower)) "a censored response",
    if (!is.null(x$readings$errors)) "`error_sd`")
}

check_law_suits <- function(design, nugget_ratio, transform) {
  errors <- design$readings$errors
  if (!is.null(errors) && !is.null(transform)) {
    abort("{.arg error_sd} cannot be combined with {.arg transform}.",
          i = "Transform the response in the formula, and give its errors on that scale. The error
               of log(y) is about {.code se / y}.")
  }
  is_noiseless <- identical(nugget_ratio, 0) && (is_robust(design) || min(errors %||% 0) == 0)
  if (is_noiseless && length(name_own_law(design)) > 0) {
    abort("A model with {name_own_law(design)} needs a nugget.",
          x = if (!is.null(errors)) "Only an {.arg error_sd} above 0 in every row can replace it.",
          i = "Set {.code nugget = TRUE}, or fix a small {.arg nugget_ratio}.")
  }
  check_weights_matter(design, nugget_ratio)
  if (is_robust(design)) check_ties(design)
}

check_weights_matter <- function(design, nugget_ratio) {
  if (!is.null(design$readings$weights) && identical(nugget_ratio, 0)) {
    abort("{.arg weights} divide the nugget, so without one they would change nothing.",
          i = "Set {.code nugget = TRUE}, or give each row's error as {.arg error_sd}.")
  }
}

# A t with 2 degrees of freedom takes the other third for outliers, and its scale falls to 0.
check_ties <- function(design) {
  y <- (design$y - design$offset)[setdiff(seq_along(design$y), censored_rows(design))]
  count <- max(tabulate(match(y, y)), 0)
  if (3 * count >= 2 * length(design$y) && count < length(y)) {
    abort("{count} rows of {.field {design$response}} have one value, so robust errors would take
           all the others for outliers.",
          i = "If that value is a detection limit, use {.fn censored}. For counts, use
               {.fn geo_glm}.")
  }
}

# The rows that are not censored, which must decide the trend and the variance by themselves.
uncensored_design <- function(design) {
  rows <- censored_rows(design)
  if (length(rows) == 0) {
    return(design)
  }
  x <- design$x[-rows, , drop = FALSE]
  if (nrow(x) < ncol(x) + 3) {
    abort("Only {nrow(x)} row{?s} of {.field {design$response}} {cli::qty(nrow(x))}{?is/are} not
           censored, and {ncol(x)} coefficient{?s} and a covariance need {ncol(x) + 3}.",
          i = if (nrow(x) == 0 && !is.null(design$na_action)) {
            "A blank flag is missing. To count it as measured, test the flags with {.code %in%}."
          },
          i = "To map the chance of passing the limit, use {.fn geo_glm}.")
  }
  check_rank(design$x)
  terms <- aliased_columns(x)
  if (length(terms) > 0) {
    abort("Only censored rows bear on {.field {terms}}, so nothing bounds {?its/their}
           coefficient{?s}.", i = "Merge the levels that are wholly censored, or leave them out.")
  }
  check_zero_limits(design$y[design$readings$lower == -Inf], design$y[-rows])
  design[c("x", "sites", "y", "offset", "rows")] <- list(
    x, design$sites[-rows, , drop = FALSE], design$y[-rows], design$offset[-rows],
    design$rows[-rows]
  )
  design$tags <- design$tags[-rows, , drop = FALSE]
  design
}

# Were 0 the real limit, only one sample in 500 would leave a gap above it as wide as its ten
# smallest values span.
check_zero_limits <- function(limits, values) {
  smallest <- utils::head(sort(values), 10)
  if (any(limits == 0) && smallest[1] > diff(range(smallest))) {
    warn("Some rows are censored below 0, though no measured value is below
          {signif(smallest[1], 3)}.", i = "A censored row must hold its detection limit, not 0.")
  }
}

check_prior_suits_law <- function(prior, errors, model) {
  if (prior$name == "field") refuse_field_prior()
  laws <- name_own_law(model) # nolint: object_usage_linter.
  if (length(laws) > 0 && prior$name != "reference") {
    abort("The {prior_label(prior)} prior is not defined for {laws}.",
          i = "Use {.fn prior_reference}, which can bound phi.")
  }
  check_errors_suit_law(errors, model)
}

check_errors_suit_law <- function(errors, model) {
  if (errors$law == "student" && has_own_law(model)) {
    abort("{.code errors = \"student\"} cannot be combined with {name_own_law(model)}.",
          i = "Use Gaussian errors, or {.code errors = \"robust\"} in {.fn geo_bayes}.")
  }
}

describe_readings <- function(model) {
  readings <- model$readings
  sides <- c(below = sum(readings$lower == -Inf), above = sum(readings$upper == Inf))
  sides["within"] <- length(censored_rows(model)) - sum(sides)
  sides <- sides[sides > 0]
  places <- c(below = "below a limit", above = "above a limit", within = "in an interval")
  parts <- c(
    paste(format_count(sides), "censored", places[names(sides)], recycle0 = TRUE),
    if (!is.null(readings$weights)) "weighted, so tau2 is for a weight of 1",
    if (!is.null(readings$errors)) "each with a known error"
  )
  if (length(parts) > 0) paste(parts, collapse = "; ")
}

# A user may expect the intervals of the rows that were fitted.
report_new_readings <- function(fits) {
  has <- function(name) any(vapply(fits, function(fit) !is.null(fit$model$readings[[name]]), TRUE))
  kinds <- c(if (has("weights")) "of weight 1", if (has("errors")) "without a known error")
  if (length(kinds) > 0) {
    inform("Each result is for one new reading {paste(kinds, collapse = ', ')}.",
           i = "To leave out all noise, use {.code type = \"signal\"}.")
  }
}

# Unsettled points with less of the posterior than this move no interval by much.
is_unsettled <- function(fit) {
  isTRUE(fit$unsettled > 0.05)
}

unsettled_note <- function(fit) {
  if (is_unsettled(fit)) {
    paste0("Expectation propagation has not converged over ", round(100 * fit$unsettled),
           "% of the posterior, so the results may be wrong. Look for close rows that disagree.")
  }
}
