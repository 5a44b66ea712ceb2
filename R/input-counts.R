# From a table of counts to a design whose rows each have an area and a time.

# `choices` are the `field`, the `family`, and whether the field `persists` over time.
read_count_design <- function(formula, data, neighbours, choices, area, time, dynamic, style,
                              subset, na_action) {
  formula <- read_formula(formula, data)
  source <- read_table(data, "data")
  keys <- c(area = read_key(area, "area", source$columns),
            time = read_key(time, "time", source$columns))
  if (!is.null(time) && is.null(area)) {
    abort("With {.arg time}, the rows need ids.",
          i = "Name their column, as in {.code area = ~ id}.")
  }
  if (choices$persists && is.null(time)) {
    abort("{.code temporal = \"ar1\"} needs {.arg time}.",
          i = "Name its column, as in {.code time = ~ year}.")
  }
  refuse_suppressed(formula, source$columns)
  moving <- read_dynamic(dynamic, time)
  parts <- split_groups(formula, source$columns)
  formula <- parts$formula
  for (term in attr(moving, "term.labels")) formula[[3]] <- call("+", formula[[3]], str2lang(term))
  design <- read_design(formula, data, no_space, NULL, subset, na_action,
                        outcome_check(choices$family), union(keys, parts$columns),
                        keeps_gaps = TRUE)
  design <- read_map_outcomes(design, choices$family)
  c(design,
    list(keys = as.list(keys), dynamic = dynamic_columns(design, moving),
         groups = read_groups(parts$groups, design, has_noise = choices$family == "gaussian")),
    read_count_areas(source, neighbours, choices$field, area, style,
                     read_subset(subset, source$columns), design$rows),
    read_times(design, keys["time"], has_walk = !is.null(moving), choices$persists))
}

read_dynamic <- function(dynamic, time) {
  if (is.null(dynamic)) {
    return(NULL)
  }
  is_formula <- rlang::is_formula(dynamic, lhs = FALSE) && !"." %in% all.vars(dynamic)
  terms <- if (is_formula) stats::terms(dynamic)
  if (length(attr(terms, "term.labels")) == 0 || !is.null(attr(terms, "offset"))) {
    refuse_argument(dynamic, "dynamic", "a formula of covariates, such as ~ x")
  }
  if (is.null(time)) {
    abort("{.arg dynamic} needs {.arg time}.", i = "Name its column, as in {.code time = ~ year}.")
  }
  terms
}

dynamic_columns <- function(design, moving) {
  which(design$assign %in% match(term_keys(moving), term_keys(design$terms)))
}

# The field covers the areas of the `chosen` rows, also where a row was then dropped. It gives
# their ids as `areas`, any `weights` and `geometry`, and the area of each of the `rows`.
read_count_areas <- function(source, neighbours, field, area, style, chosen, rows) {
  ids <- read_ids(area, source)
  labels <- ids$values %||% row.names(source$columns)
  if (!is.null(area)) labels[is.na(clean_columns(source$columns, ids$column)[[1]])] <- NA
  known <- unique(labels[!is.na(labels)])
  shapes <- area_shapes(source$geometry, match(labels, known))
  graph <- NULL
  places <- seq_along(known)
  if (field != "iid" || !is.null(neighbours)) {
    graph <- read_graph(neighbours, style, "B", shapes)
  }
  if (!is.null(neighbours)) {
    if (!is.null(area)) ids$values <- known
    places <- match_areas(ids, graph, length(known))$areas
  }
  kept <- which(known %in% labels[chosen])
  kept <- kept[order(places[kept])]
  list(areas = known[kept], area_of_row = match(labels[rows], known[kept]),
       geometry = shapes[kept] %||% graph$geometry[places[kept]],
       weights = if (field != "iid") {
         field_weights(graph, places[kept], match(known[kept], labels))
       })
}

# One geometry for each area: that of its rows, or their union.
area_shapes <- function(geometry, area_of_row) {
  if (is.null(geometry)) {
    return(NULL)
  }
  rows <- split(seq_along(area_of_row), area_of_row)
  shapes <- lapply(rows, function(rows) {
    parts <- unique(lapply(rows, function(row) geometry[[row]]))
    if (length(parts) == 1) parts[[1]] else sf::st_union(sf::st_sfc(parts))[[1]]
  })
  sf::st_sfc(unname(shapes), crs = sf::st_crs(geometry))
}

# Row-standardised weights stand for the symmetric ones that they came from.
field_weights <- function(graph, areas, rows) {
  weights <- select_weights(graph, areas)
  check_symmetric(weights, "An intrinsic CAR field", may_be_standardised = TRUE)
  report_irregular(weights, rows, "whose effect is independent of the rest")
  list(matrix = scale_rows(weights$matrix, weights$row_factors))
}

# The `times` in order, the `gaps` between them in units of the least, and the time of each row.
read_times <- function(design, column, has_walk, persists) {
  if (is.null(column) || is.na(column)) {
    return(list(gaps = numeric(), time_of_row = rep(1L, length(design$rows))))
  }
  values <- design$variables[[column]]
  check_finite(values, column, design$rows)
  times <- unique(values[!is.na(values)])
  times <- times[order_anywhere(list(times))]
  if (persists) check_ordered_times(times, column, "an autoregression", "temporal")
  if (has_walk) check_ordered_times(times, column, "a random walk", "dynamic")
  gaps <- diff(if (is.character(values)) seq_along(times) else as.numeric(times))
  list(times = times, gaps = gaps / min(gaps, Inf), time_of_row = match(values, times))
}

check_ordered_times <- function(times, column, process, arg) {
  if (is.character(times)) {
    abort("{.field {column}} is text, so the order of the times is unknown.",
          i = "Convert it to numbers or dates, or to a factor with its levels in order.")
  }
  if (length(times) < 2) {
    abort("{.field {column}} has one value, and {process} needs two.",
          i = "Leave {.arg {arg}} out.")
  }
}

time_text <- function(times) {
  if (is.object(times)) as.character(times) else id_text(times)
}

# Unless the field `persists`, each time has a free intercept, so only contrasts within a time tell
# of the coefficients.
check_count_trend <- function(design, persists) {
  has_intercept <- design$assign == 0
  for (k in seq_along(design$responses)) {
    is_seen <- informative_rows(design)[, k]
    x <- design$x[is_seen, , drop = FALSE]
    time <- design$time_of_row[is_seen]
    check_rank(x)
    if (is.null(design$times) || persists || !any(has_intercept)) next
    empty <- time_text(design$times)[setdiff(seq_along(design$times), time)]
    if (length(empty) > 0) {
      abort("{.field {design$responses[k]}} has no count at the time {.val {empty[1]}}, which has an
             intercept of its own.",
            i = "Leave that time out, or predict it with {.code temporal = \"ar1\"}.")
    }
    x <- x[, !has_intercept, drop = FALSE]
    within <- x - (rowsum(x, time) / tabulate(time))[time, , drop = FALSE]
    aliased <- colnames(x)[colSums(within^2) <= alias_tolerance^2 * colSums(x^2)]
    if (length(aliased) > 0) {
      abort("{.field {aliased}} {?is/are} aliased with the intercept that each time has.",
            i = "Remove {cli::qty(aliased)}{?it/them} from the formula.",
            i = "To keep a trend in time, set {.code temporal = \"ar1\"}.")
    }
    check_rank(within)
  }
}

# Effects on single cells, or on single rows, that the data cannot tell from one another.
check_map_effects <- function(design, choices) {
  cells <- design$area_of_row + length(design$areas) * design$time_of_row
  if (choices$field == "icar" || choices$persists) {
    return(invisible())
  }
  for (name in names(design$groups)) {
    levels <- design$groups[[name]]$of_row
    if (identical(match(levels, levels), match(cells, cells))) {
      abort("{.code (1 | {name})} repeats the independent effects that the {choices$field} field
             has.", i = "Remove it. To make those groups the areas, write {.code area = ~ {name}}.")
    }
  }
  if (choices$family == "gaussian" && !anyDuplicated(cells[!is.na(design$y)])) {
    inform("With one row for each effect, only the prior tells the noise from the independent part
            of the field. Their sum is well estimated.",
           i = "Use {.code field = \"icar\"} to leave that part to the noise.")
  }
}
