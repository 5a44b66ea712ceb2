#' Predict from an auto-model
#'
#' Gives each area's law, given its neighbours' values, with the parameters fixed at their
#' estimates. An area's own value is not used, so it may be `NA`. An area with a neighbour whose
#' value is `NA` gets `NA`.
#'
#' @inheritParams predict.areal_ml
#' @param object A fit from [areal_auto()].
#' @param newdata A data frame or an sf object with a row for every area of a map, and with the
#'   response, or `NULL` for the data. Covariates cannot be missing.
#' @param type `"response"`, the only one for these fits.
#' @returns For each row, `estimate` (the mean), `sd`, `lower`, `upper`, and `exceedance` if there
#'   is a threshold. A Potts field has the likeliest colour as `estimate`, and each colour's
#'   probability, as in `probability_red`. sf in gives sf out.
#' @examples
#' cells <- expand.grid(x = 1:20, y = 1:20)
#' rook <- as.matrix(dist(cells)) == 1
#' cells$z <- areal_simulate(rook, "poisson", field = 2, interaction = -0.05)$sim_1
#' head(predict(areal_auto(z ~ 1, cells, rook, "poisson"), threshold = 3), 3)
#' @export
predict.areal_auto <- function(object, newdata = NULL, level = 0.95, type = "response",
                               threshold = NULL, ..., neighbours = NULL, area = NULL) {
  check_dots(...)
  check_choice(type, "response")
  levels <- tails(check_level(level))
  map <- read_whole_map(check_fit(object), newdata, neighbours, area)
  states <- if (is.null(newdata)) map$y else read_new_states(map$y, object)
  if (!is.null(newdata)) {
    report_old_responses(object$model, map$x, map$offset, states,
                         "For the effect of the change, draw maps with {.fn areal_simulate}.")
  }
  terms <- auto_terms(object, map)
  threshold <- read_threshold(threshold, length(states), object)
  if (object$model$family == "potts") {
    if (!is.null(threshold)) abort("Colours have no order.", i = "Leave {.arg threshold} out.")
    return(map$wrap(colour_law(terms, map$weights$matrix, states, object$model$labels)))
  }
  if (isTRUE(object$model$is_centred)) states <- states - terms$field
  eta <- unname(terms$field) + terms$interaction * as.vector(map$weights$matrix %*% states)
  map$wrap(auto_law(object, eta, levels, threshold))
}

# New values, coded as the data's were.
read_new_states <- function(y, fit) {
  design <- fit$design
  if (is.null(y)) {
    abort("{.arg newdata} needs {.field {design$response}}, since an area is predicted from its
           neighbours.", i = "To draw a whole map, use {.fn simulate} or {.fn areal_simulate}.")
  }
  family <- fit$model$family
  is_coded <- family == "potts" || !is.numeric(design$y)
  states <- if (is_coded) fit$model$y[match(as.character(y), as.character(design$y))] else y
  check_states(is.na(y) | (!is.na(states) & is_state(states, family)), family, design$response,
               seq_along(y), if (is_coded) unique(as.character(design$y)))
  states
}

auto_law <- function(fit, eta, levels, threshold) {
  family <- fit$model$family
  if (family == "gaussian") {
    return(normal_law(eta, sqrt(fit$sigma2) + 0 * eta, levels, threshold))
  }
  if (family == "exponential" && any(eta <= 0, na.rm = TRUE)) {
    abort("The rate is not positive in {name_rows(which(eta <= 0))} of {.arg newdata}.",
          i = "Keep the covariates within the range of the data.")
  }
  two_point <- function(p, low) {
    list(mean = low + (1 - low) * p, sd = (1 - low) * sqrt(p * (1 - p)),
         quantile = function(level) low + (1 - low) * stats::qbinom(level, 1, p),
         above = function(x) stats::pbinom((x - low) / (1 - low), 1, p, lower.tail = FALSE))
  }
  law <- switch(
    family,
    logistic = two_point(stats::plogis(eta), 0),
    ising = two_point(stats::plogis(2 * eta), -1),
    poisson = list(mean = exp(eta), sd = exp(eta / 2),
                   quantile = function(level) stats::qpois(level, exp(eta)),
                   above = function(x) stats::ppois(x, exp(eta), lower.tail = FALSE)),
    exponential = list(mean = 1 / eta, sd = 1 / eta,
                       quantile = function(level) stats::qexp(level, eta),
                       above = function(x) stats::pexp(x, eta, lower.tail = FALSE))
  )
  c(list(estimate = law$mean, sd = law$sd, lower = law$quantile(levels[1]),
         upper = law$quantile(levels[2])),
    if (!is.null(threshold)) list(exceedance = law$above(threshold)))
}

colour_law <- function(terms, w, states, labels) {
  colours <- seq_along(labels)
  costs <- terms$interaction * (1 - diag(length(colours)))
  heights <- unname(terms$field - as.matrix(w %*% outer(states, colours, `==`)) %*% costs)
  best <- max.col(heights, "first")
  odds <- exp(heights - heights[cbind(seq_along(best), best)])
  c(list(estimate = factor(best, colours, labels)),
    stats::setNames(lapply(colours, function(k) odds[, k] / rowSums(odds)),
                    paste0("probability_", labels)))
}
