# Where the rows are. A "space" says how to find coordinates in a table and what they mean.

no_space <- list(axes = list(), lonlat = FALSE)

earth_radius_km <- 6371.0088

check_lonlat <- function(lonlat) {
  if (!is.null(lonlat)) check_flag(lonlat)
}

# The expressions that give the coordinates, named by their text.
read_coords <- function(coords) {
  if (is.character(coords) && length(coords) > 0 && all(nzchar(coords) & !is.na(coords))) {
    axes <- lapply(coords, as.name)
  } else if (rlang::is_formula(coords, lhs = FALSE) && !"." %in% all.vars(coords)) {
    axes <- as.list(attr(stats::terms.formula(coords), "variables"))[-1]
  } else if (is.null(coords)) {
    abort("{.arg coords} is missing, and the data are not an sf object.",
          i = "Name the coordinate columns, as in {.code coords = ~ east + north}.")
  } else {
    refuse_argument(coords, "coords", "a formula such as ~ east + north, or column names")
  }
  if (!length(axes) %in% 1:3) {
    abort("{.arg coords} must name one, two or three coordinates, not {length(axes)}.")
  }
  stats::setNames(axes, as.character(axes))
}

coords_names <- function(coords) {
  if (is.character(coords)) coords else if (is.call(coords)) all.vars(coords)
}

read_space <- function(source, coords, lonlat, arg = "data") {
  if (is.null(coords) && is_located(source)) {
    return(space_of_geometry(source$geometry %||% source$crs, lonlat))
  }
  if (!is.null(source$centres)) {
    abort("{.arg {arg}} is a grid, whose cells have their own coordinates.",
          i = "Leave {.arg coords} out.")
  }
  check_lonlat(lonlat)
  axes <- read_coords(coords)
  code <- as.call(c(quote(list), unname(axes)))
  env <- if (is.character(coords)) globalenv() else environment(coords) %||% globalenv()
  names <- intersect(variable_names(code), names(source$columns))
  for (axis in axes) {
    if (!any(all.vars(axis) %in% names)) {
      refuse_missing_column(c(variable_names(axis), deparse1(axis))[1], source$columns, arg)
    }
  }
  unit <- unit_of(.subset2(source$columns, names[1]))
  space <- list(axes = axes, columns = names, env = portable_environment(code, env, names),
                lonlat = isTRUE(lonlat), column_unit = unit,
                unit = if (isTRUE(lonlat)) "km" else if (is.symbol(axes[[1]])) unit)
  space$measured <- names_with_units(code)
  if (!is.null(source$geometry)) space <- attach_geometry(space, source, lonlat)
  if (is.null(lonlat)) report_planar(space)
  space
}

report_planar <- function(space) {
  if (!space$lonlat && looks_geographic(names(space$axes))) {
    inform("Treating {.field {names(space$axes)}} as planar coordinates.",
           i = "Set {.code lonlat = TRUE} if they are degrees, or {.code FALSE} to hide this.")
  }
}

is_latitude <- function(names) {
  grepl("^(decimal)?lat(itude)?([._].*)?$", tolower(names), perl = TRUE)
}

looks_geographic <- function(names) {
  any(is_latitude(names)) &&
    any(grepl("^(decimal)?(lon|long|lng|longitude)([._].*)?$", names, ignore.case = TRUE))
}

# A matrix with a row for each row of the source, and NA where a place is missing.
read_coordinates <- function(source, space, arg) {
  if (is.null(space$axes)) {
    return(locate(source, space, arg))
  }
  if (length(space$axes) == 0) {
    return(matrix(0, nrow(source$columns), 0, dimnames = list(NULL, NULL)))
  }
  if (needs_geometry(source, space, space$columns)) {
    source <- list(columns = as.data.frame(locate(source, space, arg)))
  }
  for (name in space$columns[!space$columns %in% names(source$columns)]) {
    refuse_missing_column(name, source$columns, arg)
  }
  units <- lapply(stats::setNames(nm = as.character(space$columns)),
                  function(name) space$column_unit)
  table <- clean_columns(source$columns, space$columns, units) |>
    restore_units(space$measured, units)
  for (name in space$columns) check_numeric_column(.subset2(table, name), name)
  values <- lapply(names(space$axes), function(name) {
    value <- withCallingHandlers(eval(space$axes[[name]], table, space$env), error = function(e) {
      abort("The coordinate {.field {name}} cannot be evaluated.", parent = e)
    })
    check_numeric_column(value, name)
  })
  coordinates <- as.numeric(unlist(values))
  dim(coordinates) <- c(nrow(table), length(values))
  dimnames(coordinates) <- list(NULL, names(space$axes))
  coordinates
}

# Points whose Euclidean distances are the model's. On the globe those are chords, in km.
as_sites <- function(coordinates, space, rows) {
  if (!is_moderate(coordinates)) {
    for (k in seq_len(ncol(coordinates))) {
      check_finite(coordinates[, k], colnames(coordinates)[k], rows)
    }
  }
  if (!space$lonlat) {
    return(unname(coordinates))
  }
  if (ncol(coordinates) != 2 || is_latitude(colnames(coordinates)[1] %||% "")) {
    abort("With {.code lonlat = TRUE} the coordinates are longitude and then latitude.",
          i = "Give those two, in that order.")
  }
  outside <- which(abs(coordinates[, 1]) > 360 | abs(coordinates[, 2]) > 90)
  if (length(outside) > 0) {
    abort("The coordinates of {name_rows(rows[outside])} are not a longitude and a latitude.",
          i = "Give degrees with longitude first, or set {.code lonlat = FALSE}.")
  }
  east <- (coordinates[, 1] %% 360) / 180
  north <- coordinates[, 2] / 180
  earth_radius_km * cbind(cospi(north) * cospi(east), cospi(north) * sinpi(east), sinpi(north))
}

# New sites more than the data's own width outside them are often in other units, or have their axes
# swapped. `rows` are the numbers that messages give to them.
report_far_sites <- function(sites, design, rows) {
  known <- as_sites(design$coordinates, design$space, design$rows)
  ends <- vapply(seq_len(ncol(sites)), function(k) c(min(known[, k]), max(known[, k])), c(0, 0))
  width <- sum((ends[2, ] - ends[1, ])^2)
  square <- function(k, low, high = low) pmax.int(ends[1, k] - low, high - ends[2, k], 0)^2
  farthest <- function(k, values = sites[, k]) square(k, min(values, Inf), max(values, -Inf))
  if (sum(vapply(seq_len(ncol(sites)), farthest, 0)) <= width) {
    return(invisible())
  }
  squares <- Reduce(`+`, lapply(seq_len(ncol(sites)), function(k) square(k, sites[, k])))
  if (any(squares > width)) {
    inform("{.arg newdata} is far outside the data in {name_rows(rows[squares > width])}.",
           i = "Check that its coordinates have the data's order, units and reference system, and
                are not degrees for metres.")
  }
}

# Rows that share a site share a number.
site_numbers <- function(sites) {
  if (anyDuplicated.default(complex(real = sites[, 1], imaginary = sites[, ncol(sites)])) == 0) {
    return(seq_len(nrow(sites)))
  }
  order <- do.call(base::order, lapply(seq_len(ncol(sites)), function(k) sites[, k]))
  sorted <- sites[order, , drop = FALSE]
  is_new <- rowSums(sorted[-1, , drop = FALSE] != sorted[-nrow(sorted), , drop = FALSE]) > 0
  numbers <- integer(nrow(sites))
  numbers[order] <- cumsum(c(TRUE, is_new))
  numbers
}
