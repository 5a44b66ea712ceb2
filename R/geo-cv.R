#' Cross-validation
#'
#' Predicts each row from the rows outside its fold, and scores the predictions.
#'
#' Leave-one-out is in closed form. For a Bayesian fit it takes the row out of the posterior too,
#' and keeps the prior of the full design. A row so extreme that the posterior moves far without it
#' is refitted. For a likelihood fit it keeps the covariance parameters of the full fit.
#'
#' Other folds refit the whole model, with the same bounds on `phi`. A fit with `time` instead keeps
#' the covariance parameters of the full fit, which gives any number of folds in closed form. That
#' flatters it only if a fold decides much of those parameters. A row that the other folds
#' cannot predict, such as the only one of its factor level, gets `NA` and a message.
#'
#' Leave-one-out says how well a fit predicts next to its data, which can flatter it in a wide gap.
#' `folds = "distance"` holds out blocks of such sizes that their rows lie as far from the other
#' rows as `newdata` lies from the data (Mila et al. 2022; Linnenbrink et al. 2024). There are up to
#' ten folds, and nothing in them is random.
#'
#' @param fit,x A fit from [geo_bayes()] or [geo_ml()]. `loo()` takes the first kind.
#' @param folds `"loo"`; or a whole number of random folds; or `"block"` for compact spatial blocks
#'   with equally many sites; or `"distance"`, the default with `newdata`; or a vector that gives
#'   the fold of each row; or a formula such as `~ station` or `~ station + week`. The folds are
#'   then the combinations of its columns. Those that the fit did not use are read from the `data`
#'   of its call.
#' @param ... Must be empty.
#' @param blocks A whole number, how many blocks `folds = "block"` makes.
#' @param level A probability, the level of the intervals.
#' @param newdata For `folds = "distance"`: the places to predict, as in [predict.geo_fit()]. Only
#'   their coordinates are read. `NULL` spreads places evenly over the convex hull of the sites.
#' @param refit `TRUE` to fit the model again without each fold, `FALSE` to keep its covariance
#'   parameters, or `NULL` to keep them only for a fit with `time`. Leave-one-out ignores it.
#' @returns A list of class `geo_cv`. `plot()` draws its diagnostics. Its fields, which `glance()`
#'   and `tidy()` also give, are:
#'
#'   * `scores`: one row with `n`, `rmse`, `crps` (lower is better), `log_score` (the mean log
#'     predictive density, higher is better), `coverage`, `mae` (the mean absolute error) and
#'     `bias` (the mean of the estimate less the observed value).
#'   * `predictions`: for each row used, its number `row` in the data, `fold`, `observed`,
#'     `estimate`, `sd`, `lower`, `upper`, `pit` (the probability of a lower value), `log_density`
#'     and `crps`. A fit with a `transform` adds `median`.
#'
#'   Except under leave-one-out, the field `distances` has quantiles of the distance from a held-out
#'   row to the nearest row outside its fold, and of any distances that those were to match.
#'
#'   `loo::loo()` gives the leave-one-out log densities as an object for `loo::loo_compare()` and
#'   `loo::loo_model_weights()`.
#' @examples
#' fit <- geo_bayes(calcium ~ altitude, soil_calcium, ~ east + north)
#' geo_cv(fit)
#' geo_cv(fit, folds = "block", blocks = 5)
#' @export
geo_cv <- function(fit, folds = "loo", ..., blocks = 10, level = 0.95, newdata = NULL,
                   refit = NULL) {
  check_dots(...)
  if (missing(folds) && !is.null(newdata)) folds <- "distance"
  design <- check_fit(fit, "geo_fit")$design
  request <- list(with_nugget = TRUE, quantiles = interval_ends(level), observed = fit$model$y)
  if (!is.null(fit$model$transform)) request$quantiles$median <- 0.5
  is_loo <- identical(folds, "loo")
  folds <- read_folds(folds, blocks, fit, newdata)
  fold <- folds$fold
  refit <- check_flag(refit %||% !is_learned(fit$model, "time"), "refit")
  leave_out <- if (refit) leave_folds_out else leave_folds_out_kept
  table <- if (is_loo) leave_each_out(fit, request) else leave_out(fit, fold, request)
  table[is.nan(table)] <- NA
  if (is.null(fit$model$offset)) {
    table[, c("estimate", "lower", "upper")] <- table[, c("estimate", "lower", "upper")] +
      design$offset
  }
  predictions <- data.frame(row = design$rows, fold = fold, observed = design$y, table) |>
    with_readings(fit$model$readings)
  lost <- design$rows[is.na(predictions$estimate)]
  if (length(lost) == nobs(fit)) {
    abort("No row can be predicted from the other folds, since each fold alone decides some
           coefficient.", i = "Use folds that cut across the levels of each factor.")
  }
  if (length(lost) > 0) {
    inform("The other rows cannot predict {name_rows(lost)}, which alone
            decide{cli::qty(length(lost))}{?s/} some coefficient. The scores leave {?it/them} out.")
  }
  if (is_loo) {
    return(new_cv(predictions, "Leave-one-out", level, design, is_plug_in = !is_bayesian(fit)))
  }
  method <- paste0(length(unique(fold)), "-fold")
  new_cv(predictions, method, level, design,
         is_plug_in = !refit, folds = folds$description, distances = distance_table(fit, folds),
         unit = design$space$unit)
}

new_cv <- function(predictions, method, level, design, ...) {
  structure(list(scores = score_predictions(predictions), predictions = predictions,
                 method = method, level = level, response = response_label(design), ...),
            class = "geo_cv")
}

score_predictions <- function(predictions) {
  used <- predictions[!is.na(predictions$estimate), ]
  errors <- (used$estimate - used$observed)[!(used$censored %||% FALSE)]
  scores <- data.frame(n = nrow(used), rmse = sqrt(mean(errors^2)), crps = NA_real_,
                       log_score = mean(used$log_density), coverage = NA_real_,
                       mae = mean(abs(errors)), bias = mean(errors))
  if (!is.null(used$none)) {
    return(cbind(scores, brier = brier_score(used)))
  }
  scores$crps <- mean(used$crps, na.rm = TRUE)
  scores$coverage <- mean((used$at_most %||% used$observed) >= used$lower &
                            (used$at_least %||% used$observed) <= used$upper)
  scores
}

# Adds each row's trials, or its censoring. A censored row's PIT is spread evenly over the
# probability of its interval, by the golden sequence.
with_readings <- function(predictions, readings) {
  predictions$trials <- readings$trials
  if (is.null(readings$lower)) {
    return(predictions)
  }
  is_censored <- readings$lower < readings$upper
  level <- (seq_along(is_censored) * (sqrt(5) - 1) / 2) %% 1
  shift <- level * exp(predictions$log_density) * ifelse(readings$upper == Inf, 1, -1)
  predictions$pit[is_censored] <- pmin(pmax(predictions$pit + shift, 0), 1)[is_censored]
  predictions$crps[is_censored] <- NA
  cbind(predictions, censored = is_censored, at_least = readings$lower, at_most = readings$upper)
}

# They stay finite where a PIT has rounded to 0 or 1.
normal_scores <- function(pit) {
  stats::qnorm(pmin(pmax(pit, 1e-15), 1 - 1e-15))
}

#' @export
print.geo_cv <- function(x, digits = 4, ...) {
  cat(x$method, " cross-validation of ", x$response, ", with ", 100 * x$level, "% intervals\n",
      sep = "")
  cat(c(strwrap(describe_folds(x), 100), ""), sep = "\n")
  first <- intersect(c("n", "rmse", "mae", "bias"), names(x$scores))
  print(Filter(Negate(anyNA), x$scores[union(first, names(x$scores))]), digits = digits,
        row.names = FALSE)
  if (!is.null(x$predictions$censored)) {
    print_notes(paste("Censored rows count in log_score, and as covered if the intervals meet. The",
                      "other scores leave them out, so their bias is not the model's."))
  }
  invisible(x)
}

describe_folds <- function(cv) {
  kept <- "The covariance parameters are those of the full fit."
  if (is.null(cv[["folds"]])) {
    return(if (isTRUE(cv$is_plug_in)) kept)
  }
  sizes <- unique(range(tabulate(match(cv$predictions$fold, unique(cv$predictions$fold)))))
  c(paste0("Folds: ", cv$folds, ", with ", paste(format_count(sizes), collapse = " to "),
           if (max(sizes) == 1) " row" else " rows", " each. ",
           if (isTRUE(cv$is_plug_in)) kept else "The model is refitted for each."),
    describe_distances(cv$distances, cv$unit))
}

#' @export
tidy.geo_cv <- function(x, ...) {
  check_dots(...)
  x$predictions
}

#' @export
glance.geo_cv <- function(x, ...) {
  check_dots(...)
  x$scores
}

#' @rdname geo_cv
#' @exportS3Method loo::loo
loo.geo_bayes <- function(x, ...) { # nolint: object_name_linter.
  if (!identical(...names(), "cores")) check_dots(...)
  elpd <- geo_cv(x)$predictions$log_density
  pointwise <- cbind(elpd_loo = elpd, looic = -2 * elpd)[!is.na(elpd), ]
  estimates <- cbind(Estimate = colSums(pointwise),
                     SE = sqrt(nrow(pointwise)) * apply(pointwise, 2, stats::sd))
  # loo's model weights take only this class. Nothing was sampled, so no row has a heavy tail.
  structure(list(estimates = estimates, pointwise = pointwise,
                 diagnostics = list(pareto_k = numeric(nrow(pointwise)))),
            dims = c(1L, nrow(pointwise)), yhash = response_hash(x$design$y[!is.na(elpd)]),
            class = c("geo_loo", "psis_loo", "loo"))
}

#' @export
print.geo_loo <- function(x, digits = 1, ...) {
  cat("Leave-one-out cross-validation of", nrow(x$pointwise), "rows\n\n")
  print(round(x$estimates, digits))
  invisible(x)
}
