#' Learn the smoothness, the anisotropy and the transformation
#'
#' Real data are seldom Gaussian, with one range in every direction and a known smoothness.
#' [geo_bayes()] can integrate over each of these, alone or together, and [geo_ml()] can maximise
#' over them.
#'
#' | argument | rows that [tidy()][tidy.geo_fit] gains | prior |
#' |---|---|---|
#' | `transform = "boxcox"` | `lambda` | normal, mean 0.5 and sd 0.5, from -1 to 2 |
#' | `correlation = corr_matern(NULL)` | `kappa` | lognormal, median 0.75 and sd 0.8, 0.1 to 5 |
#' | `anisotropy = TRUE` | `angle`, `ratio` | any angle; median ratio 1.6, and at most 100 |
#' | the same, with three coordinates | `ratio_vertical` | log t, 4 degrees of freedom, scale 3 |
#'
#' These factors are weakly informative, not objective. They multiply the reference prior, or
#' [prior_proper()], and the practical range is then at most 100 times the largest distance between
#' sites. [geo_ml()] has the same bounds.
#'
#' `angle` is the direction of the long axis, in degrees clockwise from north. Its interval wraps
#' round at 180, so one from 160 to 20 passes through north. `ratio` is the long range over the
#' short one, the inverse of gstat's. `phi` is the geometric mean of the two, and `ratio_vertical`
#' is `phi` over the vertical range. On the globe the stretched plane is the one that touches the
#' sites' centre.
#'
#' The posterior is integrated by importance sampling on a fixed sequence, so a fit still has no
#' chain, and does not depend on the seed or the threads. Its `integration_error` is the standard
#' error of a posterior probability. It aims at half the square root of `tolerance`, and warns at
#' twice that. The draws repeat the thousand or so values of the shape that were computed.
#'
#' Learning more is not always better. On dense data a learned `kappa` follows the closest pairs,
#' and may fill wide gaps worse than the default does. Check with `geo_cv(fit, folds = "block")`.
#'
#' @seealso [transform_boxcox()], `vignette("soil-metals", "objspatial")` for a worked example, and
#'   `vignette("methods", "objspatial")` for the mathematics.
#' @examples
#' fit <- geo_bayes(calcium ~ 1, soil_calcium, ~ east + north, corr_matern(kappa = NULL),
#'                  anisotropy = TRUE, transform = "boxcox")
#' summary(fit)
#' plot(fit, "range")
#' @name learned_shape
NULL

# A flag for each part that is learned, or NULL if none is.
learned_parts <- function(correlation, anisotropy, transform, design) {
  flags <- list(kappa = correlation$family == "matern" && is.null(correlation$kappa),
                anisotropy = isTRUE(anisotropy),
                vertical = isTRUE(anisotropy) && ncol(design$coordinates) == 3,
                lambda = !is.null(transform) && is.null(transform$lambda))
  if (has_own_law(design)) {
    flags$scale <- TRUE
    flags$law <- isTRUE(design[["law"]]$name %in% c("robust", "binomial_power")) &&
      is.null(design$law$value)
  }
  flags <- c(flags, learned_tags(design))
  if (any(unlist(flags) > 0)) flags
}

is_learned <- function(model, part) {
  isTRUE(model$learned[[part]])
}

count_learned <- function(model) {
  sum(unlist(model$learned), is_learned(model, "anisotropy"), 2 * is_learned(model, "time"),
      is_learned(model, "site")) - is_learned(model, "scale")
}

# Vecchia's neighbours were chosen in the coordinates that the fit found, or under its guide, and
# must be found again.
with_alignment <- function(model, result) {
  if (is_learned(model, "anisotropy")) model$anisotropy <- result$alignment
  model$guide <- result$guide
  model
}

# The multiples of phi that the practical ranges are, when no part of the shape is learned.
range_factors <- function(model) {
  given <- model$anisotropy
  model$reach * c(mean = 1, long = if (!is.null(given)) sqrt(given$ratio),
                  short = if (!is.null(given)) 1 / sqrt(given$ratio),
                  vertical = if (!is.null(given$ratio_vertical)) 1 / given$ratio_vertical)
}

# The estimate and the interval of the practical range, and of those along the axes.
practical_ranges <- function(fit, level = 0.95) {
  model <- fit$model
  learned <- if (is_bayesian(fit)) fit$ranges else fit$estimate$ranges
  laws <- if (length(learned) > 0) learned else list(mean = phi_law(fit))
  ranges <- t(vapply(laws, function(law) {
    if (is_bayesian(fit)) marginal_quantile(law, c(0.5, tails(level))) else wald_law(law, level)[-2]
  }, numeric(3)))
  if (is_learned(model, "anisotropy")) {
    return(ranges)
  }
  outer(range_factors(model) / if (length(learned) > 0) model$reach else 1, ranges[1, ])
}

phi_law <- function(fit) {
  if (is_bayesian(fit)) {
    return(parameter_marginal(fit, "phi"))
  }
  estimate <- current_estimate(fit$estimate)
  list(value = log(estimate$phi), error = estimate$log_errors[["phi"]], origin = 0)
}

# The estimate, standard error and interval of a value that is normal on its own scale.
wald_law <- function(law, level) {
  margin <- stats::qnorm(tails(level)[2]) * law$error
  ends <- to_parameter(law, law$value + c(-1, 1) * margin)
  if (isTRUE(2 * margin >= law$period)) ends <- c(0, law$period)
  estimate <- to_parameter(law, law$value)
  c(estimate, law$error * if (is.null(law$origin)) 1 else estimate, ends)
}
