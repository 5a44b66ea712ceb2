# Numbers that carry a unit: those of the units package, time differences, dates and times.

time_units <- c(secs = "s", mins = "min", hours = "h", days = "d", weeks = "week")

has_unit <- function(x) {
  is.object(x) && inherits(x, c("units", "difftime", "Date", "POSIXt"))
}

# The name of the unit, or NULL.
unit_of <- function(column) {
  if (!has_unit(column)) {
    return(NULL)
  }
  if (inherits(column, "units")) need_package("units", "to read units")
  if (inherits(column, c("units", "difftime"))) {
    as.character(units(column))
  } else {
    paste(if (inherits(column, "Date")) "days" else "seconds", "since 1970-01-01")
  }
}

# The values in `unit`, with their class where it can hold that unit.
convert_units <- function(column, name, unit) {
  from <- unit_of(column)
  if (is.null(from) || identical(from, unit)) {
    return(column)
  }
  if (is.null(unit)) {
    inform("{.field {name}} is in {from}, but the data state no unit to convert it to.",
           i = "Its numbers are taken as they are.")
    return(column)
  }
  try_units(column, unit) %||%
    abort("{.field {name}} is in {from}, which cannot be converted to {unit}.",
          i = "Give it in {unit}.")
}

# NULL if there is no conversion. Between dates and times, one would have to guess a time zone.
try_units <- function(column, unit) {
  if (inherits(column, "difftime") && unit %in% names(time_units)) {
    return(`units<-`(column, unit))
  }
  if (!inherits(column, c("units", "difftime"))) {
    return(NULL)
  }
  need_package("units", "to convert units")
  if (inherits(column, "difftime")) {
    column <- units::set_units(without_unit(column), spell_unit(units(column)), mode = "standard")
  }
  column <- tryCatch(units::set_units(column, spell_unit(unit), mode = "standard"),
                     error = function(error) NULL)
  is_duration <- !is.null(column) && unit %in% names(time_units)
  if (is_duration) .difftime(as.numeric(column), unit) else column
}

# As the units package writes it.
spell_unit <- function(unit) {
  unname(c(time_units, `us-ft` = "US_survey_foot")[unit]) %|% unit
}

without_unit <- function(x) {
  if (!has_unit(x)) {
    return(x)
  }
  attributes(x) <- attributes(x)[intersect(c("dim", "dimnames", "names"), names(attributes(x)))]
  x
}

# An argument as plain numbers in `unit`. Other types are left for the caller to refuse.
in_unit <- function(x, unit, arg = rlang::caller_arg(x)) {
  if (!is.object(x)) {
    return(x)
  }
  without_unit(convert_units(clean_column(x, keeps_unit = TRUE), arg, unit))
}

# An argument as plain numbers in its own unit.
as_plain <- function(x) {
  if (is.atomic(x)) without_unit(clean_column(x)) else x
}

# The names in those terms of `code` that handle units themselves, as `set_units(depth, km)` does.
names_with_units <- function(code) {
  handles_units <- function(code) any(c("set_units", "drop_units") %in% all.names(code))
  if (handles_units(code)) unlist(lapply(Filter(handles_units, as.list(code)), variable_names))
}

# Gives the named columns of a clean table their `units` back.
restore_units <- function(table, names, units) {
  for (name in names[names %in% names(table)]) {
    if (is.null(units[[name]]) || !is.numeric(table[[name]])) next
    need_package("units", "to read units")
    table[[name]] <- units::set_units(table[[name]], spell_unit(units[[name]]), mode = "standard")
  }
  table
}

# The unit of each column. Columns that meet in one term, or as response and offset, get the unit
# of the first, since terms are evaluated on plain numbers.
choose_units <- function(terms, columns) {
  units <- lapply(columns, unit_of)
  measured <- names(Filter(Negate(is.null), units))
  variables <- as.list(attr(terms, "variables"))[-1]
  if (length(measured) < 2) {
    return(units)
  }
  groups <- c(lapply(Filter(function(code) !rlang::is_call(code, "cbind"), variables), all.vars),
              lapply(variables[attr(terms, "offset")], function(offset) {
                if (is.symbol(offset[[2]])) c(all.vars(variables[[1]]), all.vars(offset))
              }))
  for (group in lapply(groups, intersect, measured)) {
    for (k in seq_along(group)[-1]) {
      units[[group[k]]] <- shared_unit(columns[[group[k]]], group[k], units[group[seq_len(k)]])
    }
  }
  units
}

# The first of `units` that the column converts to. The last is its own.
shared_unit <- function(column, name, units) {
  fits <- function(unit) unit == units[[name]] || !is.null(try_units(column, unit))
  other <- names(Filter(fits, units))[1]
  if (units[[other]] != units[[name]]) {
    inform("Converted {.field {name}} to {units[[other]]}, since the formula combines it with
            {.field {other}}.")
  }
  units[[other]]
}
