# The time lags of a space-time variogram.

# Groups have no place in a variogram, and the suggestion of `time` is for fits.
read_variogram_design <- function(formula, data, coords, lonlat, subset, na_action, time) {
  if (is.null(time)) {
    return(read_design(formula, data, coords, lonlat, subset, na_action))
  }
  design <- read_tagged_design(formula, data, coords, lonlat, subset, na_action, time)
  if (!is.null(design[["groups"]])) {
    abort("A variogram is of least squares residuals, so its formula has no random effects.",
          i = "Add the groups as a factor.")
  }
  design
}

with_lags <- function(pairs, lags, times, clock) {
  if (is.null(clock)) {
    if (!is.null(lags)) abort("{.arg lags} needs {.arg time}.", i = "Give both.")
    return(pairs)
  }
  if (length(pairs$directions) > 0) {
    abort("A space-time variogram by direction is not built.",
          i = "Leave out {.arg directions} or {.arg time}.")
  }
  lags <- if (is.null(lags)) default_lags(times) else read_lags(lags, clock)
  steps <- diff(lags)
  if (pairs$breaks[1] == 0) pairs$breaks <- c(0, 1e-12 * pairs$breaks[2], pairs$breaks[-1])
  c(pairs, list(times = times, lags = lags, lag_ends = lags + c(steps, steps[length(steps)]) / 2))
}

default_lags <- function(times) {
  distinct <- sort(unique(times))
  is_scattered <- length(distinct) > length(times) / 3
  0:5 * if (is_scattered) diff(range(distinct)) / 15 else stats::median(diff(distinct))
}

read_lags <- function(lags, clock) {
  if (inherits(lags, "difftime") || has_unit(lags)) lags <- in_unit(lags, clock$unit, "lags")
  is_valid <- is.numeric(lags) && length(lags) %in% 2:100 && all(is.finite(lags)) &&
    lags[1] == 0 && all(diff(lags) > 0)
  if (!is_valid) refuse_argument(lags, "lags", "2 to 100 rising lags that start at 0, such as 0:5")
  as.numeric(lags)
}
