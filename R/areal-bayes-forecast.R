# What a disease map has not seen: later times, and new groups.
#
# Each posterior draw is carried forward with shocks from the model. A prediction takes its shocks
# from the fit's own seed, and the same ones for every time and every new group, so that a row's law
# does not depend on the other rows. A simulation takes new ones, and steps from time to time.

# Adds to an encoding, for each response and these `draws`, the state at each of its `later` times
# as `ahead`, and the effects of each term's new groups as `fresh`.
draw_unseen <- function(fit, encoded, draws = seq_len(nrow(fit$draws)), is_joint = FALSE) {
  responses <- seq_along(fit$design$responses)
  check_cells(length(draws) * length(fit$design$areas) * length(encoded$later) * length(responses),
              "The forecast", "Take fewer times at once.")
  seed <- if (is_joint && has_unseen(fit, encoded)) draw_seed() else fit$seed
  shocks <- function(size, stream, weights = NULL) {
    run_rust(rust_disease_shocks, size = size, count = length(draws), weights = weights,
             is_standardised = fit$model$field == "bym2", seed = seed + stream)
  }
  encoded$fresh <- lapply(responses, function(k) {
    Map(function(name, g) {
      count <- max(0, encoded$groups[[g]] - length(fit$design$groups[[g]]$levels))
      if (count == 0) return(NULL)
      noise <- shocks(if (is_joint) count else 1, 1e6 * g + k)
      sds <- sqrt(map_parameter(fit, paste0("sigma2_", name), k, draws))
      matrix(sds * noise, length(draws), count)
    }, names(fit$design$groups), seq_along(fit$design$groups))
  })
  if (length(encoded$later) > 0) {
    encoded$ahead <- carry_forward(fit, encoded$later, draws, shocks, is_joint)
  }
  encoded
}

has_unseen <- function(fit, encoded) {
  known <- vapply(fit$design$groups, function(group) length(group$levels), 1)
  length(encoded$later) > 0 || any(vapply(encoded$groups, max, 1, 0) > known)
}

# `later` are distances from the last time, in units of the shortest gap.
carry_forward <- function(fit, later, draws, shocks, is_joint) {
  last <- length(fit$design$times)
  areas <- seq_along(fit$design$areas)
  separate <- separate_groups(fit$model$weights)
  start <- lapply(seq_along(fit$design$responses), function(k) {
    levels <- fit$effects[[k]]$levels[draws, , drop = FALSE]
    c(state_at(fit, NULL, k, last, areas, draws), list(levels = spread_levels(levels, separate)))
  })
  rho <- map_parameter(fit, "rho", draws = draws)
  advance <- function(states, steps, gap) {
    Map(function(state, step) {
      levels <- state$levels + sqrt(gap) * step$levels
      list(field = rho^gap * (state$field - state$levels) + sqrt(1 - rho^(2 * gap)) * step$field +
             levels,
           coefficients = state$coefficients + sqrt(gap) * step$coefficients, levels = levels)
    }, states, steps)
  }
  steps <- function(number) {
    stream <- 1e9 * number
    unit_steps(fit, draws, separate, function(size, weights = NULL) {
      stream <<- stream + 1
      shocks(size, stream, weights)
    })
  }
  if (!is_joint) {
    return(lapply(later, advance, states = start, steps = steps(1)))
  }
  path <- list(start)
  for (h in seq_along(later)) path[[h + 1]] <- advance(path[[h]], steps(h), diff(c(0, later))[h])
  path[-1]
}

# From a column for each separate group that has a level to one for each area.
spread_levels <- function(levels, separate) {
  if (is.null(levels)) {
    return(0)
  }
  cbind(0, levels)[, 1 + match(separate, colnames(levels), nomatch = 0), drop = FALSE]
}

# For each response: a new field, and the steps of its walks across the shortest gap.
unit_steps <- function(fit, draws, separate, shocks) {
  design <- fit$design
  model <- fit$model
  responses <- seq_along(design$responses)
  fields <- lapply(responses, function(k) {
    list(smooth = if (model$field != "iid") shocks(length(design$areas), model$weights) else 0,
         rough = if (model$field != "icar") shocks(length(design$areas)) else 0)
  })
  roots <- correlation_roots(fit, draws)
  lapply(responses, function(k) {
    sd_of <- function(name) sqrt(map_parameter(fit, name, k, draws))
    share <- switch(model$field, icar = 1, iid = 0, bym2 = map_parameter(fit, "mixing", k, draws))
    field <- Reduce(`+`, lapply(seq_len(k), function(j) {
      roots[, k, j] * (sqrt(share) * fields[[j]]$smooth + sqrt(1 - share) * fields[[j]]$rough)
    }))
    is_intercept <- design$assign == 0
    steps <- matrix(0, length(draws), ncol(model$x))
    for (j in c(which(is_intercept), design$dynamic)) {
      steps[, j] <- sd_of(sprintf("walk[%s]", colnames(model$x)[j])) * shocks(1)
    }
    # It is the level at the centre of the covariates that walks.
    steps[, is_intercept] <- steps[, is_intercept] -
      steps[, !is_intercept, drop = FALSE] %*% model$centre
    list(field = sd_of("sigma2") * field, coefficients = steps,
         levels = level_steps(colnames(fit$effects[[k]]$levels), separate, sd_of, shocks))
  })
}

# Normal steps, given that they average to zero over the areas.
level_steps <- function(groups, separate, sd_of, shocks) {
  if (is.null(groups)) {
    return(0)
  }
  sizes <- tabulate(match(separate, groups), length(groups))
  steps <- shocks(length(groups))
  steps <- steps - tcrossprod(steps %*% sizes, sizes) / sum(sizes^2)
  spread_levels(structure(sd_of("walk[levels]") * steps, dimnames = list(NULL, groups)), separate)
}

# The lower Cholesky factor of the correlations between responses, for all the draws at once.
correlation_roots <- function(fit, draws) {
  count <- length(fit$design$responses)
  pairs <- response_pairs(fit$design$responses)
  roots <- array(0, c(length(draws), count, count))
  roots[, 1, 1] <- 1
  for (pair in seq_len(nrow(pairs))) {
    k <- pairs[pair, 1]
    j <- pairs[pair, 2]
    known <- rowSums(roots[, k, , drop = FALSE] * roots[, j, , drop = FALSE])
    correlation <- map_parameter(fit, rownames(pairs)[pair], draws = draws)
    roots[, k, j] <- (correlation - known) / roots[, j, j]
    if (j == k - 1) roots[, k, k] <- sqrt(pmax(0, 1 - rowSums(roots[, k, , drop = FALSE]^2)))
  }
  roots
}

# The number of each row's time, where those after the fit's go on from its last, and how much
# `later` those are.
locate_times <- function(fit, column) {
  times <- fit$design$times
  name <- fit$design$keys$time
  text <- replace(time_text(column), is.na(column), NA)
  at <- match_ids(text, time_text(times))
  is_new <- is.na(at) & !is.na(column)
  if (!any(is_new)) {
    return(list(at = at))
  }
  can_forecast <- isTRUE(fit$model$persists) && !is.factor(times)
  numbers <- as.numeric(if (!is.character(times)) times)
  later <- if (can_forecast) as.numeric(conform_column(column, times, name)) - max(numbers) else 0
  check_finite(later, name, seq_along(column))
  unknown <- unique(text[is_new & later <= 0])
  if (length(unknown) > 0) {
    abort("The fit has no time {.val {unknown}}.", i = "It has {.val {time_text(times)}}.",
          i = if (isTRUE(fit$model$persists)) {
            "Only later numbers or dates are forecast. Add any other time to the data, with a
             response of NA."
          } else {
            "To forecast, fit with {.code temporal = \"ar1\"}."
          })
  }
  ahead <- sort(unique(later[is_new]))
  list(at = replace(at, is_new, length(times) + match(later[is_new], ahead)),
       later = ahead / min(diff(numbers)))
}
