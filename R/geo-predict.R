#' Predict at new sites
#'
#' For a Bayesian fit each predictive law is a mixture over the posterior, so its interval carries
#' the uncertainty of every parameter. For a likelihood fit it is universal kriging at the
#' estimates. The result is deterministic. Sites that lie further outside the data than the data are
#' wide get a message.
#'
#' @section Averages over polygons and cells:
#' `support = "block"` predicts the average over each polygon, or over each cell of a grid. It is
#' less uncertain than the value at any one point, and the nugget averages out of it. Each block
#' stands as a grid of weighted points, which is finer where the data are denser.
#'
#' With a `transform` the average is of the response in its own units, and for [geo_glm()] it is of
#' the probability or the rate, so it comes from joint draws. After a transformation,
#' `type = "response"` includes what a normal nugget adds to the mean. Draws also serve
#' for a block that holds many sites of a fit with the [Vecchia approximation][approx_vecchia]. They
#' have a seed of their own, so a call always gives the same result. Their error in the estimate is
#' `sd / sqrt(draws)`, and about three times that in the limits.
#'
#' A covariate is read from `covariates` at each point. One that is only in `newdata` is taken to be
#' constant within each block. A block that `covariates` covers in part is averaged over that part,
#' with a message.
#'
#' @section Rasters larger than memory:
#' With `filename`, a raster is read, predicted and written a few rows at a time, and memory does
#' not grow with its size. The file gets its name only when it is complete. Until then it is
#' `filename` with an ending `.part`, which is deleted after an error or an interrupt. A
#' [future plan][future::plan] shares each batch of rows among its workers.
#'
#' @param object A fit from [geo_bayes()], [geo_glm()] or [geo_ml()].
#' @param newdata A data frame, an sf or sfc object, a stars grid or a terra raster, with the
#'   coordinates and covariates. Another reference system is transformed. A grid cell that is
#'   missing in every layer is skipped, but a fit to a grid fills the gaps in its own response. A
#'   cell with a class that the fit has not seen, or with a term such as `log(0)`, is `NA`, with a
#'   message. Units and time differences are converted to those of the data. `NULL` predicts at the
#'   data's own sites. `terra::interpolate()` takes a fit too.
#'   After a fit to a geometry, a data frame needs one column for each axis, in the data's reference
#'   system: `x` and `y`, `east` and `north`, `lon` and `lat`, or the names of an sp object's axes.
#' @param level A probability, the level of the equal-tailed intervals.
#' @param type `"response"` for a new observation, or `"signal"` to leave the nugget out. Counts
#'   also have `"link"`: see [geo_glm()].
#' @param threshold `NULL`, or up to 20 numbers, or one for each row, whose probability of being
#'   exceeded is wanted. A list of numbers is never read as one for each row. Like every result a
#'   threshold is on the scale of the response in the formula, such as `log(y)`.
#'   One that seems to be on another scale gets a message. A unit is converted to the response's.
#' @param ... Must be empty.
#' @param support `"point"`, for which a polygon or a cell stands for its centre, or `"block"` for
#'   its average.
#' @param covariates For `support = "block"`: `NULL`, or the covariates as a terra raster, a stars
#'   or sp grid, or a data frame or sf points on a regular grid.
#' @param draws A whole number of joint draws, for the block averages that need them.
#' @param filename `NULL`, or the path of a GeoTIFF to write, if `newdata` is a terra raster or a
#'   stars grid. The result then reads from that file.
#' @param overwrite `TRUE` to replace an existing file.
#' @param times For a fit with [time][time_and_groups]: `NULL`, or times of the same class as the
#'   data's, at each of which to predict all of `newdata`. A table gains rows and the column of
#'   times, a stars grid a dimension, and a raster a layer for each result and time.
#' @returns One row for each row of `newdata`, in its order, with the columns `estimate` (the mean),
#'   `sd`, `lower` and `upper`, and `exceedance` if there is a threshold. Several give a column
#'   each, such as `exceedance_50`. A fit with a `transform`
#'   adds `median`: see [transform_boxcox()]. A row with a missing input is `NA`.
#'   An sf, stars or terra object gives the same class. [plot()][plot.geo_prediction] draws
#'   the maps.
#' @examples
#' fit <- geo_bayes(calcium ~ altitude + area, soil_calcium[1:158, ], ~ east + north)
#' predict(fit, soil_calcium[159:163, ], threshold = 50)
#' predict(fit, soil_calcium[159:163, ], type = "signal")
#' @examplesIf requireNamespace("sf", quietly = TRUE)
#' flat <- geo_bayes(calcium ~ 1, soil_calcium, ~ east + north)
#' corners <- sf::st_bbox(c(xmin = 5300, ymin = 5000, xmax = 5700, ymax = 5400))
#' predict(flat, sf::st_make_grid(corners, n = 2), support = "block", threshold = list(50, 60))
#' @export
predict.geo_fit <- function(object, newdata = NULL, level = 0.95, type = "response",
                            threshold = NULL, ..., support = "point", covariates = NULL,
                            draws = 2000, filename = NULL, overwrite = FALSE, times = NULL) {
  check_dots(...)
  design <- check_fit(object)$design
  if (!is.null(times)) newdata <- at_times(newdata, times, design)
  result <- predict_average(list(object), 1, newdata, level, type, threshold,
                            read_support(support, covariates, draws),
                            read_filename(filename, overwrite))
  if (is.null(times)) result else with_times(result, newdata, design)
}

# `blocks` and `file` are NULL for points, and for a result in memory.
predict_average <- function(fits, weights, newdata, level, type, threshold, blocks = NULL,
                            file = NULL) {
  request <- c(read_type(type, fits), list(quantiles = interval_ends(level)))
  if (request$with_nugget && is.null(blocks)) report_new_readings(fits)
  design <- predicted_design(fits[[1]], request)
  shown <- replace(fits[[1]], "design", list(design))
  if (has_transform(fits) && !isTRUE(request$is_link)) request$quantiles$median <- 0.5
  if (!is.null(blocks)) blocks$covariates <- read_covariates(blocks$covariates, fits)
  predict_columns <- function(places, thresholds) {
    request$thresholds <- thresholds
    result <- without_repeats(if (is.null(blocks)) {
      predict_points(fits, weights, places, request, is_own = is.null(newdata))
    } else {
      predict_blocks(fits, weights, places, request, blocks)
    })
    is_negative <- any(result$columns$lower < 0, na.rm = TRUE)
    if (is_negative && all(vapply(fits, is_skewed_and_positive, TRUE))) {
      inform("{.field {design$response}} {negative_intervals}")
    }
    result
  }
  if (!is.null(file)) {
    check_file_has_one_time(newdata, design$space)
    return(predict_to_file(newdata, file, shown, threshold, predict_columns))
  }
  places <- read_places(newdata %||% design$variables, design$space)
  report_skipped_gaps(places, fits[[1]]$design)
  thresholds <- read_threshold_set(threshold, nrow(places$columns), shown)
  result <- predict_columns(places, thresholds)
  new_prediction(places$wrap(result$columns), result$coordinates, design, thresholds,
                 is_average = !is.null(blocks)) |>
    with_series(places$columns, result, shown)
}

# A link is one too.
has_transform <- function(fits) {
  any(vapply(fits, function(fit) !is.null(fit$model$transform) || is_of_counts(fit$model), TRUE))
}

predict_points <- function(fits, weights, places, request, is_own) {
  encodings <- lapply(fits, function(fit) {
    fit$design$space$can_average <- TRUE
    if (is_own) encode_own(fit) else read_newdata(fit$design, places)
  })
  list(columns = predict_encoded(fits, weights, encodings, request),
       coordinates = encodings[[1]]$coordinates)
}

# The core names each column of quantiles as it is asked to.
interval_ends <- function(level) {
  stats::setNames(as.list(tails(check_level(level))), c("lower", "upper"))
}

# Only counts have `is_link`. Their noise belongs to a simulated count, and not to a predicted rate.
read_type <- function(type, fits, is_drawn = FALSE) {
  has_link <- is_of_counts(fits[[1]]$model)
  check_choice(type, c("response", if (has_link) "link", "signal"))
  with_nugget <- type == "response" && (is_drawn || !has_link)
  list(with_nugget = with_nugget, is_link = if (has_link) type == "link")
}

# The design, with the name and the values of what is predicted, for labels and thresholds.
predicted_design <- function(fit, request) {
  design <- fit$design
  if (is.null(request$is_link)) {
    return(design)
  }
  is_poisson <- fit$model$law$name == "poisson"
  kind <- if (request$is_link) "link" else if (is_poisson) "mean" else "probability"
  design$response <- paste(kind, "of", design$response)
  design$y <- if (kind == "probability") 0:1 else NA
  design
}

# The data's own rows, as `read_newdata()` would give them.
encode_own <- function(fit) {
  list(sites = fit$model$sites, x = fit$model$x, offset = fit$design$offset, y = fit$design$y,
       rows = seq_len(nobs(fit)), total_rows = nobs(fit), coordinates = fit$design$coordinates,
       tags = fit$model$tags)
}

# What the core needs to predict the given rows of an encoding.
weighted_fit <- function(fit, encoded, rows = encoded$rows, weight = 1) {
  at <- match(rows, encoded$rows)
  sites <- encoded$sites[at, , drop = FALSE]
  if (is_learned(fit$model, "site")) sites <- snap_to_sites(sites, fit$model$sites)
  list(model = fit$model, rule = current_rule(fit$rule), weight = weight,
       sites = sites, tags = encoded$tags[at, , drop = FALSE], x = encoded$x[at, , drop = FALSE],
       offset = encoded$offset[at], readings = take_readings(encoded$readings, at))
}

# A column for each result, with NA in the rows that some encoding lacks.
predict_encoded <- function(fits, weights, encodings, request) {
  rows <- Reduce(intersect, lapply(encodings, `[[`, "rows"))
  columns <- list()
  tiles <- split_evenly(length(rows), most = tile_size(fits[[1]]))
  if (length(rows) == 0) tiles <- list(integer())
  new_tile <- function(tile) {
    request$fits <- Map(weighted_fit, fits, encodings, list(rows[tile]), weights)
    request$thresholds <- thresholds_at(request$thresholds, rows[tile])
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

# A tile repeats the work on the data, so large data get large tiles.
tile_size <- function(fit) {
  max(2.5e5, length(fit$model$y))
}

predict_tile <- function(tile) {
  models <- lapply(tile$fits, `[[`, "model")
  run_rust(rust_geo_predict, fits = unname(tile$fits), with_nugget = tile$with_nugget,
           quantiles = tile$quantiles, observed = tile$observed, is_link = tile$is_link,
           thresholds = if (length(tile$thresholds) > 0) tile$thresholds,
           shortest = tile$shortest, explain = explain_failure(models[[1]]),
           most_threads = min(vapply(models, threads_that_fit, 1)))
}
