#' Priors
#'
#' Every prior but `prior_proper()` is flat in the coefficients and has the factor `sigma2^-a`.
#' `vignette("methods", "objspatial")` gives the densities.
#'
#' * `prior_reference()`, or `"reference"`: the exact reference prior, with `a = 1`. It needs no
#'   bounds, and is the default.
#' * `prior_jeffreys()`, or `"jeffreys"`: the Jeffreys rule, with `a = 1 + p / 2` for `p`
#'   coefficients.
#' * `prior_jeffreys_independent()`, or `"jeffreys_independent"`: the independence Jeffreys prior,
#'   with `a = 1`. With an intercept it needs an upper bound on `phi`.
#' * `prior_ordonez()`, or `"ordonez"`: the approximate reference prior of Ordonez (2021) for
#'   Student-t errors. It needs an upper bound on `phi`, and no nugget. For Gaussian errors it is
#'   the reference prior.
#' * `prior_vague()`, or `"vague"`: `phi` is uniform between bounds. With a nugget, the power `a`
#'   falls on `sigma2 + tau2`, and the nugget's share of that sum is uniform.
#' * `prior_proper()`: independent normal coefficients with mean 0, gamma priors on `1 / sigma2`
#'   and `1 / tau2`, and `phi` uniform between bounds. The errors are Gaussian.
#'
#' @param phi Two numbers, the bounds of `phi`, or `NULL` for the default bounds. Those run from the
#'   `phi` whose practical range is the smallest distance between sites, to the one whose practical
#'   range is the largest.
#' @param a A number of at least 1, the power of `1 / sigma2`.
#' @param beta_sd Positive numbers: one prior standard deviation for every coefficient, or one for
#'   each, in their order or by name.
#' @param sigma2,tau2 Two positive numbers, the shape and rate of the gamma prior on the precision.
#'   `tau2` is needed only when the nugget is estimated.
#' @returns An object for the `prior` argument of [geo_bayes()].
#' @references Ordonez, J. A. (2021). *On default priors for regression analysis*. Doctoral thesis,
#'   Universidade Estadual de Campinas.
#' @examples
#' geo_bayes(calcium ~ area, soil_calcium, ~ east + north, prior = prior_vague(phi = c(10, 500)))
#' geo_bayes(calcium ~ area, soil_calcium, ~ east + north,
#'           prior = prior_proper(beta_sd = 100, sigma2 = c(2, 100), tau2 = c(2, 20)))
#' @name priors
NULL

new_prior <- function(name, phi, ...) {
  bounds <- if (!is.null(phi)) check_bounds(as_plain(phi), "phi")
  prior <- structure(list(name = name, phi = bounds, ...), class = "geo_prior")
  if (has_unit(phi)) prior$measured_phi <- phi
  prior
}

#' @rdname priors
#' @export
prior_reference <- function(phi = c(0, Inf)) new_prior("reference", phi)

#' @rdname priors
#' @export
prior_jeffreys <- function(phi = c(0, Inf)) new_prior("jeffreys", phi)

#' @rdname priors
#' @export
prior_jeffreys_independent <- function(phi = c(0, Inf)) new_prior("jeffreys_independent", phi)

#' @rdname priors
#' @export
prior_ordonez <- function(phi = NULL) new_prior("ordonez", phi)

#' @rdname priors
#' @export
prior_vague <- function(phi = NULL, a = 2.1) {
  new_prior("vague", phi, a = check_number(a, above = 1, max = 100, closed = TRUE))
}

#' @rdname priors
#' @export
prior_proper <- function(beta_sd, sigma2, tau2, phi = NULL) {
  if (missing(beta_sd) || missing(sigma2)) {
    abort("{.fn prior_proper} needs {.arg beta_sd} and {.arg sigma2}, on the scale of your data.",
          i = "For example: {.code prior_proper(100, sigma2 = c(2, 100), tau2 = c(2, 20))}.")
  }
  new_prior("proper", phi, beta_sd = check_positive(beta_sd), sigma2 = check_positive(sigma2, 2),
            tau2 = if (!missing(tau2)) check_positive(tau2, 2))
}

resolve_prior <- function(prior) {
  resolve_choice(prior, "geo_prior", list(
    reference = prior_reference, jeffreys = prior_jeffreys,
    jeffreys_independent = prior_jeffreys_independent, ordonez = prior_ordonez, vague = prior_vague
  ))
}

prior_label <- function(prior) {
  switch(prior$name, jeffreys = "Jeffreys-rule", jeffreys_independent = "independence Jeffreys",
         ordonez = "Ordonez",
         shares = "uniform shares of the variance, penalised-complexity ranges", prior$name)
}

# The prior with every default filled in from the model, and the bounds of nu.
complete_prior <- function(prior, errors, model, unit = NULL) {
  if (!is.null(prior$measured_phi)) prior$phi <- in_unit(prior$measured_phi, unit, "phi")
  prior$measured_phi <- NULL
  prior$a <- prior[["a"]] %||% if (prior$name == "jeffreys") 1 + ncol(model$x) / 2 else 1
  check_prior_suits_law(prior, errors, model)
  if (has_parts(model)) prior <- prior_of_parts(prior)
  check_prior_suits_shape(prior, model)
  prior$by_row <- if (has_own_law(model)) TRUE
  prior$phi <- prior$phi %||% default_phi_bounds(model)
  prior$nu <- nu_bounds(errors, prior)
  check_phi_bounds(prior, model)
  if (prior$name == "ordonez" && !is.null(prior$nu) && is.null(model$nugget_ratio)) {
    abort("The Ordonez prior is not defined for an estimated nugget.",
          i = "Set {.code nugget = FALSE}, or use {.code prior = \"reference\"}.")
  }
  if (prior$name == "proper") complete_proper(prior, model) else prior
}

check_phi_bounds <- function(prior, model) {
  if (prior$phi[2] <= prior$phi[1] * (1 + 1e-6) || prior$phi[2] *
        model$reach < model$extent[1] / 2) {
    abort("The bounds of phi are too close, or so low that no two sites are correlated.",
          i = "Widen them. The default bounds for these sites are
               {signif(default_phi_bounds(model), 3)}.")
  }
}

check_prior_suits_shape <- function(prior, model) {
  if (is.null(model$learned)) {
    return()
  }
  if (!prior$name %in% c("reference", "proper", "shares")) {
    abort("The {prior_label(prior)} prior is not defined for a learned kappa, anisotropy or power.",
          i = "Use {.fn prior_reference} or {.fn prior_proper}, or fix them.")
  }
  longest <- model$bounds$range * default_phi_bounds(model)[2]
  if (isTRUE(prior$phi[1] >= longest)) {
    abort("With a learned shape the practical range is at most {model$bounds$range} times the
           largest distance between sites.",
          i = "Give phi a lower bound below {signif(longest, 3)}, or fix the shape.")
  }
}

# A learned kappa has no one practical range for each phi, so it takes the exponential's.
default_phi_bounds <- function(model) {
  model$extent / if (is_learned(model, "kappa")) -log(0.05) else model$reach
}

# The other cases depend on the trend and the family, and the core finds them numerically.
is_known_improper <- function(prior, model) {
  levels_off <- prior$name == "jeffreys_independent" ||
    (prior$name == "ordonez" && !is.null(prior$nu))
  is.infinite(prior$phi[2]) && is.null(model$learned) &&
    (prior$name %in% c("vague", "proper") || (levels_off && spans_constant(model$x)))
}

refuse_improper <- function(prior) {
  abort("Under the {prior_label(prior)} prior the posterior of phi is improper: it does not fall
         as phi grows.",
        i = "Bound phi with {.code prior_{prior$name}(phi = c(lower, upper))}, or with
             {.code phi = NULL} for the default bounds.",
        i = if (prior$name != "reference") "The reference prior needs no bounds.")
}

complete_proper <- function(prior, model) {
  terms <- colnames(model$x)
  sd <- prior$beta_sd
  is_named <- !is.null(names(sd))
  if (if (is_named) !setequal(names(sd), terms) else !length(sd) %in% c(1, length(terms))) {
    abort("{.arg beta_sd} must be one number, or have one for each of {.field {terms}}.")
  }
  if (is.null(model$nugget_ratio) && is.null(prior$tau2)) {
    abort("{.fn prior_proper} needs {.arg tau2} when the nugget is estimated.",
          i = "Give its shape and rate, or set {.code nugget = FALSE}.")
  }
  prior$beta_sd <- if (is_named) unname(sd[terms]) else rep_len(sd, length(terms))
  prior
}

#' @export
format.geo_prior <- function(x, ...) {
  if (x$name == "field") {
    return(format_field_prior(x))
  }
  between <- function(name, bounds) {
    paste0(name, " in (", toString(vapply(bounds, format, "", digits = 4)), ")")
  }
  gamma <- function(name) paste0("1/", name, " ~ Gamma(", toString(x[[name]]), ")")
  toString(c(
    prior_label(x),
    if (x$name == "vague") paste("a =", x$a),
    if (x$name == "proper") {
      c(paste("coefficient sd", paste(unique(x$beta_sd), collapse = "/")), gamma("sigma2"),
        if (!is.null(x$tau2)) gamma("tau2"))
    },
    if (!is.null(x$phi) && !identical(x$phi, c(0, Inf))) between("phi", x$phi),
    if (isTRUE(x$nu[1] < x$nu[2])) between("nu", x$nu)
  ))
}

#' @export
print.geo_prior <- function(x, ...) print_choice(x)
