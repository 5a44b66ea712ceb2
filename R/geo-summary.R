#' Summary of a spatial regression
#'
#' Shows the model, the prior and its bounds, every estimate with its interval, and the practical
#' range: the distance at which the correlation is 0.05. A note follows only when something needs
#' care.
#'
#' @param object A fit from [geo_bayes()] or [geo_ml()].
#' @param level A probability, the level of the intervals.
#' @param ... Must be empty.
#' @returns A list that prints as the summary. Its fields `coefficients` and `parameters` are
#'   matrices with the estimate in the first column and the interval in the last two,
#'   `practical_range` is an estimate and its interval, and `notes` is text.
#' @examples
#' summary(geo_bayes(calcium ~ altitude + area, soil_calcium, ~ east + north, errors = "student"))
#' @export
summary.geo_fit <- function(object, level = 0.95, ...) {
  check_dots(...)
  labels <- if (is_bayesian(object)) "Median" else c("Estimate", "Std. Error")
  values <- split_estimates(object, level, labels)
  parameters <- values$parameters
  structure(list(
    call = object$call, description = describe_fit(object), level = level,
    coefficients = values$coefficients,
    parameters = rbind(parameters, student_covariance(object, parameters)),
    practical_range = object$model$reach * parameters["phi", c(1, ncol(parameters) - 1:0)],
    unit = object$design$space$unit, likelihood = if (!is_bayesian(object)) logLik(object),
    notes = c(character(), fit_notes(object))
  ), class = "summary.geo_fit")
}

student_covariance <- function(fit, parameters) {
  if (is_bayesian(fit) || fit$errors$law == "gaussian") {
    return(NULL)
  }
  rows <- intersect(c("tau2", "sigma2"), rownames(parameters))
  covariance <- parameters[rows, , drop = FALSE] / (1 - 2 / fit$errors$df)
  rownames(covariance) <- c(tau2 = "phi1", sigma2 = "phi2")[rows]
  covariance
}

describe_covariance <- function(model) {
  ratio <- model$nugget_ratio
  nugget <- if (is.null(ratio)) "estimated nugget" else "no nugget"
  if (isTRUE(ratio > 0)) nugget <- paste("nugget ratio fixed at", format(ratio))
  paste0(format(model$correlation), " correlation, ", nugget)
}

describe_fit <- function(fit) {
  model <- fit$model
  space <- fit$design$space
  c(
    Model = paste0(describe_covariance(model), ", ", format(fit$errors), " errors"),
    if (is_bayesian(fit)) c(Prior = format(fit$prior)) else c(Method = fit$method),
    Data = paste0(
      describe_rows(fit),
      if (space$lonlat) ", chordal" else if (!is.null(space$unit)) ",",
      if (!is.null(space$unit)) paste(" distances in", space$unit)
    ),
    Approx = if (!is.null(model$neighbours)) {
      paste0(format(approx_vecchia(model$neighbours)),
             if (fit$is_automatic) paste(", chosen automatically above", format_count(limits$auto),
                                         "rows"))
    }
  )
}

fit_notes <- function(fit) {
  # The gain in log-likelihood over independent errors, which pure noise seldom takes past 3.
  is_noise <- fit$gain < 3
  c(
    if (is_noise) "The data show little or no spatial correlation, so the range is not identified.",
    if (is_bayesian(fit)) posterior_notes(fit, is_noise) else edge_notes(fit$estimate$edges)
  )
}

posterior_notes <- function(fit, is_noise) {
  phi <- parameter_marginal(fit, "phi")
  ends <- c(1, length(phi$value))
  is_cut <- abs(phi$value[ends] - log(fit$prior$phi)) < 1e-6 &
    phi$density[ends] > 0.25 * max(phi$density)
  c(
    if (isTRUE(fit$prior$nu[1] < fit$prior$nu[2])) {
      "One realisation says nothing about nu: its posterior only reflects its prior."
    },
    if (any(is_cut) && !is_noise) {
      paste("The posterior of phi is cut off by its",
            paste(c("lower", "upper")[is_cut], collapse = " and "),
            "bound, so results depend on it.")
    },
    if (marginal_quantile(phi, 0.975) * fit$model$reach > 1e6 * fit$model$extent[2]) {
      "The data allow a range without limit. Read the upper limits of phi and sigma2 as infinite."
    },
    if (fit$integration_error > fit$prior$tolerance) {
      paste0("The error of integration, about ", signif(fit$integration_error, 2),
             ", is above the tolerance.")
    }
  )
}

edge_notes <- function(edges) {
  places <- if (is_at_independence(edges)) {
    "independent errors"
  } else {
    c(if (!is.null(edges$phi)) "phi = Inf", if (!is.null(edges$nugget_ratio)) "tau2 = 0")
  }
  if (length(places) > 0) {
    paste0("The likelihood is highest on the boundary, at ", paste(places, collapse = " and "),
           ". The estimates are a point next to it, and some have no standard error.")
  }
}

#' @export
print.summary.geo_fit <- function(x, digits = 4, ...) {
  print_heading(x$call, x$description)
  print_block("Coefficients", x$coefficients, digits)
  print_block("Covariance parameters", x$parameters, digits)
  range <- format_numbers(x$practical_range, digits)
  cat("\nPractical range: ", paste(c(range[1], x$unit), collapse = " "), sep = "")
  if (!anyNA(x$practical_range)) {
    cat(" (", 100 * x$level, "% interval ", range[2], " to ", range[3], ")", sep = "")
  }
  cat("\n")
  if (!is.null(x$likelihood)) {
    cat(sprintf("Log-likelihood: %.2f, AIC: %.2f\n", x$likelihood, stats::AIC(x$likelihood)))
  }
  print_notes(x$notes)
  invisible(x)
}

#' @export
print.geo_fit <- function(x, digits = 4, ...) {
  title <- if (is_bayesian(x)) "Posterior medians" else "Estimates"
  print_fit(x, describe_fit(x), title, fit_notes(x), digits)
}
