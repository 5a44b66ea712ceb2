# From a formula and a table to one validated design: y, X and the sites.

# `subset` is a quosure. A model without places passes `no_space` for `coords`. One whose response
# need not be a number passes its own `check_response()`, and gets `y` as it came. `keys` name
# columns that every row needs, such as ids, and `keeps_gaps` keeps rows that lack only a response,
# or whose offset is log(0). `by_row` has the quosures of arguments with a number for each row. The
# design has their numbers as `row_values`, and as `by_row` the code that gives those of new rows.
read_design <- function(formula, data, coords, lonlat, subset, na_action,
                        check_response = check_numeric_column, keys = NULL, keeps_gaps = FALSE,
                        by_row = list()) {
  formula <- read_formula(formula, data)
  takes_several <- identical(check_response, check_numeric_columns)
  na_action <- read_na_action(na_action)
  env <- environment(formula) %||% globalenv()
  source <- add_sp_axes(read_table(data, "data"), c(all.vars(formula), coords_names(coords)))
  if (nrow(source$columns) == 0) {
    abort("{.arg data} has no rows.", i = "Check the file that it came from, and any filter.")
  }
  space <- if (identical(coords, no_space)) no_space else read_space(source, coords, lonlat)
  terms <- read_terms(formula, source$columns, c(space$columns, keys))
  check_no_bars(terms, source$columns)
  found <- gather_variables(attr(terms, "variables"), env, source$columns)
  units <- choose_units(terms, unclass(found$table)[found$names])
  table <- clean_columns(found$table, c(found$names, keys[!keys %in% found$names]), units) |>
    restore_units(names_with_units(attr(terms, "variables")), units)
  check_bound_columns(terms[[2]], table)
  coordinates <- read_coordinates(source, space, "data")
  space$dimensions <- ncol(coordinates)
  space$gap_layers <- if (is_raster(data)) all.vars(terms[[2]])
  if (is.null(space$axes)) space <- add_copies(space, source, found$names, coordinates)

  frame <- read_frame(terms, table)
  rows <- read_subset(subset, source$columns)
  response <- .subset2(frame, 1)
  if (inherits(response, "units")) units[[names(frame)[1]]] <- unit_of(response)
  if (!identical(check_response, check_censored_column)) refuse_censored(response, names(frame)[1])
  checked <- check_response(response, names(frame)[1])
  if (!identical(checked, response)) frame[[1]] <- checked
  check_frame(if (keeps_gaps) excuse_empty_rows(frame, terms) else frame, rows)
  values <- read_row_arguments(by_row, source$columns, list(error_sd = units[[names(frame)[1]]]))
  needed <- c(unclass(frame)[seq_along(frame) > keeps_gaps], unclass(table)[keys], values)
  is_complete <- (stats::complete.cases(c(needed, list(logical(nrow(table))))) &
                    !has_gap(coordinates))[rows]
  omitted <- report_missing(rows, is_complete, table, na_action)
  rows <- rows[is_complete]
  terms <- attr(frame, "terms")
  attr(terms, "predvars") <- freeze_summaries(attr(terms, "predvars"), table, env)
  environment(terms) <- portable_environment(attr(terms, "predvars"), env, found$names)

  frame <- take_rows(frame, rows)
  coordinates <- coordinates[rows, , drop = FALSE]
  c(
    read_trend(terms, frame, if (takes_several) NCOL(checked) else 1),
    list(terms = terms, response = names(frame)[1], space = space, coordinates = coordinates,
         sites = as_sites(coordinates, space, rows), rows = rows, total_rows = nrow(table),
         na_action = omitted, variables = take_rows(table, rows),
         units = units, outside = found$outside),
    keep_row_arguments(values, by_row, rows)
  )
}

read_terms <- function(formula, table, reserved) {
  others <- if ("." %in% all.vars(formula)) table[setdiff(names(table), reserved)]
  withCallingHandlers(stats::terms(formula, data = others), error = function(error) {
    abort("The formula cannot be read.", parent = error)
  })
}

# R reads lme4's `(1 | id)` as a logical "or", which is TRUE in every row.
check_no_bars <- function(terms, table) {
  for (term in as.list(attr(terms, "variables"))[-(1:2)]) {
    if (is_bar(term, table)) {
      abort("{.code ({deparse1(term)})} is a random effect, which a formula cannot hold here.",
            i = "Add the groups as a factor.")
    }
  }
}

take_rows <- function(table, rows) {
  if (identical(rows, seq_len(nrow(table)))) table else table[rows, , drop = FALSE]
}

# A NaN that a formula made is no gap: it is refused with its cause.
has_gap <- function(values) {
  if (anyNA(values)) rowSums(is.na(values) & !is.nan(values)) > 0 else logical(nrow(values))
}

# `poly()` refuses missing values, so it gets the complete rows and the others are padded.
read_frame <- function(terms, table) {
  for (k in seq_along(table)) {
    if (is.list(.subset2(table, k))) check_type(table[[k]], names(table)[k])
  }
  is_complete <- if (ncol(table) > 0) stats::complete.cases(table) else TRUE
  if (all(is_complete) || !any(is_complete)) {
    return(evaluate_terms(terms, table))
  }
  tryCatch(evaluate_terms(terms, table), objspatial_error = function(error) {
    for (name in names(table)) check_finite(table[[name]], name, seq_len(nrow(table)))
    frame <- evaluate_terms(terms, table[is_complete, , drop = FALSE])
    frame[match(seq_along(is_complete), which(is_complete)), , drop = FALSE]
  })
}

read_subset <- function(subset, table) {
  all_rows <- seq_len(nrow(table))
  if (rlang::quo_is_null(subset)) {
    return(all_rows)
  }
  chosen <- evaluate_in_table(subset, "subset", table)
  if (is.null(chosen)) {
    return(all_rows)
  }
  if (is.logical(chosen) && length(chosen) %in% c(1, nrow(table))) {
    return(which(rep_len(chosen, nrow(table))))
  }
  is_index <- is.numeric(chosen) && (all(chosen %in% all_rows) || all(-chosen %in% all_rows))
  if (!is_index) refuse_argument(chosen, "subset", "TRUE or FALSE for each row, or row numbers")
  all_rows[chosen]
}

# For checks alone: in a disease map an offset of log(0) is an area with no people.
excuse_empty_rows <- function(frame, terms) {
  for (k in attr(terms, "offset")) frame[[k]][which(frame[[k]] == -Inf)] <- 0
  frame
}

check_frame <- function(frame, rows) {
  variables <- as.list(attr(attr(frame, "terms"), "variables"))[-1]
  for (k in seq_along(frame)) {
    column <- .subset2(frame, k)
    if (is.symbol(variables[[k]]) && is_text(column) && holds_numbers(column)) {
      refuse_text(column, names(frame)[k], is_covariate = TRUE)
    }
    check_type(column, names(frame)[k])
    check_finite(if (is.matrix(column)) column[rows, , drop = FALSE] else column[rows],
                 names(frame)[k], rows)
  }
}

check_type <- function(column, name) {
  if (!typeof(column) %in% c("double", "integer", "logical", "character")) {
    abort("{.field {name}} has the type {typeof(column)}.",
          i = "Convert it to numbers or to a factor.")
  }
}

read_na_action <- function(action) {
  actions <- list(na.omit = stats::na.omit, na.exclude = stats::na.exclude,
                  na.fail = stats::na.fail)
  if (is.function(action)) action <- names(Filter(function(f) identical(f, action), actions))
  check_choice(action, names(actions), "na.action")
}

# Gives the record from which `naresid()` pads, or NULL.
report_missing <- function(rows, is_complete, table, action) {
  dropped <- rows[!is_complete]
  if (!any(is_complete)) {
    empty <- names(Filter(function(column) length(column) > 0 && all(is.na(column)), table))
    abort("There is no complete row to use.",
          i = if (length(empty) > 0) "{.field {empty}} {?is/are} missing in every row.",
          i = "Check {.arg data}, and {.arg subset} if you gave one.")
  }
  if (length(dropped) == 0) {
    return(NULL)
  }
  if (action == "na.fail") {
    abort("Values are missing in {name_rows(dropped)}.",
          i = "Fill them in, or use {.code na.action = na.omit}.")
  }
  inform("Dropped {length(dropped)} row{?s} with missing values: {name_rows(dropped)}.")
  structure(which(!is_complete), names = row.names(table)[dropped], class = substring(action, 4))
}

read_trend <- function(terms, frame, responses) {
  factors <- names(frame)[-1][vapply(unclass(frame)[-1], is_text, TRUE)]
  for (name in factors) {
    frame[[name]] <- used_levels(frame[[name]], name)
    if (nlevels(frame[[name]]) < 2) {
      abort("{.field {name}} has only one level, {.val {levels(frame[[name]])}}.",
            i = "Remove it from the formula.")
    }
  }
  attr(frame, "terms") <- terms
  x <- stats::model.matrix(terms, frame)
  list(y = .subset2(frame, 1), x = bare_matrix(x), offset = read_offset(frame, responses),
       levels = lapply(unclass(frame)[factors], levels),
       contrasts = attr(x, "contrasts"),
       assign = attr(x, "assign"))
}

used_levels <- function(column, name) {
  contrasts <- attr(column, "contrasts")
  if (is.factor(column) && all(levels(column) %in% column) &&
        (!is.matrix(contrasts) || nrow(contrasts) == nlevels(column))) {
    return(column)
  }
  used <- factor(column, exclude = NULL)
  if (!is.null(contrasts)) {
    warn("The contrasts of {.field {name}} were dropped, since some of its levels have no rows.",
         i = "Set them again after {.fn droplevels}.")
  }
  used
}

bare_matrix <- function(x) {
  attributes(x) <- list(dim = dim(x), dimnames = list(NULL, colnames(x)))
  storage.mode(x) <- "double"
  x
}

# With several `responses`, an offset may have a column for each.
read_offset <- function(frame, responses = 1) {
  offset <- numeric(nrow(frame))
  for (k in attr(attr(frame, "terms"), "offset")) {
    is_wide <- responses > 1 && NCOL(frame[[k]]) == responses && is.numeric(frame[[k]])
    offset <- offset +
      if (is_wide) unname(frame[[k]]) else check_numeric_column(frame[[k]], names(frame)[k])
  }
  offset
}
