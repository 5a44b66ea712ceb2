# A bandwidth for each coefficient.
#
# Such a fit is a local one whose basis keeps the terms apart. It adds `by_term`: each term's share
# of the hat matrix's trace as `traces`, and where its EM stopped at each site as `filters`.

is_multiscale <- function(fit) {
  !is.null(fit[["by_term"]])
}

check_multiscale <- function(multiscale, has_local_scale, has_centre) {
  if (multiscale && has_local_scale) {
    abort("A multiscale fit has no local scale, since each term has its own window.",
          i = "Leave {.arg scale} out.")
  }
  if (!multiscale && has_centre) {
    abort("{.arg centre} changes only a multiscale fit.",
          i = "Leave it out, or add {.code multiscale = TRUE}.")
  }
}

# The `to_beta` of columns of length 1, which are centred if the model has an intercept.
term_basis <- function(x, centre) {
  to_beta <- diag(ncol(x))
  varying <- varying_columns(x)
  constant <- setdiff(seq_len(ncol(x)), varying)
  if (centre && length(constant) == 1) {
    to_beta[constant, varying] <- -colMeans(x)[varying] / x[1, constant]
  } else {
    warn_of_far_columns(x[, varying, drop = FALSE], spans_constant(x))
  }
  to_beta / rep(sqrt(colSums((x %*% to_beta)^2)), each = ncol(x))
}

# A covariate that is nearly constant can trade its effect with the level almost freely.
warn_of_far_columns <- function(x, has_level) {
  far <- colnames(x)[abs(colMeans(x)) > 10 * apply(x, 2, stats::sd)]
  if (has_level && length(far) > 0) {
    warn("{.field {far}} {?is/are} far from 0 and not centred, which can distort the whole fit.",
         i = "Keep the intercept and {.code centre = TRUE}, or centre the data.")
  }
}

# Coefficients in the basis `from`, with a row for each site, in the basis `to`.
change_basis <- function(coefficients, from, to) {
  change <- solve(to, from, tol = 0)
  tcrossprod(coefficients, kronecker(diag(ncol(coefficients) / ncol(to)), change))
}

read_term_bandwidths <- function(bandwidth, model, unit) {
  terms <- colnames(model$x)
  given <- names(bandwidth)
  is_each <- if (is.null(given)) length(bandwidth) %in% c(1, length(terms)) else
    length(given) == length(terms) && setequal(given, terms)
  if (!is_each || !is.numeric(bandwidth)) {
    abort("{.arg bandwidth} must be one number, or one for each of {.field {terms}}.",
          i = "Give them in that order or by those names, or leave them to be chosen.")
  }
  order <- if (is.null(given)) rep_len(seq_along(bandwidth), length(terms)) else match(terms, given)
  vapply(order, function(k) read_bandwidth(unname(bandwidth[k]), model, unit), 1)
}

run_backfit <- function(model, bandwidths, start = NULL, criterion = NULL, with_errors = FALSE,
                        explain = refuse_exact) {
  run_local(rust_gw_multiscale, model, bandwidths = bandwidths, criterion = criterion,
            start = start %||% matrix(0, nrow(model$x), ncol(model$x) * ncol(model$y)),
            with_errors = with_errors, explain = explain)
}

fit_multiscale <- function(model, design, bandwidth) {
  terms <- colnames(model$x)
  n <- nrow(model$x)
  plain <- with_orthonormal_basis(model)
  criterion <- if (is.character(bandwidth)) bandwidth
  if (is.null(criterion)) {
    bandwidths <- read_term_bandwidths(bandwidth, model, design$space$unit)
    first <- fit_globally(plain)
  } else {
    first <- fit_one_scale(plain, design, criterion)
    bandwidths <- rep(first$choice$bandwidth, length(terms))
  }
  start <- change_basis(first$locals$coefficients, plain$to_beta, model$to_beta)
  start <- start[rep_len(seq_len(nrow(start)), n), , drop = FALSE]
  estimate <- run_backfit(model, bandwidths, start, criterion, with_errors = TRUE)
  check_flaws(estimate$flaws, model, design, min(bandwidths))
  errors <- estimate$errors
  if (!isTRUE(sum(errors$traces) < n - ncol(model$y))) refuse_exact()
  choice <- if (is.null(criterion)) list(bandwidth = bandwidths) else
    join_choices(estimate$choices, terms, criterion)
  names(choice$bandwidth) <- terms
  c(estimate[c("rows", "pooled", "log_likelihood")], list(
    choice = choice, trace = sum(errors$traces), scores = errors$scores,
    locals = multiscale_locals(estimate$coefficients, errors$sandwiches),
    by_term = list(traces = stats::setNames(errors$traces, terms), filters = estimate$filters,
                   has_settled = estimate$has_settled == 1)
  ))
}

join_choices <- function(choices, terms, criterion) {
  curves <- Map(function(term, choice) cbind(term, curve_table(choice$curve)), terms, choices)
  list(bandwidth = vapply(choices, `[[`, 1, "bandwidth"), criterion = criterion,
       is_blocked = vapply(choices, `[[`, 1, "is_blocked"), curve = do.call(rbind, unname(curves)))
}

# `with_scale()` fills the scales and sizes.
multiscale_locals <- function(coefficients, sandwiches) {
  responses <- ncol(coefficients) / sqrt(ncol(sandwiches))
  list(coefficients = coefficients, scales = matrix(NA_real_, nrow(coefficients), responses^2),
       sandwiches = sandwiches, sizes = matrix(NA_real_, nrow(coefficients), 2))
}

settling_note <- function(fit) {
  if (is_multiscale(fit) && !fit$by_term$has_settled) {
    paste("Backfitting did not converge, since some terms can stand in for each other locally.",
          "Widen `bandwidth`, or use fewer terms.")
  }
}

# Each term's fit, at the `places`, to what the other terms leave of the model's response.
term_fits_at <- function(model, bandwidths, coefficients, filters, places) {
  core <- t_core(model)
  p <- ncol(core$x)
  columns <- function(j) (seq_len(ncol(core$y)) - 1) * p + j
  parts <- lapply(seq_len(p), function(j) core$x[, j] * coefficients[, columns(j), drop = FALSE])
  residuals <- core$y - Reduce(`+`, parts)
  result <- matrix(NA_real_, nrow(places), ncol(coefficients))
  for (j in seq_len(p)) {
    alone <- replace(core, c("x", "y"), list(core$x[, j, drop = FALSE], residuals + parts[[j]]))
    found <- fit_at(model, bandwidths[[j]], filters[[j]], places, alone)$coefficients
    if (ncol(found) > 0) result[, columns(j)] <- found
  }
  result[is.na(rowSums(result)), ] <- NA
  result
}

multiscale_at <- function(fit, places, with_errors) {
  model <- fit$model
  sandwiches <- if (with_errors) {
    run_local(rust_gw_sandwiches, model, bandwidths = fit$bandwidth, places = places)
  }
  multiscale_locals(
    term_fits_at(model, fit$bandwidth, fit$locals$coefficients, fit$by_term$filters, places),
    sandwiches %||% matrix(NA_real_, nrow(places), ncol(model$x)^2)
  )
}
