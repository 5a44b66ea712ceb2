#' Predict at new sites
#'
#' For a Bayesian fit each predictive law is a mixture over the posterior, so its interval carries
#' the uncertainty of every parameter. For a likelihood fit it is universal kriging at the
#' estimates. The result is deterministic. Sites that lie further outside the data than the data are
#' wide get a message.
#'
#' @param object A fit from [geo_bayes()] or [geo_ml()].
#' @param newdata A data frame, an sf or sfc object, a stars grid or a terra raster, with the
#'   coordinates and covariates. Another reference system is transformed. A grid cell that is
#'   missing in every layer is skipped. One with a class that the fit has not seen, or with a term
#'   such as `log(0)`, is `NA`, with a message. Units and time differences are converted to those of
#'   the data. `NULL` predicts at the data's own sites. `terra::interpolate()` takes a fit too.
#'   After a fit to a geometry, a data frame needs one column for each axis, in the data's reference
#'   system: `x` and `y`, `east` and `north`, `lon` and `lat`, or the names of an sp object's axes.
#' @param level A probability, the level of the equal-tailed intervals.
#' @param type `"response"` for a new observation, or `"signal"` to leave the nugget out.
#' @param threshold `NULL`, or a number, or one for each row, whose probability of being exceeded is
#'   wanted. Like every result it is on the scale of the response in the formula, such as `log(y)`.
#'   One that seems to be on another scale gets a message. A unit is converted to the response's.
#' @param ... Must be empty.
#' @returns One row for each row of `newdata`, in its order, with the columns `estimate` (the mean),
#'   `sd`, `lower` and `upper`, and `exceedance` if there is a threshold. A fit with a `transform`
#'   adds `median`: see [transform_boxcox()]. A row with a missing input is `NA`.
#'   An sf, stars or terra object gives the same class. [plot()][plot.geo_prediction] draws
#'   the maps.
#' @examples
#' fit <- geo_bayes(calcium ~ altitude + area, soil_calcium[1:158, ], ~ east + north)
#' predict(fit, soil_calcium[159:163, ], threshold = 50)
#' predict(fit, soil_calcium[159:163, ], type = "signal")
#' @export
predict.geo_fit <- function(object, newdata = NULL, level = 0.95, type = "response",
                            threshold = NULL, ...) {
  check_dots(...)
  predict_average(list(check_fit(object)), 1, newdata, level, type, threshold)
}

predict_average <- function(fits, weights, newdata, level, type, threshold) {
  request <- list(with_nugget = wants_nugget(type), quantiles = interval_ends(level))
  design <- fits[[1]]$design
  if (!all(vapply(fits, function(fit) is.null(fit$model$transform), TRUE))) {
    request$quantiles$median <- 0.5
  }
  places <- if (is.null(newdata)) {
    read_places(design$variables, design$space)
  } else {
    read_places(newdata, design$space)
  }
  request$thresholds <- read_threshold(threshold, nrow(places$columns), fits[[1]])
  encodings <- without_repeats(lapply(fits, function(fit) {
    if (is.null(newdata)) encode_own(fit) else read_newdata(fit$design, places)
  }))
  columns <- predict_encoded(fits, weights, encodings, request)
  if (any(columns$lower < 0, na.rm = TRUE) && all(vapply(fits, is_skewed_and_positive, TRUE))) {
    inform("{.field {design$response}} {negative_intervals}")
  }
  new_prediction(places$wrap(columns), encodings[[1]]$coordinates, design, request$thresholds)
}

# The core names each column of quantiles as it is asked to.
interval_ends <- function(level) {
  stats::setNames(as.list(tails(check_level(level))), c("lower", "upper"))
}

wants_nugget <- function(type) {
  check_choice(type, c("response", "signal")) == "response"
}

# The data's own rows, as `read_newdata()` would give them.
encode_own <- function(fit) {
  list(sites = fit$model$sites, x = fit$model$x, offset = fit$design$offset, y = fit$design$y,
       rows = seq_len(nobs(fit)), total_rows = nobs(fit), coordinates = fit$design$coordinates)
}

# What the core needs to predict the given rows of an encoding.
weighted_fit <- function(fit, encoded, rows = encoded$rows, weight = 1) {
  at <- match(rows, encoded$rows)
  list(model = fit$model, rule = current_rule(fit$rule), weight = weight,
       sites = encoded$sites[at, , drop = FALSE], x = encoded$x[at, , drop = FALSE],
       offset = encoded$offset[at])
}

# A column for each result, with NA in the rows that some encoding lacks.
predict_encoded <- function(fits, weights, encodings, request) {
  rows <- Reduce(intersect, lapply(encodings, `[[`, "rows"))
  columns <- list()
  # A tile repeats the work on the data, so large data get large tiles.
  tiles <- split_evenly(length(rows), most = max(2.5e5, length(fits[[1]]$model$y)))
  if (length(rows) == 0) tiles <- list(integer())
  new_tile <- function(tile) {
    request$fits <- Map(weighted_fit, fits, encodings, list(rows[tile]), weights)
    request$thresholds <- request$thresholds[rows[tile]]
    request$observed <- request$observed[rows[tile]]
    request
  }
  # Only as many tiles exist at a time as there are workers.
  batches <- split(tiles, ceiling(seq_along(tiles) / worker_count()))
  # A bar takes longer to start than a few rows take to predict.
  if (length(batches) > 1) cli::cli_progress_bar("Predicting", total = length(batches))
  for (batch in batches) {
    tables <- map_workers(lapply(batch, new_tile), predict_tile, label = "Predicting")
    table <- do.call(rbind, tables)
    for (name in colnames(table)) {
      if (is.null(columns[[name]])) columns[[name]] <- rep(NA_real_, encodings[[1]]$total_rows)
      columns[[name]][rows[unlist(batch)]] <- table[, name]
    }
    if (length(batches) > 1) cli::cli_progress_update()
  }
  columns
}

predict_tile <- function(tile) {
  models <- lapply(tile$fits, `[[`, "model")
  run_rust(rust_geo_predict, fits = unname(tile$fits), with_nugget = tile$with_nugget,
           quantiles = tile$quantiles, thresholds = tile$thresholds, observed = tile$observed,
           shortest = tile$shortest, explain = explain_failure(models[[1]]),
           most_threads = min(vapply(models, threads_that_fit, 1)))
}

response_label <- function(design) {
  with_unit(design$response, design$units[[design$response]])
}

with_unit <- function(label, unit) {
  if (is.null(unit)) label else paste0(label, " (", unit, ")")
}
