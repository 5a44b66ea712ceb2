# Places to predict at several times: grids with times of their own, and any places repeated.

# The name of the one dimension of a stars grid that holds the times of a fit, or NULL.
stars_time_axis <- function(grid, space) {
  axes <- attr(stars::st_dimensions(grid), "raster")$dimensions
  others <- setdiff(names(dim(grid)), axes)
  if (is.null(space[["time"]]) || anyNA(axes) || space$time %in% names(grid)) {
    return(NULL)
  }
  is_dated <- function(name) inherits(stars_times(grid, name), c("Date", "POSIXct"))
  found <- Filter(function(name) name %in% c(space$time, "time") || is_dated(name), others)
  if (length(found) == 1) found
}

# A time is the start of its step, as it was written.
stars_times <- function(grid, axis) {
  stars::st_get_dimension_values(grid, axis, center = FALSE)
}

# The time of each cell.
stars_cell_times <- function(grid, axis) {
  stars_times(grid, axis)[slice.index(array(0, dim(grid)), match(axis, names(dim(grid))))]
}

has_layer_times <- function(grid, space) {
  !is.null(space[["time"]]) && !space$time %in% names(grid) && !all(is.na(terra::time(grid)))
}

# A row for each cell at each time. A layer's variable is its name, less any number or date at the
# end. A layer with no time holds at all of them.
read_timed_raster <- function(grid, space, arg) {
  stamps <- terra::time(grid)
  times <- unique(stamps[!is.na(stamps)])
  variables <- names(grid)
  variables[!is.na(stamps)] <- sub("[_.][0-9][-0-9_.: ]*$", "", variables[!is.na(stamps)])
  values <- if (terra::hasValues(grid)) terra::values(grid, dataframe = TRUE)
  stack <- function(own) {
    layers <- own[match(times, stamps[own]) %|% match(TRUE, is.na(stamps[own]))]
    if (!anyNA(layers)) do.call(c, unname(as.list(values[layers])))
  }
  layers <- if (!is.null(values)) lapply(split(seq_along(variables), variables), stack)
  cells <- seq_len(terra::ncell(grid))
  centres <- terra::xyFromCell(grid, rep(cells, length(times)))
  source <- grid_source(Filter(Negate(is.null), layers), centres, terra::crs(grid), space, arg)
  source$columns[[space$time]] <- rep(times, each = length(cells))
  source$cells$size <- terra::res(grid)
  source$wrap <- function(columns) {
    result <- terra::rast(grid, nlyrs = length(columns) * length(times))
    result <- terra::setValues(result, matrix(unlist(columns, use.names = FALSE), length(cells)))
    names(result) <- paste(rep(names(columns), each = length(times)), trimws(format(times)),
                           sep = "_")
    terra::time(result) <- rep(times, length(columns))
    result
  }
  source
}

# `newdata` repeated at each of `times`, which vary slowest.
at_times <- function(newdata, times, design) {
  name <- design$space[["time"]]
  if (is.null(name) || is.null(newdata)) {
    abort("{.arg times} needs a fit with {.arg time}, and {.arg newdata}.", i = "Leave it out.")
  }
  check_new_times(times)
  if (name %in% names(newdata) || is_timed_grid(newdata, design$space)) {
    abort("{.arg newdata} has times of its own.", i = "Leave {.arg times} out.")
  }
  if (inherits(newdata, "stars")) {
    return(stars_at_times(stars::st_as_stars(newdata), times, name))
  }
  if (inherits(newdata, "SpatRaster")) {
    return(raster_at_times(newdata, times))
  }
  if (inherits(newdata, c("sfc", "Spatial", "SpatVector"))) newdata <- sf::st_as_sf(newdata)
  if (!is.data.frame(newdata)) refuse_argument(newdata, "newdata", "a table, sf object or grid")
  result <- newdata[rep(seq_len(nrow(newdata)), length(times)), , drop = FALSE]
  result[[name]] <- rep(times, each = nrow(newdata))
  `row.names<-`(result, NULL)
}

# A table of results at repeated places says which time each row has.
with_times <- function(result, newdata, design) {
  if (is.data.frame(result)) result[[design$space$time]] <- newdata[[design$space$time]]
  result
}

check_new_times <- function(times) {
  check_time_column(times, "times")
  if (length(times) == 0 || anyNA(times) || anyDuplicated(times)) {
    abort("{.arg times} must be one or more distinct times, with none missing.",
          i = "Take their {.fn unique} values.")
  }
}

is_timed_grid <- function(grid, space) {
  (inherits(grid, "SpatRaster") && has_layer_times(grid, space)) ||
    (inherits(grid, "stars") && !is.null(stars_time_axis(grid, space)))
}

stars_at_times <- function(grid, times, name) {
  dimensions <- stars::st_dimensions(grid)
  dimensions[[name]] <- stars::st_dimensions(time = times, point = TRUE)$time
  dimensions[[name]][c("offset", "delta", "values", "to")] <- list(NA, NA, times, length(times))
  repeated <- function(layer) {
    structure(rep(layer, length(times)), dim = c(dim(grid), stats::setNames(length(times), name)))
  }
  stars::st_as_stars(lapply(unclass(grid), repeated), dimensions = dimensions)
}

raster_at_times <- function(grid, times) {
  count <- terra::nlyr(grid)
  result <- if (terra::hasValues(grid)) grid[[rep(seq_len(count), length(times))]] else
    terra::rast(grid, nlyrs = count * length(times))
  names(result) <- paste(names(grid), rep(seq_along(times), each = count), sep = "_")
  terra::time(result) <- rep(times, each = count)
  result
}

check_file_has_one_time <- function(grid, space) {
  if (is_timed_grid(grid, space)) {
    abort("{.arg filename} is not built for a grid with several times.",
          i = "Write one file for each time, from a grid that has that time as a layer, or predict
               in memory.")
  }
}
