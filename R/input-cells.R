# The cells of a grid as new rows. One that cannot be predicted is NA, and does not stop the map.

# As `new_frame()`, with NA for each unseen class and each value that is not finite.
grid_frame <- function(terms, table, design, source) {
  raw <- blank_cells(table, list())
  made <- blank_cells(new_frame(terms, raw$table, design), design$levels)
  faults <- c(raw$faults, made$faults)
  if (length(faults) == 0) {
    return(made$table)
  }
  names(faults) <- rep("x", length(faults))
  if (!isTRUE(source$is_block) && !any(stats::complete.cases(made$table))) {
    abort("No cell of {.arg newdata} can be predicted.", faults,
          i = "Give its layers the classes and the scale of the data.")
  }
  inform("The result is NA in some cells of {.arg newdata}.", faults)
  made$table
}

blank_cells <- function(table, levels) {
  faults <- character()
  for (name in names(table)) {
    column <- table[[name]]
    has_classes <- !is.null(levels[[name]])
    if (!has_classes && !is.double(column)) next
    is_bad <- if (has_classes) is_unseen(column, levels[[name]]) else
      is.infinite(column) | is.nan(column)
    if (!any(is_bad)) next
    unseen <- unique(as.character(column[is_bad])) # nolint: object_usage_linter.
    count <- sum(rowSums(as.matrix(is_bad)) > 0) # nolint: object_usage_linter.
    faults <- c(faults, escape_braces(cli::format_inline(if (has_classes) {
      "The fit has not seen {.field {name}} = {.val {unseen}}, which is in {count} cell{?s}."
    } else {
      "{.field {name}} is infinite or NaN in {count} cell{?s}."
    })))
    table[[name]][is_bad] <- NA
  }
  list(table = table, faults = faults)
}

# `terra::interpolate()` and `terra::predict()` hand over blocks of a raster as plain tables. Their
# own arguments say which columns are the cells' centres, and in which reference system.
read_terra_block <- function(source, space, arg) {
  frame <- terra_frame()
  if (is.null(frame)) {
    return(source)
  }
  source$is_grid <- source$is_block <- TRUE
  # A model without places has no columns to lack.
  if (!is.null(space$axes) && all(space$columns %in% names(source$columns))) {
    return(source)
  }
  axes <- intersect(frame$xyNames, names(source$columns))
  if (length(axes) != 2) {
    abort("{.fn terra::predict} does not say where the cells are.",
          i = "Use {.fn terra::interpolate}, or {.code predict(fit, raster)}.")
  }
  source$crs <- grid_crs(terra::crs(frame$object))
  source$centres <- project_centres(unname(as.matrix(source$columns[axes])), source$crs, space, arg)
  source$columns[axes] <- NULL
  source
}

# The frame of a caller that applies a model to a raster, or NULL.
terra_frame <- function() {
  for (generation in seq_len(sys.nframe() * isNamespaceLoaded("terra"))) {
    frame <- parent.frame(generation)
    if (identical(topenv(frame), asNamespace("terra")) &&
          all(c("object", "model") %in% names(frame)) && inherits(frame$object, "SpatRaster")) {
      return(frame)
    }
  }
}

# The sides of a cell if the sites fill much of a regular grid, or else NULL.
cell_size <- function(x, y) {
  steps <- lapply(list(x, y), function(values) diff(sort(unique(values))))
  if (any(lengths(steps) < 2)) {
    return(NULL)
  }
  size <- vapply(steps, min, 1)
  ratios <- c(steps[[1]] / size[1], steps[[2]] / size[2])
  cells <- prod(vapply(steps, sum, 1) / size + 1)
  if (all(abs(ratios - round(ratios)) < 1e-4) && cells < 20 * length(x)) size
}
