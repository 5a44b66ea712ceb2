#' Compare and average models
#'
#' Scores fits of the same rows by leave-one-out prediction, finds their stacking weights (Yao et
#' al. 2018), and gives their posterior probabilities where those are defined.
#'
#' A marginal likelihood under an improper prior has an arbitrary constant. It cancels only between
#' fits with the same trend and the same power `a` of `sigma2`, and the prior of the other
#' parameters must have a finite integral. The reference prior has one between bounds, or for a
#' rough family with an intercept and no repeated sites. Fits under [prior_proper()] can all be
#' compared with each other. Either way they must share their `transform`. In any other case the
#' probabilities are `NA`, and a note says why.
#'
#' @param ... Fits from [geo_bayes()] or [geo_ml()], or one list of them. Their names label the
#'   rows. For `predict()` it must be empty.
#' @param newdata For `geo_compare()`, `NULL` or held-out rows with their response. For `predict()`,
#'   as in [predict.geo_fit()].
#' @returns A data frame of class `geo_comparison`, with a row for each model:
#'
#'   * `model`: its name.
#'   * `log_marginal` and `probability`: the log marginal likelihood, up to a shared constant, and
#'     the posterior probability when all are equally likely beforehand.
#'   * `elpd_loo`, `rmse_loo` and `crps_loo`: the sum of leave-one-out log densities, and the
#'     scores of [geo_cv()].
#'   * `weight`: the stacking weight.
#'   * With `newdata`: `mspe`, the mean squared error of the predictive mean, and `crps`,
#'     `log_score` and `coverage` (of 95% intervals) on those rows.
#'   * `log_score_loo`, `coverage_loo`, and with `newdata` `rmse`. Both kinds of score then have the
#'     same four measures, which are the ones that print.
#'   * `log_score_se`: the standard error of the gap between `log_score_loo` and the best model's.
#'
#'   `predict()` gives the weighted mixture of the models' predictive laws.
#' @examples
#' rough <- geo_bayes(calcium ~ area, soil_calcium[1:158, ], ~ east + north, corr_matern(0.3))
#' smoother <- update(rough, correlation = corr_matern(0.7))
#' comparison <- geo_compare(rough, smoother, newdata = soil_calcium[159:178, ])
#' comparison
#' predict(comparison, soil_calcium[159:161, ])
#' @export
geo_compare <- function(..., newdata = NULL) {
  fits <- read_fits(list(...), as.list(substitute(list(...)))[-1])
  check_same_scale(fits)
  encodings <- if (!is.null(newdata)) encode_held_out(fits, newdata)
  obstacle <- find_obstacle(fits)
  cases <- lapply(seq_along(fits), function(k) list(fit = fits[[k]], encoded = encodings[[k]]))
  results <- map_workers(cases, assess_model, is.null(obstacle), label = "Comparing")

  evidence <- vapply(results, `[[`, 1, "evidence")
  if (is.null(obstacle) && anyNA(evidence)) {
    obstacle <- paste0("the prior of ", toString(names(fits)[is.na(evidence)]), " has no finite ",
                       "integral, or none that can be computed. Bounds on phi usually give it one.")
  }
  left_out <- lapply(results, `[[`, "left_out")
  is_shared <- Reduce(`&`, lapply(left_out, function(table) !is.na(table$estimate)))
  if (!all(is_shared)) {
    inform("Leave-one-out scores leave out {name_rows(left_out[[1]]$row[!is_shared])}, which the
            other rows cannot predict.")
  }
  left_out <- lapply(left_out, function(table) table[is_shared, ])
  scores <- do.call(rbind, lapply(left_out, score_predictions))
  log_densities <- do.call(cbind, lapply(left_out, `[[`, "log_density"))
  odds <- exp(evidence - max(evidence))
  table <- data.frame(
    model = names(fits), log_marginal = evidence, probability = odds / sum(odds),
    elpd_loo = scores$n * scores$log_score, rmse_loo = scores$rmse, crps_loo = scores$crps,
    weight = stacking_weights(log_densities)
  )
  if (!is.null(newdata)) {
    held_out <- do.call(rbind, lapply(results, `[[`, "held_out"))
    table <- cbind(table, mspe = held_out$rmse^2, held_out[c("crps", "log_score", "coverage")],
                   rmse = held_out$rmse)
    table$brier <- held_out$brier
  }
  gaps <- log_densities - log_densities[, which.max(scores$log_score)]
  table[c("log_score_loo", "coverage_loo", "log_score_se")] <- list(
    scores$log_score, scores$coverage, apply(gaps, 2, stats::sd) / sqrt(nrow(gaps))
  )
  table$brier_loo <- scores$brier
  structure(table, fits = fits, obstacle = obstacle, class = c("geo_comparison", "data.frame"))
}

read_fits <- function(fits, code) {
  if (length(fits) == 1 && rlang::is_bare_list(fits[[1]])) {
    fits <- fits[[1]]
    code <- vector("list", length(fits))
  }
  if (length(fits) == 0) abort("There are no fits to compare.", i = "Give one or more.")
  labels <- rlang::names2(fits)
  for (k in which(labels == "")) {
    label <- if (is.language(code[[k]])) deparse1(code[[k]]) else ""
    labels[k] <- if (nchar(label) %in% 1:30) label else paste0("model", k)
  }
  for (k in seq_along(fits)) check_fit(fits[[k]], "geo_fit", labels[k])
  stats::setNames(fits, make.unique(labels))
}

check_same_scale <- function(fits) {
  kind <- function(fit) {
    list(is_of_counts(fit$model), fit$model$readings$trials, censored_rows(fit$model))
  }
  if (!all_agree(fits, kind)) {
    abort("The fits differ in which rows are counts or are censored, so one scores a probability
           where another scores a density.", i = "Give them the same response and kind of family.")
  }
  responses <- unique(vapply(fits, function(fit) fit$design$response, ""))
  if (length(responses) > 1 && all_agree(fits, function(fit) all.vars(fit$design$terms[[2]])) &&
        !all_agree(fits, function(fit) fit$design$y)) {
    abort("The fits' responses, {.field {responses}}, are on different scales, so their scores
           cannot be compared.",
          i = "Give each the plain response, and put any transformation in {.arg transform}.")
  }
  check_same_response(fits, function(fit) fit$design$y)
}

trend_of <- function(fit) {
  x <- fit$model$x
  list(unname(x[, order(colnames(x) %||% character()), drop = FALSE]), fit$design$offset)
}

# Every model is scored on the same rows.
encode_held_out <- function(fits, newdata) {
  places <- read_places(newdata, fits[[1]]$design$space)
  encodings <- lapply(fits, function(fit) read_newdata(fit$design, places, with_response = TRUE))
  rows <- Reduce(intersect, lapply(encodings, `[[`, "rows"))
  dropped <- setdiff(seq_len(nrow(places$columns)), rows)
  if (length(rows) == 0) {
    abort("{.arg newdata} has no complete row.", i = "It needs the response too.")
  }
  if (length(dropped) > 0) {
    inform("Held-out scores leave out {name_rows(dropped)} of {.arg newdata}, for missing values.")
  }
  Map(function(fit, encoded) {
    at <- match(rows, encoded$rows)
    read <- held_out_readings(fit, encoded, places)
    c(lapply(encoded[c("sites", "tags", "x")], function(values) values[at, , drop = FALSE]),
      list(offset = encoded$offset[at], y = read$y[at], rows = seq_along(at),
           readings = take_readings(read$readings, at)))
  }, fits, encodings)
}

# Why the constants of the marginal likelihoods do not cancel, or NULL if they do.
find_obstacle <- function(fits) {
  is_proper <- function(fit) fit$prior$name == "proper"
  if (!all(vapply(fits, is_bayesian, TRUE))) {
    "a likelihood fit has no marginal likelihood."
  } else if (!all_agree(fits, is_proper)) {
    "a proper prior cannot be compared with an improper one."
  } else if (!all_agree(fits, function(fit) fit$model$transform)) {
    "the transformations differ, so the priors on the coefficients and variances do too."
  } else if (!all_agree(fits, function(fit) if (is_of_counts(fit$model)) fit$model$law$link)) {
    "the links differ, so the constants of the flat priors on the coefficients do not cancel."
  } else if (is_proper(fits[[1]])) {
    NULL
  } else if (!all_agree(fits, trend_of)) {
    "the trends differ, so the constants of the flat priors on the coefficients do not cancel."
  } else if (!all_agree(fits, function(fit) list(fit$model$readings$errors, fit$prior$is_flat))) {
    "the priors on the variance or the coefficients differ, so their constants do not cancel."
  } else if (!all_agree(fits, function(fit) fit$prior$a)) {
    "the priors differ in their power of sigma2, so their constants do not cancel."
  }
}

assess_model <- function(case, with_evidence) {
  fit <- case$fit
  result <- list(evidence = if (with_evidence) log_evidence(fit) else NA_real_,
                 left_out = suppressMessages(geo_cv(fit))$predictions)
  if (!is.null(case$encoded)) {
    request <- list(fits = list(weighted_fit(fit, case$encoded)), with_nugget = TRUE,
                    quantiles = interval_ends(0.95), observed = case$encoded$y)
    table <- as.data.frame(predict_tile(request))
    readings <- case$encoded$readings
    table$observed <- case$encoded$y / (readings$trials %||% 1)
    result$held_out <- score_predictions(with_readings(table, readings))
  }
  result
}

log_evidence <- function(fit) {
  model <- fit$model
  has_integral <- if (is.null(model$learned)) {
    is.finite(fit$prior$phi[2]) || (is_rough(model$correlation) && spans_constant(model$x))
  } else {
    # With repeated sites the reference prior is level in log eta, which a sample would not show.
    fit$prior$name %in% c("proper", "field", "shares") || !is.null(model$nugget_ratio) ||
      !anyDuplicated(site_numbers(model$sites))
  }
  evidence <- if (has_integral) {
    run_on_model(rust_geo_evidence, model, spec = fit$prior, log_mass = fit$log_mass)
  }
  evidence %||% NA_real_
}

# Without the constraint that they sum to 1, the weights that minimise this loss still do.
stacking_weights <- function(log_densities) {
  densities <- exp(log_densities - apply(log_densities, 1, max))
  ratios <- function(weights) densities / drop(densities %*% weights)
  weights <- stats::nlminb(
    rep(1 / ncol(densities), ncol(densities)),
    objective = function(weights) sum(weights) - mean(log(densities %*% weights)),
    gradient = function(weights) 1 - colMeans(ratios(weights)),
    hessian = function(weights) crossprod(ratios(weights)) / nrow(densities),
    lower = 0, control = list(rel.tol = 1e-14, sing.tol = 1e-20)
  )$par
  weights / sum(weights)
}

#' @export
print.geo_comparison <- function(x, digits = 4, ...) {
  table <- as.data.frame(x)
  measures <- if (!is.null(table$brier_loo)) c("rmse", "brier", "log_score") else
    c("rmse", "crps", "log_score", "coverage")
  left_out <- c(paste0(measures, "_loo"), "log_score_se", "weight")
  if (!all(c("model", "log_marginal", "probability", left_out) %in% names(table))) {
    print(table, digits = digits, row.names = FALSE)
    return(invisible(x))
  }
  show <- function(title, columns, labels = columns) {
    cat(title, ":\n", sep = "")
    print(stats::setNames(table[c("model", columns)], c("model", labels)), digits = digits,
          row.names = FALSE)
    cat("\n")
  }
  for (name in grep("^(log_score|coverage|weight|probability)", names(table))) {
    table[[name]] <- formatC(table[[name]], max(digits - 1, 1), format = "f")
  }
  table$log_marginal <- sprintf("%.2f", table$log_marginal)
  show("Leave-one-out", left_out, c(measures, "se_of_gap", "weight"))
  if (all(measures %in% names(table))) show("Held-out rows", measures)
  if (!anyNA(x$probability)) show("Evidence", c("log_marginal", "probability"))
  cat(paste("Each score is a mean over rows. Lower rmse and", measures[2],
            "are better, and a higher log_score."),
      "se_of_gap is the standard error of a model's gap from the best log_score.", sep = "\n")
  print_notes(comparison_notes(x))
  invisible(x)
}

comparison_notes <- function(comparison) {
  obstacle <- attr(comparison, "obstacle")
  fits <- attr(comparison, "fits")
  c(if (!is.null(obstacle)) paste("There are no probabilities, because", obstacle),
    if (!all_agree(fits, is_bayesian)) {
      paste("A likelihood fit keeps its covariance parameters when a row is left out, which",
            "flatters it a little beside a Bayesian fit.")
    })
}

#' @rdname geo_compare
#' @inheritParams predict.geo_fit
#' @param object The result of `geo_compare()`.
#' @param weights `"stacking"` or `"probability"`.
#' @export
predict.geo_comparison <- function(object, newdata = NULL, level = 0.95, type = "response",
                                   threshold = NULL, ..., weights = "stacking", support = "point",
                                   covariates = NULL, draws = 2000, filename = NULL,
                                   overwrite = FALSE) {
  check_dots(...)
  is_stacked <- check_choice(weights, c("stacking", "probability")) == "stacking"
  shares <- object[[if (is_stacked) "weight" else "probability"]]
  if (anyNA(shares)) {
    abort("There are no probabilities, because {attr(object, 'obstacle')}",
          i = "Use {.code weights = \"stacking\"}.")
  }
  if (is.null(attr(object, "fits")) || !isTRUE(sum(shares) > 0)) {
    abort("This part of a comparison has no models to average.",
          i = "Call {.fn geo_compare} on the fits that you want.")
  }
  fits <- lapply(attr(object, "fits")[object$model[shares > 0]], check_fit)
  predict_average(unname(fits), shares[shares > 0] / sum(shares), newdata, level, type, threshold,
                  read_support(support, covariates, draws), read_filename(filename, overwrite))
}
