# A plain table as new places for a fit to a geometry: which columns are the coordinates.

# The axis that each name usually means, or NA.
axis_by_name <- function(names, space) {
  usual <- c(x = 1L, y = 2L, z = 3L, if (space$lonlat) {
    c(lon = 1L, long = 1L, lng = 1L, longitude = 1L, lat = 2L, latitude = 2L)
  } else {
    c(east = 1L, easting = 1L, north = 2L, northing = 2L)
  })
  unname(usual[tolower(iconv(names, to = "ASCII", sub = "."))])
}

# The columns that may be coordinates, with their axes in order. Those that were copies in the data
# come before those that only have a usual name.
candidate_axes <- function(titles, space) {
  copies <- space$copies[names(space$copies) %in% titles]
  # A fit without a record of its decoys can trust no name.
  others <- setdiff(titles, c(names(copies), space$decoys %||% titles))
  guesses <- stats::setNames(axis_by_name(others, space), others)
  sort(c(copies, guesses[guesses %in% setdiff(seq_len(space$dimensions), copies)]))
}

# Gives such a table its `centres`. Other sources stay as they are.
locate_table <- function(source, space) {
  if (!is.null(space$axes) || is_located(source)) {
    return(source)
  }
  axes <- candidate_axes(names(source$columns), space)
  if (!all(seq_len(space$dimensions) %in% axes)) refuse_table()
  units <- lapply(axes, function(axis) if (space$lonlat) "degree" else space$unit)
  table <- clean_columns(source$columns, names(axes), units)
  columns <- unname(Map(check_numeric_column, table, names(table)))
  if (!identical(columns, columns[match(axes, axes)])) refuse_table(names(axes))
  is_first <- !duplicated(axes)
  if (!all(names(axes) %in% names(space$copies))) {
    inform("Taking {.field {names(axes)[is_first]}} in {.arg newdata} for coordinates in the
            reference system of the data.")
  }
  source$centres <- do.call(cbind, columns[is_first])
  source
}

refuse_table <- function(rivals = NULL) {
  abort("{.arg newdata} has no geometry, but the model was fitted to an sf object.",
        x = if (!is.null(rivals)) "Its coordinates could be any of {.field {rivals}}.",
        i = "Convert it with {.fn sf::st_as_sf}, giving {.arg coords} and {.arg crs}.")
}
