#' Relative risks and predicted counts
#'
#' `areal_risk()` is the table of a disease map: the relative risk of each area at each time. Where
#' an area has several rows, it is their fitted counts over their expected ones.
#'
#' That risk includes the covariates' effects. With age as a covariate, an area of old people has a
#' high one, even if its rates at each age are the usual. `net = TRUE` gives the exponential of the
#' area's own effect: its risk relative to a typical area with the same covariates, at that time.
#'
#' With no offset, or the log of a population, a risk is a rate, and so is `threshold`. A message
#' then gives the overall rate, if the threshold is far from it. A net risk is always relative.
#'
#' `predict()` works row by row. It gives the law of a new count, which is how a missing one is
#' predicted, or the row's risk.
#'
#' @inheritParams predict.geo_fit
#' @param fit,object A fit from [areal_bayes()].
#' @param newdata Rows of areas and times that the fit has, or `NULL` for the data. Without an
#'   `area` column in the fit, the areas are found by row name, or else the rows must be
#'   those of the data in their order.
#' @param type `"response"` for a count, or `"risk"`.
#' @param threshold The number whose probability of being exceeded is wanted. For `predict()` it may
#'   be `NULL`, one for each row, or a vector with one named for each response.
#' @param net `TRUE` for the risk net of the intercept and the covariates, or `FALSE`.
#' @returns Both have `estimate` (the posterior mean), `sd`, `lower`, `upper` and `exceedance`.
#'
#' * `areal_risk()` has a row for each `area`, `time` and `response`, where there are several, and
#'   adds the `observed` and `expected` counts. It is an sf object if the fit has polygons.
#' * `predict()` has a row for each row. With several responses it has columns for each, such as
#'   `estimate_y1`. sf in gives sf out.
#' @examples
#' herds <- data.frame(herd = rep(1:6, each = 2), animals = 40,
#'                     cases = c(2, 3, 0, 1, 9, 7, 4, NA, 1, 2, 5, 3))
#' herds$expected <- expected_counts(herds$cases, herds$animals)
#' fit <- areal_bayes(cases ~ offset(log(expected)), herds, field = "iid", area = ~ herd)
#' areal_risk(fit, threshold = 1.5)
#' predict(fit)[8, ]
#' @export
areal_risk <- function(fit, level = 0.95, threshold = 1, net = FALSE) {
  check_fit(fit, "areal_bayes")
  levels <- tails(check_level(level))
  threshold <- check_number(threshold)
  if (!check_flag(net)) report_rates(fit, threshold)
  risk_table(fit, levels, threshold, net)
}

# Each response's cases for one unit of the offset's scale.
crude_rates <- function(model) {
  colSums(model$y, na.rm = TRUE) / colSums(exp(model$offset) * !is.na(model$y))
}

# Whether the offset is the log of expected counts, rather than of a population.
is_relative <- function(fit) {
  !is.null(attr(fit$design$terms, "offset")) && all(abs(log(crude_rates(fit$model))) < log(5))
}

report_rates <- function(fit, threshold) {
  rates <- crude_rates(fit$model)
  if (is_relative(fit) || any(abs(log(outer(threshold, rates, `/`))) < log(5), na.rm = TRUE)) {
    return(invisible())
  }
  inform("The offset is not the log of expected counts, so these risks are rates, and so is
          {.arg threshold}. The overall rate is {signif(rates, 3)}.",
         i = "Give {.arg threshold} on that scale. For relative risks, net of any covariates such
              as age, use {.code areal_risk(net = TRUE)}.")
}

risk_table <- function(fit, levels, threshold, net) {
  design <- fit$design
  encoded <- encode_counts(fit, NULL)
  for (note in count_notes(fit)) warn(note)
  cells <- split(seq_along(encoded$cell), encoded$cell)
  first <- vapply(cells, `[`, 1L, 1)
  table <- do.call(rbind, lapply(seq_along(design$responses), function(k) {
    expected <- rowsum(exp(encoded$offset[, k]), encoded$cell)[, 1]
    # The rows of an area with no people count equally.
    encoded$offset[unlist(cells[expected == 0]), k] <- 0
    totals <- rowsum(exp(encoded$offset[, k]), encoded$cell)[, 1]
    laws <- in_chunks(fit, lengths(cells), function(chunk) {
      if (net) {
        return(summarise_draws(exp(field_draws(fit, encoded, k, first[chunk])), levels, threshold))
      }
      rows <- unlist(cells[chunk], use.names = FALSE)
      means <- exp(log_means(fit, encoded, k, rows))
      if (length(rows) > length(chunk)) means <- t(rowsum(t(means), encoded$cell[rows]))
      summarise_draws(means / rep(totals[chunk], each = nrow(means)), levels, threshold)
    })
    labels <- list(area = design$variables[first, design$keys$area],
                   time = design$times[encoded$time[first]], response = design$responses[k])
    if (is.null(design$keys$area)) labels$area <- design$areas[design$area_of_row[first]]
    data.frame(labels[c(TRUE, !is.null(design$times), length(design$responses) > 1)],
               observed = rowsum(fit$model$y[, k], encoded$cell)[, 1], expected = expected,
               laws[1:5],
               row.names = NULL)
  }))
  if (is.null(design$geometry)) {
    return(table)
  }
  need_package("sf", "to give an sf object")
  sf::st_set_geometry(table, design$geometry[rep_len(design$area_of_row[first], nrow(table))])
}

#' @rdname areal_risk
#' @export
predict.areal_bayes <- function(object, newdata = NULL, level = 0.95, type = "response",
                                threshold = NULL, ...) {
  check_dots(...)
  is_count <- check_choice(type, c("response", "risk")) == "response"
  levels <- tails(check_level(level))
  encoded <- encode_counts(object, newdata)
  thresholds <- read_thresholds(threshold, encoded$total_rows, object$design$responses)
  if (!is_count) {
    encoded$offset[] <- 0
    if (!is.null(threshold)) report_rates(object, pmax(0, unique(c(thresholds))))
  }
  encoded$wrap(for_each_response(object$design, function(k) {
    laws <- in_chunks(object, rep(1, length(encoded$rows)), function(rows) {
      summarise_draws(exp(log_means(object, encoded, k, rows)), levels,
                      thresholds[encoded$rows[rows], k] %||% -1,
                      if (is_count) "counts" else "draws")
    })
    lapply(laws[seq_len(4 + !is.null(threshold))], pad_rows, encoded)
  }))
}

# The `x`, `offset`, `time` and `cell` of the complete `rows` of new data, or of the data.
encode_counts <- function(fit, newdata) {
  design <- check_fit(fit, "areal_bayes")$design
  places <- read_places(newdata %||% design$variables, design$space)
  encoded <- if (is.null(newdata)) {
    list(x = fit$model$x, offset = fit$model$offset, area = design$area_of_row,
         time = design$time_of_row, rows = seq_along(design$rows), total_rows = length(design$rows))
  } else {
    locate_rows(read_newdata(design, places), design, places$columns)
  }
  c(encoded, list(cell = encoded$area + length(design$areas) * (encoded$time - 1),
                  wrap = places$wrap))
}

locate_rows <- function(encoded, design, table) {
  find <- function(values, known, what) {
    at <- match_ids(values, known)
    unknown <- unique(values[!is.na(values) & is.na(at)])
    if (length(unknown) > 0) {
      abort("The fit has no {what} {.val {unknown}}.",
            i = "It has {.val {known}}.",
            i = if (what == "area") "To predict a new one, add it to the data with a count of NA.")
    }
    at[encoded$rows]
  }
  text_of <- function(name, as_text) {
    if (!name %in% names(table)) refuse_missing_column(name, table, "newdata")
    column <- clean_columns(table, name)[[1]]
    replace(as_text(column), is.na(column), NA)
  }
  keys <- design$keys
  area <- find(if (is.null(keys$area)) area_names(table, design) else text_of(keys$area, id_text),
               design$areas, "area")
  time <- if (is.null(keys$time)) 1 else
    find(text_of(keys$time, time_text), time_text(design$times), "time")
  kept <- which(!is.na(area + time))
  offset <- matrix(encoded$offset, length(encoded$rows), length(design$responses))
  list(x = encoded$x[kept, , drop = FALSE], offset = offset[kept, , drop = FALSE],
       area = area[kept], time = rep_len(time, length(area))[kept], rows = encoded$rows[kept],
       total_rows = encoded$total_rows)
}

# The fit's name for each row's area. A table that numbers its rows afresh, as a tibble does, must
# have all the data's rows.
area_names <- function(table, design) {
  old <- design$variables
  names <- row.names(table)
  is_fresh <- .row_names_info(table) < 0
  is_whole <- nrow(table) == design$total_rows
  rows <- if (is_whole) unlabelled_rows(old, take_rows(table, design$rows), is_fresh)
  if (identical(rows, NA) || (is_fresh && !is_whole)) {
    abort("{.arg newdata} does not say which areas its rows are.",
          i = "Give all the data's rows in order, or fit with ids, as in {.code area = ~ id}.")
  }
  if (is_whole && !anyNA(rows)) names[design$rows] <- row.names(old)[rows]
  names
}

field_draws <- function(fit, encoded, k, rows, draws = seq_len(nrow(fit$draws))) {
  cells <- ncol(fit$field) / ncol(fit$model$y)
  fit$field[draws, (k - 1) * cells + encoded$cell[rows], drop = FALSE]
}

# Response k's log mean: a row for each of the `draws`, and a column for each of the `rows`.
log_means <- function(fit, encoded, k, rows, draws = seq_len(nrow(fit$draws))) {
  model <- fit$model
  values <- field_draws(fit, encoded, k, rows, draws) +
    rep(encoded$offset[rows, k], each = length(draws))
  for (at in split(seq_along(rows), encoded$time[rows])) {
    terms <- (k - 1) * length(model$terms) + model$term_of[, encoded$time[rows[at[1]]]]
    values[, at] <- values[, at] +
      tcrossprod(fit$draws[draws, terms, drop = FALSE], encoded$x[rows[at], , drop = FALSE])
  }
  values
}

# Stacks the summaries of items that have these `sizes` in rows, a few million numbers at a time.
in_chunks <- function(fit, sizes, summarise) {
  chunks <- split(seq_along(sizes), ceiling(cumsum(sizes) * nrow(fit$draws) / 2e6))
  tables <- lapply(cli::cli_progress_along(chunks, "Summarising"),
                   function(k) summarise(chunks[[k]]))
  if (length(tables) == 0) summarise_draws(matrix(0, 1, 0)) else do.call(rbind, tables)
}

summarise_draws <- function(draws, levels = c(0, 1), thresholds = 0, of = "draws") {
  table <- run_rust(rust_disease_summary, draws = draws, levels = levels, of = of,
                    thresholds = rep_len(thresholds, ncol(draws)))
  names <- summary_columns[seq_len(if (nrow(table) > 0) ncol(table) else 6)]
  stats::setNames(as.data.frame(matrix(table, ncol = length(names))), names)
}

#' @rdname areal_bayes_methods
#' @export
simulate.areal_bayes <- function(object, nsim = 1, seed = NULL, newdata = NULL, ...) {
  check_dots(...)
  seed <- local_seed(seed)
  encoded <- encode_counts(object, newdata)
  check_replicates(nsim, encoded$total_rows * ncol(object$model$y))
  draws <- choose_draws(object, nsim)
  encoded$wrap(for_each_response(object$design, function(k) {
    means <- t(exp(log_means(object, encoded, k, seq_along(encoded$rows), draws)))
    replicate_columns(matrix(stats::rpois(length(means), means), ncol = nsim), encoded$rows,
                      encoded$total_rows)
  })) |>
    with_seed_record(seed)
}
