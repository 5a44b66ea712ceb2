#' Log prior and posterior densities
#'
#' The joint density of the arguments that are given, with the others and the coefficients and
#' `sigma2` integrated out. Densities are in `phi`, `nu` and `nugget_ratio` themselves, not in their
#' logs. The posterior is normalised, and the prior is not.
#'
#' @param fit A fit from [geo_bayes()], with no [learned shape][learned_shape].
#' @param phi,nu,nugget_ratio Positive numbers, or `NULL` to integrate the parameter out. They have
#'   one length, or length 1. `nugget_ratio` is `tau2 / sigma2`.
#' @returns A vector of log densities. It is `-Inf` outside the prior's bounds, and `NA`, with a
#'   warning, where it cannot be computed.
#' @examples
#' fit <- geo_bayes(calcium ~ area, soil_calcium, ~ east + north)
#' exp(geo_log_posterior(fit, phi = c(50, 100, 200)))
#' geo_log_prior(fit, phi = 100, nugget_ratio = c(0.01, 0.1, 1))
#' @export
geo_log_prior <- function(fit, phi, nu = NULL, nugget_ratio = NULL) {
  log_density(fit, if (!missing(phi)) phi, nu, nugget_ratio, is_posterior = FALSE)
}

#' @rdname geo_log_prior
#' @export
geo_log_posterior <- function(fit, phi, nu = NULL, nugget_ratio = NULL) {
  log_density(fit, if (!missing(phi)) phi, nu, nugget_ratio, is_posterior = TRUE) - fit$log_mass
}

log_density <- function(fit, phi, nu, nugget_ratio, is_posterior) {
  if (has_own_law(check_fit(fit, "geo_bayes")$model)) {
    abort("A fit whose rows have a law of their own has no density of these parameters alone.",
          i = "Use its draws or {.fn plot}.")
  }
  if (!is.null(fit$model$learned)) {
    abort("A fit that learns kappa, an anisotropy or a power, or has times or groups, has no density
           of these parameters alone.", i = "Use its draws or {.fn plot}, or fix the shape.")
  }
  if (!is.null(nu) && !isTRUE(fit$prior$nu[1] < fit$prior$nu[2])) {
    abort("This fit does not estimate {.arg nu}.", i = "Leave it out.")
  }
  if (!is.null(nugget_ratio) && !is.null(fit$model$nugget_ratio)) {
    abort("This fit does not estimate {.arg nugget_ratio}.", i = "Leave it out.")
  }
  phi <- in_unit(phi, fit$design$space$unit, "phi")
  queries <- read_queries(list(phi = phi, nugget_ratio = nugget_ratio, nu = nu))
  values <- evaluate_density(fit$model, fit$prior, queries, is_posterior)
  if (anyNA(values)) {
    warn("The density is NA at {sum(is.na(values))} point{?s}.",
         i = "There the correlation matrix is numerically singular, or the prior has no finite
              integral over {.arg nugget_ratio}, as with repeated sites.")
  }
  values
}

# A matrix with NA for each parameter to integrate out.
read_queries <- function(arguments) {
  given <- Filter(Negate(is.null), arguments)
  if (length(given) == 0) abort("Give at least one of {.arg {names(arguments)}}.")
  count <- if (all(lengths(given) > 0)) max(lengths(given)) else 0
  for (name in names(given)) {
    if (!length(given[[name]]) %in% c(1, count)) {
      abort("{.arg {names(given)}} must have the same length, or length 1.")
    }
    if (count > 0) check_positive(given[[name]], arg = name)
  }
  do.call(cbind, lapply(arguments, function(values) rep_len(as.numeric(values %||% NA), count)))
}

# `queries` has the columns phi, eta and nu.
evaluate_density <- function(model, prior, queries, is_posterior) {
  inside <- which(is.na(queries[, 1]) | (queries[, 1] >= prior$phi[1] &
                                           queries[, 1] <= prior$phi[2]))
  inside <- inside[order(queries[inside, 1], queries[inside, 2])]
  explain <- function(failure) {
    if (!is_posterior && failure != "internal") {
      abort("The prior has no finite integral over {.arg phi}.", i = "Give values of {.arg phi}.")
    }
    explain_failure(model, prior)(failure)
  }
  values <- rep(-Inf, nrow(queries))
  values[inside] <- run_on_model(rust_geo_log_density, model, spec = prior, explain = explain,
                                 phi = queries[inside, 1], eta = queries[inside, 2],
                                 nu = queries[inside, 3], is_posterior = is_posterior)
  values[is.nan(values)] <- NA
  unname(values - rowSums(log(queries[, 1:2, drop = FALSE]), na.rm = TRUE))
}
