# The class of a prediction, which lets `plot()` map it. A plain table has no geometry, so its
# attribute "map" keeps the `coordinates` of its rows, and the `values` by which to know them again.

new_prediction <- function(result, coordinates, design, thresholds, is_average = FALSE) {
  if (isS4(result)) {
    return(result)
  }
  threshold <- unique(c(unlist(thresholds, use.names = FALSE)))
  map <- list(response = response_label(design), threshold = if (length(threshold) == 1) threshold,
              space = design$space[c("lonlat", "unit")], sites = design$coordinates,
              crs = design$space$crs)
  if (is_average) map$is_average <- TRUE
  if (!inherits(result, spatial_classes)) map$coordinates <- as.data.frame(coordinates)
  as_prediction(result, map)
}

spatial_classes <- c("sf", "stars")

as_prediction <- function(result, map) {
  # The values are copies, since data.table sorts a table in place.
  if (!is.null(map$coordinates)) map$values <- lapply(result_columns(result), `+`, 0)
  attr(result, "map") <- map
  class(result) <- c(sprintf("geo_prediction_%s", intersect(spatial_classes, class(result))),
                     "geo_prediction", class(without_prediction(result)))
  result
}

without_prediction <- function(x) {
  class(x) <- class(x)[!startsWith(class(x), "geo_prediction")]
  x
}

result_columns <- function(x) {
  names <- intersect(c("estimate", "sd", "lower", "upper", "median", "exceedance"), names(x))
  Filter(is.numeric, unclass(x)[c(names, grep("^exceedance_", names(x), value = TRUE))])
}

# terra and sp dispatch by S4, which reads only an object's first class and must be told what that
# extends. The classes sf and stars exist only once their packages are loaded.
methods::setOldClass(c("geo_prediction", "data.frame"))

register_prediction <- function(package, ...) {
  where <- list2env(list(.packageName = "objspatial"), parent = asNamespace(package))
  class <- paste0("geo_prediction_", package)
  # The definition outlives an unloading of this package.
  if (methods::isClass(class, where = where) || !methods::isClass(package, where = where)) {
    return(invisible())
  }
  methods::setOldClass(c(class, if (package == "sf") "geo_prediction"), where = where)
  methods::setIs(class, package, where = where)
}

#' @export
`[.geo_prediction` <- function(x, ...) {
  result <- NextMethod()
  if (!inherits(result, c("data.frame", "stars"))) {
    return(result)
  }
  map <- attr(x, "map")
  if (!is.null(map$coordinates)) {
    rows <- original_rows(x, map)[match(row.names(result), row.names(x))]
    map$coordinates <- if (!is.null(rows)) map$coordinates[rows, , drop = FALSE]
  }
  as_prediction(result, map)
}

# Without its geometry a prediction is a plain table, to S4 as well.
#' @rawNamespace S3method(sf::`st_geometry<-`, geo_prediction_sf)
`st_geometry<-.geo_prediction_sf` <- function(x, value) { # nolint: object_name_linter.
  as_prediction(NextMethod(), attr(x, "map"))
}

# vctrs, and so `dplyr::bind_rows()`, would lose the geometry of two tables of a subclass of sf.
#' @rawNamespace S3method(vctrs::vec_ptype2, geo_prediction_sf.geo_prediction_sf, common_sf_type)
common_sf_type <- function(x, y, ...) {
  vctrs::vec_ptype2(without_prediction(x), without_prediction(y), ...)
}

# Which row of `map` each row of `x` is, or NULL if that cannot be told. Other packages sort and
# filter a table without `[`, and leave its attributes as they were.
original_rows <- function(x, map) {
  old <- map$values
  if (is.null(old)) {
    return(if (identical(row.names(x), row.names(map$coordinates))) seq_len(nrow(x)))
  }
  new <- result_columns(x)
  new <- new[intersect(names(new), names(old))]
  old <- old[names(new)]
  if (length(new) > 0 && identical(new, old)) {
    return(seq_len(nrow(x)))
  }
  trace_rows(new, old)
}

# By the columns that still hold their values, if those tell the rows apart.
trace_rows <- function(new, old) {
  is_intact <- vapply(names(new), function(name) all(new[[name]] %in% old[[name]]), TRUE)
  count_distinct <- function(columns) sum(!duplicated(row_keys(columns, columns)))
  if (any(is_intact) && count_distinct(new[is_intact]) == count_distinct(new)) {
    return(match_rows(new[is_intact], old[is_intact]))
  }
  if (any(unlist(Map(keeps_order, new, old)))) seq_along(new[[1]])
}

row_keys <- function(columns, known) {
  do.call(paste, unname(Map(match, columns, known)))
}

# Rows with equal values can stand for each other only if they are all still there.
match_rows <- function(new, old) {
  known <- row_keys(old, old)
  wanted <- row_keys(new, old)
  rows <- match(make.unique(wanted), make.unique(known))
  is_absent <- is.na(old[[1]])
  if (!anyNA(rows) && !any(known[-rows] %in% wanted & !is_absent[-rows])) rows
}

# Whether a column was only transformed, as by `exp()` or `round()`.
keeps_order <- function(new, old) {
  sorted <- stats::na.omit(new[order(old, na.last = NA)])
  length(new) == length(old) && length(unique(sorted)) > 1 && !is.unsorted(sorted)
}
