# Coordinate reference systems: their units and axes, and which to transform new places to.

# A local system is not tied to the globe, so nothing can be transformed to it or from it.
is_local_crs <- function(crs) {
  grepl("^(ENGCRS|LOCAL_CS)", crs$wkt)
}

is_on_globe <- function(crs) {
  !is.na(crs) && !is_local_crs(crs)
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
  if (has_other_angles(crs)) crs <- sf::st_crs(4326)
  list(crs = if (!is.na(crs)) crs$wkt, lonlat = lonlat,
       unit = if (lonlat) "km" else if (!is.na(crs)) crs$units)
}

# Some geographic systems, such as France's older ones, measure in grads.
has_other_angles <- function(crs) {
  !is.na(crs) && isTRUE(sf::st_is_longlat(crs)) &&
    !grepl("^deg", c(crs$units_gdal, "degree")[1], ignore.case = TRUE)
}

grid_crs <- function(wkt) {
  need_package("sf", "to read the reference system of a grid")
  sf::st_crs(if (isTRUE(wkt != "")) wkt else NA)
}

# A grid has east first, whatever its system says.
project_centres <- function(centres, crs, space, arg) {
  target <- target_crs(crs, space, arg)
  if (is.null(target)) {
    return(centres)
  }
  if (has_other_angles(crs)) {
    # sf_project() takes every angle for degrees.
    points <- sf::st_as_sf(as.data.frame(centres), coords = 1:2, crs = crs)
    return(unname(sf::st_coordinates(with_east_first(sf::st_transform(points, target)))))
  }
  with_east_first(sf::sf_project(crs, target, centres, keep = TRUE))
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
    if (space$lonlat == sf::st_is_longlat(crs) && !has_other_angles(crs)) {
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

# A geometry in the system of another, if both have one that is tied to the globe.
in_system_of <- function(geometry, other) {
  crs <- lapply(list(geometry, other), sf::st_crs)
  can_move <- is_on_globe(crs[[1]]) && is_on_globe(crs[[2]]) && crs[[1]] != crs[[2]]
  if (can_move) sf::st_transform(geometry, crs[[2]]) else geometry
}

# Whether sf reads the first coordinate as north, as it may under `sf::st_axis_order(TRUE)`. Only a
# trial tells, since loading terra overrides that setting.
is_north_first <- function(geometry) {
  crs <- sf::st_crs(geometry)
  if (!sf::st_axis_order() || !is_on_globe(crs) || anyNA(sf::st_bbox(geometry))) {
    return(FALSE)
  }
  corner <- sf::st_sfc(sf::st_point(sf::st_bbox(geometry)[1:2] + c(0, 1e-3)), crs = crs)
  read <- function() suppressWarnings(sf::st_coordinates(sf::st_transform(corner, "OGC:CRS84")))
  !identical(read(), with_east_first(read()))
}

# From east first to the order in which sf now reads a geometry, or back.
switch_axes <- function(geometry) {
  if (!is_north_first(geometry)) {
    return(geometry)
  }
  swap <- function(x) {
    if (is.matrix(x)) x[, 1:2] <- x[, 2:1] else x[1:2] <- x[2:1]
    x
  }
  sf::st_sfc(rapply(lapply(geometry, identity), swap, how = "replace"), crs = sf::st_crs(geometry))
}

# Evaluates `code` with east first in every system.
with_east_first <- function(code) {
  if (sf::st_axis_order()) {
    sf::st_axis_order(FALSE)
    on.exit(sf::st_axis_order(TRUE))
  }
  code
}
