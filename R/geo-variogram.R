#' Empirical variogram
#'
#' The semivariance of the least squares residuals of `formula`, by distance. `z ~ 1` gives that of
#' the variable itself. The defaults and the estimates are those of `gstat::variogram()`. Memory
#' does not grow with the number of pairs, but for the cloud.
#'
#' @inheritParams geo_bayes
#' @param breaks A whole number of equal bins up to `cutoff`, or the rising ends of the bins. A bin
#'   includes its upper end. Pairs at one site go to the first bin, if it starts at 0.
#' @param cutoff A positive number, the largest distance, or `NULL` for a third of the diagonal of
#'   the sites' bounding box. A unit, here or in `breaks`, is converted to that of the coordinates.
#' @param estimator `"classical"`, or `"cressie"` for that of Cressie and Hawkins (1980), on which
#'   a few extreme pairs have less effect.
#' @param directions `NULL` for all pairs, or angles in degrees clockwise from north. They need two
#'   planar coordinates.
#' @param tolerance A number of degrees either side of each direction, or `NULL` to share the half
#'   circle among them. One direction would then get every pair, which a message says.
#' @param cloud `TRUE` for a row for each pair, or `FALSE` for bins.
#' @param envelope A whole number of permutations of the residuals over the sites. They give the
#'   range that a bin would have without spatial correlation. `TRUE` means 199, and `FALSE` none.
#' @param level A probability, the share of the permutations that the envelope holds in each bin.
#' @param time `NULL`, or a formula such as `~ date`, or a name: the column of each row's time. It
#'   gives a space-time variogram, with bins of distance for each lag. Pairs at one site then have
#'   a bin of their own.
#' @param lags With `time`: rising numbers, in the unit that a [fit][time_and_groups] would have, or
#'   time differences. A pair goes to the nearest, and the last reaches half a step further. `NULL`
#'   gives 0 to 5 usual steps, or for scattered times six lags up to a third of their span.
#' @returns A data frame of class `geo_variogram`, with `distance` (the mean in the bin), `gamma`
#'   and `pairs` for each bin that has pairs. Directions add `direction`, times `lag`, and an
#'   envelope `lower` and `upper`. A cloud has `distance`, `gamma` and the
#'   row numbers `from` and `to`.
#' @examples
#' variogram <- geo_variogram(calcium ~ area, soil_calcium, ~ east + north, envelope = TRUE)
#' head(variogram)
#' plot(variogram, fit = geo_bayes(calcium ~ area, soil_calcium, ~ east + north))
#' @export
geo_variogram <- function(formula, data, coords = NULL, ..., breaks = 15, cutoff = NULL,
                          estimator = "classical", directions = NULL, tolerance = NULL,
                          cloud = FALSE, envelope = FALSE, level = 0.95, lonlat = NULL,
                          subset = NULL, na.action = getOption("na.action", "na.omit"),
                          time = NULL, lags = NULL) {
  check_dots(...)
  is_robust <- check_choice(estimator, c("classical", "cressie")) == "cressie"
  permutations <- if (rlang::is_bool(envelope)) 199 * envelope else check_count(envelope, 0, 9999)
  check_level(level)
  if (check_flag(cloud) && (is_robust || permutations > 0)) {
    abort("A cloud has no bins, so it takes neither {.arg estimator} nor {.arg envelope}.",
          i = "Leave them out, or set {.code cloud = FALSE}.")
  }
  design <- read_variogram_design(formula, data, coords, lonlat, rlang::enquo(subset), na.action,
                                  time)
  pairs <- c(list(sites = design$sites, values = check_trend(design, spare_rows = 1),
                  breaks = read_breaks(breaks, cutoff, design$sites, design$space$unit)),
             read_directions(directions, tolerance, design))
  pairs <- with_lags(pairs, lags, design$tags[, 1], design[["time"]])
  table <- if (cloud) {
    variogram_cloud(pairs, design$rows)
  } else {
    variogram_bins(pairs, is_robust, permutations, level)
  }
  new_variogram(table, design)
}

new_variogram <- function(table, design) {
  if (nrow(table) == 0) {
    abort("No two sites are within the distances and directions asked for.",
          i = "Raise {.arg cutoff}.")
  }
  rownames(table) <- NULL
  has_trend <- length(attr(design$terms, "term.labels")) > 0 || any(design$offset != 0)
  structure(table, response = response_label(design), unit = design$space$unit,
            is_of_residuals = has_trend, time_unit = design[["time"]]$unit,
            class = c("geo_variogram", "data.frame"))
}

read_breaks <- function(breaks, cutoff, sites, unit = NULL) {
  cutoff <- in_unit(cutoff, unit, "cutoff")
  if (length(breaks) == 1) {
    diagonal <- sqrt(sum(apply(sites, 2, function(values) diff(range(values)))^2))
    if (diagonal == 0) abort("All rows are at one site.", i = "Check {.arg coords}.")
    cutoff <- check_number(cutoff %||% (diagonal / 3), arg = "cutoff")
    return(seq(0, cutoff, length.out = check_count(breaks, max = 1000) + 1))
  }
  breaks <- in_unit(breaks, unit, "breaks")
  is_valid <- is.numeric(breaks) && length(breaks) %in% 2:1001 &&
    isTRUE(all(breaks >= 0) && all(diff(breaks) > 0))
  if (!is_valid) refuse_argument(breaks, "breaks", "a number of bins, or their rising ends")
  if (!is.null(cutoff)) {
    abort("The last of {.arg breaks} is the cutoff.", i = "Leave {.arg cutoff} out.")
  }
  as.numeric(breaks)
}

read_directions <- function(directions, tolerance, design) {
  if (is.null(directions)) {
    if (!is.null(tolerance)) abort("{.arg tolerance} needs {.arg directions}.", i = "Give both.")
    return(list(directions = numeric(), tolerance = 90))
  }
  directions <- in_unit(directions, "degree", "directions")
  if (!is.numeric(directions) || !length(directions) %in% 1:36 || !all(is.finite(directions))) {
    refuse_argument(directions, "directions", "up to 36 angles in degrees")
  }
  if (ncol(design$sites) != 2) {
    abort("Directions need two planar coordinates.",
          i = "Project longitude and latitude first, as with {.fn sf::st_transform}.")
  }
  if (is.null(tolerance) && length(directions) == 1) {
    inform("One direction with no {.arg tolerance} takes the pairs of every direction.",
           i = "Give one, such as {.code tolerance = 22.5}, or several {.arg directions}.")
  }
  tolerance <- in_unit(tolerance, "degree", "tolerance") %||% (90 / length(directions))
  list(directions = as.numeric(directions),
       tolerance = check_number(tolerance, max = 90, arg = "tolerance"))
}

visit_pairs <- function(pairs, ...) {
  do.call(run_rust, c(list(rust_geo_variogram, ...), pairs))
}

variogram_bins <- function(pairs, is_robust = FALSE, permutations = 0, level = 0.95) {
  bins <- (length(pairs$breaks) - 1) * max(1, length(pairs$directions), length(pairs$lags))
  check_cells(permutations * (length(pairs$values) + 64 * bins), "The permutations",
              "Lower {.arg envelope}.")
  sums <- visit_pairs(pairs, is_cloud = FALSE, is_robust = is_robust, permutations = permutations,
                      seed = if (permutations > 0) draw_seed() else 0)
  used <- sums[, 1] > 0
  count <- sums[used, 1]
  means <- sums[used, -(1:2), drop = FALSE] / count
  gamma <- if (is_robust) means^4 / (0.457 + 0.494 / count) / 2 else means / 2
  table <- data.frame(distance = sums[used, 2] / count, gamma = gamma[, 1], pairs = count)
  if (length(pairs$directions) > 0) {
    table$direction <- rep(pairs$directions, each = length(pairs$breaks) - 1)[used]
  }
  table$lag <- rep(pairs$lags, each = length(pairs$breaks) - 1)[used]
  if (permutations > 0 && any(used)) {
    ends <- apply(gamma[, -1, drop = FALSE], 1, stats::quantile, tails(level), type = 6)
    table[c("lower", "upper")] <- list(ends[1, ], ends[2, ])
  }
  table
}

variogram_cloud <- function(pairs, rows) {
  check_cells(15 * sum(variogram_bins(pairs)$pairs), "The cloud",
              "Lower {.arg cutoff}, or set {.code cloud = FALSE}.")
  found <- visit_pairs(pairs, is_cloud = TRUE)
  found <- found[order(found[, 3], found[, 1], found[, 2]), , drop = FALSE]
  table <- data.frame(distance = found[, 4], gamma = found[, 5], from = rows[found[, 1] + 1],
                      to = rows[found[, 2] + 1])
  if (length(pairs$directions) > 0) table$direction <- pairs$directions[found[, 3] + 1]
  table$lag <- pairs$lags[found[, 3] + 1]
  table
}
