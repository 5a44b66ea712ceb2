# Places to predict at, of any class, and results in that same class.

# A source as `read_table()` gives, with `wrap()`, which turns columns into the caller's class.
read_places <- function(places, space, arg = "newdata") {
  if (inherits(places, "stars")) {
    return(read_stars(places, space, arg))
  }
  if (inherits(places, "SpatRaster")) {
    return(read_raster(places, space, arg))
  }
  source <- read_table(places, arg)
  source$is_grid <- inherits(places, c("SpatialGrid", "SpatialPixels"))
  if (source$is_grid) {
    source$cells <- list(centres = as.matrix(source$axes), size = places@grid@cellsize)
  }
  if (is.null(source$geometry)) source <- read_terra_block(source, space, arg)
  row_names <- .row_names_info(source$columns, 0L)
  source$wrap <- function(columns) {
    table <- new_table(columns, row_names = row_names)
    if (is.null(source$geometry)) {
      return(table)
    }
    table <- sf::st_set_geometry(table, source$geometry)
    if (!inherits(places, "SpatVector")) {
      return(table)
    }
    terra::vect(sf::st_set_geometry(table, switch_axes(source$geometry)))
  }
  source
}

is_raster <- function(data) {
  inherits(data, c("stars", "SpatRaster"))
}

# A grid as the data of a fit. A formula can name the `axes` of its cells as `x` and `y`.
read_cells <- function(grid, arg) {
  need_package("sf", "to read the reference system of a grid")
  source <- read_places(grid, space_of_geometry(grid, NULL), arg)
  source$axes <- stats::setNames(as.data.frame(source$centres), c("x", "y"))
  source
}

read_stars <- function(grid, space, arg) {
  need_package("stars", "to read stars objects")
  if (inherits(grid, "stars_proxy")) grid <- stars::st_as_stars(grid)
  time_axis <- stars_time_axis(grid, space)
  axes <- stars_axes(grid, arg, time_axis)
  centres <- as.matrix(sf::st_coordinates(grid, center = TRUE)[axes])
  layers <- lapply(unclass(grid), function(layer) structure(layer, dim = NULL))
  source <- grid_source(layers, centres, sf::st_crs(grid)$wkt, space, arg)
  if (!is.null(time_axis)) source$columns[[space$time]] <- stars_cell_times(grid, time_axis)
  if (identical(stars::st_raster_type(grid), "regular")) {
    source$cells$size <- abs(vapply(stars::st_dimensions(grid)[axes], `[[`, 1, "delta"))
  }
  source$wrap <- function(columns) {
    stars::st_as_stars(lapply(columns, array, dim(grid)), dimensions = stars::st_dimensions(grid))
  }
  source
}

stars_axes <- function(grid, arg, time_axis = NULL) {
  axes <- attr(stars::st_dimensions(grid), "raster")$dimensions
  if (anyNA(axes) || prod(dim(grid)) != prod(dim(grid)[c(axes, time_axis)])) {
    abort("{.arg {arg}} must be a grid with just two dimensions, x and y.",
          i = "Turn bands into attributes with {.fn split}.")
  }
  axes
}

read_raster <- function(grid, space, arg) {
  need_package("terra", "to read terra rasters")
  if (has_layer_times(grid, space)) {
    return(read_timed_raster(grid, space, arg))
  }
  layers <- if (terra::hasValues(grid)) terra::values(grid, dataframe = TRUE) else list()
  centres <- terra::xyFromCell(grid, seq_len(terra::ncell(grid)))
  source <- grid_source(as.list(layers), centres, terra::crs(grid), space, arg)
  source$cells$size <- terra::res(grid)
  source$wrap <- function(columns) {
    result <- terra::setValues(terra::rast(grid, nlyrs = length(columns)), do.call(cbind, columns))
    stats::setNames(result, names(columns))
  }
  source
}

# A grid's centres stay a matrix, since a geometry for each cell would be slow and large. A cell
# that is empty in every layer is outside the map, unless the whole grid is. The response of a fit
# to a grid is no such layer, since its gaps are to be filled. `cells` keeps the centres in the
# grid's own system.
grid_source <- function(layers, centres, crs, space, arg, is_masked = !all(is_empty)) {
  layers <- lapply(layers, function(layer) replace(layer, is.na(layer), NA))
  is_empty <- Reduce(`&`, lapply(layers[!names(layers) %in% space$gap_layers], is.na))
  centres <- own <- unname(centres)
  crs <- if (!identical(space$axes, no_space$axes)) grid_crs(crs)
  if (!is.null(crs)) centres <- project_centres(centres, crs, space, arg)
  if (is_masked) centres[is_empty, ] <- NA
  list(columns = new_table(layers, nrow(centres)), centres = centres, crs = crs, is_grid = TRUE,
       cells = list(centres = own))
}

# An image whose pixels were fitted as a table would come back with the same holes.
report_skipped_gaps <- function(places, design) {
  name <- intersect(all.vars(design$terms[[2]]), names(places$columns))
  count <- if (length(name) > 0 && !is.null(places$centres) && !is.null(places$cells)) {
    sum(has_gap(places$centres))
  }
  if (isTRUE(count > 0) && ncol(places$columns) == length(name)) {
    inform("{.field {name}} is missing in {count} cell{?s} of {.arg newdata}, which {?is/are} taken
            to be outside the map.",
           i = "To fill such gaps, fit to the grid itself, or give a grid with no missing values.")
  }
}

# Places that bring their own space, with their `coordinates`.
read_locations <- function(locations, coords, lonlat) {
  if (is_raster(locations)) {
    need_package("sf", "to read the reference system of a grid")
    space <- space_of_geometry(locations, lonlat)
    places <- read_places(locations, space, "locations")
  } else {
    if (is.numeric(locations)) locations <- as.data.frame(locations)
    places <- add_sp_axes(read_places(locations, NULL, "locations"), coords_names(coords))
    if (is.null(places$geometry)) coords <- coords %||% names(places$columns)
    space <- read_space(places, coords, lonlat, "locations")
  }
  c(places, list(space = space, coordinates = read_coordinates(places, space, "locations")))
}
