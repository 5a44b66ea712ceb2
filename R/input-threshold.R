# Thresholds, whose probability of being exceeded a prediction gives.

# One for each of `count` rows, on the scale of the fit's response number `k`.
read_threshold <- function(threshold, count, fit = NULL, k = 1) {
  if (is.null(threshold)) {
    return(NULL)
  }
  design <- fit$design
  name <- design$responses[k] %||% design$response %||% "the response"
  values <- in_unit(threshold, design$units[[name]] %||% fit[["unit"]])
  if (!is.numeric(values) || !length(values) %in% c(1, count) || anyNA(values)) {
    refuse_argument(threshold, "threshold", "one number, or one for each row")
  }
  observed <- design$y %||% fit$model$y %||% c(fit[["data"]])
  if (is.numeric(observed) && count > 0) {
    check_threshold_scale(stats::median(values), as.matrix(observed)[, k], name, design)
  }
  rep_len(as.numeric(values), count)
}

# More than these are taken for a column of the wrong length.
most_thresholds <- 20

# A list named by the columns of the result, or NULL. Each has one value, or one for each row.
read_threshold_set <- function(threshold, count, fit) {
  if (is.null(threshold)) {
    return(NULL)
  }
  if (!is.list(threshold) && length(threshold) %in% c(1, count)) {
    values <- read_threshold(threshold, length(threshold), fit)
    if (length(values) %in% 2:5 && !is.unsorted(values, strictly = TRUE)) {
      inform("{.arg threshold} has as many values as there are rows, so each row gets its own.",
             i = "To have all of them at every row, give them in a {.fn list}.")
    }
    return(list(exceedance = values))
  }
  if (!length(threshold) %in% seq_len(most_thresholds) || any(lengths(threshold) != 1)) {
    refuse_argument(threshold, "threshold",
                    paste("up to", most_thresholds, "numbers, or one for each row"))
  }
  values <- vapply(seq_along(threshold), function(k) read_threshold(threshold[[k]], 1, fit), 1)
  labels <- vapply(values, format, "", digits = 12, scientific = FALSE, decimal.mark = ".")
  if (anyDuplicated(labels)) {
    abort("{.arg threshold} has {labels[duplicated(labels)][1]} more than once.",
          i = "Give distinct values, or one for each of the {count} rows.")
  }
  stats::setNames(as.list(values),
                  if (length(values) == 1) "exceedance" else paste0("exceedance_", labels))
}

# The values of each threshold at these rows.
thresholds_at <- function(thresholds, rows) {
  lapply(thresholds, function(values) {
    if (length(values) == 1) rep(values, length(rows)) else values[rows]
  })
}

# A column for each response, from one threshold, one for each row, or one named for each response.
read_thresholds <- function(threshold, count, responses, fit = NULL) {
  is_named <- length(responses) > 1 && length(threshold) == length(responses) &&
    setequal(names(threshold), responses)
  do.call(cbind, lapply(seq_along(responses), function(k) {
    read_threshold(if (is_named) threshold[responses[k]] else threshold, count, fit, k)
  }))
}

# A threshold outside the responses is suspect if it is further from them than their range is wide,
# or if it would be among them on the other scale: before the formula's transformation, or as a log.
check_threshold_scale <- function(threshold, observed, name, design) {
  is_among <- function(value, values, margin = 0) {
    ends <- range(values, na.rm = TRUE)
    value >= ends[1] - margin * diff(ends) && value <= ends[2] + margin * diff(ends)
  }
  if (!is.finite(threshold) || is_among(threshold, observed)) {
    return(invisible())
  }
  raw <- Filter(is.numeric, design$variables[intersect(all.vars(design$terms[[2]]),
                                                       names(design$variables))])
  is_raw <- !name %in% names(raw) && length(raw) == 1 &&
    is_among(threshold, as.matrix(raw[[1]])[, 1])
  is_log <- threshold != 0 && 2 * threshold < min(observed, na.rm = TRUE) &&
    is_among(exp(threshold), observed)
  if (any(is_raw, is_log, !is_among(threshold, observed, margin = 1))) {
    ends <- signif(range(observed, na.rm = TRUE), 3) # nolint: object_usage_linter.
    inform("{.arg threshold} is {signif(threshold, 4)}, but {.field {name}} runs from {ends[1]} to
            {ends[2]} in the data.",
           i = "A threshold is read on the scale of {.field {name}}. Transform yours if it is on
                another.")
  }
}
