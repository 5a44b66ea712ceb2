#' Student-t errors
#'
#' The errors are one multivariate t vector with scale matrix `sigma2 * R + tau2 * I` and `nu`
#' degrees of freedom. That is a Gaussian field times a single random factor.
#'
#' One realisation of such a field says nothing about `nu`, because the factor cannot be told from
#' `sigma2`. Under the reference prior the posterior of `nu` is its prior, and the coefficients,
#' `phi` and the predictions equal those of the Gaussian model. Only `sigma2` and `tau2` get wider
#' intervals. The model gives no protection against outliers: for that, use [errors_robust()].
#'
#' @param df `NULL` to give `nu` a prior, or a positive number that fixes it. [geo_ml()] needs a
#'   number above 2.
#' @param lower A positive number, the lower bound of `nu`, or `NULL` for the default: 4, or 4.1
#'   under the vague prior, or the number of coefficients plus 1 under the Jeffreys rule if that is
#'   more. A prior with the factor `sigma2^-a` needs `nu` above `2 * (a - 1)`.
#' @param upper A number, the upper bound of `nu`. It may be `Inf`.
#' @returns An object for the `errors` argument of [geo_bayes()], [geo_ml()] and [geo_simulate()].
#' @examples
#' geo_bayes(calcium ~ area, soil_calcium, ~ east + north, errors = errors_student(upper = 30))
#' @export
errors_student <- function(df = NULL, lower = NULL, upper = Inf) {
  if (!is.null(df)) df <- check_number(df, max = 1e8)
  if (!is.null(lower)) lower <- check_number(lower, max = 1e8)
  upper <- check_number(upper, above = lower %||% 0, infinite = TRUE)
  if (!is.null(df) && (!is.null(lower) || is.finite(upper))) {
    abort("{.arg df} fixes the degrees of freedom, so they cannot have bounds too.",
          i = "Give either {.arg df}, or {.arg lower} and {.arg upper}.")
  }
  structure(list(law = "student", df = df, lower = lower, upper = upper), class = "geo_errors")
}

#' Errors that resist outliers
#'
#' Each row is the signal plus `sqrt(tau2)` times its own Student-t variate with `nu` degrees of
#' freedom. A wild value is then taken for noise, and barely moves the map. Unlike
#' [errors_student()], this model learns `nu` from the data.
#'
#' `augment()` gives each row's `.weight`, the posterior mean of the factor on its precision. It is
#' near 1 for an ordinary row and near 0 for an outlier. The summary names the rows below 0.3, and
#' `plot(fit, "outliers")` maps them. `tau2` is a squared scale: the noise has the variance
#' `tau2 * nu / (nu - 2)`. With 100 rows or fewer and no wild ones, `nu` mostly reflects its prior.
#'
#' @param df `NULL` to learn `nu`, with `nu - 2` gamma of shape 2 and rate 0.1. Or a number above 2
#'   and at most 200 that fixes it.
#' @returns An object for the `errors` argument of [geo_bayes()].
#' @seealso [observation_laws] for what it combines with, and how it is computed.
#' @examples
#' soil <- soil_calcium[1:60, ]
#' soil$calcium[7] <- 400
#' fit <- geo_bayes(calcium ~ 1, soil, ~ east + north, errors = errors_robust(df = 4))
#' augment(fit)[5:9, ]
#' @export
errors_robust <- function(df = NULL) {
  if (!is.null(df)) df <- check_number(df, above = 2, max = 200)
  structure(list(law = "robust", df = df), class = "geo_errors")
}

refuse_robust <- function(errors) {
  if (errors$law == "robust") {
    abort("Robust errors are built only for {.fn geo_bayes}.",
          i = "Use it, and then {.fn simulate} for new data from its fit.")
  }
  errors
}

resolve_errors <- function(errors) {
  gaussian <- function() structure(list(law = "gaussian", df = Inf), class = "geo_errors")
  resolve_choice(errors, "geo_errors", list(gaussian = gaussian, student = errors_student,
                                            robust = errors_robust))
}

# The bounds of nu, which are equal when it is fixed, or NULL but for Student-t errors.
nu_bounds <- function(errors, prior) {
  if (errors$law != "student") {
    return(NULL)
  }
  if (prior$name == "proper") {
    abort("{.fn prior_proper} is a model with Gaussian errors, not Student-t ones.",
          i = "Use {.code errors = \"gaussian\"}, or another prior.")
  }
  pole <- 2 * (prior$a - 1)
  lower <- errors$df %||% errors$lower %||% max(if (prior$name == "vague") 4.1 else 4, pole + 1)
  least <- if (prior$name == "ordonez") 4 else pole
  may_touch <- prior$name == "ordonez" && is.null(errors$df)
  if (lower < least || (lower == least && !may_touch)) {
    abort("Under the {prior_label(prior)} prior the posterior is improper unless nu is above
           {least}, but it can be {lower}.",
          i = "Raise {.arg {if (is.null(errors$df)) 'lower' else 'df'}} in {.fn errors_student}.")
  }
  if (errors$upper <= lower) {
    abort("The upper bound of nu, {errors$upper}, is not above its lower bound, {lower}.",
          i = "Raise {.arg upper} in {.fn errors_student}.")
  }
  c(lower, errors$df %||% errors$upper)
}

#' @export
format.geo_errors <- function(x, ...) {
  if (x$law == "gaussian") {
    return("Gaussian")
  }
  paste0(if (x$law == "robust") "robust t" else "Student-t",
         if (!is.null(x$df)) paste0(" (nu = ", format(x$df), ")"))
}

#' @export
print.geo_errors <- function(x, ...) print_choice(x)
