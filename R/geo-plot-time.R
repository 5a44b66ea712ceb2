# Pictures over time: the series of a few places, and a map for each of several times.

# More places than these are a map, and more times than these would leave each map too small.
most_series <- 12
most_maps <- 6

# Adds what a picture needs to a prediction: the `times` of its rows, the `values` by which to know
# those rows again, and the data's `readings` at its places if those are few.
with_series <- function(prediction, table, result, fit) {
  name <- fit$design$space[["time"]]
  if (is.null(name) || isS4(prediction)) {
    return(prediction)
  }
  timed <- list(name = name, times = table[[name]])
  if (is.data.frame(prediction)) timed$values <- lapply(result$columns, `+`, 0)
  places <- result$coordinates
  if (is.data.frame(prediction) && length(places) > 0 && !anyNA(places)) {
    timed$place <- site_numbers(places)
    timed$place <- match(timed$place, unique(timed$place))
    places <- places[!duplicated(timed$place), , drop = FALSE]
    if (nrow(places) <= most_series) timed <- c(timed, readings_at(places, fit))
  }
  attr(prediction, "map")$timed <- timed
  prediction
}

readings_at <- function(places, fit) {
  design <- fit$design
  known <- design$coordinates
  numbers <- site_numbers(rbind(snap_to_sites(places, known), known))
  place <- match(numbers[-seq_len(nrow(places))], numbers[seq_len(nrow(places))])
  rows <- which(!is.na(place))
  labels <- apply(places, 1, function(values) {
    toString(paste(colnames(places), vapply(values, format, "", digits = 5, scientific = 5)))
  })
  # Counts are predicted as rates, and a limit is no reading.
  if (is_of_counts(fit$model)) rows <- integer()
  rows <- setdiff(rows, censored_rows(fit$model))
  list(labels = make.unique(labels),
       readings = data.frame(place = place[rows], value = design$y[rows],
                             time = design$variables[[design$space$time]][rows]))
}

# For the rows of a prediction as it now is: each one's `time`, and any number of its `place`.
prediction_times <- function(x, map) {
  timed <- map$timed
  if (inherits(x, "stars")) {
    axis <- stars_time_axis(x, list(time = timed$name))
    return(if (!is.null(axis)) data.frame(time = stars_cell_times(x, axis)))
  }
  rows <- original_rows(x, timed) %||% abort(
    "This prediction has lost the times of its rows.", i = "Plot it as {.fn predict} gave it."
  )
  table <- data.frame(time = timed$times[rows])
  table$place <- timed[["place"]][rows]
  table
}

is_series <- function(when, timed) {
  !is.null(when$place) && !is.null(timed$labels) &&
    length(unique(when$time)) > max(2, length(unique(when$place)) / 2)
}

# The rows of the times that are drawn, each with its panel as its `slice`.
with_time_slices <- function(table) {
  all <- sort(unique(table[["time"]]))
  if (length(all) < 2) {
    return(table)
  }
  shown <- evenly(all, most_maps)
  if (length(shown) < length(all)) {
    inform("Drawing {length(shown)} of the {length(all)} times.",
           i = "Predict those that you want.")
  }
  labels <- make.unique(trimws(format(shown)))
  table$slice <- factor(labels[match(table$time, shown)], labels)
  table[!is.na(table$slice), ]
}

refuse_solid_times <- function() {
  abort("Maps of three coordinates at several times are not built.", i = "Predict one time.")
}

plot_series <- function(table, map) {
  timed <- map$timed
  readings <- timed$readings
  readings <- readings[readings$place %in% table$place & readings$time >= min(table$time) &
                         readings$time <= max(table$time), ]
  named <- function(rows) {
    replace(rows, "place", list(factor(rows$place, seq_along(timed$labels), timed$labels)))
  }
  marks <- if (nrow(readings) > 0) {
    ggplot2::geom_point(ggplot2::aes(y = .data$value), named(readings),
                        size = min(1, 8 / sqrt(length(unique(table$time)))))
  }
  ggplot2::ggplot(named(table), ggplot2::aes(.data$time)) +
    ggplot2::geom_ribbon(ggplot2::aes(ymin = .data$lower, ymax = .data$upper), fill = ink$main,
                         alpha = 0.2) +
    ggplot2::geom_line(ggplot2::aes(y = .data$estimate), colour = ink$main, linewidth = 0.4) +
    list(marks) +
    ggplot2::facet_wrap("place", ncol = ceiling(length(unique(table$place)) / 4)) +
    ggplot2::labs(x = timed$name, y = map$response,
                  caption = paste0("Line and band: the prediction and its interval.",
                                   if (!is.null(marks)) " Dots: the readings.")) +
    theme_objspatial()
}

# The sites of some `rows` of the data, at their own times and in their gaps.
plot_stations <- function(fit, rows) {
  design <- fit$design
  name <- design$space$time
  numbers <- site_numbers(fit$model$sites)
  table <- stored_table(design)
  # A picture shows no more times than these.
  all <- evenly(sort(unique(table[[name]])), 1000)
  covariates <- setdiff(names(design$variables), c(name, all.vars(design$terms[[2]])))
  series <- lapply(chosen_stations(rows, numbers, design), function(site) {
    own <- which(numbers == site)
    is_steady <- length(covariates) == 0 ||
      nrow(unique(design$variables[own, covariates, drop = FALSE])) == 1
    gaps <- if (is_steady) all[!all %in% table[[name]][own]] else all[0]
    filled <- table[c(own, rep(own[1], length(gaps))), , drop = FALSE]
    filled[[name]] <- c(table[[name]][own], gaps)
    structure(filled, is_steady = is_steady)
  })
  if (!all(vapply(series, attr, TRUE, "is_steady"))) {
    inform("Covariates or groups change over time, so the gaps are not filled.",
           i = "Give {.fn predict} their values there, and plot its result.")
  }
  new <- do.call(rbind, series)
  predicted <- suppressMessages(predict(fit, new))
  map <- attr(predicted, "map")
  plot_series(data.frame(result_columns(predicted), prediction_times(predicted, map)), map)
}

# By default the station with the fewest readings, that with the most, and one between.
chosen_stations <- function(rows, numbers, design) {
  if (is.null(rows)) {
    counts <- tabulate(numbers)
    return(evenly(order(counts)[sort(counts) > 1], 3))
  }
  sites <- if (is.numeric(rows)) unique(numbers[match(rows, design$rows)])
  if (!length(sites) %in% seq_len(most_series) || anyNA(sites)) {
    refuse_argument(rows, "rows", paste("numbers of rows that the fit used, at up to", most_series,
                                        "sites"))
  }
  sites
}
