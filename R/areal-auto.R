auto_families <- c("logistic", "ising", "potts", "poisson", "exponential", "gaussian")

#' Auto-models and Markov random fields
#'
#' Each area's law, given the others, depends on `a`, its linear predictor, and on `s`, the weighted
#' sum of its neighbours' values. `b` is the interaction.
#'
#' | `family` | values | law given the others | constraint |
#' |---|---|---|---|
#' | `"logistic"` | 0 and 1 | log odds `a + b s` | |
#' | `"ising"` | -1 and 1 | log odds `2 (a + b s)` | |
#' | `"potts"` | a factor | log probability: the colour's `a`, less `b` per unlike neighbour | |
#' | `"poisson"` | counts | log mean `a + b s` | `b <= 0` |
#' | `"exponential"` | positive numbers | rate `a + b s` | every `a > 0`, and `b >= 0` |
#' | `"gaussian"` | numbers | mean `a + b s`, variance `sigma2` | `I - b W` positive definite |
#'
#' The first two also take a logical, or a factor of two levels. The first colour of a Potts field
#' has `a = 0`. In the auto-Gaussian, `s` sums the neighbours' values less their own `a`. So `a` is
#' the field's mean, as in the CAR model of [areal_ml()], and `b` does not depend on its origin.
#'
#' The fit maximises the pseudo-likelihood, the product of those laws, under the constraints without
#' which they have no joint law. Its Hessian would understate the variance, so standard errors are a
#' sandwich that includes the covariance of neighbours' scores. On a small map that can fail to be
#' positive definite, and the scores' covariance then comes from 200 to 2,000 simulated maps. For
#' the auto-Gaussian it is known exactly. When a constraint binds there are no standard errors.
#'
#' @inheritParams areal_ml
#' @param family A name from the table.
#' @param interaction For a Potts field, `"single"`, or `"pairwise"` for a `b` for each pair of
#'   colours.
#' @returns A list of class `areal_auto`, with the fields `call` and `format_version`. It has
#'   `summary()`, `tidy()`, `glance()`, `augment()`, [coef()], [confint()], [vcov()] and [update()].
#'   [fitted()] gives each area's mean given the others, or for a Potts field the probability of its
#'   own colour, and [residuals()] the value, or 1, less that. [simulate()] draws new maps, and
#'   `plot()` maps the residuals. [anova()] gives Wald tests of the terms. There is no likelihood,
#'   and so no AIC.
#' @seealso [predict.areal_auto()], [areal_simulate()].
#' @examples
#' cells <- expand.grid(x = 1:20, y = 1:20)
#' rook <- as.matrix(dist(cells)) == 1
#' cells$z <- areal_simulate(rook, "logistic", field = -1 + cells$x / 20, interaction = 0.4)$sim_1
#' summary(areal_auto(z ~ x, cells, rook, "logistic"))
#' @export
areal_auto <- function(formula, data, neighbours = NULL, family, ..., interaction = "single",
                       style = NULL, area = NULL, subset = NULL,
                       na.action = getOption("na.action", "na.omit")) {
  check_dots(...)
  family <- check_choice(if (!missing(family)) family, auto_families, "family")
  check_choice(interaction, c("single", if (family == "potts") "pairwise"))
  is_coded <- family %in% c("logistic", "ising", "potts")
  design <- read_areal_design(formula, data, neighbours, style, "B", area, rlang::enquo(subset),
                              na.action, if (is_coded) check_one_column else check_numeric_column)
  weights <- design$weights
  design$weights <- NULL
  check_symmetric(weights, "An auto-model")
  report_irregular(weights, design$rows)
  check_rank(design$x)
  model <- c(read_states(design, family), design[c("x", "offset")],
             list(family = family, is_pairwise = interaction == "pairwise",
                  is_centred = family == "gaussian", weights = for_core(weights)))
  estimate <- if (model$is_centred) {
    check_trend(design)
    fit_auto_gaussian(model, weights)
  } else {
    maximise_pseudo_likelihood(model, weights)
  }
  fit <- new_fit("areal_auto", match.call(), design, model, theta = estimate$theta,
                 sigma2 = estimate$sigma2, mean = estimate$mean, binding = estimate$binding,
                 log_pseudo_likelihood = estimate$value)
  fit$joint <- auto_covariance(fit, estimate, weights$matrix)
  fit
}

check_one_column <- function(column, name) {
  if (NCOL(column) != 1) abort("{.field {name}} must be one column.",
                               i = "Give a value for each area.")
  column
}

# The numeric states `y`, and the `labels` of a Potts field's colours.
read_states <- function(design, family) {
  y <- design$y
  check_variation(y, design$response)
  if (family == "potts") {
    return(read_colours(factor(y), design))
  }
  if (!is.numeric(y)) {
    y <- read_labels(factor(y), design$response, NULL)$y
    if (family == "ising") y <- 2 * y - 1
  }
  check_states(is_state(y, family), family, design$response, design$rows)
  list(y = as.numeric(y))
}

is_state <- function(y, family) {
  switch(family, logistic = y %in% 0:1, ising = abs(y) == 1, poisson = y >= 0 & y == round(y),
         exponential = y > 0, TRUE)
}

check_states <- function(is_valid, family, response, rows, labels = NULL) {
  if (!all(is_valid)) {
    abort("{.field {response}} is outside the family's values in {name_rows(rows[!is_valid])}.",
          i = switch(if (is.null(labels)) family else "labels", logistic = "Give 0 and 1.",
                     labels = "Give {.val {labels}}.", ising = "Give -1 and 1.",
                     poisson = "Give whole numbers of at least 0.", "Give positive numbers."))
  }
}

read_colours <- function(colours, design) {
  if (nlevels(colours) > 20 || any(design$offset != 0)) {
    abort("A Potts model takes at most 20 colours, and no offset.",
          i = "{.field {design$response}} has {nlevels(colours)} colours.")
  }
  list(y = as.numeric(colours), labels = levels(colours))
}

auto_covariance <- function(fit, estimate, w) {
  if (!is.null(fit$binding)) {
    return(estimate$information * NA_real_)
  }
  bread <- chol2inv(chol(estimate$information))
  covariance <- bread %*% (estimate$spread %||% score_spread(fit, estimate$scores, w)) %*% bread
  basis <- estimate$to_parameters
  if (is.null(basis)) covariance else basis %*% tcrossprod(covariance, basis)
}

# Areas that are not neighbours have uncorrelated scores, by the Markov property.
score_spread <- function(fit, scores, w) {
  spread <- crossprod(scores, scores + as.matrix((w != 0) %*% scores))
  if (!inherits(try(chol(spread), silent = TRUE), "try-error")) {
    return(spread)
  }
  # 2,000 maps give a standard error to 1.6%. Larger maps get fewer, to keep the wait short.
  count <- max(200, min(2000, 2e5 %/% nrow(w)))
  totals <- vapply(simulate(fit, count), function(y) {
    model <- replace(fit$model, "y", list(as.numeric(y)))
    colSums(pseudo_likelihood(model, w)$at(fit$theta)$scores)
  }, numeric(ncol(scores)))
  tcrossprod(matrix(totals, ncol(scores))) / count
}
