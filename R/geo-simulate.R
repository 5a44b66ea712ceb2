#' Simulate random fields
#'
#' Draws unconditional Gaussian or Student-t fields, with scale matrix `sigma2 * R(phi) + tau2 * I`.
#'
#' @param locations A data frame or matrix of coordinates, an sf or sfc object, a stars grid or a
#'   terra raster.
#' @param ... Must be empty.
#' @param phi A positive number, the range parameter. A unit is converted to that of the locations.
#' @param sigma2,tau2 Numbers of at least 0: the variance of the field, and the nugget.
#' @param mean A number, or one for each location.
#' @param errors `"gaussian"`, or the result of [errors_student()] with a `df`.
#' @param nsim A whole number, how many fields to draw.
#' @param coords As in [geo_bayes()]. `NULL` takes the geometry, or else every column.
#' @param approx As in [geo_bayes()]. `"auto"` is exact up to 3,000 locations.
#' @param anisotropy `FALSE`, or a fixed one as in [geo_bayes()].
#' @inheritParams geo_bayes
#' @returns An object of the class of `locations`, with a column or layer `sim_1`, `sim_2` and so on
#'   for each field. A location with a missing coordinate is `NA`.
#' @seealso [simulate.geo_fit()] for draws given data.
#' @examples
#' grid <- expand.grid(x = 1:20, y = 1:20)
#' grid$z <- geo_simulate(grid, phi = 4, correlation = "matern")$sim_1
#' image(matrix(grid$z, 20))
#' @export
geo_simulate <- function(locations, ..., phi, sigma2 = 1, tau2 = 0, mean = 0,
                         correlation = "exponential", errors = "gaussian", nsim = 1, coords = NULL,
                         lonlat = NULL, approx = "auto", anisotropy = FALSE) {
  check_dots(...)
  if (missing(phi)) abort("{.arg phi} is missing.", i = "Give the range parameter by name.")
  places <- read_locations(locations, coords, lonlat)
  field <- list(
    correlation = resolve_correlation(correlation), df = refuse_robust(resolve_errors(errors))$df,
    phi = check_number(in_unit(phi, places$space$unit), arg = "phi"),
    sigma2 = check_number(sigma2, closed = TRUE), tau2 = check_number(tau2, closed = TRUE),
    anisotropy = resolve_anisotropy(anisotropy)
  )
  check_field_is_fixed(field)
  count <- nrow(places$coordinates)
  mean <- as_plain(mean)
  if (!is.numeric(mean) || !length(mean) %in% c(1, count) || !all(is.finite(mean))) {
    refuse_argument(mean, "mean", "one finite number, or one for each location")
  }
  check_dimensions(field$correlation, places$coordinates)
  check_replicates(nsim, count)
  rows <- which(!has_gap(places$coordinates))
  field$sites <- as_sites(places$coordinates[rows, , drop = FALSE], places$space, rows)
  field$frame <- anisotropy_frame(field$anisotropy, field$sites, places$space)
  field$neighbours <- resolve_neighbours(approx, length(rows), limits$dense_field)
  draws <- draw_replicates(draw_fields, field, nsim, length(rows))
  places$wrap(replicate_columns(draws + rep_len(mean, count)[rows], rows, count))
}

check_field_is_fixed <- function(field) {
  if (is.null(field$df)) {
    abort("Student-t fields need a fixed {.arg df}.",
          i = "For example: {.code errors = errors_student(df = 5)}.")
  }
  if (isTRUE(field$anisotropy) || identical(field$correlation, corr_matern(NULL))) {
    abort("A simulation has no data to learn from.",
          i = "Give {.arg kappa} a value, and {.arg anisotropy} its angle and ratio.")
  }
}

check_replicates <- function(nsim, count) {
  check_cells(check_count(nsim) * count, "The simulation",
              "Lower {.arg nsim}, and call it several times.")
}

# Each replicate has its own stream of random numbers, so the workers change nothing.
draw_replicates <- function(task, job, nsim, count) {
  job$seed <- draw_seed()
  if (count == 0) {
    return(matrix(0, 0, nsim))
  }
  do.call(cbind, map_workers(lapply(split_evenly(nsim), range), task, job, label = "Simulating"))
}

draw_fields <- function(replicates, job) {
  do.call(run_rust, c(list(rust_geo_field, replicates = replicates), job))
}

replicate_columns <- function(draws, rows, count) {
  columns <- lapply(seq_len(ncol(draws)),
                    function(k) replace(rep(NA_real_, count), rows, draws[, k]))
  stats::setNames(columns, paste0("sim_", seq_along(columns)))
}
