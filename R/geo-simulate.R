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

# Places that bring their own space, with their `coordinates`.
read_locations <- function(locations, coords, lonlat) {
  if (inherits(locations, c("stars", "SpatRaster"))) {
    need_package("sf", "to read the reference system of a grid")
    space <- space_of_geometry(locations, lonlat)
    places <- read_places(locations, space, "locations")
  } else {
    if (is.numeric(locations)) locations <- as.data.frame(locations)
    places <- add_sp_axes(read_places(locations, NULL, "locations"), coords_names(coords))
    if (is.null(places$geometry)) coords <- coords %||% names(places$columns)
    space <- read_space(places, coords, lonlat, "locations")
  }
  c(places, list(space = space, coordinates = read_coordinates(places, space, "locations")))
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

draw_given_data <- function(replicates, job) {
  do.call(run_rust, c(list(rust_geo_conditional, replicates = replicates,
                           explain = explain_failure(job$fit$model),
                           most_threads = threads_that_fit(job$fit$model)), job))
}

# Replicate k takes its parameters from row k of `job$parameters`.
draw_data_sets <- function(replicates, job) {
  model <- job$model
  vapply(replicates[1]:replicates[2], function(k) {
    values <- as.list(job$parameters[k, ])
    field <- c(job[c("seed", "neighbours")], values[c("sigma2", "phi", "tau2", "df")],
               list(sites = model$sites, frame = model$frame, correlation = model$correlation,
                    anisotropy = values[c("angle", "ratio", "ratio_vertical")]),
               part_settings(model, values))
    field$correlation$kappa <- values$kappa
    is_by_row <- has_own_law(model) || !is.null(model$readings)
    if (is_by_row) field$tau2 <- 0
    drawn <- model$x %*% t(values$beta) + job$offset + draw_fields(c(k, k), field)
    if (is_by_row && !isTRUE(job$is_link)) {
      # Other streams than the field's.
      drawn <- observe(model, drawn, values[["alpha"]] %||% values[["nu"]], job$with_nugget,
                       values$tau2, job$seed + 1, k)
    }
    apply_transform(model, drop(drawn), values$lambda, is_inverse = TRUE)
  }, numeric(nrow(model$x)))
}

# New readings of a model's own rows, or without the nugget their means. `value` is that of the
# law's parameter, if it is learned.
observe <- function(model, signal, value, with_nugget, tau2 = 0, seed = 0, replicate = 0) {
  run_rust(rust_geo_observe, model = list(law = model[["law"]], readings = model$readings),
           signal = as.numeric(signal), value = value, with_nugget = with_nugget, tau2 = tau2,
           seed = seed, replicate = replicate)
}

replicate_columns <- function(draws, rows, count) {
  columns <- lapply(seq_len(ncol(draws)),
                    function(k) replace(rep(NA_real_, count), rows, draws[, k]))
  stats::setNames(columns, paste0("sim_", seq_along(columns)))
}

#' Simulate from a fit
#'
#' With `newdata`, draws the field jointly at the new sites, given the data. Each draw from a
#' Bayesian fit has its own parameters, so any function of a draw, such as the field's mean or the
#' area above a threshold, has a full posterior. Without `newdata`, draws new data sets at the
#' data's own sites, as [simulate()] does for [lm()].
#'
#' @inheritParams predict.geo_fit
#' @param nsim A whole number, how many draws to make.
#' @param seed `NULL`, or a whole number for [set.seed()]. The generator's state is then restored.
#' @param newdata As in [predict.geo_fit()], or `NULL`.
#' @param approx As in [geo_bayes()]: how to draw the field. `"auto"` is exact up to 3,000 sites,
#'   data and new ones together.
#' @param trials For new counts from a binomial [geo_glm()] fit at `newdata`: a whole number of
#'   trials, or one for each row. `NULL` is one trial.
#' @returns An object of the class of `newdata`, with a column or layer `sim_1`, `sim_2` and so on.
#'   Its attribute `seed` is the one that [simulate()] describes.
#' @examples
#' fit <- geo_bayes(calcium ~ 1, soil_calcium, ~ east + north)
#' grid <- expand.grid(east = seq(5200, 5800, 50), north = seq(4950, 5550, 50))
#' fields <- simulate(fit, 500, newdata = grid, type = "signal")
#' quantile(colMeans(fields > 55), c(0.025, 0.5, 0.975)) # the share of the area above 55
#' @export
simulate.geo_fit <- function(object, nsim = 1, seed = NULL, newdata = NULL, type = "response", ...,
                             approx = "auto", trials = NULL) {
  check_dots(...)
  design <- check_fit(object)$design
  type <- read_type(type, list(object), is_drawn = TRUE)
  seed <- local_seed(seed)
  places <- read_places(newdata %||% design$variables, design$space)
  check_replicates(nsim, nrow(places$columns))
  encoded <- if (is.null(newdata)) encode_own(object) else read_newdata(design, places)
  count <- length(encoded$rows)
  encoded$readings <- new_trials(trials, object, encoded, !is.null(newdata) && type$with_nugget)
  sites <- count + if (is.null(newdata)) 0 else nobs(object)
  neighbours <- resolve_neighbours(approx, sites, limits$dense_field)
  draws <- if (is.null(newdata)) {
    job <- c(type, list(model = object$model, neighbours = neighbours, offset = encoded$offset,
                        parameters = parameter_rows(object, nsim, type$with_nugget)))
    draw_replicates(draw_data_sets, job, nsim, count)
  } else {
    if (type$with_nugget) report_new_readings(list(object))
    job <- c(type, list(fit = weighted_fit(object, encoded), neighbours = neighbours))
    draw_replicates(draw_given_data, job, nsim, count)
  }
  places$wrap(replicate_columns(draws, encoded$rows, encoded$total_rows)) |>
    with_seed_record(seed)
}

new_trials <- function(trials, fit, encoded, are_drawn) {
  own <- fit$model$readings$trials
  if (is.null(trials)) {
    if (are_drawn && any(own > 1)) {
      inform("Each new row has one trial. For more, give {.arg trials}.")
    }
    return(NULL)
  }
  if (is.null(own) || !are_drawn) {
    abort("{.arg trials} is only for new counts of a binomial fit at {.arg newdata}.",
          i = "Leave it out.")
  }
  is_valid <- is_numbers(trials) && length(trials) %in% c(1, encoded$total_rows) &&
    isTRUE(all(trials == round(trials) & trials >= 0 & trials < 1e15))
  if (!is_valid) refuse_argument(trials, "trials", "one whole number, or one for each row")
  list(trials = rep_len(as.numeric(trials), encoded$total_rows)[encoded$rows])
}

# A row for each replicate.
parameter_rows <- function(fit, count, with_nugget) {
  values <- parameter_draws(fit)
  values <- values[sample.int(nrow(values), count, replace = count > nrow(values)), , drop = FALSE]
  if (!with_nugget) values$tau2 <- 0
  values
}

# The posterior draws, or the one estimate. The parameters that are fixed have columns too, and the
# coefficients are the matrix `beta`.
parameter_draws <- function(fit) {
  model <- fit$model
  table <- fit$draws
  if (!is_bayesian(fit)) {
    estimates <- tidy(fit)
    table <- t(stats::setNames(estimates$estimate, estimates$term))
  }
  is_coefficient <- seq_len(ncol(table)) <= ncol(model$x)
  draws <- as.data.frame(table[, !is_coefficient, drop = FALSE])
  fixed <- c(unlist(model$anisotropy), angle = 0, ratio = 1, ratio_vertical = 1, tau2 = 0,
             kappa = model$correlation$kappa, lambda = model$transform$lambda)
  for (name in setdiff(names(fixed), names(draws))) draws[[name]] <- fixed[[name]]
  draws$df <- if (has_own_law(model)) Inf else draws[["nu"]] %||% fit$errors$df
  draws$beta <- unname(table[, is_coefficient, drop = FALSE])
  draws
}
