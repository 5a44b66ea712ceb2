# New rows, read by the rules that a design stored. The result is their encoding: the model matrix,
# offset and sites of the complete rows, and which rows those are.

# Gives the sites, model matrix and offset of the complete rows, whose numbers are `rows`. With
# `with_response` it gives their response too.
read_newdata <- function(design, source, with_response = FALSE) {
  source <- locate_table(source, design$space)
  coordinates <- read_coordinates(source, design$space, "newdata")
  terms <- if (with_response) design$terms else stats::delete.response(design$terms)
  names <- intersect(variable_names(attr(terms, "predvars")), names(design$variables))
  table <- add_coordinates(source, design$space, names, coordinates)
  table <- conform_columns(table, names, design)
  frame <- if (isTRUE(source$is_grid)) {
    grid_frame(terms, table, design, source)
  } else {
    new_frame(terms, table, design)
  }
  frame <- conform_levels(frame, design$levels)
  all_rows <- seq_len(nrow(table))
  checked <- if (is.null(design$area_of_row)) frame else excuse_empty_rows(frame, terms)
  for (name in names(frame)) check_finite(.subset2(checked, name), name, all_rows)
  tags <- read_new_tags(design, source$columns)
  is_complete <- !has_gap(coordinates)
  if (!is.null(tags)) is_complete <- is_complete & stats::complete.cases(tags)
  if (anyNA(unclass(frame), recursive = TRUE)) {
    is_complete <- is_complete & stats::complete.cases(frame)
  }
  rows <- if (all(is_complete)) all_rows else which(is_complete)
  frame <- take_rows(frame, rows)
  attr(frame, "terms") <- terms
  x <- stats::model.matrix(terms, frame, contrasts.arg = design$contrasts)
  sites <- as_sites(take_rows(coordinates, rows), design$space, rows)
  report_far_sites(sites, design, rows)
  list(sites = sites, tags = tags[rows, , drop = FALSE], x = bare_matrix(x),
       offset = read_offset(frame, length(design$responses)), y = if (with_response) frame[[1]],
       rows = rows, total_rows = nrow(table), coordinates = coordinates)
}

# Gives each column the type that it had in the data.
conform_columns <- function(table, names, design) {
  for (name in names[!names %in% names(table)]) refuse_missing_column(name, table, "newdata")
  units <- lapply(stats::setNames(nm = names), function(name) {
    design$units[[name]] %||% unit_of(design$variables[[name]])
  })
  table <- clean_columns(table, names, units)
  for (name in names) table[[name]] <- conform_column(table[[name]], design$variables[[name]], name)
  restore_units(table, names[vapply(unclass(design$variables)[names], inherits, TRUE, "units")],
                units)
}

conform_column <- function(new, old, name) {
  if (is.null(dim(old)) && all(is.na(new))) {
    return(old[rep(NA_integer_, length(new))])
  }
  if (is_text(old)) {
    return(conform_text(new, old))
  }
  new <- conform_coding(new, old)
  if (is.numeric(old) && is_text(new)) refuse_text(new, name)
  kind <- function(column) if (is.numeric(column)) NCOL(column) else class(column)[1]
  if (!identical(kind(new), kind(old))) {
    abort("{.field {name}} is {.obj_type_friendly {new}} in {.arg newdata}, but was
           {.obj_type_friendly {old}} in the data.", i = "Give it the same type.")
  }
  new
}

conform_text <- function(new, old) {
  known <- if (is.factor(old)) levels(old) else unique(old)
  text <- as.character(new)
  if (is.numeric(new)) {
    # The code 100000 is written "1e+05", and the code "01" is read back as 1.
    codes <- suppressWarnings(as.numeric(known))
    codes[codes %in% codes[duplicated(codes)]] <- NA
    text <- known[match(new, codes, incomparables = NA)] %|% text
  }
  if (!is.factor(old)) {
    return(text)
  }
  factor(text, union(known, text[!is.na(text)]), exclude = NULL, ordered = is.ordered(old))
}

# The same values, written as the data wrote them.
conform_coding <- function(new, old) {
  is_binary <- function(column) all(column %in% c(0, 1, NA))
  if (is.numeric(old)) {
    if (inherits(new, "difftime") || (is.logical(new) && is_binary(old))) new <- as.numeric(new)
  } else if (is.logical(old)) {
    if (is.numeric(new) && is_binary(new)) new <- new == 1
  } else if (inherits(new, "POSIXct")) {
    attr(new, "tzone") <- attr(old, "tzone")
  }
  new
}

# Terms that transform a column are evaluated with the data appended. Each then sees every level
# and more than one row, and one whose value depends on other rows shows it.
new_frame <- function(terms, table, design) {
  if (all(vapply(as.list(attr(terms, "variables"))[-1], is.symbol, TRUE))) {
    return(evaluate_terms(terms, table))
  }
  old <- design$variables[names(table)]
  join <- function(new, old) if (is.null(dim(old))) c(new, old) else rbind(new, old)
  for (name in names(Filter(is.factor, old))) levels(old[[name]]) <- levels(table[[name]])
  both <- evaluate_terms(terms, new_table(Map(join, table, old), nrow(table) + nrow(old)))
  alone <- evaluate_terms(terms, old)
  appended <- both[nrow(table) + seq_len(nrow(old)), , drop = FALSE]
  for (name in names(alone)) {
    if (!isTRUE(all.equal(as.vector(alone[[name]]), as.vector(appended[[name]]), 1e-12))) {
      abort("The term {.field {name}} depends on the other rows, so new rows have no value for it.",
            i = "Compute it as a column of the data and of {.arg newdata}, and fit again.")
    }
  }
  both[seq_len(nrow(table)), , drop = FALSE]
}

conform_levels <- function(frame, levels) {
  for (name in names(levels)[names(levels) %in% names(frame)]) {
    unseen <- unique(as.character(frame[[name]][is_unseen(frame[[name]], levels[[name]])]))
    if (length(unseen) > 0) {
      abort("{.field {name}} has {cli::qty(unseen)}{?a level/levels} that the fit has not seen:
             {.val {unseen}}.", i = "The fit knows {.val {levels[[name]]}}.")
    }
    frame[[name]] <- factor(frame[[name]], levels[[name]], exclude = NULL)
  }
  frame
}

is_unseen <- function(column, levels) {
  is_known <- if (is.factor(column)) (levels(column) %in% levels)[column] else column %in% levels
  !is.na(column) & !is_known
}

# From a value for each complete row of an encoding to one for each of its rows.
pad_rows <- function(values, encoded) {
  replace(rep(NA_real_, encoded$total_rows), encoded$rows, values)
}
