# Tables and their columns, and the usual ways in which reading a file spoils them.

# A plain data frame, and the geometry if there is one. A grid has a row for each cell.
read_table <- function(data, arg) {
  if (is_raster(data)) {
    return(read_cells(data, arg))
  }
  if (inherits(data, "ST")) {
    abort("{.arg {arg}} is an object of the spacetime package.",
          i = "Convert it with {.fn as.data.frame}, and name its {.arg coords} and {.arg time}.")
  }
  if (inherits(data, c("Spatial", "SpatVector", "sf", "sfc"))) {
    need_package("sf", "to read spatial objects")
    if (inherits(data, "sfc")) {
      return(list(columns = new_table(list(), length(data)), geometry = data))
    }
    shapes <- as_sf(data)
    # st_drop_geometry() would turn automatic row numbers into row names.
    return(list(columns = plain_table(sf::st_drop_geometry(shapes), .row_names_info(shapes, 0L)),
                geometry = sf::st_geometry(shapes), axes = sp_axes(data)))
  }
  if (is.matrix(data) && !is.null(colnames(data))) data <- as.data.frame(data)
  if (!is.data.frame(data)) refuse_argument(data, arg, "a data frame or an sf object")
  list(columns = plain_table(data), geometry = NULL)
}

new_table <- function(columns, rows, class = NULL, row_names = .set_row_names(rows)) {
  names(columns) <- names(columns) %||% character()
  attr(columns, "row.names") <- row_names # nolint: object_name_linter.
  class(columns) <- c(class, "data.frame")
  columns
}

plain_table <- function(data, row_names = .row_names_info(data, 0L)) {
  new_table(lapply(data, identity), row_names = row_names)
}

# An argument that may name columns, as `subset` does.
evaluate_in_table <- function(quosure, arg, table) {
  columns <- unclass(table)[!duplicated(names(table)) & nzchar(names(table))]
  is_declared <- vapply(columns, inherits, TRUE, "haven_labelled_spss")
  columns[is_declared] <- lapply(columns[is_declared], blank_declared)
  withCallingHandlers(rlang::eval_tidy(quosure, columns), error = function(error) {
    abort("{.arg {arg}} cannot be evaluated.", parent = error)
  })
}

# The named columns, cleaned. Those that `units` names are converted.
clean_columns <- function(table, names, units = list()) {
  repeated <- names[names %in% names(table)[duplicated.default(names(table))]]
  if (length(repeated) > 0) {
    abort("More than one column is named {.field {repeated}}.", i = "Rename all but one.")
  }
  columns <- lapply(names, function(name) {
    column <- .subset2(table, name)
    if (has_unit(column) && name %in% names(units)) {
      column <- convert_units(clean_column(column, keeps_unit = TRUE), name, units[[name]])
    }
    clean_column(column)
  })
  new_table(stats::setNames(columns, names), row_names = .row_names_info(table, 0L))
}

# NaN, blank text and declared codes become NA, and a unit of the units package is dropped.
clean_column <- function(column, keeps_unit = FALSE) {
  if (is.object(column)) column <- base_class(blank_declared(column))
  if (inherits(column, "units") && !keeps_unit) column <- without_unit(column)
  if (is.character(column)) column[!grepl("[^[:space:]]", column, useBytes = TRUE)] <- NA
  if (is.double(column) && anyNA(column)) is.na(column) <- is.nan(unclass(column))
  # Products of whole numbers, as in I(east * north), would overflow.
  if (is.integer(column) && !is.object(column)) {
    if (any(abs(column) > 1000, na.rm = TRUE)) storage.mode(column) <- "double"
  }
  column
}

# An empty level is missing, and so are the codes that an SPSS file declares.
blank_declared <- function(column) {
  if (is.factor(column) && "" %in% levels(column)) {
    levels(column)[levels(column) == ""] <- NA
    return(column)
  }
  if (!inherits(column, "haven_labelled")) {
    return(column)
  }
  values <- as.vector(unclass(column))
  ends <- attr(column, "na_range")
  values[values %in% attr(column, "na_values")] <- NA
  if (!is.null(ends)) values[which(values >= ends[1] & values <= ends[2])] <- NA
  # A term may read the labels, but without haven the class has no arithmetic.
  if (requireNamespace("haven", quietly = TRUE)) attributes(values) <- attributes(column)
  values
}

# Other packages' numbers, dates and durations, as R's own.
base_class <- function(column) {
  if (inherits(column, "integer64")) {
    need_package("bit64", "to read 64-bit integers")
    as.numeric(column)
  } else if (inherits(column, "Date")) {
    .Date(as.numeric(column))
  } else if (inherits(column, "POSIXlt")) {
    as.POSIXct(column)
  } else if (inherits(column, "hms")) {
    .difftime(as.numeric(column), "secs")
  } else {
    column
  }
}

refuse_missing_column <- function(name, table, arg) {
  holds_name <- function(text) {
    parts <- strsplit(iconv(as.character(text), to = "UTF-8", sub = "."), "[;,\t|\"]+")
    any(name == trimws(unlist(parts)), na.rm = TRUE)
  }
  titles <- iconv(names(table), to = "UTF-8", sub = ".")
  marked <- sub("^(\ufeff|X\\.U\\.FEFF\\.|\u00ef\\.\\.|\u00ef\u00bb\u00bf|X\\.{1,3})", "", titles)
  joined <- titles[grepl(paste0(".", name, "."), paste0(".", gsub("[;,\t| ]", ".", marked), "."),
                         fixed = TRUE) & grepl("[.;,\t| ].+[.;,\t| ]", titles)]
  first_rows <- c(lapply(Filter(is_text, table), utils::head, 10),
                  list(utils::head(row.names(table), 10)))
  hint <- if (name %in% marked) {
    "The file starts with a byte-order mark. Read it with {.code fileEncoding = \"UTF-8-BOM\"}."
  } else if (length(joined) > 0 && ncol(table) <= 3) {
    "One column is named {.val {joined[1]}}, so the file was read with the wrong separator. Try
     {.fn read.csv2} for semicolons, or set {.arg sep}."
  } else if (any(vapply(first_rows, holds_name, TRUE))) {
    "That name is among the values, so the file has a title above its header, or was read without
     one. Read it with {.arg skip} and {.code header = TRUE}."
  } else {
    suggest(name, titles) %||%
      if (ncol(table) > 0) "Its columns are {.field {titles}}." else "Add it as a column."
  }
  abort("{.arg {arg}} has no column {.field {name}}.", i = hint)
}

is_text <- function(column) {
  is.character(column) || is.factor(column)
}

# At most so many of the values, evenly spaced.
evenly <- function(values, most) {
  values[round(seq(1, length(values), length.out = min(length(values), most)))]
}

# The order of rows by these columns, in every locale. A radix sort refuses text as `read.csv()`
# leaves it, with no declared encoding.
order_anywhere <- function(columns) {
  keys <- lapply(unname(columns), function(key) if (is.character(key)) enc2utf8(key) else key)
  do.call(order, c(keys, method = "radix"))
}
