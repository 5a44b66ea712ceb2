#' Transform the response, and predict in its own units
#'
#' The `transform` argument of [geo_bayes()] and [geo_ml()] models a power of the response.
#' Predictions, thresholds, simulations, cross-validation and likelihoods stay in the units that
#' were measured, so fits with different transformations can be compared.
#'
#' | `transform` | what is modelled |
#' |---|---|
#' | `"none"` | `y` |
#' | `"log"`, `"sqrt"` | `log(y)`, `sqrt(y)` |
#' | `transform_boxcox(lambda)` | `(y^lambda - 1) / lambda` |
#' | `"boxcox"` | `g + g * ((y / g)^lambda - 1) / lambda`, with `lambda` learned |
#'
#' A fixed power gives the same coefficients and variances as writing it in the formula. For a
#' learned one, `g` is the geometric mean of `y`, so the coefficients are in the units of `y`, near
#' `g`. It needs an intercept and no offset. Its prior is in [learned_shape].
#'
#' The exponential of a t has no mean. So a prediction's `estimate` and `sd` are those of its law
#' with the outer 0.1% on each side moved in to those quantiles, and it has a `median` too.
#' [fitted()] is the trend mapped back, which is a median, and so is `type = "signal"`: the field
#' without its nugget, mapped back. The coefficients, the variances, [sigma()] and the residuals
#' that [moran_test()] tests are on the transformed scale.
#'
#' @param lambda A number from -3 to 3, or `NULL` to learn it.
#' @param shift A number to add to the response first, in its units. `NULL` adds nothing, unless
#'   there are zeros: then it is half the smallest positive value, and predictions stop at 0.
#'   `"log"` and `"sqrt"` shift zeros in the same way.
#' @returns An object for the `transform` argument.
#' @examples
#' fit <- geo_bayes(calcium ~ area, soil_calcium[1:158, ], ~ east + north, transform = "boxcox")
#' tidy(fit)
#' predict(fit, soil_calcium[159:161, ], threshold = 50)
#' @export
transform_boxcox <- function(lambda = NULL, shift = NULL) {
  if (!is.null(lambda)) lambda <- check_number(lambda, above = -3, max = 3, closed = TRUE)
  if (!is.null(shift)) check_number(as_plain(shift), above = -1e50, arg = "shift")
  new_transform(if (isTRUE(lambda == 0)) "log" else "boxcox", lambda, shift)
}

new_transform <- function(name, lambda = NULL, shift = NULL) {
  structure(list(name = name, lambda = lambda, shift = shift), class = "geo_transform")
}

resolve_transform <- function(transform) {
  if (is.numeric(transform)) {
    abort("{.arg transform} must be a name such as {.val log}, not a number.",
          i = "To fix a power, use {.code transform = transform_boxcox(lambda)}.")
  }
  resolve_choice(transform, "geo_transform", list(
    none = function() NULL, log = function() new_transform("log", 0),
    sqrt = function() new_transform("sqrt", 0.5), boxcox = transform_boxcox
  ))
}

# Fills in the `shift`, and the `least` value that a prediction can take.
complete_transform <- function(transform, design) {
  if (is.null(transform)) {
    return(NULL)
  }
  check_variation(design$y, design$response)
  if (is.null(transform$lambda)) check_power_is_learnable(design)
  given <- in_unit(transform$shift, design$units[[design$response]], "shift")
  transform$shift <- as.numeric(given %||% shift_of_zeros(design))
  transform$least <- if (is.null(given)) 0 else -transform$shift
  if (min(design$y) + transform$shift <= 0) refuse_values(design, given)
  transform
}

refuse_values <- function(design, shift) {
  fault <- if (is.null(shift)) { # nolint: object_usage_linter.
    paste("is negative in", name_rows(design$rows[design$y < 0]))
  } else {
    paste("plus its shift is 0 or less in", name_rows(design$rows[design$y + shift <= 0]))
  }
  abort("A transformation needs positive values, but {.field {design$response}} {fault}.",
        i = "Give {.fn transform_boxcox} a {.arg shift} above {signif(-min(design$y), 7)}, or use
             {.code transform = \"none\"}.")
}

check_power_is_learnable <- function(design) {
  if (!spans_constant(design$x) || any(design$offset != 0)) {
    abort("A learned power needs an intercept and no offset, since it changes their meaning.",
          i = "Change the formula, or fix the power, as with {.code transform = \"log\"}.")
  }
  if (length(unique(design$y)) < 3) {
    abort("{.field {design$response}} has only two values, so every power fits it equally well.",
          i = "Use {.code transform = \"none\"}.")
  }
}

shift_of_zeros <- function(design) {
  count <- sum(design$y == 0)
  if (count == 0 || any(design$y < 0)) {
    return(0)
  }
  shift <- min(design$y[design$y > 0]) / 2
  inform("{.field {design$response}} is 0 in {name_rows(design$rows[design$y == 0])}, so it is
          shifted by {signif(shift, 4)}, half its smallest positive value.")
  # Past a tenth, the pile of equal values decides the power.
  if (count > 0.1 * length(design$y)) {
    warn("{round(100 * count / length(design$y))}% of {.field {design$response}} is 0. So many
          zeros are a state, such as a dry day, and no power makes them Gaussian.",
         i = "Results depend on the shift. If the zeros lie below a detection limit, use
              {.fn censored}. Otherwise fit one model to the positive values, and {.fn geo_glm} to
              whether a value is 0.")
  }
  shift
}

# Maps values to the scale on which the model is Gaussian, or back.
apply_transform <- function(model, values, lambda, is_inverse = FALSE) {
  if (is.null(model$transform)) {
    return(values)
  }
  run_rust(rust_geo_transform, model = transform_fields(model), values = as.numeric(values),
           lambda = lambda, is_inverse = is_inverse)
}

# A learned power is centred on the rows that are not censored.
transform_fields <- function(model) {
  model[intersect(c("y", "transform", "readings"), names(model))]
}

fitted_lambda <- function(fit) {
  if (is_learned(fit$model, "lambda")) point_estimate(fit, "lambda") else fit$model$transform$lambda
}

# The response as the model has it, less the offset.
working_response <- function(model, lambda) {
  apply_transform(model, model$y, lambda) - (model$offset %||% 0)
}

describe_transform <- function(model) {
  y <- model$y[setdiff(seq_along(model$y), censored_rows(model))]
  paste0(format(model$transform), if (is_learned(model, "lambda")) {
    paste(", about the geometric mean",
          format(exp(mean(log(y + model$transform$shift))), digits = 4))
  })
}

#' @export
format.geo_transform <- function(x, ...) {
  lambda <- if (is.null(x$lambda)) "learned lambda" else paste("lambda =", format(x$lambda))
  shift <- as_plain(x$shift %||% 0)
  paste0(switch(x$name, log = "log", sqrt = "square root", paste0("Box-Cox (", lambda, ")")),
         if (shift != 0) paste(", after a shift of", format(shift, digits = 4)))
}

#' @export
print.geo_transform <- function(x, ...) print_choice(x)
