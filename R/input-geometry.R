# Coordinates from sf geometries and from grids, and their reference systems.

# A local system is not tied to the globe, so nothing can be transformed to it or from it.
is_local_crs <- function(crs) {
  grepl("^(ENGCRS|LOCAL_CS)", crs$wkt)
}

# A GeoPackage saved without a system is read back with a local one called "Undefined".
defined_crs <- function(crs) {
  if (is_local_crs(crs) && grepl('^\\w+\\["Undefined', crs$wkt)) sf::NA_crs_ else crs
}

space_of_geometry <- function(geometry, lonlat) {
  check_lonlat(lonlat)
  crs <- sf::st_crs(geometry)
  is_geographic <- sf::st_is_longlat(defined_crs(crs))
  if (!is.null(lonlat) && !is.na(is_geographic) && lonlat != is_geographic) {
    abort("{.code lonlat = {lonlat}} contradicts the coordinate reference system of the data.",
          i = "Leave {.arg lonlat} out, or correct the system with {.fn sf::st_set_crs}.")
  }
  lonlat <- lonlat %||% isTRUE(is_geographic)
  list(crs = if (!is.na(crs)) crs$wkt, lonlat = lonlat,
       unit = if (lonlat) "km" else if (!is.na(crs)) crs$units)
}

is_located <- function(source) {
  !is.null(source$geometry) || !is.null(source$centres)
}

# The coordinates of a geometry or a grid. If the fit used columns, these stand for them.
locate <- function(source, space, arg) {
  coordinates <- source$centres %||% geometry_coordinates(source$geometry, space, arg)
  needed <- if (is.null(space$axes)) space$dimensions else length(space$columns)
  if (!is.null(needed) && ncol(coordinates) != needed) {
    abort("{.arg {arg}} has {ncol(coordinates)} coordinates, but the fit has {needed}.",
          i = "Give it the same coordinates as the data.")
  }
  colnames(coordinates) <- space$columns %||% c("X", "Y", "Z")[seq_len(ncol(coordinates))]
  first <- colnames(coordinates)[1]
  if (grepl("^(y|north|northing)$", first, ignore.case = TRUE) || is_latitude(first)) {
    coordinates[, 1:2] <- coordinates[, 2:1]
  }
  coordinates
}

geometry_coordinates <- function(geometry, space, arg) {
  target <- target_crs(sf::st_crs(geometry), space, arg)
  if (length(geometry) == 0) {
    return(matrix(0, 0, space$dimensions %||% 2))
  }
  if (!is.null(target)) geometry <- sf::st_transform(geometry, target)
  if (!inherits(geometry, "sfc_POINT") &&
        !all(sf::st_is(geometry, "POINT") | sf::st_is_empty(geometry))) {
    inform("Using the centroids of the geometries in {.arg {arg}}.")
  }
  coordinates <- geometry_points(geometry)
  axes <- intersect(c("X", "Y", if (!space$lonlat) "Z"), colnames(coordinates))
  coordinates <- unname(coordinates[, axes, drop = FALSE]) + 0
  replace(coordinates, is.nan(coordinates), NA)
}

geometry_points <- function(geometry) {
  sf::st_coordinates(if (inherits(geometry, "sfc_POINT")) geometry else sf::st_centroid(geometry))
}

project_centres <- function(centres, wkt, space, arg) {
  need_package("sf", "to read the reference system of a grid")
  crs <- sf::st_crs(if (isTRUE(wkt != "")) wkt else NA)
  target <- target_crs(crs, space, arg)
  if (is.null(target)) centres else sf::sf_project(crs, target, centres, keep = TRUE)
}

# The system to transform new places to, or NULL to take them as they are.
target_crs <- function(crs, space, arg) {
  crs <- defined_crs(crs)
  target <- defined_crs(sf::st_crs(space$crs %||% NA))
  if (is.na(crs)) {
    if (!is.na(target)) {
      inform("{.arg {arg}} has no coordinate reference system, so it takes that of the data.")
    }
    return(NULL)
  }
  if (is.na(target)) {
    if (space$lonlat == sf::st_is_longlat(crs)) {
      return(NULL)
    }
    if (!space$lonlat) {
      abort("{.arg {arg}} is in longitude and latitude, but the fit's coordinates are planar.",
            i = "Project it, or remove its reference system if it is not really in degrees.")
    }
    target <- sf::st_crs(4326)
  }
  if (crs == target) {
    return(NULL)
  }
  if (is_local_crs(crs) || is_local_crs(target)) {
    abort("{.arg {arg}} and the fit have different reference systems, and one is only local.",
          i = "If the coordinates are alike, remove its system with {.code sf::st_set_crs(x, NA)}.")
  }
  target
}
