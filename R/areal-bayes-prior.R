#' Priors for disease mapping
#'
#' The defaults are weakly informative on the scale of log risks or log odds. For a Gaussian
#' response, each default sd or `upper` is multiplied by three times the sd that least squares
#' leaves. A prior that you give is in the response's own units.
#'
#' A variance takes either of two priors:
#'
#' * `c(upper = , prob = )`: the penalised-complexity prior, under which the standard deviation is
#'   exponential and exceeds `upper` with probability `prob`. For a walk, that is the step in the
#'   effect of one standard deviation of its covariate, or of the two values of a dummy.
#' * `c(shape = , rate = )`: a gamma prior on the precision, which is an inverse gamma on the
#'   variance.
#'
#' The mixing of BYM2 has the penalised-complexity prior of Riebler and others (2016). Its distance
#' from an independent field is measured on the contrasts between connected areas, where it is
#' bounded, and the rate is whichever makes the statement hold exactly.
#'
#' `rho` has the penalised-complexity prior of Sørbye and Rue (2017) that shrinks to a field that
#' never changes, cut off at 0: `sqrt(1 - rho)` is a truncated exponential.
#'
#' Coefficients have normal priors, which `beta_sd` in [areal_bayes()] can set. By default the log
#' risk at the mean covariates is centred on the crude one, with sd 2.5. The effect of one standard
#' deviation of a covariate has sd 2.5 too, and more if it is collinear with others. So the units
#' of covariates and offsets change nothing. A walk takes one step from the coefficient that has
#' this prior to that of the first time. For a Gaussian response, 2.5 is in units of its sd. With
#' `temporal = "ar1"`, the intercept and the levels have their priors at the first time.
#'
#' @param field,walk Two named numbers, as above: for the field's `sigma2`, and for the variance of
#'   each random walk.
#' @param mixing `c(upper = , prob = )`: the mixing exceeds `upper` with probability `prob`.
#' @param correlation A number of at least 1, the shape of the LKJ prior on the correlations between
#'   diseases. 1 is uniform, and more favours 0.
#' @param groups A number of at least 0: the sd of the normal prior on the log risk of each separate
#'   group of areas. With 0, every group has the same level.
#' @param rho `c(upper = , prob = )`: the correlation over time exceeds `upper` with probability
#'   `prob`.
#' @param noise,random Two named numbers, as for `field`: for `tau2` or `1 / size`, and for the
#'   variance of each `(1 | g)` term.
#' @returns An object for the `prior` argument of [areal_bayes()].
#' @examples
#' prior_areal(field = c(shape = 0.5, rate = 0.0005))
#' @export
prior_areal <- function(field = c(upper = 1, prob = 0.05), walk = c(upper = 0.5, prob = 0.05),
                        mixing = c(upper = 0.5, prob = 1 / 3), correlation = 2, groups = 2.5,
                        rho = c(upper = 0.5, prob = 0.8), noise = c(upper = 1, prob = 0.05),
                        random = c(upper = 1, prob = 0.05)) {
  structure(list(mixing = read_share_prior(mixing, "mixing"), rho = read_share_prior(rho, "rho"),
                 field = read_scale_prior(field, "field"), walk = read_scale_prior(walk, "walk"),
                 noise = read_scale_prior(noise, "noise"),
                 random = read_scale_prior(random, "random"),
                 correlation = check_number(correlation, above = 1, max = 1e6, closed = TRUE),
                 groups = check_number(groups, max = 100, closed = TRUE),
                 given = as.character(names(match.call())[-1])),
            class = "areal_prior")
}

read_share_prior <- function(x, arg) {
  if (!is_named_pair(x, c("upper", "prob")) || any(x < 0.01 | x > 0.99)) {
    refuse_argument(x, arg, "c(upper = , prob = ), each from 0.01 to 0.99")
  }
  unname(x[c("upper", "prob")])
}

is_named_pair <- function(x, names) {
  is.numeric(x) && length(x) == 2 && setequal(names(x), names) && all(is.finite(x) & x > 0)
}

read_scale_prior <- function(x, arg) {
  is_tail <- is_named_pair(x, c("upper", "prob")) && x["prob"] < 1
  if (!is_tail && !is_named_pair(x, c("shape", "rate"))) {
    refuse_argument(x, arg, "c(upper = , prob = ) or c(shape = , rate = ), with positive numbers")
  }
  as.list(x)
}

format_scale_prior <- function(prior) {
  if (is.null(prior$shape)) {
    sprintf("P(sd > %.3g) = %.3g", prior$upper, prior$prob)
  } else {
    sprintf("precision gamma(%.3g, %.3g)", prior$shape, prior$rate)
  }
}

# A prior that was saved before it had some part takes the default.
with_default_parts <- function(prior) {
  prior$given <- prior$given %||% names(prior)
  lacking <- setdiff(names(prior_areal()), names(prior))
  replace(prior, lacking, prior_areal()[lacking])
}

# For a Gaussian response, an exponential sd has a mean of about its unit once `upper` is three.
complete_areal_prior <- function(prior, model) {
  if (model$family != "gaussian") {
    return(prior)
  }
  for (name in setdiff(c("field", "walk", "noise", "random"), prior$given)) {
    prior[[name]]$upper <- 3 * model$unit * prior[[name]]$upper
  }
  if (!"groups" %in% prior$given) prior$groups <- 3 * model$unit * prior$groups
  prior
}

prior_statements <- function(prior) {
  prior <- with_default_parts(prior)
  c(field = paste("field", format_scale_prior(prior$field)),
    mixing = sprintf("P(mixing > %.3g) = %.3g", prior$mixing[1], prior$mixing[2]),
    walk = paste("walk", format_scale_prior(prior$walk)),
    correlation = sprintf("correlation LKJ(%.3g)", prior$correlation),
    groups = sprintf("groups' levels sd %.3g", prior$groups),
    rho = sprintf("P(rho > %.3g) = %.3g", prior$rho[1], prior$rho[2]),
    noise = paste("noise", format_scale_prior(prior$noise)),
    random = paste("random intercepts", format_scale_prior(prior$random)))
}

#' @export
format.areal_prior <- function(x, ...) {
  paste(prior_statements(x), collapse = "; ")
}

#' @export
print.areal_prior <- function(x, ...) {
  print_choice(x)
}

# The priors as the core takes them, in the response's unit. The first row of `means` and `sds` is
# the intercepts'.
core_map_priors <- function(design, model, prior, beta_sd) {
  is_slope <- design$assign != 0
  spreads <- apply(design$x, 2, column_spread)
  unit <- model$unit
  scale_prior <- function(prior, spread = 1) {
    if (!is.null(prior$shape)) {
      return(list(shape = prior$shape, rate = prior$rate / unit^2))
    }
    list(rate = -log(prior$prob) * spread * unit / prior$upper)
  }
  normal <- if (is.null(beta_sd)) {
    default_normal_prior(design, model$family, spreads)
  } else {
    check_positive(beta_sd, if (length(beta_sd) != 1) ncol(design$x))
    list(means = 0, sds = beta_sd, centre = numeric(ncol(design$x)))
  }
  by_response <- function(values, spare) {
    values <- matrix(values / unit, ncol(design$x), length(design$responses))
    if (all(is_slope)) rbind(spare, values) else values
  }
  list(means = by_response(normal$means, 0), sds = by_response(normal$sds, 1),
       centre = unname(normal$centre[is_slope]) * !all(is_slope), field = scale_prior(prior$field),
       walks = lapply(unname(spreads[design$dynamic]), scale_prior, prior = prior$walk),
       drift = scale_prior(prior$walk), noise = scale_prior(prior$noise),
       group = scale_prior(prior$random), lkj = prior$correlation,
       level_sd = if (model$has_levels) prior$groups / unit,
       mixing = if (model$field == "bym2") prior$mixing,
       persistence = if (model$persists) prior$rho)
}

column_spread <- function(column) {
  values <- unique(column)
  switch(min(length(values), 3), abs(values), abs(diff(values)), stats::sd(column))
}

default_normal_prior <- function(design, family, spreads) {
  x <- design$x
  if (ncol(x) == 0) {
    return(list(means = numeric(), sds = numeric(), centre = numeric()))
  }
  net <- design$y - design$offset
  crude <- switch(family, gaussian = mean(net, na.rm = TRUE),
                  binomial = stats::qlogis(overall_share(design)) - mean(design$offset),
                  log(crude_rates(design)))
  # A response that is far from 0 may have no intercept to take that up.
  width <- if (family != "gaussian") 1 else
    sqrt(mean((net - crude * spans_constant(x))^2, na.rm = TRUE))
  decomposition <- qr(x, tol = alias_tolerance)
  constant <- if (any(design$assign == 0)) {
    as.numeric(design$assign == 0)
  } else {
    qr.coef(decomposition, rep(1, nrow(x))) * spans_constant(x)
  }
  inflation <- diag(chol2inv(qr.R(decomposition))) * colSums(scale(x, scale = FALSE)^2)
  list(means = outer(constant, crude), sds = 2.5 * width * sqrt(pmax(1, inflation)) / spreads,
       centre = colMeans(x))
}
