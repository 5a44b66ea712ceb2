# Rows of a disease map, old or new, and their predictors at each draw.

# The `x`, `offset`, `trials`, `area`, `time`, `cell` and `groups` of the complete `rows` of new
# data, or of the data. New rows need trials, or expected counts, only if they are `counted`.
encode_map_rows <- function(fit, newdata, is_counted = TRUE) {
  design <- check_fit(fit, "areal_bayes")$design
  places <- read_places(newdata %||% design$variables, design$space)
  encoded <- if (is.null(newdata)) {
    list(x = fit$model$x, offset = fit$model$offset, area = design$area_of_row,
         time = design$time_of_row, groups = lapply(design$groups, `[[`, "of_row"),
         trials = fit$model$trials, rows = seq_along(design$rows), total_rows = length(design$rows))
  } else {
    if (!is_counted && has_log_link(fit)) places$columns <- with_any_offset(places$columns, fit)
    locate_rows(read_newdata(design, places), fit, places$columns, is_counted)
  }
  encoded$trials <- encoded$trials %||% rep(1, length(encoded$rows))
  c(encoded, list(cell = encoded$area + length(design$areas) * (encoded$time - 1),
                  wrap = places$wrap))
}

# A risk does not depend on the offset, so columns that only it reads may be absent.
with_any_offset <- function(table, fit) {
  design <- fit$design
  variables <- as.list(attr(design$terms, "variables"))[-1]
  read <- function(at) unlist(lapply(variables[at], all.vars))
  offsets <- attr(design$terms, "offset")
  others <- c(read(-c(1, offsets)), unlist(design$keys), names(table))
  absent <- setdiff(intersect(read(offsets), names(design$variables)), others)
  row <- which.max(rowSums(fit$model$offset))
  table[absent] <- design$variables[rep(row, nrow(table)), absent, drop = FALSE]
  table
}

locate_rows <- function(encoded, fit, table, is_counted) {
  design <- fit$design
  column <- function(name) {
    if (!name %in% names(table)) refuse_missing_column(name, table, "newdata")
    clean_columns(table, name)[[1]]
  }
  keys <- design$keys
  ids <- if (is.null(keys$area)) area_names(table, design) else id_text(column(keys$area))
  area <- match_ids(ids, design$areas)
  unknown <- unique(ids[!is.na(ids) & is.na(area)])
  if (length(unknown) > 0) {
    abort("The fit has no area {.val {unknown}}.", i = "It has {.val {design$areas}}.",
          i = "To predict a new one, add it to the data with a count of NA.")
  }
  time <- if (is.null(keys$time)) list(at = rep(1, nrow(table))) else
    locate_times(fit, column(keys$time))
  groups <- locate_groups(design$groups, table)
  kept <- which(!is.na(Reduce(`+`, groups, area + time$at))[encoded$rows])
  rows <- encoded$rows[kept]
  offset <- matrix(encoded$offset, length(encoded$rows), length(design$responses))
  if (!has_log_link(fit)) check_finite(offset, "The offset", encoded$rows)
  list(x = encoded$x[kept, , drop = FALSE], offset = offset[kept, , drop = FALSE],
       area = area[rows], time = time$at[rows], later = time$later,
       groups = lapply(groups, `[`, rows),
       trials = if (is_counted) read_trials(design, table)[rows], rows = rows,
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

# Response k's `field` in these areas at one time, and its `coefficients` then, by draw.
state_at <- function(fit, encoded, k, time, areas, draws = seq_len(nrow(fit$draws))) {
  model <- fit$model
  times <- max(1, length(fit$design$times))
  if (time > times) {
    state <- encoded$ahead[[time - times]][[k]]
    return(list(field = state$field[, areas, drop = FALSE], coefficients = state$coefficients))
  }
  first <- ((k - 1) * times + time - 1) * length(fit$design$areas)
  terms <- (k - 1) * length(model$terms) + model$term_of[, time]
  list(field = fit$field[draws, first + areas, drop = FALSE],
       coefficients = fit$draws[draws, terms, drop = FALSE])
}

# Response k's linear predictor: a row for each of the `draws`, and a column for each of the `rows`.
predictor_draws <- function(fit, encoded, k, rows, draws = seq_len(nrow(fit$draws))) {
  values <- matrix(encoded$offset[rows, k], length(draws), length(rows), byrow = TRUE)
  for (at in split(seq_along(rows), encoded$time[rows])) {
    state <- state_at(fit, encoded, k, encoded$time[rows[at[1]]], encoded$area[rows[at]], draws)
    values[, at] <- values[, at] + state$field +
      tcrossprod(state$coefficients, encoded$x[rows[at], , drop = FALSE])
  }
  for (g in seq_along(encoded$groups)) {
    effects <- cbind(fit$effects[[k]]$groups[[g]][draws, , drop = FALSE], encoded$fresh[[k]][[g]])
    values <- values + unname(effects[, encoded$groups[[g]][rows], drop = FALSE])
  }
  values
}

# Cuts `items`, which each take this many `numbers`, into runs of about 16 MB.
memory_chunks <- function(items, numbers) {
  split(items, ceiling(cumsum(rep_len(as.numeric(numbers), length(items))) / 2e6))
}

# Stacks the summaries of items that have these `sizes` in rows, a chunk at a time.
stack_summaries <- function(fit, sizes, summarise) {
  chunks <- memory_chunks(seq_along(sizes), sizes * nrow(fit$draws))
  tables <- lapply(cli::cli_progress_along(chunks, "Summarising"),
                   function(k) summarise(chunks[[k]]))
  if (length(tables) == 0) summarise_columns(matrix(0, 1, 0)) else do.call(rbind, tables)
}

# With a `law`, it is new rows that are summarised, and the draws are their means.
summarise_columns <- function(draws, levels = c(0, 1), thresholds = 0, law = NULL) {
  table <- run_rust(rust_disease_summary, draws = draws, levels = levels, law = law,
                    thresholds = rep_len(thresholds, ncol(draws)))
  names <- summary_columns[seq_len(if (nrow(table) > 0) ncol(table) else 6)]
  stats::setNames(as.data.frame(matrix(table, ncol = length(names))), names)
}
