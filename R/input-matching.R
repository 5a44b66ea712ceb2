# Which row is which area. A "reading" gives each row's area, or NA, and says where it came from.

# The reading of `count` rows, with `ids` from `read_ids()`.
match_areas <- function(ids, graph, count) {
  if (!is.null(ids$column)) {
    return(check_reading(chosen_reading(ids, graph)))
  }
  readings <- id_readings(ids, graph)
  if (length(readings) == 0) readings <- place_readings(ids$geometry, graph$geometry)
  if (length(readings) == 0) {
    return(match_row_numbers(ids, graph, count))
  }
  settle_readings(readings, nrow(graph$raw))
}

new_reading <- function(values, known, column = NULL, label = column %||% "row name") {
  list(areas = match_ids(values, known), values = values, known = known, column = column,
       label = label)
}

# The user's column meets the polygons' column of that name, or else the neighbours' ids.
chosen_reading <- function(ids, graph) {
  columns <- graph$columns
  at <- c(which(names(columns) == ids$column),
          which(tolower(names(columns)) == tolower(ids$column)))
  if (length(at) > 0) {
    return(new_reading(ids$values, id_text(columns[[at[1]]]), ids$column))
  }
  keys <- c(Filter(Negate(could_be_row_numbers), id_columns(columns)),
            list(graph$ids %||% id_text(seq_len(nrow(graph$raw)))))
  readings <- lapply(keys, new_reading, values = ids$values, column = ids$column)
  Find(is_whole_reading, readings, right = TRUE) %||% readings[[length(readings)]]
}

is_whole_reading <- function(reading) {
  !anyNA(reading$areas) && anyDuplicated(reading$areas) == 0
}

check_reading <- function(reading) {
  areas <- reading$areas
  if (anyNA(reading$values)) {
    abort("{.field {reading$label}} is missing in {name_rows(which(is.na(reading$values)))}.",
          i = "Give each row the id of its area.")
  }
  if (anyNA(areas)) {
    unused <- reading$known[-c(areas[!is.na(areas)], length(reading$known) + 1)]
    abort("{.arg neighbours} has no area {.val {unique(reading$values[is.na(areas)])}}.",
          i = if (length(unused) > 0) "No row has its {cli::qty(unused)}id{?s} {.val {unused}}.",
          i = if (is_in_order(reading, length(reading$known)) && !all(is.na(areas))) {
            "Correct the ids. If each area has one row, you can leave {.arg area} out: the others
             are in order."
          } else {
            "Correct the ids, or name the matching column with {.arg area}."
          })
  }
  repeated <- c(reading$values[duplicated(areas)],
                reading$known[duplicated(reading$known, incomparables = NA)])
  if (length(repeated) > 0) {
    abort("The id {.val {repeated[1]}} is repeated.", i = "Give each area one row and one id.")
  }
  reading
}

is_in_order <- function(reading, size) {
  length(reading$areas) == size && agree(reading$areas, seq_len(size))
}

agree <- function(areas, others) {
  all(areas == others, na.rm = TRUE)
}

# The readings that place most rows. A repeated id places none.
read_pairs <- function(columns, keys, labels = names(columns)) {
  readings <- Map(function(values, known, column) {
    # A few rows rule out most pairs, at little cost.
    few <- id_key(values[seq(1, length(values), length.out = min(length(values), 20))])
    if (!any(few %in% known$keys)) {
      return(NULL)
    }
    reading <- new_reading(values, known$text, column)
    reading$areas[reading$areas %in% which(is.na(drop_repeats(known$text)))] <- NA
    reading$areas <- drop_repeats(reading$areas)
    if (mean(!is.na(reading$areas)) >= most_ids) reading
  }, columns, keys, labels)
  unname(Filter(Negate(is.null), readings))
}

as_key <- function(text) {
  list(text = text, keys = id_key(text))
}

# Readings from what cannot agree by chance: columns of one name, or ids that are not row numbers.
id_readings <- function(ids, graph) {
  if (is.null(graph$columns) && is_numbering(graph$ids)) {
    return(list())
  }
  columns <- id_columns(ids$table)
  keys <- id_columns(graph$columns)
  twins <- match(tolower(names(columns)), tolower(names(keys)))
  readings <- read_pairs(columns[!is.na(twins)], lapply(keys[twins[!is.na(twins)]], as_key))
  own <- Filter(Negate(could_be_row_numbers), list(graph$ids))
  readings <- c(readings, row_name_readings(ids$values, own))
  if (length(readings) > 0) {
    return(readings)
  }
  keys <- lapply(c(own, Filter(Negate(could_be_row_numbers), keys)), as_key)
  unlist(lapply(unname(keys), function(key) read_pairs(columns, list(key))), recursive = FALSE)
}

row_name_readings <- function(names, keys) {
  if (length(names) > 0 && length(keys) > 0) {
    read_pairs(list(names), lapply(keys, as_key), list(NULL))
  }
}

# Rows that have a geometry are in the polygon that holds them.
place_readings <- function(geometry, polygons) {
  if (is.null(geometry) || is.null(polygons) || identical(geometry, polygons)) {
    return(list())
  }
  areas <- drop_repeats(holding_polygons(geometry, polygons))
  if (mean(!is.na(areas)) >= most_ids) list(list(areas = areas, label = "place"))
}

settle_readings <- function(readings, size) {
  whole <- Find(is_whole_reading, readings)
  best <- whole %||% readings[[1]]
  if (all(vapply(readings, is_in_order, TRUE, size))) {
    return(whole %||% list(areas = seq_len(size)))
  }
  other <- Find(function(reading) !agree(reading$areas, best$areas), readings)
  if (!is.null(other)) {
    abort("Matching rows to areas by {.field {best$label}} and by {.field {other$label}} gives
           different results.", i = "Name the column of ids, as in {.code area = ~ id}.")
  }
  if (is.null(whole)) {
    abort("By {.field {best$label}}, the rows are not in the order of the neighbours, and
           {name_rows(which(is.na(best$areas)))} cannot be matched with one area each.",
          i = "Give each row an id that {.arg neighbours} has, and name their column with
               {.arg area}.")
  }
  report_reading(best)
}

report_reading <- function(reading) {
  if (is.unsorted(reading$areas)) {
    inform("The rows are in another order than the neighbours, and were matched by
            {.field {reading$label}}.")
  }
  reading
}

# With no sure ids, row names may be ids, or may be left over from sorting or subsetting.
match_row_numbers <- function(ids, graph, count) {
  size <- nrow(graph$raw)
  if (is_numbering(graph$ids)) {
    return(match_numbering(ids$values, graph$ids[1] %||% "1", count, size))
  }
  names <- ids$values
  reading <- unlist(row_name_readings(names, list(graph$ids)), recursive = FALSE)
  if (is_numbering(names) && !(length(reading) > 0 && is_whole_reading(reading))) {
    names <- reading <- NULL
  }
  areas <- reading$areas %||% by_position(count, size)$areas
  if (!identical(names, graph$ids)) {
    columns <- read_pairs(id_columns(ids$table), list(as_key(graph$ids)))
    if (!any(vapply(columns, function(column) agree(column$areas, areas), TRUE))) {
      check_unconfirmed(columns, if (is.null(reading)) names, is.null(reading))
    }
  }
  if (is.null(reading)) list(areas = areas) else settle_readings(list(reading), size)
}

# No column bears out the reading. `names` are row names that it does not use.
check_unconfirmed <- function(columns, names, is_by_position) {
  if (length(columns) > 0) {
    abort("{.field {columns[[1]]$column}} has the ids of {.arg neighbours}, but in another order
           than {if (is_by_position) 'the rows' else 'the row names'} have.",
          i = "If it holds those ids, say so with {.code area = ~ {columns[[1]]$column}}.",
          i = "If not, remove it from the data.")
  }
  if (is.null(names)) {
    return(invisible())
  }
  if (could_be_row_numbers(names) && is.unsorted(id_numbers(names))) refuse_sorted_rows()
  inform("The row names are not the ids of {.arg neighbours}, so rows and areas were matched by
          position.", i = "To match by id, name a column with {.arg area}.")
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
  inform("The data have fewer rows than there are areas, and were matched by row name.")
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
