# The response of a disease map, by its family.

# What `read_design()` checks before any row is dropped.
outcome_check <- function(family) {
  if (family != "binomial") {
    return(check_numeric_columns)
  }
  function(column, name) {
    if (NCOL(column) > 2) refuse_several(family)
    check_power_type(column, name)
  }
}

refuse_several <- function(family) {
  abort("Several responses at once are built for counts with a log link, not for the {family}
         family.", i = "Fit each by itself.")
}

# Makes `y` and `offset` matrices with a column for each response, and adds any `trials`.
read_map_outcomes <- function(design, family) {
  if (family == "binomial") {
    design$has_trials <- NCOL(design$y) == 2
    design[c("y", "trials")] <- read_binomial(design)
  }
  design <- widen_design(design)
  if (map_families[[family]]$link == "log") {
    check_counts(design)
    report_binomial(design)
    design$y <- round(design$y)
  } else {
    if (ncol(design$y) > 1) refuse_several(family)
    check_finite(design$offset, "The offset", design$rows)
  }
  gaps <- design$rows[rowSums(is.na(design$y)) > 0]
  if (length(gaps) > 0) {
    inform("{if (family == 'gaussian') 'Responses' else 'Counts'} are missing in {name_rows(gaps)},
            and will be predicted.")
  }
  design
}

# A row with no trials stays, like one where no case is expected.
read_binomial <- function(design) {
  y <- design$y
  name <- design$response
  is_known <- stats::complete.cases(y)
  seen <- which(is_known & (if (NCOL(y) == 2) rowSums(y != 0) > 0 else TRUE))
  values <- if (NCOL(y) == 2) y[seen, , drop = FALSE] else y[seen]
  if (is.numeric(values) && NCOL(y) == 1 && !all(values %in% 0:1)) {
    abort("{.field {name}} is not 0 or 1 in {name_rows(design$rows[seen][!values %in% 0:1])}.",
          i = "Give counts as {.code cbind(cases, people - cases)}.")
  }
  read <- read_outcomes(values, name, design$rows[seen])
  if (sum(read$y) %in% c(0, sum(read$trials))) {
    abort("{.field {name}} has only {if (sum(read$y) == 0) 'failures' else 'successes'}, so its
           risks cannot be compared.", i = "Check the data.")
  }
  list(replace(ifelse(is_known, 0, NA), seen, read$y), read_trials(design, design$variables))
}

# The trials of a binomial's rows. In `cbind(y, n - y)` they are known even where y is not.
read_trials <- function(design, table) {
  code <- design$terms[[2]]
  if (!isTRUE(design$has_trials)) {
    return(rep(1, nrow(table)))
  }
  if (rlang::is_call(code, "cbind", n = 2) && rlang::is_call(code[[3]], "-", n = 2) &&
        identical(code[[3]][[3]], code[[2]])) {
    code <- code[[3]][[2]]
  }
  names <- intersect(all.vars(code), names(design$variables))
  if (!all(names %in% names(table))) {
    abort("{.arg newdata} has no column {.field {setdiff(names, names(table))}}, so the number of
           trials is unknown.", i = "Add it, or predict with {.code type = \"risk\"}.")
  }
  values <- eval(code, conform_columns(table, names, design), environment(design$terms))
  trials <- rep_len(rowSums(as.matrix(values)), nrow(table))
  bad <- which(is.infinite(trials) | !is_count(trials))
  if (length(bad) > 0) {
    abort("The number of trials is not a count in {name_rows(bad)}: it is {trials[bad[1]]}.",
          i = "Give whole numbers from 0.")
  }
  round(trials)
}

# Which rows tell of each response: they have a value, and some cases were possible.
informative_rows <- function(model) {
  !is.na(model$y) & model$offset > -Inf & (model$trials %||% 1) > 0
}

check_counts <- function(design) {
  for (k in seq_along(design$responses)) {
    y <- design$y[, k]
    name <- design$responses[k] # nolint: object_usage_linter.
    bad <- which(!is_count(y) | y > 1e12)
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
}

# Two diseases nearly always have expected counts of their own, and a binomial response has none.
report_binomial <- function(design) {
  if (length(design$responses) == 2 && all(design$offset[, 1] == design$offset[, 2])) {
    inform("{.field {design$responses}} are mapped as two diseases of their own, not as the
            successes and failures of a binomial.",
           i = "For cases among people at risk, set {.code family = \"binomial\"}.")
  }
}
