#' Predict from a multivariate t regression
#'
#' A local model is fitted afresh at each new site, with the same kernel and bandwidth. A site too
#' far from the data for that gets `NA`, with a warning.
#'
#' The law of a prediction is a t. Its scale allows for the coefficients' error and for the rows
#' that they used, and its degrees of freedom for both `df` and the error of the scale. It is exact
#' for a global fit with `df = Inf`. Its `sd` is infinite for 2 or fewer degrees of freedom.
#'
#' @inheritParams areal_risk
#' @inheritParams predict.geo_fit
#' @param object A fit from [mvt_lm()] or [gw_t()].
#' @param newdata A data frame, or an sf, stars or terra object, or `NULL` for the data.
#' @param type `"response"` for a new observation, or `"signal"` for its centre. For a local fit,
#'   `"coefficients"` gives those at each place, for which `newdata` needs no covariates.
#' @param debias With `type = "coefficients"`, `TRUE` to allow for the bias of smoothing, or
#'   `FALSE`.
#' @param threshold `NULL`, a number, one for each row, or a vector with one named for each
#'   response: the probability of exceeding it is wanted.
#' @returns A row for each row, in the class of `newdata`, with `estimate`, `sd`, `lower`, `upper`,
#'   and `exceedance` if there is a threshold. With several responses there are columns for each,
#'   such as `estimate_zinc`. Coefficients have `estimate`, `sd`, `lower` and `upper` for each term,
#'   such as `estimate_dist`, where `sd` is the standard error.
#' @examples
#' fit <- gw_t(calcium ~ altitude, soil_calcium[1:170, ], ~ east + north, bandwidth = 150)
#' predict(fit, soil_calcium[171:173, ], threshold = 50)
#' predict(fit, data.frame(east = 5500, north = 5200), type = "coefficients")
#' @export
predict.t_fit <- function(object, newdata = NULL, level = 0.95, type = "response", threshold = NULL,
                          ..., debias = FALSE) {
  check_dots(...)
  levels <- tails(check_level(level))
  check_choice(type, c("response", "signal", if (inherits(object, "gw_t")) "coefficients"))
  design <- check_fit(object)$design
  if (type == "coefficients") {
    if (!is.null(threshold)) abort("Coefficients take no {.arg threshold}.", i = "Leave it out.")
    return(predict_coefficients(object, newdata, level, check_flag(debias)))
  }
  if (check_flag(debias)) {
    abort("{.arg debias} applies only to coefficients.", i = "Use {.code type = \"coefficients\"}.")
  }
  places <- read_places(newdata %||% design$variables, design$space)
  encoded <- if (is.null(newdata)) {
    list(x = object$model$x, offset = object$model$offset, rows = seq_len(nobs(object)),
         total_rows = nobs(object), coordinates = design$coordinates)
  } else {
    read_newdata(design, places)
  }
  thresholds <- read_thresholds(threshold, encoded$total_rows, design$responses, object)
  parts <- centres_and_scales(object, encoded, has_noise = type == "response")
  result <- places$wrap(for_each_response(design, function(k) {
    law <- t_law(parts[, k], parts[, ncol(object$model$y) + k], parts[, ncol(parts)], levels,
                 thresholds[encoded$rows, k])
    lapply(law, pad_rows, encoded)
  }))
  if (inherits(object, "mvt_lm") || length(design$responses) > 1) {
    return(result)
  }
  new_prediction(result, encoded$coordinates, design, thresholds)
}

# For each complete row: each response's centre, then each one's scale, then the degrees of freedom.
centres_and_scales <- function(fit, encoded, has_noise) {
  model <- fit$model
  p <- ncol(model$x)
  responses <- seq_len(ncol(model$y))
  offset <- matrix(encoded$offset, length(encoded$rows), length(responses))
  parts <- matrix(NA_real_, length(encoded$rows), 2 * length(responses) + 1)
  for (rows in split_evenly(length(encoded$rows), most = 1e5)) {
    locals <- locals_at(fit, encoded, rows)
    if (ncol(locals$scales) == 0) next
    basis <- encoded$x[rows, , drop = FALSE] %*% model$to_beta
    share <- has_noise + t_inflation(model) * rowSums(locals$sandwiches * row_squares(basis))
    for (k in responses) {
      coefficients <- locals$coefficients[, (k - 1) * p + seq_len(p), drop = FALSE]
      parts[rows, k] <- offset[rows, k] + rowSums(basis * coefficients)
      parts[rows, length(responses) + k] <-
        sqrt(share * response_scale(locals, k) / locals$sizes[, 1])
    }
    parts[rows, ncol(parts)] <- 1 / (has_noise / model$df + 1 / locals$sizes[, 2])
  }
  is_lost <- is.na(parts[, 1])
  warn_of_lost_places(encoded$rows[is_lost])
  parts[is_lost, ] <- NA
  parts
}

warn_of_lost_places <- function(rows) {
  if (length(rows) > 0) {
    warn("The data near {name_rows(rows)} of {.arg newdata} are too few for a fit, so the prediction
          is NA there.", i = "Use a wider bandwidth, or an adaptive one.")
  }
}

locals_at <- function(fit, encoded, rows, with_errors = TRUE) {
  if (inherits(fit, "mvt_lm")) rows <- rep(1, length(rows))
  if (inherits(fit, "mvt_lm") || is.null(encoded$sites)) {
    return(lapply(fit$locals, function(values) values[rows, , drop = FALSE]))
  }
  places <- encoded$sites[rows, , drop = FALSE]
  locals <- if (is_multiscale(fit)) {
    multiscale_at(fit, places, with_errors)
  } else {
    fit_at(fit$model, fit$bandwidth, fit$locals$filters, places)
  }
  with_scale(locals, fit$pooled, nobs(fit) - fit$trace)
}

t_law <- function(centre, scale, df, levels, thresholds) {
  c(list(estimate = centre, sd = scale * sqrt(df / pmax(df - 2, 0)),
         lower = centre + scale * stats::qt(levels[1], df),
         upper = centre + scale * stats::qt(levels[2], df)),
    if (!is.null(thresholds)) list(exceedance = stats::pt((centre - thresholds) / scale, df)))
}
