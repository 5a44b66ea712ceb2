# The second pass of Vecchia's approximation, which a smooth field needs.

# Runs `fit_model()`, and gives its result with the `model` that it belongs to. An approximation
# with the user's own number of neighbours is left as it is.
fit_and_refine <- function(model, approx, fit_model) {
  run <- function(model) {
    result <- fit_model(model)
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

# Groups the sites that the noise cannot tell apart, and takes more neighbours if few are left.
refine_approximation <- function(model, nodes) {
  numbers <- site_numbers(model$sites)
  count <- max(numbers)
  if (count <= model$neighbours + 1) {
    return(model)
  }
  groups <- run_rust(
    rust_geo_groups, sites = model$sites[match(seq_len(count), numbers), , drop = FALSE],
    counts = c(rowsum(model$readings$weights %||% rep(1, length(numbers)), numbers)),
    correlation = model$correlation, anisotropy = model$anisotropy,
    frame = model$frame, phi = typical_value(nodes, "phi"), eta = typical_value(nodes, "eta")
  )
  groups <- match(groups, unique(groups))
  # Data with no signal would all fall in a few groups, and a small gain is not worth a fit.
  if (max(groups) >= 10 && max(groups) < 0.8 * count) {
    model$groups <- groups[numbers]
    count <- max(groups)
  }
  # Time is cubic in the neighbours. These many cost what 16,000 sites do, a few seconds.
  multiple <- min((16000 / count)^(1 / 3), 3)
  if (multiple > 1.2) {
    model$first_neighbours <- model$neighbours
    model$neighbours <- round(multiple * model$neighbours)
  }
  model
}

asked_neighbours <- function(model) {
  model$first_neighbours %||% model$neighbours
}
