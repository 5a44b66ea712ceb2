# The second pass of Vecchia's approximation, which a smooth field needs.

# Runs `fit_model()`, and gives its result with the `model` that it belongs to. An approximation
# with the user's own number of neighbours is left as it is.
fit_and_refine <- function(model, approx, fit_model) {
  run <- function(model) {
    result <- name_parts(fit_model(model), model)
    c(result, list(model = with_alignment(model, result)))
  }
  first <- run(model)
  is_due <- is.character(approx) && !is.null(model$neighbours) && is.null(model$learned) &&
    has_nugget(model) && is_smooth(model$correlation)
  refined <- if (is_due) refine_approximation(model, first$rule$nodes) else model
  if (identical(refined, model)) {
    return(first)
  }
  # More neighbours can be singular where fewer are not. The first pass then stands.
  tryCatch(run(refined), objspatial_singular = function(error) first)
}

# Smoother than this, 30 neighbours can move a prediction by a tenth of its sd.
is_smooth <- function(correlation) {
  switch(correlation$family, matern = correlation$kappa >= 0.75, powexp = correlation$kappa >= 1.5,
         !is_rough(correlation))
}

typical_value <- function(nodes, name) {
  exp(sum(nodes$weight * log(nodes[[name]])))
}

# Up to these rows the exact fit takes a small part of the time of one with more neighbours.
exact_pass_rows <- 500

# Groups the sites that the noise cannot tell apart, and takes more neighbours if few are left.
refine_approximation <- function(model, nodes) {
  numbers <- site_numbers(model$sites)
  count <- max(numbers)
  if (count <= model$neighbours + 1) {
    return(model)
  }
  groups <- balanced_groups(model, nodes, numbers)
  # Data with no signal would all fall in a few groups, and a small gain is not worth a fit.
  if (max(groups) >= 10 && max(groups) < 0.8 * count) {
    model$groups <- groups[numbers]
    count <- max(groups)
  }
  if (length(numbers) <= exact_pass_rows && count > model$neighbours + 1) {
    model$first_neighbours <- model$neighbours
    model[c("groups", "neighbours", "predictors")] <- NULL
    return(model)
  }
  # Time is cubic in the neighbours. These many cost what 16,000 sites do, a few seconds.
  multiple <- min((16000 / count)^(1 / 3), 3)
  if (multiple > 1.2) {
    model$first_neighbours <- model$neighbours
    model$neighbours <- round(multiple * model$neighbours)
    if (count > group_counts[["many"]]) model$predictors <- "wide_cells"
  }
  model
}

# Grouping errs, and so do neighbours that reach a small part of the groups. Below `few` groups the
# first error is the larger, and above `many` the second.
group_counts <- c(few = 300, many = 1000)

# A group for each distinct site: finer ones where few would be left, and coarser where many would.
balanced_groups <- function(model, nodes, numbers) {
  find <- function(coarseness) {
    groups <- run_rust(
      rust_geo_groups, sites = model$sites[match(seq_len(max(numbers)), numbers), , drop = FALSE],
      counts = c(rowsum(model$readings$weights %||% rep(1, length(numbers)), numbers)),
      correlation = model$correlation, anisotropy = model$anisotropy,
      frame = model$frame, phi = typical_value(nodes, "phi"),
      eta = coarseness * typical_value(nodes, "eta")
    )
    match(groups, unique(groups))
  }
  groups <- find(1)
  if (max(groups) < group_counts[["few"]]) {
    return(find(0.3))
  }
  if (max(groups) > 2 * group_counts[["many"]]) find(3) else groups
}

asked_neighbours <- function(model) {
  model$first_neighbours %||% model$neighbours
}

# Each fit chooses its own groups, neighbours or guide, and a ratio of their likelihoods would hold
# the difference of the approximations. So each fit of the same sites is made again on the finest.
on_one_approximation <- function(fits) {
  parts <- c("groups", "neighbours", "guide")
  sizes <- vapply(fits, function(fit) max(fit$model$groups %||% nobs(fit)), 1)
  neighbours <- vapply(fits, function(fit) fit$model$neighbours %||% 0, 1)
  learned <- vapply(fits, function(fit) count_learned(fit$model), 1)
  finest <- fits[[order(neighbours > 0, -sizes, -neighbours, -learned)[1]]]$model
  if (!all(vapply(fits, function(fit) has_parts(fit$model), TRUE))) parts <- parts[-3]
  differs <- vapply(fits, function(fit) {
    identical(fit$model$sites, finest$sites) &&
      !all(vapply(parts, function(part) identical(fit$model[[part]], finest[[part]]), TRUE))
  }, TRUE)
  if (any(differs)) {
    inform("The fits refined Vecchia's approximation in different ways. They are compared on one,
            so the log-likelihoods differ a little from their own.")
  }
  fits[differs] <- lapply(fits[differs], function(fit) {
    for (part in parts) fit$model[[part]] <- finest[[part]]
    fit$log_likelihood <- maximise_likelihood(fit$model, fit$method, fit$errors$df)$log_likelihood
    fit
  })
  fits
}

# A fit whose call, with any other trend, takes this fit's approximation and does not refine it.
with_own_approximation <- function(fit) {
  model <- fit$model
  if (!inherits(fit, "geo_ml") || is.null(asked_neighbours(model))) {
    return(fit)
  }
  fit$call$approx <- "exact"
  if (!is.null(model$neighbours)) {
    fit$call$approx <- approx_vecchia(model$neighbours)
    # An environment does not fill an error message that shows the call.
    fit$call$approx$kept <- list2env(model[intersect(c("sites", "groups", "guide"), names(model))])
  }
  fit
}

with_kept_approximation <- function(model, approx) {
  if (is.list(approx) && identical(approx$kept$sites, model$sites)) {
    model[names(approx$kept)] <- mget(names(approx$kept), approx$kept)
  }
  model
}
