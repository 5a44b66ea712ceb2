# Binary, binomial and bounded responses.

# Checks the type alone, since rows are yet to be dropped.
check_power_type <- function(column, name) {
  if (is.character(column) && holds_numbers(column)) refuse_text(column, name)
  is_usable <- if (NCOL(column) == 2) is.numeric(column) else NCOL(column) == 1 &&
    (is.numeric(column) || is.logical(column) || is.factor(column))
  if (!is_usable) {
    abort("{.field {name}} cannot be a response: it is {.obj_type_friendly {column}}.",
          i = "Give 0 and 1, TRUE and FALSE, a factor of two levels, {.code cbind(yes, no)}, or
               proportions. Wrap text in {.fn factor}.")
  }
  column
}

# `family`, and the successes `y` with their `trials`, or else the proportions `y`. A factor also
# gives its `labels`. For new rows, `model` is the fit's.
read_outcomes <- function(y, name, rows, model = NULL) {
  if (is.factor(y)) {
    return(read_labels(y, name, model$labels))
  }
  if (NCOL(y) == 2) {
    return(read_counts(y, name, rows))
  }
  y <- as.numeric(y)
  is_binary <- y == 0 | y == 1
  if (all(is_binary) && !identical(model$family, "beta")) {
    return(list(family = "Bernoulli", y = y, trials = rep(1, length(y))))
  }
  if (any(y < 0 | y > 1)) {
    abort("{.field {name}} is outside 0 to 1 in {name_rows(rows[y < 0 | y > 1])}.",
          i = "Give counts as {.code cbind(successes, failures)}, and divide percentages by 100.")
  }
  if (any(is_binary)) {
    abort("{.field {name}} holds proportions, but is exactly 0 or 1 in {name_rows(rows[is_binary])},
           where a beta law has no mass.",
          i = "If they come from counts, give {.code cbind(successes, failures)}.")
  }
  list(family = "beta", y = y)
}

read_labels <- function(y, name, labels) {
  labels <- labels %||% levels(if (nlevels(y) > 2) droplevels(y) else y)
  if (length(labels) != 2 || !all(y %in% labels)) {
    abort("{.field {name}} must have two levels, but has {.val {union(labels, y)}}.",
          i = "Say which is a success, as in {.code I(y == \"yes\")}.")
  }
  list(family = "Bernoulli", y = as.numeric(y == labels[2]), trials = rep(1, length(y)),
       labels = labels)
}

read_counts <- function(y, name, rows) {
  refuse <- function(is_bad, problem, cure) {
    if (any(is_bad)) abort("{.field {name}} has {problem} in {name_rows(rows[is_bad])}.", i = cure)
  }
  refuse(y[, 2] < 0 & y[, 1] >= 0, "more successes than trials",
         "The second column is the failures, and cannot be negative.")
  check_whole_counts(y, name, rows, "Give whole numbers of successes and of failures.")
  refuse(rowSums(y) == 0, "no trials", "Leave those rows out, as with {.arg subset}.")
  list(family = "binomial", y = unname(round(y[, 1])) + 0, trials = unname(rowSums(round(y))))
}

observed_share <- function(model) {
  model$y / (model$trials %||% 1)
}

is_separated <- function(model) {
  model$family != "beta" && length(separated_terms(model$x, model$y, model$trials)) > 0
}
