#' The penalised-complexity prior of alpha
#'
#' The density, distribution function, quantiles and random draws.
#'
#' Let `d(alpha)` be `sqrt(2 * KLD)`, where KLD is the divergence of the power law `F^alpha` from
#' its base `F`, both standardised to mean 0 and variance 1. On each side of `alpha = 1` the prior
#' has half its mass, and is exponential with rate `lambda` in `d`, cut off at the limit of `d`.
#' The density therefore jumps at 1. A power t has a variance only for `alpha > 2 / df`, so its
#' prior lives there. A reversed link has the same prior.
#'
#' The default `lambda` is `-log(0.0455) / d(20)`, as in Ordonez (2021): 8.933 for the logit and
#' 15.479 for the probit. That is a convention, and `P(alpha > 20)` is not 0.0455.
#'
#' @param x,q Numbers, values of `alpha`.
#' @param p Probabilities.
#' @param n A whole number, how many to draw.
#' @param lambda A positive number, or `NULL` for the default.
#' @param link `"logit"`, `"probit"` or `"student"`.
#' @param df A number of at least 2.05, the degrees of freedom of the Student-t link.
#' @param log,lower.tail `TRUE` or `FALSE`, as for [dexp()] and [pexp()].
#' @returns A vector of numbers.
#' @examples
#' curve(dpc_alpha(x), 0.05, 6, n = 500)
#' ppc_alpha(c(1, 2, 20), link = "probit")
#' qpc_alpha(c(0.025, 0.975), link = "student")
#' rpc_alpha(3)
#' @export
dpc_alpha <- function(x, lambda = NULL, link = "logit", df = 4, log = FALSE) {
  density <- pc_law("log_density", x, lambda, read_link(link, df))
  if (check_flag(log)) density else exp(density)
}

#' @rdname dpc_alpha
#' @export
ppc_alpha <- function(q, lambda = NULL, link = "logit", df = 4, lower.tail = TRUE) {
  pc_law(if (check_flag(lower.tail)) "below" else "above", q, lambda, read_link(link, df))
}

#' @rdname dpc_alpha
#' @export
qpc_alpha <- function(p, lambda = NULL, link = "logit", df = 4, lower.tail = TRUE) {
  if (!is.numeric(p) || any(p < 0 | p > 1, na.rm = TRUE)) refuse_argument(p, "p", "probabilities")
  wanted <- if (check_flag(lower.tail)) "lower_quantile" else "upper_quantile"
  pc_law(wanted, p, lambda, read_link(link, df))
}

#' @rdname dpc_alpha
#' @export
rpc_alpha <- function(n, lambda = NULL, link = "logit", df = 4) {
  qpc_alpha(stats::runif(check_count(n, min = 0)), lambda, link, df)
}

pc_law <- function(wanted, values, lambda, link, arg = rlang::caller_arg(values)) {
  if (!is.numeric(values)) refuse_argument(values, arg, "numbers")
  check_has_variance(link)
  known <- !is.na(values)
  values[known] <- run_rust(rust_pc_law, link = link, rate = check_rate(lambda), wanted = wanted,
                            values = as.numeric(values[known]))
  values
}
