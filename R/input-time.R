# The times and groups of point data. A row's tag is its time, and then its level in each grouping.

# The core has room for this many `(1 | group)` terms.
most_groups <- 6

# As `read_design()`, which takes the `...`. It adds `time` and `groups` if there are any, and then
# the rows' `tags`.
read_tagged_design <- function(formula, data, coords, lonlat, subset, na_action, time, ...) {
  formula <- read_formula(formula, data)
  table <- read_table(data, "data")$columns
  split <- split_groups(formula, table)
  name <- read_key(time, "time", table)
  if (!is.null(name) && nrow(table) > 0) {
    check_time_column(table[[name]], name)
    check_times_given(table, name, all.vars(split$formula), read_subset(subset, table))
  }
  design <- read_design(split$formula, data, coords, lonlat, subset, na_action, ...,
                        keys = union(name, split$columns))
  if (is.null(name)) suggest_time(table, design) else design$time <- read_clock(design, name)
  design$space$time <- name
  design$groups <- read_point_groups(split$groups, design)
  if (!is.null(name) || !is.null(design$groups)) {
    design$tags <- as_tags(design, design$variables, lapply(design$groups, `[[`, "of_row"))
    design$has_tags <- TRUE
  }
  design
}

as_tags <- function(design, table, levels) {
  clock <- design[["time"]]
  times <- if (is.null(clock)) numeric(nrow(table)) else on_clock(table[[clock$column]], clock)
  unname(do.call(cbind, c(list(times), levels)))
}

on_clock <- function(times, clock) {
  (as.numeric(times) - clock$origin) / clock$scale
}

# A reading with no time is most often a date that failed to convert, so it is not just dropped.
check_times_given <- function(table, name, variables, rows) {
  rows <- rows[is.na(table[[name]][rows])]
  others <- table[rows, setdiff(intersect(variables, names(table)), name), drop = FALSE]
  rows <- rows[rowSums(is.na(others)) == 0]
  if (length(rows) > 0) {
    abort("The time {.field {name}} is missing in {name_rows(rows)}.",
          i = "Check how it was converted, or leave those rows out with
               {.code subset = !is.na({name})}.")
  }
}

# The clock: the `column`, and the `origin`, `scale` and `unit` of the core's times. A POSIXct is an
# instant, so neither its zone nor daylight saving enters a lag.
read_clock <- function(design, name) {
  column <- design$variables[[name]]
  check_finite(as.numeric(column), name, design$rows)
  times <- sort(unique(as.numeric(column)))
  if (length(times) < 2) {
    abort("{.field {name}} has only one time, {.val {format(column[1])}}, so nothing can change.",
          i = "Leave {.arg time} out.")
  }
  step <- stats::median(diff(times))
  seconds <- c(seconds = 1, minutes = 60, hours = 3600, days = 86400)
  # A day that loses an hour is still a day.
  scale <- if (inherits(column, "POSIXct")) seconds[max(1, which(seconds <= 1.05 * step))]
  if (is.object(column)) warn_of_early_dates(column, name) else warn_of_coded_dates(times, name)
  list(column = name, origin = times[1], scale = unname(scale) %||% 1,
       unit = names(scale) %||% if (inherits(column, "Date")) "days" else design$units[[name]])
}

# Whether some site has rows at two of these times.
is_revisited <- function(numbers, times) {
  any(times != times[match(numbers, numbers)], na.rm = TRUE)
}

suggest_time <- function(table, design) {
  dates <- Filter(function(column) inherits(column, c("Date", "POSIXct")), table)
  if (length(dates) == 0) {
    return()
  }
  numbers <- site_numbers(design$sites)
  dates <- Filter(function(column) is_revisited(numbers, column[design$rows]), dates)
  if (length(dates) > 0) {
    inform("Sites repeat, and their rows count as replicates of one unchanging field.",
           i = "To let the field change, add {.code time = ~ {names(dates)[1]}}.")
  }
}

read_point_groups <- function(terms, design) {
  if (length(terms) > most_groups) {
    abort("The formula has {length(terms)} groupings, and at most {most_groups} are built.",
          i = "Add those with few levels as factors.")
  }
  fixed <- intersect(names(terms), intersect(names(design$levels), labels(design$terms)))
  if (length(fixed) > 0) {
    abort("{.field {fixed[1]}} is both a factor of the trend and a grouping, so its groups have
           nothing left to explain.", i = "Keep one of them.")
  }
  groups <- if (length(terms) > 0) read_groups(terms, design)
  if (is.null(groups) || !has_site_offsets(design)) {
    return(groups)
  }
  first_of <- function(levels) match(levels, levels)
  sites <- first_of(site_numbers(design$sites))
  are_sites <- vapply(groups, function(group) identical(first_of(group$of_row), sites), TRUE)
  if (any(are_sites)) {
    inform("{.code (1 | {names(groups)[are_sites]})} is each site's own offset, which a model with
            {.arg time} has already. Its variance is {.field sigma2_site}.")
  }
  if (!all(are_sites)) groups[!are_sites]
}

has_site_offsets <- function(design) {
  name <- design$space$time
  !is.null(name) && is_revisited(site_numbers(design$sites), design$variables[[name]])
}

# The tags of new rows, with NA where one is missing, or NULL if the design has none.
read_new_tags <- function(design, table) {
  if (!isTRUE(design$has_tags)) {
    return(NULL)
  }
  name <- design$space$time
  if (!is.null(name)) {
    if (!name %in% names(table)) {
      abort("The fit changes over time, so {.arg newdata} needs the column {.field {name}}.",
            i = "Add it, or give {.fn predict} the {.arg times} at which to predict every row.")
    }
    if (!all(is.na(table[[name]]))) check_time_column(table[[name]], name)
    table[[name]] <- conform_columns(table, name, design)[[name]]
    check_finite(as.numeric(table[[name]]), name, seq_len(nrow(table)))
  }
  for (column in setdiff(unlist(lapply(design$groups, `[[`, "columns")), names(table))) {
    abort("The fit has groups, so {.arg newdata} needs the column {.field {column}}.",
          i = "To predict for a new group, give it any value that the data lack.")
  }
  as_tags(design, table, locate_groups(design$groups, table))
}

# A site's offset belongs to its exact place, which a change of reference system moves by rounding.
# Of two staggered lattices, one nearly always has both places in one cell.
snap_to_sites <- function(sites, known) {
  known <- known[!duplicated(site_numbers(known)), , drop = FALSE]
  find <- function(cell) {
    numbers <- site_numbers(cell(rbind(known, sites)))
    match(numbers[-seq_len(nrow(known))], numbers[seq_len(nrow(known))])
  }
  size <- 1e-7 * max(apply(known, 2, function(values) diff(range(values))))
  found <- find(identity) %|% find(function(x) round(x / size)) %|% find(function(x) x %/% size)
  sites[!is.na(found), ] <- known[found[!is.na(found)], ]
  sites
}
