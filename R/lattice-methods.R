#' Methods for models on a grid
#'
#' A model that was fitted to `data` has all of these, and [coef()], [confint()], [vcov()],
#' [nobs()], [update()], [AIC()], `summary()`, `tidy()` and `glance()`. Any model has `plot()` and
#' `simulate()`.
#'
#' * `predict()` gives each cell's law given all the others, with the parameters and the mean fixed
#'   at their estimates. A cell whose law depends on cells beyond the edge, or on missing ones, gets
#'   `NA`. With a moving average every cell has some say, and those that together have under a
#'   thousandth of it are ignored.
#' * `fitted()` is that law's mean, and `residuals()` the data less it, as arrays like the data.
#'   `augment()` has both beside each cell's indices `i1`, `i2` and so on, and its `value`.
#' * `logLik()` is Whittle's approximation, which compares only with that of other models on a grid.
#'   `anova()` gives ratio tests between fits that nest, corrected for the taper. It tests one fit
#'   against independent cells.
#' * `simulate()` draws a field, around the data's mean if there is one.
#'
#' @inheritParams power_methods
#' @param object,x The result of [lattice_arma()] or [lattice_car()].
#' @param newdata A numeric array with the model's number of dimensions, or `NULL` for the data.
#' @param type `"response"`, the only one for these fits.
#' @param threshold `NULL`, or a number, or one for each cell, whose probability of being exceeded
#'   is wanted.
#' @param sides Whole numbers, the length of the grid along each axis, or `NULL` for the data's.
#' @param which `"covariance"` or `"spectrum"`.
#' @param ... For `anova()`, more fits. Otherwise it must be empty.
#' @returns `predict()` and `simulate()` give a data frame with a row for each cell, in the order of
#'   [as.vector()]. Its columns are those of [predict.areal_ml()], or one for each field.
#' @examples
#' truth <- lattice_car(matrix(c(0, 0.3, 0, 0.1, 0, 0.1, 0, 0.3, 0), 3))
#' field <- matrix(simulate(truth, sides = c(40, 40))$sim_1, 40)
#' fit <- lattice_car(data = field)
#' summary(fit)
#' anova(lattice_car(matrix(c(0, 1, 0, 1, 0, 1, 0, 1, 0), 3), data = field), fit)
#' @name lattice_methods
NULL

check_fitted <- function(model, needs_data = TRUE) {
  if (is.null(check_fit(model, "lattice_model")$estimates)) {
    abort("This model was built from coefficients, so it has no estimates.",
          i = "Give it {.arg data}.")
  }
  if (needs_data && is.null(model[["data"]])) {
    abort("This fit was saved without its data.", i = "Fit it again.")
  }
  model
}

#' @export
coef.lattice_model <- function(object, ...) {
  check_dots(...)
  check_fitted(object, needs_data = FALSE)$estimates
}

#' @export
vcov.lattice_model <- function(object, ..., complete = TRUE) {
  check_dots(...)
  coefficient_covariance(object)
}

#' @export
tidy.lattice_model <- function(x, conf.level = 0.95, conf.method = "quantile", ...,
                               conf.int = TRUE) {
  check_dots(...)
  check_choice(conf.method, "quantile")
  values <- c(coef(x), sigma2 = x$sigma2)
  table <- wald_table(names(values), values, sqrt(diag(x$joint)), check_level(conf.level),
                      in_logs = length(values))
  with_intervals(table, conf.int)
}

#' @export
confint.lattice_model <- function(object, parm, level = 0.95, ...) {
  confint.objspatial_fit(object, parm, level, ...)
}

#' @export
nobs.lattice_model <- function(object, ...) {
  length(check_fitted(object)$data)
}

#' @rdname lattice_methods
#' @export
logLik.lattice_model <- function(object, ...) {
  check_dots(...)
  structure(check_fitted(object)$log_likelihood, df = length(object$estimates) + 2,
            nobs = nobs(object), class = "logLik")
}

#' @export
glance.lattice_model <- function(x, ...) {
  check_dots(...)
  data.frame(nobs = nobs(x), logLik = x$log_likelihood, AIC = stats::AIC(x), BIC = stats::BIC(x))
}

# A polynomial this near a zero has a reach of about 1,000 cells, or for a CAR 30.
lattice_notes <- function(model) {
  stencils <- stencils_of(model)
  c(character(), if (any(mapply(least_modulus, stencils, names(stencils)) < 1e-3)) {
    paste("The estimates are at the limit of the stationary models, so their standard errors and",
          "tests cannot be trusted. Remove any trend from the data, or change the pattern.")
  })
}

#' @export
summary.lattice_model <- function(object, level = 0.95, ...) {
  check_dots(...)
  description <- c(Model = paste0("stationary ", describe_lattice(object), ", by Whittle's method"),
                   Data = paste(paste(dim(check_fitted(object)$data), collapse = " x "), "cells"))
  new_summary(object, level, c("Estimate", "Std. Error"), description, lattice_notes(object),
              sprintf("Log-likelihood: %.2f, AIC: %.2f", logLik(object), stats::AIC(object)))
}

#' @rdname lattice_methods
#' @export
anova.lattice_model <- function(object, ...) {
  fits <- lapply(lapply(list(object, ...), check_fit, "lattice_model", "..."), check_fitted)
  check_same_response(fits, function(fit) fit$data)
  heights <- lapply(fits, logLik)
  labels <- vapply(fits, function(fit) toString(names(fit$estimates)), "")
  nests <- vapply(seq_along(fits)[-1], function(k) {
    holds_pattern(fits[[k]], fits[[k - 1]]) || holds_pattern(fits[[k - 1]], fits[[k]])
  }, TRUE)
  if (length(fits) == 1) {
    heights <- c(list(independent_likelihood(object$data)), heights)
    labels <- c("independent cells", labels)
    nests <- TRUE
  }
  likelihood_ratios(heights, nests, labels, efficiency = object$effective_size / nobs(object))
}

# Whether the larger fit's parameters can make every stencil of the smaller one.
holds_pattern <- function(large, small) {
  cells <- lapply(list(large, small), function(fit) {
    lapply(pattern_parameters(fit$patterns), function(parameter) {
      lags <- lags_of(parameter$cells)[parameter$cells, , drop = FALSE]
      paste(parameter$name, apply(lags, 1, toString))
    })
  })
  all_cells <- unique(unlist(cells))
  columns <- lapply(cells, function(sets) 1 * do.call(cbind, lapply(sets, `%in%`, x = all_cells)))
  spans_columns(columns[[1]], columns[[2]])
}

#' @rdname lattice_methods
#' @export
plot.lattice_model <- function(x, which = "covariance", ...) {
  check_dots(...)
  is_spectrum <- check_choice(which, c("covariance", "spectrum")) == "spectrum"
  plot(if (is_spectrum) lattice_spectrum(x) else lattice_covariance(x))
}
