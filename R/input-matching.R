# Which row is which area. A "reading" gives each row's area, or NA, and says where it came from.

# The reading of `count` rows, with `ids` from `read_ids()`. Only the rows `ids$used` need an area.
match_areas <- function(ids, graph, count) {
  size <- nrow(graph$raw)
  used <- ids$used %||% seq_len(count)
  reading <- match_by_id(take_ids(ids, used, count), graph, used, if (count == size) used)
  if (!is.null(reading)) {
    at <- match(seq_len(count), used)
    return(list(areas = reading$areas[at], values = reading$values[at], column = reading$column))
  }
  reading <- match_row_numbers(ids, graph, count)
  if (count == size) check_nearness(ids$geometry, graph$raw, reading$areas)
  reading
}

# The reading of the given `rows`, or NULL. `position` has their areas if the order decides.
match_by_id <- function(ids, graph, rows, position) {
  if (!is.null(ids$column)) {
    return(check_reading(chosen_reading(ids, graph), rows, position))
  }
  # The column by which a fit was matched counts again, if these neighbours have its ids.
  former <- if (!is.null(ids$former)) chosen_reading(ids$former, graph)
  if (!is.null(former) && is_whole_reading(former)) {
    return(former)
  }
  readings <- id_readings(ids, graph)
  if (length(readings) == 0) readings <- place_readings(ids$geometry, graph$geometry, position)
  if (length(readings) > 0) settle_readings(readings, rows, position)
}

take_ids <- function(ids, rows, count) {
  if (!identical(rows, seq_len(count))) {
    for (part in c("values", "geometry")) ids[[part]] <- ids[[part]][rows]
    if (!is.null(ids$table)) ids$table <- lapply(id_candidates(ids$table), `[`, rows)
  }
  ids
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

check_reading <- function(reading, rows, position) {
  areas <- reading$areas
  if (anyNA(reading$values)) {
    abort("{.field {reading$label}} is missing in {name_rows(rows[is.na(reading$values)])}.",
          i = "Give each row the id of its area.")
  }
  if (anyNA(areas)) {
    unused <- reading$known[-c(areas[!is.na(areas)], length(reading$known) + 1)]
    abort("{.arg neighbours} has no area {.val {unique(reading$values[is.na(areas)])}}.",
          i = if (length(unused) > 0) "No row has its {cli::qty(unused)}id{?s} {.val {unused}}.",
          i = if (is_in_order(reading, position) && !all(is.na(areas))) {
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

is_in_order <- function(reading, position) {
  !is.null(position) && agree(reading$areas, position)
}

agree <- function(areas, others) {
  all(areas == others, na.rm = TRUE)
}

# The readings that place most rows. A repeated id places none.
read_pairs <- function(columns, keys, labels = names(columns)) {
  readings <- Map(function(values, known, column) {
    # A few rows rule out most pairs, at little cost.
    few <- id_key(values[seq(1, length(values), length.out = min(length(values), 20))])
    if (!any(id_key(known) %in% few)) {
      return(NULL)
    }
    reading <- new_reading(values, known, column)
    reading$areas[reading$areas %in% which(is.na(drop_repeats(known)))] <- NA
    reading$areas <- drop_repeats(reading$areas)
    if (mean(!is.na(reading$areas)) >= most_ids) reading
  }, columns, keys, labels)
  unname(Filter(Negate(is.null), readings))
}

# Readings from what cannot agree by chance: columns of one name, or ids that are not row numbers.
id_readings <- function(ids, graph) {
  if (is.null(graph$columns) && is_numbering(graph$ids)) {
    return(list())
  }
  columns <- id_columns(ids$table)
  keys <- id_columns(graph$columns)
  twins <- match(tolower(names(columns)), tolower(names(keys)))
  readings <- read_pairs(columns[!is.na(twins)], keys[twins[!is.na(twins)]])
  own <- Filter(Negate(could_be_row_numbers), list(graph$ids))
  readings <- c(readings, row_name_readings(ids$values, own))
  if (length(readings) > 0) {
    return(readings)
  }
  keys <- unname(Filter(Negate(could_be_row_numbers), keys))
  by_column <- lapply(c(own, keys), function(key) read_pairs(columns, list(key)))
  c(unlist(by_column, recursive = FALSE), row_name_readings(ids$values, keys))
}

row_name_readings <- function(names, keys) {
  if (length(names) > 0 && length(keys) > 0) {
    read_pairs(list(names), keys, list(NULL))
  }
}

# Rows that have a geometry are in the polygon that holds them.
place_readings <- function(geometry, polygons, position) {
  if (is.null(geometry) || is.null(polygons) || identical(geometry, polygons)) {
    return(list())
  }
  areas <- drop_repeats(holding_polygons(geometry, polygons))
  # The centroid of a bent polygon can lie in its neighbour.
  is_in_place <- length(position) > 0 && mean(areas == position & !is.na(areas)) >= most_ids
  if (!is_in_place && mean(!is.na(areas)) >= most_ids) list(list(areas = areas, label = "place"))
}

settle_readings <- function(readings, rows, position) {
  whole <- Find(is_whole_reading, readings)
  best <- whole %||% readings[[1]]
  if (all(vapply(readings, is_in_order, TRUE, position))) {
    return(whole %||% list(areas = position))
  }
  other <- Find(function(reading) !agree(reading$areas, best$areas), readings)
  if (!is.null(other)) {
    abort("Matching rows to areas by {.field {best$label}} and by {.field {other$label}} gives
           different results.", i = "Name the column of ids, as in {.code area = ~ id}.")
  }
  if (is.null(whole)) {
    abort("By {.field {best$label}}, the rows are not in the order of the neighbours, and
           {name_rows(rows[is.na(best$areas)])} cannot be matched with one area each.",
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
