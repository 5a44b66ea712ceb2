#' Spatial regression for counts and yes-or-no data
#'
#' Fits `link(mean) = X beta + offset + field + noise` to prevalence, presence or abundance at
#' points. The field is Gaussian with covariance `sigma2 * R(phi)`. The noise is independent normal
#' with variance `tau2`, and carries overdispersion. There is no Markov chain: the posterior comes
#' from expectation propagation, as [observation_laws] describes.
#'
#' The fit has every method of [geo_bayes()], with these meanings:
#'
#' * `predict()` gives the probability or the rate (`type = "response"`), or the linear predictor
#'   (`"link"`). Both include the offset and leave out the noise. For a rate for each person, give
#'   `newdata` a population of 1. `threshold` is on the same scale. The `estimate` and `sd` of a
#'   rate leave out its outer 0.1% on each side, as for a [transformation][transform_boxcox].
#' * `simulate()` gives new counts (`type = "response"`), probabilities or rates (`"signal"`), or
#'   linear predictors (`"link"`). At new sites a binomial count has one trial, or `trials`.
#' * `fitted()` is the probability or rate of the trend alone. `residuals()` are on that scale.
#' * `vcov()` is conditional on one typical value of the other parameters. Take intervals from
#'   `confint()` or the draws, above all with a power link.
#' * [geo_cv()] gives the log score and the Brier score, and `plot()` its calibration. Its
#'   predictions include the noise. The Brier score is that of each trial, or for a Poisson count
#'   that of whether it is above 0.
#'
#' @inheritParams geo_bayes
#' @param formula A formula or its text, as for [glm()]. A binomial response is 0 or 1, logical, a
#'   factor of two levels, `cbind(successes, failures)`, or a proportion with `weights`. Exposure
#'   goes in as `offset(log(population))`.
#' @param family `binomial()` with the logit, probit or cloglog link, `poisson()`, or
#'   [binomial_power()]. The function or its name will do.
#' @param nugget `TRUE` or `FALSE`: whether to include the noise. `NULL` includes it unless every
#'   row is a single trial, since it is then not identified.
#' @param prior The result of [prior_field()].
#' @param weights `NULL`, or for a binomial proportion the number of trials of each row, evaluated
#'   in `data`.
#' @returns A list of class `geo_glm`, which is also a [geo_bayes()] fit and has its fields.
#' @examples
#' soil <- soil_calcium[seq(1, 178, 3), ]
#' fit <- geo_glm(calcium > 50 ~ 1, soil, ~ east + north)
#' summary(fit)
#' predict(fit, soil_calcium[c(2, 80, 170), ], threshold = 0.5)
#' @export
geo_glm <- function(formula, data, coords = NULL, family = stats::binomial(),
                    correlation = "exponential", nugget = NULL, ..., prior = prior_field(),
                    weights = NULL, anisotropy = FALSE, lonlat = NULL, approx = "auto",
                    draws = 4000, subset = NULL, na.action = getOption("na.action", "na.omit"),
                    tolerance = 1e-3, time = NULL) {
  refuse_gaussian_options(...names())
  check_dots(...)
  law <- resolve_family(family)
  correlation <- resolve_correlation(correlation)
  anisotropy <- resolve_anisotropy(anisotropy)
  prior <- resolve_choice(prior, "geo_prior", list(field = prior_field))
  if (prior$name != "field") refuse_field_prior()
  draws <- check_count(draws, max = 1e7)
  prior$tolerance <- check_number(tolerance, above = 1e-6, max = 0.1, closed = TRUE)
  check_response <- if (law$name == "poisson") check_count_type else check_power_type
  design <- read_tagged_design(formula, data, coords, lonlat, rlang::enquo(subset), na.action, time,
                               check_response, by_row = list(weights = rlang::enquo(weights)))
  design <- read_glm_response(design, law, design$row_values$weights)
  check_row_count(design$x)
  check_rank(design$x)
  check_counts_vary(design)
  model <- new_model(design, correlation, resolve_glm_nugget(nugget, design), approx,
                     anisotropy = anisotropy)
  prior <- complete_field_prior(prior, model, design$space$unit)
  check_separation(model, prior)
  design$y <- design$y / (design$readings$trials %||% 1)
  fit_posterior(c("geo_glm", "geo_bayes"), match.call(), design, model, prior, approx, draws)
}

refuse_gaussian_options <- function(names) {
  if ("offset" %in% names) {
    abort("An offset goes in the formula, so that new rows have one too.",
          i = "Write {.code y ~ x + offset(log(population))}.")
  }
  given <- intersect(names, c("errors", "transform", "error_sd", "nugget_ratio"))
  if (length(given) > 0) {
    abort("{.arg {given}} cannot be combined with counts, whose law is the {.arg family}.",
          i = "Leave {cli::qty(given)}{?it/them} out. The nugget carries extra variation.")
  }
}

refuse_family <- function(names) {
  if ("family" %in% names) {
    abort("This is a model of measurements, so it has no {.arg family}.",
          i = "For counts and yes-or-no data, use {.fn geo_glm}.")
  }
}

resolve_glm_nugget <- function(nugget, design) {
  is_binary <- design$law$name != "poisson" && all(design$readings$trials == 1)
  if (!is.null(nugget) && check_flag(nugget) && is_binary) {
    inform("Every row is a single trial, so {.field tau2} only reflects its prior.")
  }
  if (!(nugget %||% !is_binary)) 0
}

#' A skewed link for spatial yes-or-no data
#'
#' The probability is `F(eta)^alpha`, or `1 - F(-eta)^alpha` if `reversed`, as in [power_glm()].
#' `alpha` has the default [penalised-complexity prior][prior_pc], which shrinks it towards the
#' symmetric link at 1, cut off at 0.01 and 1,000.
#'
#' @param link `"logit"` or `"probit"`: the symmetric law `F`.
#' @param reversed `TRUE` or `FALSE`.
#' @param alpha `NULL` to learn it, or a number from 0.01 to 1,000 that fixes it.
#' @returns An object for the `family` argument of [geo_glm()].
#' @examples
#' soil <- soil_calcium[seq(1, 178, 4), ]
#' geo_glm(calcium > 55 ~ 1, soil, ~ east + north, family = binomial_power())
#' @export
binomial_power <- function(link = "logit", reversed = FALSE, alpha = NULL) {
  if (!is.null(alpha)) alpha <- check_number(alpha, above = 0.01, max = 1000, closed = TRUE)
  structure(list(name = "binomial_power", link = check_choice(link, c("logit", "probit")),
                 reversed = check_flag(reversed), value = alpha), class = "geo_family")
}

#' @export
format.geo_family <- function(x, ...) format_law(x)

#' @export
print.geo_family <- function(x, ...) print_choice(x)

format_law <- function(law) {
  if (law$name != "binomial_power") {
    return(paste0(c(binomial = "binomial", poisson = "Poisson")[[law$name]], ", ", law$link,
                  " link"))
  }
  paste0("binomial, ", if (law$reversed) "reversed ", "power ", law$link, " link",
         if (!is.null(law$value)) paste0(" (alpha = ", format(law$value), ")"))
}

resolve_family <- function(family) {
  makers <- list(binomial = stats::binomial, poisson = stats::poisson,
                 binomial_power = binomial_power)
  if (is.character(family)) family <- makers[[check_choice(family, names(makers))]]
  if (is.function(family)) family <- tryCatch(family(), error = function(error) family)
  if (inherits(family, "geo_family")) {
    return(unclass(family))
  }
  if (!inherits(family, "family")) {
    refuse_argument(family, "family", "binomial(), poisson() or binomial_power()")
  }
  links <- list(binomial = c("logit", "probit", "cloglog"), poisson = "log")[[family$family]]
  if (is.null(links)) {
    abort("The {family$family} family is not built.",
          i = "Use {.fn binomial} or {.fn poisson}, whose overdispersion the nugget carries, or
               {.fn geo_bayes} for measurements.")
  }
  list(name = family$family, link = check_choice(family$link, links, "link"))
}
