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
#'   `practical_range` is an estimate and its interval, and `notes` is text. With an anisotropy,
#'   `axis_ranges` has the practical range along each axis. With [times or
#'   groups][time_and_groups], `shares` has each part's share of the variance, and `time_range` the
#'   practical range in time.
#' @examples
#' summary(geo_bayes(calcium ~ altitude + area, soil_calcium, ~ east + north, errors = "student"))
#' @export
summary.geo_fit <- function(object, level = 0.95, ...) {
  check_dots(...)
  labels <- if (is_bayesian(object)) "Median" else c("Estimate", "Std. Error")
  values <- split_estimates(object, level, labels)
  parameters <- values$parameters
  ranges <- practical_ranges(object, level)
  colnames(ranges) <- colnames(parameters)[c(1, ncol(parameters) - 1:0)]
  structure(list(
    call = object$call, description = describe_fit(object), level = level,
    coefficients = values$coefficients,
    parameters = rbind(parameters, student_covariance(object, parameters)),
    practical_range = ranges["mean", ], axis_ranges = ranges[-1, , drop = FALSE],
    shares = variance_shares(object), time_range = time_range(parameters),
    time_unit = object$design[["time"]]$unit,
    unit = object$design$space$unit, likelihood = if (!is_bayesian(object)) logLik(object),
    search = describe_search(object),
    notes = c(character(), fit_notes(object, TRUE), summary_notes(object, parameters))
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
  toString(c(paste(format(model$correlation), "correlation"), describe_anisotropy(model),
             if (is_learned(model, "time")) "exponential in time", nugget))
}

describe_fit <- function(fit) {
  model <- fit$model
  space <- fit$design$space
  c(
    Family = if (is_of_counts(model)) format_law(model$law),
    Model = paste0(describe_covariance(model), if (!is_of_counts(model)) {
      paste0(", ", format(fit$errors), " errors")
    }),
    Transform = if (!is.null(model$transform)) describe_transform(model),
    if (is_bayesian(fit)) c(Prior = format(fit$prior)) else c(Method = fit$method),
    Data = paste0(
      describe_rows(fit),
      if (space$lonlat) ", chordal" else if (!is.null(space$unit)) ",",
      if (!is.null(space$unit)) paste(" distances in", space$unit)
    ),
    Rows = describe_readings(model),
    describe_tags(fit),
    Approx = if (!is.null(model$neighbours)) {
      paste0(format(approx_vecchia(model$neighbours)),
             if (fit$is_automatic) paste(", chosen automatically above",
                                         format_count(automatic_limit(model$learned)), "rows"))
    } else if (!is.null(model$first_neighbours)) {
      "none, since an exact fit is faster than Vecchia's second pass for so few rows"
    },
    Groups = if (!is.null(model$groups)) {
      paste("sites too close for the noise to tell apart are pooled, leaving",
            format_count(max(model$groups)))
    }
  )
}

#' @export
print.summary.geo_fit <- function(x, digits = 4, ...) {
  print_heading(x$call, x$description)
  print_block("Coefficients", x$coefficients, digits)
  title <- if (any(c("lambda", "alpha") %in% rownames(x$parameters))) "Other" else "Covariance"
  print_block(paste(title, "parameters"), x$parameters, digits)
  print_shares(x$shares)
  ranges <- rbind(mean = x$practical_range, x$axis_ranges, time = x$time_range)
  labels <- c(mean = "Practical range", long = "  along the long axis",
              short = "  along the short axis", vertical = "  vertically", time = "  in time")
  cat("\n")
  for (name in rownames(ranges)) {
    range <- format_numbers(ranges[name, ], digits)
    interval <- paste0("(", 100 * x$level, "% interval ", range[2], " to ", range[3], ")")
    words <- c(range[1], if (name == "time") x$time_unit else x$unit,
               if (!anyNA(ranges[name, ])) interval)
    cat(labels[name], ": ", paste(words, collapse = " "), "\n", sep = "")
  }
  if (!is.null(x$likelihood)) {
    cat(sprintf("Log-likelihood: %.2f, AIC: %.2f\n", x$likelihood, stats::AIC(x$likelihood)))
  }
  print_search(x$search)
  print_notes(x$notes)
  invisible(x)
}

#' @export
print.geo_fit <- function(x, digits = 4, ...) {
  title <- if (is_bayesian(x)) "Posterior medians" else "Estimates"
  print_fit(x, describe_fit(x), title, fit_notes(x), digits)
  print_search(describe_search(x))
  invisible(x)
}
