# New rows, read by the rules that a design stored.

# Gives the sites, model matrix and offset of the complete rows, whose numbers are `rows`. With
# `with_response` it gives their response too.
read_newdata <- function(design, source, with_response = FALSE) {
  coordinates <- read_coordinates(source, design$space, "newdata")
  terms <- if (with_response) design$terms else stats::delete.response(design$terms)
  names <- intersect(variable_names(attr(terms, "predvars")), names(design$variables))
  table <- add_coordinates(source, design$space, names, coordinates)
  table <- conform_columns(table, names, design)
  frame <- conform_levels(new_frame(terms, table, design), design$levels)
  all_rows <- seq_len(nrow(table))
  for (name in names(frame)) check_finite(frame[[name]], name, all_rows)
  is_complete <- !has_gap(coordinates)
  if (ncol(frame) > 0) is_complete <- is_complete & stats::complete.cases(frame)
  rows <- all_rows[is_complete]
  frame <- take_rows(frame, rows)
  attr(frame, "terms") <- terms
  x <- stats::model.matrix(terms, frame, contrasts.arg = design$contrasts)
  sites <- as_sites(coordinates[rows, , drop = FALSE], design$space, rows)
  report_far_sites(sites, design, rows)
  list(sites = sites, x = bare_matrix(x),
       offset = read_offset(frame, length(design$responses)), y = if (with_response) frame[[1]],
       rows = rows, total_rows = nrow(table), coordinates = coordinates)
}

# Gives each column the type that it had in the data.
conform_columns <- function(table, names, design) {
  for (name in setdiff(names, names(table))) refuse_missing_column(name, table, "newdata")
  table <- clean_columns(table, names, design$units)
  for (name in names) table[[name]] <- conform_column(table[[name]], design$variables[[name]], name)
  table
}

conform_column <- function(new, old, name) {
  if (all(is.null(dim(old)), is.na(new), !is.double(new))) {
    return(old[rep(NA_integer_, length(new))])
  }
  if (is.factor(old)) {
    new <- as.character(new)
    return(factor(new, union(levels(old), new[!is.na(new)]), ordered = is.ordered(old)))
  }
  if (is.character(old)) {
    return(as.character(new))
  }
  if (is.numeric(old) && is_text(new)) refuse_text(new, name)
  kind <- function(column) if (is.numeric(column)) NCOL(column) else class(column)[1]
  if (!identical(kind(new), kind(old))) {
    abort("{.field {name}} is {.obj_type_friendly {new}} in {.arg newdata}, but was
           {.obj_type_friendly {old}} in the data.", i = "Give it the same type.")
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
  for (name in intersect(names(levels), names(frame))) {
    values <- factor(frame[[name]], levels[[name]], exclude = NULL)
    unseen <- unique(as.character(frame[[name]][is.na(values) & !is.na(frame[[name]])]))
    if (length(unseen) > 0) {
      abort("{.field {name}} has {cli::qty(unseen)}{?a level/levels} that the fit has not seen:
             {.val {unseen}}.", i = "The fit knows {.val {levels[[name]]}}.")
    }
    frame[[name]] <- values
  }
  frame
}

# From a value for each complete row of a view to one for each of its rows.
pad_rows <- function(values, view) {
  replace(rep(NA_real_, view$total_rows), view$rows, values)
}
