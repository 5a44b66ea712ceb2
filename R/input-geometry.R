# Coordinates from geometries and from grids.

# An sf, sp or terra object as sf. An sp grid gives the centre of each of its cells.
as_sf <- function(data) {
  if (inherits(data, "sf")) {
    return(data)
  }
  if (inherits(data, c("SpatialGrid", "SpatialPixels"))) {
    points <- sp::SpatialPoints(sp::coordinates(data), data@proj4string)
    has_table <- methods::.hasSlot(data, "data")
    data <- if (has_table) sp::addAttrToGeom(points, data@data, match.ID = FALSE) else points
  }
  data <- with_east_first(sf::st_as_sf(data))
  sf::st_set_geometry(data, switch_axes(sf::st_geometry(data)))
}

# The coordinates of sp points and grids, which formulas can name as if they were columns.
sp_axes <- function(data) {
  if (inherits(data, c("SpatialPoints", "SpatialGrid"))) as.data.frame(sp::coordinates(data))
}

add_sp_axes <- function(source, names) {
  for (name in names(source$axes)) {
    if (name %in% names) source$columns[[name]] <- source$columns[[name]] %||% source$axes[[name]]
  }
  source
}

is_located <- function(source) {
  !is.null(source$geometry) || !is.null(source$centres)
}

source_crs <- function(source) {
  defined_crs(source$crs %||% sf::st_crs(source$geometry))
}

# The coordinates of a geometry or a grid, east first, in the system of the space.
source_coordinates <- function(source, space, arg) {
  source$centres %||% geometry_coordinates(source$geometry, space, arg)
}

# The same, for a space. If the fit used columns, these stand for them.
locate <- function(source, space, arg) {
  check_locatable(source, space, arg)
  needed <- if (is.null(space$axes)) space$dimensions else length(space$columns)
  coordinates <- drop_height(source_coordinates(source, space, arg), needed, arg)
  if (!is.null(needed) && ncol(coordinates) != needed) {
    abort("{.arg {arg}} has {ncol(coordinates)} coordinates, but the fit has {needed}.",
          i = "Give it the same coordinates as the data.",
          i = if (needed == 3 && is.null(space$axes)) {
            "To fit without the heights, remove them with {.fn sf::st_zm}."
          })
  }
  if (is.null(space$axes)) {
    colnames(coordinates) <- c("X", "Y", "Z")[seq_len(ncol(coordinates))]
    return(coordinates)
  }
  order <- space$copies[space$columns] %||% guess_axes(space$columns)
  if (anyNA(order)) order <- guess_axes(space$columns)
  coordinates <- coordinates[, order, drop = FALSE] * unit_ratio(source, space)
  structure(coordinates, dimnames = list(NULL, space$columns))
}

guess_axes <- function(names) {
  first <- names[1]
  is_swapped <- grepl("^(y|north|northing)$", first, ignore.case = TRUE) || is_latitude(first)
  if (is_swapped) c(2, 1, 3)[seq_along(names)] else seq_along(names)
}

# A height that never varies, as in a KML file, is no coordinate.
drop_height <- function(coordinates, needed, arg) {
  if (ncol(coordinates) < 3 || isTRUE(needed != 2)) {
    return(coordinates)
  }
  varies <- length(unique(stats::na.omit(coordinates[, 3]))) > 1
  if (varies && is.null(needed)) {
    return(coordinates)
  }
  if (varies) inform("Ignoring the heights in {.arg {arg}}, since the fit has two coordinates.")
  coordinates[, 1:2, drop = FALSE]
}

# From the unit of a source's system to that of coordinate columns that had one.
unit_ratio <- function(source, space) {
  crs <- source_crs(source)
  if (is.null(space$column_unit) || !is.null(space$crs) || space$lonlat || is.na(crs)) {
    return(1)
  }
  as.numeric(convert_units(crs$ud_unit, space$columns[1], space$column_unit))
}

check_locatable <- function(source, space, arg) {
  if (!is.null(space$other_crs) && source_crs(source) == grid_crs(space$other_crs)) {
    abort("{.arg {arg}} needs {.field {space$columns}}: in the data these were not the coordinates
           of the geometry.", i = "Add them as columns, or fit again without {.arg coords}.")
  }
}

geometry_coordinates <- function(geometry, space, arg) {
  target <- target_crs(sf::st_crs(geometry), space, arg)
  if (length(geometry) == 0) {
    return(matrix(0, 0, space$dimensions %||% 2))
  }
  geometry <- switch_axes(geometry)
  coordinates <- with_east_first({
    if (!is.null(target)) geometry <- sf::st_transform(geometry, target)
    report_centroids(geometry, arg, space$can_average)
    geometry_points(geometry)
  })
  axes <- intersect(c("X", "Y", if (!space$lonlat) "Z"), colnames(coordinates))
  coordinates <- unname(coordinates[, axes, drop = FALSE]) + 0
  replace(coordinates, is.nan(coordinates), NA)
}

report_centroids <- function(geometry, arg, can_average = NULL) {
  kinds <- if (!inherits(geometry, "sfc_POINT")) vapply(geometry, function(x) class(x)[2], "")
  if (length(kinds) == 0) {
    return(invisible())
  }
  kinds[sf::st_is_empty(flatten(geometry))] <- NA
  shapes <- which(kinds != "POINT")
  if (length(shapes) > 0) {
    inform("Using the centroids of the geometries in {.arg {arg}}.",
           i = if ("POINT" %in% kinds) "They are mixed with points: see {name_rows(shapes)}.",
           i = if (isTRUE(can_average) && any(grepl("POLYGON", kinds))) {
             "The average over a polygon is less uncertain than its centroid. For that, use
              {.code support = \"block\"}."
           })
  }
}

geometry_points <- function(geometry) {
  if (!inherits(geometry, "sfc_POINT")) geometry <- centroids(flatten(geometry))
  sf::st_coordinates(geometry)
}

centroids <- function(geometry) {
  invalid <- which(!sf::st_is_valid(geometry) %in% TRUE)
  if (length(invalid) > 0) {
    crs <- sf::st_crs(geometry)
    geometry <- mend_polygons(sf::st_set_crs(geometry, NA), invalid)
    if (isTRUE(sf::st_is_longlat(crs))) geometry[invalid] <- planar_centroids(geometry, invalid)
    geometry <- sf::st_set_crs(geometry, crs)
  }
  sf::st_centroid(geometry)
}

# What is valid in the plane may still not be on the sphere. The plane serves as well, except
# across the date line.
planar_centroids <- function(geometry, rows) {
  sf::st_sfc(lapply(rows, function(row) {
    shape <- geometry[row]
    if (isTRUE(diff(sf::st_bbox(shape)[c(1, 3)]) <= 180)) {
      return(sf::st_centroid(shape)[[1]])
    }
    tryCatch(sf::st_centroid(sf::st_make_valid(sf::st_set_crs(shape, 4326)))[[1]],
             error = function(error) refuse_invalid(row))
  }))
}

# The points of a design that was read from a geometry.
design_points <- function(design) {
  points <- sf::st_as_sf(as.data.frame(design$coordinates), coords = colnames(design$coordinates),
                         crs = design$space$crs %||% NA)
  switch_axes(sf::st_geometry(points))
}

# The geometry of each row that a design used, if its data had one.
design_geometry <- function(design) {
  if (!is.null(design$geometry)) {
    need_package("sf", "to read the geometry of a fit")
    design$geometry[design$area_of_row %||% TRUE]
  } else if (is.null(design$space$axes)) {
    need_package("sf", "to read the geometry of a fit")
    design_points(design)
  }
}
