# What Moran's test takes from each kind of fit.
#
# A subject has `values`, with NA for rows that were dropped, the `methods` that suit it, and any
# `weights`, `geometry` and `ids` of its own. `law(w, method, count)` gives the `values` to test,
# and Moran's I under the model, as its `moments` or as `simulated` values. It may add other
# `weights`, and another `observed` I than that of the values.

moran_subject <- function(x, response) {
  k <- choose_response(response, if (inherits(x, "objspatial_fit")) x$design$responses)
  if (inherits(x, "lm") && !inherits(x, "mlm")) {
    return(regression_subject(x))
  }
  if (!inherits(x, "objspatial_fit")) {
    x <- as_plain(x)
    if (!is.numeric(x) || NCOL(x) != 1) {
      refuse_argument(x, "x", "numbers, or a fit from lm(), glm() or objspatial")
    }
    return(variable_subject(stats::setNames(as.numeric(x), names(x))))
  }
  switch(
    class(check_fit(x))[1],
    areal_ml = areal_subject(x),
    areal_bayes = map_subject(x, k),
    power_glm = power_subject(x),
    gw_t = list(values = in_data_rows(x$weights * x$residuals[, k], x$design),
                methods = "simulation", law = local_law(x, k), geometry = x$design$geometry),
    mvt_lm = trend_subject(in_data_rows(x$weights * x$residuals[, k], x$design), x$model$x),
    areal_auto = abort("Neighbours' residuals are correlated under an auto-model itself.",
                       i = "Compare Moran's I of the data with that of maps from {.fn simulate}."),
    point_subject(x)
  )
}

choose_response <- function(response, responses) {
  if (is.null(response) && length(responses) < 2) {
    return(1)
  }
  choices <- if (is.numeric(response)) seq_len(max(1, length(responses))) else responses
  if (length(response) != 1 || !response %in% choices) {
    abort("{.arg response} must say which response to test.",
          i = if (length(responses) > 1) "Give {.or {.val {responses}}}." else "Leave it out.")
  }
  match(response, choices)
}

# Rows that a fit dropped are put back as NA, so that the rest keep their places.
with_omitted <- function(values, omitted) {
  if (is.null(omitted)) values else stats::naresid(structure(omitted, class = "exclude"), values)
}

in_data_rows <- function(values, design) {
  with_omitted(stats::setNames(c(values), row.names(design$variables)), design$na_action)
}

variable_subject <- function(values) {
  list(values = values, methods = c("randomisation", "normal", "permutation"),
       law = least_squares_law(values, rep(1, sum(!is.na(values)))))
}

trend_subject <- function(values, trend) {
  list(values = values, methods = c("normal", "permutation"),
       law = least_squares_law(values, trend))
}

areal_subject <- function(fit) {
  model <- fit$model
  subject <- trend_subject(in_data_rows(scaled_innovations(fit), fit$design),
                           root_precisions(model) * model$x)
  if (length(fit$dependence) > 0) subject$law <- dependence_law(fit)
  c(subject, list(weights = from_core(model$weights)$matrix))
}

# The working residuals and weights of a glm make these Pearson's.
regression_subject <- function(fit) {
  roots <- sqrt(fit[["weights"]] %||% rep(1, length(fit$residuals)))
  values <- replace(fit$residuals * roots, roots == 0, NA)
  trend_subject(with_omitted(values, fit$na.action),
                (stats::model.matrix(fit) * roots)[roots > 0, , drop = FALSE])
}

point_subject <- function(fit) {
  design <- fit$design
  # The trend is linear only on the scale of the transformed response.
  errors <- working_response(fit$model, fitted_lambda(fit)) - fit$model$x %*% coef(fit)
  values <- in_data_rows(errors, design)
  x <- model.matrix(fit)
  if (all(x == 1)) variable_subject(values) else trend_subject(values, x)
}

# A local fit is equivariant, so errors alone, fitted again, give the law of its residuals.
local_law <- function(fit, k) {
  function(w, method, count) {
    model <- fit$model
    centres <- model$y - fit$residuals - model$offset
    simulated <- vapply(cli::cli_progress_along(seq_len(count), "Simulating"), function(replicate) {
      model$y <- unname(as.matrix(simulate(fit))) - centres
      rows <- fit_again(fit, model, refuse_narrow)$rows
      if (is.null(rows)) NA else moran_i(w, rows$weights * rows$residuals[, k])
    }, 1)
    if (mean(is.na(simulated)) > 0.5) refuse_narrow()
    list(values = fit$weights * fit$residuals[, k], simulated = simulated[!is.na(simulated)])
  }
}

refuse_narrow <- function() {
  abort("Most simulated errors cannot be fitted at this bandwidth.", i = "Widen it.")
}

power_subject <- function(fit) {
  shares <- observed_share(fit$model)
  pearson <- function(draws) {
    draws <- fit$draws[draws, , drop = FALSE]
    means <- pmin(pmax(power_rows(fit, fit$model, "response", draws), 1e-300), 1 - 1e-16)
    sizes <- fit$model$trials %||% rep(1 + precision_of(fit, draws), each = length(shares))
    (shares - means) * sqrt(sizes / (means * (1 - means)))
  }
  list(values = in_data_rows(pearson(1), fit$design), methods = "normal",
       law = function(w, ...) posterior_law(w, pearson, nrow(fit$draws)))
}

# Each time has its own copy of W, among the areas that have a count then.
map_subject <- function(fit, k) {
  design <- fit$design
  encoded <- encode_map_rows(fit, NULL)
  seen <- counted_rows(fit, k)
  first <- seen[!duplicated(encoded$cell[seen])]
  total <- function(values) rowsum(values, encoded$cell[seen], reorder = FALSE)
  counts <- total(fit$model$y[seen, k])[, 1]
  pearson <- function(draws) {
    laws <- row_laws(fit, encoded, k, seen, draws)
    (counts - total(laws$trials * laws$mean)) / sqrt(total(do.call(map_family(fit)$variance, laws)))
  }
  # Without ids, an area is a row of the data.
  key <- design$keys$area
  areas <- if (is.null(key)) encoded$area else seq_along(design$areas)
  law <- function(w, ...) {
    times <- split(seq_along(first), encoded$time[first])
    places <- match(encoded$area[first], areas)
    back <- order(unlist(times))
    w <- Matrix::bdiag(lapply(times, function(at) w[places[at], places[at], drop = FALSE]))
    posterior_law(w[back, back], pearson, nrow(fit$draws))
  }
  list(values = if (is.null(key)) in_data_rows(areas, design) else areas, methods = "normal",
       law = law, ids = if (!is.null(key)) list(values = design$areas, column = key),
       geometry = design$geometry[areas],
       weights = if (!is.null(fit$model$weights)) from_core(fit$model$weights)$matrix[areas, areas])
}

# Under the model, the residuals at one posterior draw are independent. So the posterior mean of
# their I has mean 0, and the variance of independent values less its own posterior variance.
posterior_law <- function(w, pearson, count) {
  parts <- lapply(memory_chunks(seq_len(count), nrow(w)), function(draws) {
    residuals <- pearson(draws)
    list(i = moran_i(w, residuals), total = rowSums(residuals))
  })
  each <- unlist(lapply(parts, `[[`, "i"))
  values <- unname(Reduce(`+`, lapply(parts, `[[`, "total"))) / count
  independent <- normal_moments(w, matrix(0, nrow(w), 0))[2]
  # That difference is noisy, and least where I is largest. Taking off only 85% keeps the level in
  # the simulations of bench/levels.R.
  variance <- independent - 0.85 * min(stats::var(each), independent)
  list(values = values, weights = w, observed = mean(each), moments = c(0, variance))
}
