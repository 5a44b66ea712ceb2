#' Priors for the skewness of a power link
#'
#' * `prior_pc()`, or `"pc"`: the penalised-complexity prior, which shrinks to the symmetric link.
#'   See [dpc_alpha()]. Set it by `lambda`, or by the statement `P(alpha > upper) = prob`, or leave
#'   all three out for the default.
#' * `prior_half_normal()`, or `"half_normal"`: `alpha` is half-normal.
#' * `prior_log_uniform()`, or `"log_uniform"`: `log(alpha)` is uniform from `-bound` to `bound`.
#'
#' @param upper A positive number, or `NULL`.
#' @param prob A probability, or `NULL`. Half the mass lies on each side of 1, so not every value
#'   can be reached.
#' @param lambda A positive number, the rate, or `NULL`.
#' @param scale,bound A positive number.
#' @returns An object for the `prior` argument of [power_glm()].
#' @examples
#' power_glm(cbind(tumours, mice - tumours) ~ 0 + poly(dose / 100, 2, raw = TRUE), bladder_tumours,
#'           link = "probit", prior = prior_pc(upper = 10, prob = 0.1))
#' @export
prior_pc <- function(upper = NULL, prob = NULL, lambda = NULL) {
  has_tail <- !is.null(upper)
  if (has_tail == is.null(prob) || (has_tail && !is.null(lambda))) {
    abort("{.fn prior_pc} takes both {.arg upper} and {.arg prob}, or else {.arg lambda}.",
          i = "For example: {.code prior_pc(10, 0.05)} or {.code prior_pc(lambda = 5)}.")
  }
  new_power_prior("pc", check_rate(lambda),
                  tail = if (has_tail) c(check_number(upper), check_number(prob, max = 1)))
}

#' @rdname prior_pc
#' @export
prior_half_normal <- function(scale = 10) {
  new_power_prior("half_normal", check_number(scale, max = 1e6))
}

#' @rdname prior_pc
#' @export
prior_log_uniform <- function(bound = 3.296) {
  new_power_prior("log_uniform", check_number(bound, max = 20))
}

new_power_prior <- function(name, value, tail = NULL) {
  structure(list(name = name, value = value, tail = tail), class = "power_prior")
}

check_rate <- function(lambda) {
  if (!is.null(lambda)) check_number(lambda, above = 1e-6, max = 1e6, closed = TRUE)
}

# A fixed alpha is a prior too. The PC prior gets its rate.
complete_power_prior <- function(prior, alpha, link) {
  prior <- resolve_choice(prior, "power_prior", list(pc = prior_pc, half_normal = prior_half_normal,
                                                     log_uniform = prior_log_uniform))
  if (!is.null(alpha)) {
    if (!identical(prior, prior_pc())) {
      abort("{.arg alpha} is fixed, so it cannot have a prior too.", i = "Leave one of them out.")
    }
    return(new_power_prior("fixed", check_number(alpha, above = 1e-6, max = 1e6, closed = TRUE)))
  }
  if (prior$name == "pc") check_has_variance(link)
  if (is.null(prior$value)) prior$value <- solve_rate(link, prior$tail)
  prior
}

check_has_variance <- function(link) {
  if (link$name == "student" && link$df < 2.05) {
    abort("The PC prior compares standardised laws, so it needs {.arg df} of at least 2.05.",
          i = "Raise {.arg df}, or use {.code prior = \"log_uniform\"}.")
  }
}

solve_rate <- function(link, tail) {
  solved <- run_rust(rust_pc_rate, link = link, tail = tail)
  if (is.null(solved$rate)) {
    abort("No lambda gives P(alpha > {tail[1]}) = {tail[2]} under this link.",
          i = "That probability can only lie between {round(sort(solved$reach), 4)}.")
  }
  solved$rate
}

alpha_prior_density <- function(alpha, prior, link) {
  switch(prior$name,
         pc = exp(pc_law("log_density", alpha, prior$value, link)),
         half_normal = 2 * stats::dnorm(alpha, sd = prior$value),
         log_uniform = stats::dunif(log(alpha), -prior$value, prior$value) / alpha)
}

alpha_prior_cdf <- function(alpha, prior, link) {
  switch(prior$name,
         pc = pc_law("below", alpha, prior$value, link),
         half_normal = 2 * stats::pnorm(alpha, sd = prior$value) - 1,
         log_uniform = stats::punif(log(alpha), -prior$value, prior$value))
}

# On the scale where the prior is uniform, its variance is 1 / 12. Data that do not halve that say
# less of alpha than the prior does.
alpha_note <- function(alpha, prior, link) {
  if (12 * stats::var(alpha_prior_cdf(alpha, prior, link)) > 0.5) {
    "The data say little about alpha: its posterior is nearly as wide as its prior."
  }
}

#' @export
format.power_prior <- function(x, ...) {
  value <- format(x$value, digits = 4)
  switch(x$name,
         pc = paste(c("penalised complexity", if (!is.null(x$value)) paste("lambda =", value),
                      if (!is.null(x$tail)) paste0("P(alpha > ", x$tail[1], ") = ", x$tail[2])),
                    collapse = ", "),
         half_normal = paste("half-normal with scale", value),
         log_uniform = paste0("log(alpha) uniform on (-", value, ", ", value, ")"),
         fixed = paste("alpha fixed at", value))
}

#' @export
print.power_prior <- function(x, ...) print_choice(x)
