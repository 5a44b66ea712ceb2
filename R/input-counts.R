# From a table of counts to a design whose rows each have an area and a time.

read_count_design <- function(formula, data, neighbours, field, area, time, dynamic, style, subset,
                              na_action) {
  formula <- read_formula(formula, data)
  source <- read_table(data, "data")
  keys <- c(area = read_key(area, "area", source$columns),
            time = read_key(time, "time", source$columns))
  if (!is.null(time) && is.null(area)) {
    abort("With {.arg time}, the rows need ids.",
          i = "Name their column, as in {.code area = ~ id}.")
  }
  moving <- read_dynamic(dynamic, time)
  for (term in attr(moving, "term.labels")) formula[[3]] <- call("+", formula[[3]], str2lang(term))
  design <- widen_design(read_design(formula, data, no_space, NULL, subset, na_action,
                                     check_numeric_columns, unname(keys), keeps_gaps = TRUE))
  check_counts(design)
  report_binomial(design)
  c(design,
    list(keys = as.list(keys), dynamic = dynamic_columns(design, moving)),
    read_count_areas(source, neighbours, field, area, style, read_subset(subset, source$columns),
                     design$rows),
    read_times(design, keys["time"], has_walk = !is.null(moving)))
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

# A term is the set of its variables, in any order.
dynamic_columns <- function(design, moving) {
  sets <- function(terms) {
    factors <- attr(terms, "factors")
    lapply(colnames(factors), function(term) sort(rownames(factors)[factors[, term] > 0]))
  }
  which(design$assign %in% match(sets(moving), sets(design$terms)))
}

check_counts <- function(design) {
  for (k in seq_along(design$responses)) {
    y <- design$y[, k]
    name <- design$responses[k] # nolint: object_usage_linter.
    bad <- which(y < 0 | abs(y - round(y)) > 1e-8 | y > 1e12)
    if (length(bad) > 0) {
      abort("{.field {name}} is not a count in {name_rows(design$rows[bad])}: it is {y[bad[1]]}.",
            i = "Give whole numbers from 0 to 1e12, not rates, and NA for a count that is unknown.")
    }
    if (sum(y, na.rm = TRUE) == 0) {
      abort("{.field {name}} has no case, so its risks cannot be compared.", i = "Check the data.")
    }
    is_empty <- design$offset[, k] == -Inf
    if (any(y[is_empty] > 0, na.rm = TRUE)) {
      abort("{.field {name}} has cases in {name_rows(design$rows[which(is_empty & y > 0)])}, where
             none are expected: the offset is log(0).",
            i = "Correct the population there, or set the count to NA.")
    }
    offset <- design$offset[!is.na(y) & !is_empty, k]
    is_unlogged <- all(offset > 0) && abs(sum(offset) / sum(y, na.rm = TRUE) - 1) < 1e-6
    if (is_unlogged || max(abs(design$offset[!is_empty, k])) > 50) {
      abort("The offset looks like counts, but it must be their log.",
            i = "Write it as {.code offset(log(expected))}.")
    }
  }
  gaps <- design$rows[rowSums(is.na(design$y)) > 0]
  if (length(gaps) > 0) inform("Counts are missing in {name_rows(gaps)}, and will be predicted.")
}

# Two diseases nearly always have expected counts of their own, and a binomial response has none.
report_binomial <- function(design) {
  if (length(design$responses) == 2 && all(design$offset[, 1] == design$offset[, 2])) {
    inform("{.field {design$responses}} are mapped as two diseases with Poisson counts, not as the
            successes and failures of a binomial.",
           i = "For cases among people at risk, write {.code cases ~ offset(log(people))}.")
  }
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
read_times <- function(design, column, has_walk) {
  if (is.null(column) || is.na(column)) {
    return(list(gaps = numeric(), time_of_row = rep(1L, length(design$rows))))
  }
  values <- design$variables[[column]]
  check_finite(values, column, design$rows)
  times <- sort(unique(values), method = "radix")
  if (has_walk && is.character(values)) {
    abort("{.field {column}} is text, so the order of the times is unknown.",
          i = "Convert it to numbers or dates, or to a factor with its levels in order.")
  }
  if (has_walk && length(times) < 2) {
    abort("{.field {column}} has one value, and a random walk needs two.",
          i = "Leave {.arg dynamic} out.")
  }
  gaps <- diff(if (is.character(values)) seq_along(times) else as.numeric(times))
  list(times = times, gaps = gaps / min(gaps, Inf), time_of_row = match(values, times))
}

time_text <- function(times) {
  if (is.object(times)) as.character(times) else id_text(times)
}

# Each time has its own intercept, so only contrasts within a time tell of the coefficients.
check_count_trend <- function(design) {
  has_intercept <- design$assign == 0
  for (k in seq_along(design$responses)) {
    is_seen <- !is.na(design$y[, k]) & design$offset[, k] > -Inf
    x <- design$x[is_seen, , drop = FALSE]
    time <- design$time_of_row[is_seen]
    check_rank(x)
    if (is.null(design$times) || !any(has_intercept)) next
    empty <- time_text(design$times)[setdiff(seq_along(design$times), time)]
    if (length(empty) > 0) {
      abort("{.field {design$responses[k]}} has no count at the time {.val {empty[1]}}, which has an
             intercept of its own.", i = "Leave that time out.")
    }
    x <- x[, !has_intercept, drop = FALSE]
    within <- x - (rowsum(x, time) / tabulate(time))[time, , drop = FALSE]
    aliased <- colnames(x)[colSums(within^2) <= alias_tolerance^2 * colSums(x^2)]
    if (length(aliased) > 0) {
      abort("{.field {aliased}} {?is/are} aliased with the intercept that each time has.",
            i = "Remove {cli::qty(aliased)}{?it/them} from the formula.")
    }
    check_rank(within)
  }
}
