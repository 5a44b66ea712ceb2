#' Predict areas
#'
#' Gives each area's law, given the responses of all the *other* areas that have one. An area whose
#' response is `NA` is thus predicted from the rest of the map, and an observed area is left out of
#' its own prediction. Without a response column nothing is given, and the result is the model's
#' mean, spillovers included. The parameters are fixed at their estimates.
#'
#' To ask what a change in the covariates would do, compare two predictions with `type = "trend"`.
#' Otherwise the neighbours keep their old responses, which hides the spillover, and a message says
#' so.
#'
#' `areal_cv()` scores those leave-one-out predictions of the data.
#'
#' @inheritParams predict.geo_fit
#' @inheritParams areal_ml
#' @param object,fit A fit from [areal_ml()].
#' @param newdata A data frame or an sf object with a row for every area of a map, or `NULL` for the
#'   data. Covariates cannot be missing.
#' @param type `"response"`, or `"trend"` to ignore any responses.
#' @param neighbours The [neighbours] of that map. `NULL` uses the fit's if `newdata` has the same
#'   areas, in any order that their ids, row names or polygons tell, and otherwise takes them from
#'   its polygons.
#' @param weights For a weighted fit, a positive number for each row of `newdata`, looked up there.
#'   `NULL` gives the fit's own areas their weights, and on another map reads the same columns.
#' @returns `predict()` gives `estimate`, `sd`, `lower`, `upper`, and `exceedance` if there is a
#'   threshold, for each row. sf in gives sf out. `areal_cv()` gives what [geo_cv()] does.
#' @examplesIf requireNamespace("spData", quietly = TRUE)
#' data(columbus, package = "spData")
#' columbus$CRIME[1:2] <- NA
#' fit <- areal_ml(CRIME ~ INC + HOVAL, columbus, col.gal.nb)
#' head(predict(fit, columbus, neighbours = col.gal.nb), 2)
#' areal_cv(fit)
#' @export
predict.areal_ml <- function(object, newdata = NULL, level = 0.95, type = "response",
                             threshold = NULL, ..., neighbours = NULL, area = NULL,
                             weights = NULL) {
  check_dots(...)
  levels <- tails(check_level(level))
  is_given <- check_choice(type, c("response", "trend")) == "response"
  map <- read_whole_map(check_fit(object), newdata, neighbours, area, rlang::enquo(weights))
  threshold <- read_threshold(threshold, length(map$offset), object)
  if (is_given && !is.null(newdata)) {
    report_old_responses(object$model, map$x, map$offset, map$y,
                         "For the effect of the change, use {.code type = \"trend\"}.")
  }
  law <- given_the_rest(areal_law(object, map), if (is_given) map$y)
  map$wrap(normal_law(law$estimate, law$sd, levels, threshold))
}

normal_law <- function(mean, sd, levels, threshold) {
  c(list(estimate = mean, sd = sd, lower = mean + stats::qnorm(levels[1]) * sd,
         upper = mean + stats::qnorm(levels[2]) * sd),
    if (!is.null(threshold)) list(exceedance = stats::pnorm(threshold, mean, sd, FALSE)))
}

areal_law <- function(fit, map) {
  value <- function(name, is_present) if (is_present) fit$dependence[[name]] else 0
  errors <- fit$model$errors
  trend <- drop(map$x %*% fit$coefficients) + map$offset
  ar <- c(value("rho", fit$model$has_lag || errors == "arma"), value("lambda", errors == "sar"))
  c(list(mean = as.vector(solve_lag(map$weights, value("rho", fit$model$has_lag), trend))),
    gaussian_field(map$weights, fit$sigma2 / (map[["precisions"]] %||% 1), ar,
                   ma = value("lambda", errors %in% c("ma", "arma")),
                   car = if (errors == "car") fit$dependence[[1]]))
}

#' @rdname predict.areal_ml
#' @export
areal_cv <- function(fit, level = 0.95) {
  law <- predict(check_fit(fit, "areal_ml"), level = level)
  z <- (fit$model$y - law$estimate) / law$sd
  predictions <- data.frame(
    row = fit$design$rows, fold = seq_along(z), observed = fit$model$y, law, pit = stats::pnorm(z),
    log_density = stats::dnorm(z, log = TRUE) - log(law$sd), row.names = NULL,
    crps = law$sd * (z * (2 * stats::pnorm(z) - 1) + 2 * stats::dnorm(z) - 1 / sqrt(pi))
  )
  new_cv(predictions, "Leave-one-out", level, fit$design)
}

#' @rdname areal_methods
#' @export
simulate.areal_ml <- function(object, nsim = 1, seed = NULL, ...) {
  check_dots(...)
  seed <- local_seed(seed)
  check_replicates(nsim, nobs(object))
  map <- read_whole_map(object, NULL, NULL, NULL)
  law <- areal_law(object, map)
  map$wrap(replicate_columns(law$mean + law$draw(nsim), seq_len(nobs(object)), nobs(object))) |>
    with_seed_record(seed)
}
