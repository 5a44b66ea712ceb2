# Predictions of rows that are left out: in closed form, or by a fit to the other rows.

leave_each_out <- function(fit, request) {
  check_training_size(nobs(fit) - 1, ncol(fit$model$x))
  run_on_model(rust_geo_leave_out, fit$model, rule = current_rule(fit$fine_rule %||% fit$rule),
               spec = fit$prior, quantiles = request$quantiles)
}

check_training_size <- function(rows, columns) {
  if (rows < columns + 3) {
    abort("Leaving a fold out leaves {rows} row{?s}, and a fit needs {columns + 3}.",
          i = "Use smaller folds, more data or a simpler trend.")
  }
}

# The closed form is cubic in a fold's rows. Folds larger than this are few, so each is predicted.
largest_closed_fold <- 2000

leave_folds_out_kept <- function(fit, fold, request) {
  numbers <- match(fold, unique(fold))
  check_training_size(length(fold) - max(tabulate(numbers)), ncol(fit$model$x))
  rule <- current_rule(fit$rule)
  is_gaussian <- is.null(rule$beta_sd) && !has_own_law(fit$model)
  if (!is_gaussian || max(tabulate(numbers)) > largest_closed_fold) {
    return(predict_folds(list(model = fit$model, prior = fit$prior, rule = rule), fold, request,
                         "Validating"))
  }
  run_on_model(rust_geo_leave_folds_out, fit$model, rule = rule, folds = numbers - 1,
               quantiles = request$quantiles)
}

leave_folds_out <- function(fit, fold, request) {
  recipe <- list(model = fit$model, prior = fit$prior, method = fit$method, df = fit$errors$df)
  predict_folds(recipe, fold, request, "Refitting")
}

# A `recipe` with a `rule` keeps its parameters, and one with a `most` predicts only so many rows of
# each fold.
predict_folds <- function(recipe, fold, request, label) {
  tests <- split(seq_along(fold), fold, drop = TRUE)
  check_training_size(length(fold) - max(lengths(tests)), ncol(recipe$model$x))
  tables <- map_workers(tests, predict_fold, recipe, request, label = label)
  do.call(rbind, tables)[order(unlist(tests)), , drop = FALSE]
}

predict_fold <- function(test, recipe, request) {
  x <- recipe$model$x
  kept <- seq_len(ncol(x))
  is_estimable <- rep(TRUE, length(test))
  if (is.null(recipe$prior$beta_sd)) {
    decomposition <- qr(x[-test, , drop = FALSE], tol = alias_tolerance)
    kept <- sort(decomposition$pivot[seq_len(decomposition$rank)])
    is_estimable <- follows_aliases(x, test, kept, decomposition)
  }
  model <- subset_model(recipe$model, -test, kept)
  result <- fit_fold(model, recipe, test, length(kept))
  shown <- evenly(seq_along(test), recipe$most)
  new <- subset_model(recipe$model, test[shown], kept)
  request$fits <- list(list(model = with_alignment(model, result), rule = result$rule, weight = 1,
                            sites = new$sites, tags = new$tags, x = new$x,
                            readings = new$readings,
                            offset = new$offset %||% numeric(length(shown))))
  request$observed <- new$y
  table <- predict_tile(request)[match(seq_along(test), shown), , drop = FALSE]
  table[!is_estimable, ] <- NA
  table
}

fit_fold <- function(model, recipe, test, columns) {
  prior <- recipe$prior
  rule <- recipe$rule
  if (!is.null(rule)) {
    # The variance is still that of the rows that are left.
    rule$df <- rule$df - length(test) + ncol(recipe$model$x) - columns
    return(list(rule = subset_rule(rule, -test), alignment = model$anisotropy, guide = model$guide))
  }
  if (has_own_law(model)) check_fold_is_proper(model, prior)
  if (is.null(prior)) {
    maximise_likelihood(model, recipe$method, recipe$df)
  } else {
    integrate_posterior(model, prior)
  }
}

check_fold_is_proper <- function(model, prior) {
  if (is.null(prior$beta_sd)) prior$is_flat <- TRUE
  withCallingHandlers(
    if (is_of_counts(model)) {
      check_separation(model, prior)
    } else {
      suppressWarnings(uncensored_design(c(model, response = "the response")))
    },
    objspatial_error = function(error) {
      abort("The model cannot be fitted without one of the folds.", i = "Use smaller folds.",
            parent = error)
    }
  )
}

# A test row can be predicted if its dropped columns are the same combination of the kept ones as
# they are in the training rows.
follows_aliases <- function(x, test, kept, decomposition) {
  dropped <- x[, setdiff(seq_len(ncol(x)), kept), drop = FALSE]
  shares <- qr.coef(decomposition, dropped[-test, , drop = FALSE])[kept, , drop = FALSE]
  gaps <- dropped[test, , drop = FALSE] - x[test, kept, drop = FALSE] %*% shares
  colSums(t(abs(gaps)) > 1e-8 * sqrt(colMeans(dropped^2))) == 0
}
