# Columns that are copies of a geometry's coordinates, in `coords` or in a trend. A space keeps the
# axis of each as `copies`, so new places need only their geometry, in any reference system.

# Among the named columns, the axis of each that is a copy.
find_copies <- function(source, names, coordinates) {
  # The centres that come with polygons are often label points, a little off their centroids.
  share <- if (inherits(source$geometry, "sfc_POINT")) 1e-4 else 1e-2
  reach <- share * apply(coordinates, 2, function(axis) diff(range(axis, finite = TRUE)))
  axes <- vapply(names, function(name) {
    which(column_gaps(source$columns[[name]], coordinates) <= reach)[1]
  }, 1L)
  axes[!is.na(axes)]
}

# How far a column is from each axis, on average.
column_gaps <- function(column, coordinates) {
  if (!is.numeric(column) || !is.null(dim(column))) {
    return(NA)
  }
  colMeans(abs(coordinates - as.numeric(column)), na.rm = TRUE)
}

# A space of coordinate columns takes the system of the geometry that they copy. If they copy none,
# it remembers that a geometry in the `other_crs` cannot stand for them.
attach_geometry <- function(space, source, lonlat) {
  own <- space_of_geometry(source$geometry, NULL)
  coordinates <- suppressMessages(geometry_coordinates(source$geometry, own, "data"))
  if (all(is.na(coordinates))) {
    return(space)
  }
  copies <- find_copies(source, space$columns, coordinates)
  if (length(copies) < length(space$columns)) {
    if (!space$lonlat && sum(copies < 3) < 2) space$other_crs <- own$crs %||% ""
    return(space)
  }
  if (identical(names(space$axes), space$columns)) space <- adopt_units(space, own, copies, lonlat)
  c(space, list(crs = own$crs, copies = copies))
}

adopt_units <- function(space, own, copies, lonlat) {
  if (own$lonlat && !isFALSE(lonlat) && length(copies) == 2) {
    space$axes <- space$axes[order(copies)]
    space$columns <- names(space$axes)
    space$lonlat <- TRUE
  }
  if (own$lonlat == space$lonlat) space$unit <- own$unit %||% space$unit
  space
}

# Notes, for a geometry's space, the copies among the `names` that a trend uses and among the
# columns that are named like coordinates. Those that are named so and are no copies are `decoys`.
add_copies <- function(space, source, names, coordinates) {
  source <- add_sp_axes(source, names(source$axes))
  titles <- names(source$columns)
  named <- union(titles, names)
  named <- named[!is.na(axis_by_name(named, space))]
  names <- intersect(c(names, names(source$axes), named), titles)
  if (length(names) > 0 && !all(is.na(coordinates))) {
    copies <- find_copies(source, names, coordinates)
    if (length(copies) > 0) space$copies <- copies
  }
  space$decoys <- setdiff(named, names(space$copies))
  space
}

# Whether a source's places must give the named columns: it lacks them, or they are in its own
# system, which is not the fit's.
needs_geometry <- function(source, space, names) {
  if (!is_located(source) || length(names) == 0) {
    return(FALSE)
  }
  if (!all(names %in% names(source$columns))) {
    return(TRUE)
  }
  if (is.null(space$crs) || is.null(source$geometry)) {
    return(FALSE)
  }
  crs <- source_crs(source)
  !is.na(crs) && crs != sf::st_crs(space$crs) && follows_geometry(source, space, names[1])
}

# Transforming an sf object leaves its columns in the former system.
follows_geometry <- function(source, space, name) {
  gap <- function(space) {
    coordinates <- suppressMessages(geometry_coordinates(source$geometry, space, "newdata"))
    min(column_gaps(source$columns[[name]], coordinates))
  }
  isTRUE(gap(space_of_geometry(source$geometry, NULL)) < gap(space))
}

# The columns of new rows, with those that a trend takes from their `coordinates`.
add_coordinates <- function(source, space, names, coordinates) {
  if (is.null(space$axes)) {
    copies <- space$copies[names(space$copies) %in% names]
    for (name in names(copies)) {
      if (needs_geometry(source, space, name)) source$columns[[name]] <- coordinates[, copies[name]]
    }
  } else if (any(space$columns %in% names) && needs_geometry(source, space, space$columns)) {
    located <- suppressMessages(locate(source, space, "newdata"))
    source$columns[space$columns] <- as.data.frame(located)
  }
  add_sp_axes(source, names)$columns
}
