# Which row is which area, when no id is sure: row names may be left from sorting or subsetting.

match_row_numbers <- function(ids, graph, count) {
  size <- nrow(graph$raw)
  if (is_numbering(graph$ids)) {
    return(match_numbering(ids$values, graph$ids[1] %||% "1", count, size))
  }
  if (identical(ids$values, graph$ids)) {
    return(by_position(count, size))
  }
  reading <- unlist(row_name_readings(ids$values, list(graph$ids)), recursive = FALSE)
  # A whole table's own numbering is no list of misspelt ids.
  if (anyNA(reading$areas) && is_numbering(ids$values)) reading <- NULL
  areas <- reading$areas %||% by_position(count, size)$areas
  is_confirmed <- confirm_by_columns(ids$table, graph$ids, areas)
  if (!is.null(reading)) {
    if (!is_confirmed) check_renumbered(ids, areas)
    return(settle_readings(list(reading), seq_len(count), if (count == size) seq_len(size)))
  }
  if (!is_confirmed) report_position(ids, graph$ids)
  list(areas = areas)
}

# Whether a column gives the same `areas`. Stops if columns give only others.
confirm_by_columns <- function(table, known, areas) {
  readings <- read_pairs(id_columns(table), list(known))
  # Any ranking has most of the ids, if they fill most of their range.
  if (length(readings) > 0 && isTRUE(max(id_numbers(known)) < 1.5 * length(known))) {
    readings <- Filter(is_whole_reading, readings)
  }
  if (length(readings) == 0) {
    return(FALSE)
  }
  if (!any(vapply(readings, function(reading) agree(reading$areas, areas), TRUE))) {
    abort("{.field {readings[[1]]$column}} has the ids of {.arg neighbours}, but not in the order
           that the rows or their names give.",
          i = "If it holds those ids, say so with {.code area = ~ {readings[[1]]$column}}.",
          i = "If not, remove it from the data.")
  }
  TRUE
}

# Some functions, as `sf::st_drop_geometry()`, turn automatic row numbers into row names.
check_renumbered <- function(ids, areas) {
  if (!is.null(ids$table) && is_numbering(ids$values) && is.unsorted(areas)) {
    abort("The row names count the rows, and {.arg neighbours} has those numbers in another order.",
          i = "If it was built from the rows as they are now, use {.code row.names(data) <- NULL}.",
          i = "If not, name a column of ids with {.arg area}.")
  }
}

# Rows go by position, though the areas have the ids `known`.
report_position <- function(ids, known) {
  is_sorted <- function(text) could_be_row_numbers(text) && is.unsorted(id_numbers(text))
  if (is_sorted(ids$values)) refuse_sorted_rows()
  if (!is_numbering(ids$values) || (!is.null(ids$table) && is_sorted(known))) {
    inform("The data do not have the ids of {.arg neighbours}, so rows and areas were matched by
            position.", i = "To match by id, name a column with {.arg area}.")
  }
}

# The areas are only counted, from `first`.
match_numbering <- function(names, first, count, size) {
  numbers <- id_numbers(names)
  if (length(names) == 0 || !all(numbers %in% 0:size)) {
    return(by_position(count, size))
  }
  if (is.unsorted(numbers)) refuse_sorted_rows()
  # Without a row named 0, the rows may count from 1 while the areas count from 0.
  if (count == size || (first == "0") != (numbers[1] == 0)) {
    return(by_position(count, size))
  }
  if (is_numbering(names)) {
    warn("The {count} rows of the data were taken for the first {count} of the {size} areas.",
         i = "If they are others, name a column of ids with {.arg area}.")
  } else {
    inform("The data have fewer rows than there are areas, and were matched by row name.")
  }
  list(areas = as.integer(numbers + (first == "0")))
}

by_position <- function(count, size) {
  if (count != size) {
    abort("The data have {count} row{?s}, but {.arg neighbours} has {size} area{?s}.",
          i = "Give a row for each area, or name a column of ids with {.arg area}.")
  }
  list(areas = seq_len(size))
}

refuse_sorted_rows <- function() {
  abort("The row names show that the rows were reordered, and {.arg neighbours} may follow either
         order.",
        i = "If it was built from the rows as they are now, remove the row names:
             {.code row.names(data) <- NULL}, or {.fn unname} for a vector.",
        i = "If it was built before, restore the order with
             {.code data[order(as.numeric(row.names(data))), ]}, or name a column of ids with
             {.arg area}.")
}

# Sorting a tibble leaves no trace but this: linked rows are as far apart as any two. That says
# little if the map is small, or if an area is linked to much of it.
check_nearness <- function(geometry, weights, areas) {
  size <- length(areas)
  links <- length(weights@i)
  if (is.null(geometry) || size < 25 || links < size || links > size^2 / 4) {
    return(invisible())
  }
  at <- round(seq(1, links, length.out = min(links, 200)))
  ends <- match(c(weights@i[at] + 1, findInterval(at - 1, weights@p)), areas)
  centres <- vapply(unclass(geometry)[ends], function(shape) {
    rowMeans(matrix(sf::st_bbox(shape), 2))
  }, numeric(2))
  distances <- as.matrix(stats::dist(t(centres)))
  linked <- distances[cbind(seq_along(at), length(at) + seq_along(at))]
  # Shuffled rows give a ratio near 1, and contiguity on a 5 by 5 grid gives about 0.5.
  if (isTRUE(mean(linked, na.rm = TRUE) > 0.8 * mean(distances, na.rm = TRUE))) {
    warn("Rows that {.arg neighbours} links are about as far apart as any two rows.",
         i = "If the data were sorted or merged after it was built, build it again, or name a
              column of ids with {.arg area}.")
  }
}
