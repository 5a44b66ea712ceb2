# A disease map as the core takes it, and its draws as a fit keeps them.

# Gives the `draws` of the parameters, the `field`, and for each response a list of other `effects`.
sample_map <- function(design, model, priors, schedule, seed) {
  rows <- order(design$time_of_row, design$area_of_row)
  is_slope <- design$assign != 0
  is_seen <- informative_rows(model)
  sorted <- function(values) values[rows, , drop = FALSE]
  trace <- run_rust(
    rust_disease_sample, family = model$family, weights = model$weights,
    y = sorted(replace(model$y, !is_seen, NA)) / model$unit,
    trials = (model$trials %||% rep(1, length(rows)))[rows],
    offset = sorted(replace(model$offset, model$offset == -Inf, 0)) / model$unit,
    x = sorted(model$x)[, is_slope, drop = FALSE], has_intercepts = !all(is_slope),
    dynamic = match(design$dynamic, which(is_slope)) - 1, areas = length(design$areas),
    area_of_row = design$area_of_row[rows] - 1, time_of_row = design$time_of_row[rows] - 1,
    groups = lapply(unname(design$groups), function(group) list(of_row = group$of_row[rows] - 1)),
    gaps = design$gaps, priors = priors, mixing = priors$mixing, schedule = schedule, seed = seed,
    explain = explain_sampling
  )
  powers <- map_parameters(design, model)
  own <- seq_along(powers)
  trace$effects <- split_effects(model$unit * trace$draws[, -own, drop = FALSE], design, model)
  trace$draws <- trace$draws[, own, drop = FALSE] * rep(model$unit^powers, each = nrow(trace$draws))
  colnames(trace$draws) <- names(powers)
  if (model$unit != 1) trace$field <- model$unit * trace$field
  trace
}

# The parameters in the core's order, each with the power of the response's unit that it has.
map_parameters <- function(design, model) {
  walks <- c(colnames(model$x)[design$dynamic], if (model$persists) {
    c(colnames(model$x)[design$assign == 0], if (model$has_levels) "levels")
  })
  scales <- c("sigma2", if (model$field == "bym2") "mixing", map_families[[model$family]]$noise,
              sprintf("walk[%s]", walks), sprintf("sigma2_%s", names(design$groups)))
  each <- function(terms, powers) {
    terms <- response_terms(design$responses, terms)
    stats::setNames(rep_len(powers, length(terms)), terms)
  }
  shared <- c(rownames(response_pairs(design$responses)), if (model$persists) "rho")
  c(each(model$terms, 1), each(scales, 2 * (scales != "mixing")),
    stats::setNames(numeric(length(shared)), shared))
}

# For each response: a matrix for each of its `groups`, and one of any `levels` that persist, at the
# last time. Its columns are named for the separate groups that have a level.
split_effects <- function(draws, design, model) {
  taken <- 0
  take <- function(names) {
    taken <<- taken + length(names)
    structure(draws[, taken - length(names) + seq_along(names), drop = FALSE],
              dimnames = list(NULL, names))
  }
  has_levels <- model$persists && model$has_levels
  separate <- if (has_levels) separate_groups(model$weights)[design$area_of_row]
  lapply(seq_along(design$responses), function(k) {
    counted <- setdiff(separate[informative_rows(model)[, k]], 0)
    list(groups = lapply(design$groups, function(group) take(group$levels)),
         levels = if (length(counted) > 1) take(sort(counted)))
  })
}

# The core takes a Gaussian response in units of the sd that least squares leaves.
response_unit <- function(design, family) {
  if (family != "gaussian") {
    return(1)
  }
  seen <- !is.na(design$y)
  sqrt(mean(check_trend(list(x = design$x[seen, , drop = FALSE], y = design$y[seen],
                             offset = design$offset[seen], response = design$response))^2))
}
