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
                             approx = "auto", trials = NULL, times = NULL) {
  check_dots(...)
  design <- check_fit(object)$design
  if (!is.null(times)) newdata <- at_times(newdata, times, design)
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
  result <- places$wrap(replicate_columns(draws, encoded$rows, encoded$total_rows))
  with_seed_record(if (is.null(times)) result else with_times(result, newdata, design), seed)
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
