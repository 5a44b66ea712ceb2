#' The prior of a latent field
#'
#' The penalised-complexity prior of Fuglstad et al. (2019), for [geo_glm()]. It shrinks towards no
#' field and a long range. Each part is set by a value and the probability of passing it.
#'
#' The two standard deviations are exponential, on the scale of the link. The practical range `r`
#' has a density proportional to `r^-2 * exp(-c / r)`, up to 100 times the largest distance between
#' sites.
#'
#' @param sigma,tau Two numbers: a value of `sqrt(sigma2)`, or of `sqrt(tau2)`, and the probability
#'   of a larger one. The probability may be left out, and is then 0.05.
#' @param range Likewise a practical range, in the units of the coordinates, and the probability of
#'   a shorter one. `NULL` takes a fiftieth of the largest distance, and 0.05.
#' @param beta_sd `NULL` for a flat prior on the coefficients. One positive number gives each
#'   coefficient but the intercept a normal prior with mean 0 and that standard deviation. Named
#'   numbers do so for the coefficients that they name. It cures separation.
#' @returns An object for the `prior` argument of [geo_glm()].
#' @examples
#' prior_field(sigma = c(1, 0.01), range = 50, beta_sd = 2.5)
#' @export
prior_field <- function(sigma = c(2, 0.05), tau = c(2, 0.05), range = NULL, beta_sd = NULL) {
  prior <- new_prior("field", c(0, Inf), sigma = check_tail(sigma, "sigma"),
                     tau = check_tail(tau, "tau"))
  if (!is.null(range)) prior$range <- check_tail(as_plain(range), "range")
  if (has_unit(range)) prior$measured_range <- range[1]
  if (!is.null(beta_sd)) prior$given_sd <- check_positive(beta_sd)
  prior
}

check_tail <- function(x, arg) {
  is_valid <- is_numbers(x) && length(x) %in% 1:2 &&
    isTRUE(all(x > 0 & x < c(1e50, 1)[seq_along(x)]))
  if (!is_valid) refuse_argument(x, arg, "a positive value and a probability, such as c(2, 0.05)")
  c(as.numeric(x), 0.05)[1:2]
}

refuse_field_prior <- function() {
  abort("{.fn prior_field} is the prior of {.fn geo_glm}, and the only one that it takes.",
        i = "Leave {.arg prior} out.")
}

complete_field_prior <- function(prior, model, unit) {
  prior[c("a", "by_row")] <- list(1, TRUE)
  if (!is.null(prior$measured_range)) prior$range[1] <- in_unit(prior$measured_range, unit, "range")
  prior$measured_range <- NULL
  prior$range <- prior[["range"]] %||% c(model$extent[2] / 50, 0.05)
  if (prior$range[1] > 10 * model$extent[2]) {
    abort("The prior's range, {signif(prior$range[1], 3)}, is far beyond the largest distance
           between sites, {signif(model$extent[2], 3)}.", i = "Give it in the coordinates' units.")
  }
  prior$rates <- -log(c(prior$sigma[2], prior$tau[2])) / c(prior$sigma[1], prior$tau[1])
  prior$range_rate <- -log(prior$range[2]) * prior$range[1]
  sd <- coefficient_sds(prior$given_sd, colnames(model$x))
  prior$is_flat <- is.na(sd)
  # The core takes a normal prior for all or for none. No link has a scale near this one.
  if (!all(prior$is_flat)) prior$beta_sd <- unname(sd %|% (1e6 / sqrt(colMeans(model$x^2))))
  if (!has_nugget(model)) prior$tau <- NULL
  prior
}

# NA where the prior is flat.
coefficient_sds <- function(given, terms) {
  if (is.null(given)) {
    return(rep(NA_real_, length(terms)))
  }
  if (is.null(names(given)) && length(given) == 1) {
    return(ifelse(terms == "(Intercept)", NA_real_, given))
  }
  if (is.null(names(given)) && length(given) == length(terms)) names(given) <- terms
  if (is.null(names(given)) || !all(names(given) %in% terms)) {
    abort("{.arg beta_sd} must be one number, or be named by some of {.field {terms}}.")
  }
  unname(given[terms])
}

format_field_prior <- function(prior) {
  tail <- function(event, pair) {
    if (!is.null(pair)) paste0("P(", event, " ", format(pair[1], digits = 4), ") = ", pair[2])
  }
  toString(c(
    "penalised complexity", tail("sigma >", prior$sigma), tail("tau >", prior$tau),
    tail("range <", prior[["range"]]),
    if (!is.null(prior$given_sd)) paste("coefficient sd", paste(prior$given_sd, collapse = "/"))
  ))
}
