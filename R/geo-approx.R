#' The Vecchia approximation
#'
#' Readings at one site are pooled exactly. Each site is then conditioned on its nearest earlier
#' neighbours in a max-min order, which makes time and memory linear in the number of sites. The
#' order and the neighbours never depend on a row's value. A Bayesian fit still integrates over the
#' covariance parameters. A prediction reads near sites one by one and farther ones as the means of
#' groups, two to four times as many in all as `neighbours`. `vignette("methods")` has the details.
#'
#' `approx = "auto"` is exact up to 2,000 rows, or 1,000 with a [learned shape][learned_shape] or
#' with [times or groups][time_and_groups], and
#' `approx_vecchia()` beyond. A simulation changes over at 3,000 sites. `approx = "exact"` takes at
#' most 5,000 rows.
#'
#' A smooth field under noise needs more than 30 neighbours. So for a smooth family with a fixed
#' shape, `"auto"` and `"vecchia"` fit a second time. That pass pools sites that are too close for
#' the estimated noise to tell apart, and takes up to 90 neighbours if there are few sites. The
#' summary shows both. With at most 500 rows it is exact, which is then faster.
#' A fit with `approx_vecchia()` has exactly the neighbours asked for, and its
#' summary says when they may be too few. The spherical and circular families are also approximated
#' less well. To check any fit, repeat it with twice the neighbours.
#'
#' @param neighbours A whole number from 2 to 200. More are more accurate and slower.
#' @returns An object for the `approx` argument of [geo_bayes()], [geo_ml()] and [geo_simulate()].
#' @examples
#' geo_bayes(calcium ~ area, soil_calcium, ~ east + north, approx = approx_vecchia(15))
#' @export
approx_vecchia <- function(neighbours = 30) {
  structure(list(neighbours = check_count(neighbours, min = 2, max = 200)), class = "geo_approx")
}

limits <- list(auto = 2000, auto_learned = 1000, auto_own_law = 400, exact = 5000,
               dense_field = 3000, neighbour_slots = 3e8, cells = 5e8)

# A learned shape needs far more nodes, so it leaves the exact path sooner. A law for each row
# needs several sweeps at each of them.
automatic_limit <- function(learned) {
  if (isTRUE(learned$scale)) {
    return(limits$auto_own_law)
  }
  if (is.null(learned)) limits$auto else limits$auto_learned
}

# The number of neighbours for `count` sites, or NULL for exact computation.
resolve_neighbours <- function(approx, count, switch_at = limits$auto) {
  if (!inherits(approx, "geo_approx")) {
    check_choice(approx, c("auto", "exact", "vecchia"))
    if (approx == "exact" && count > limits$exact) {
      abort("Exact computation takes at most {format_count(limits$exact)} rows, but there are
             {format_count(count)}.", i = "Use {.code approx = \"vecchia\"}.")
    }
    if (approx == "exact" || (approx == "auto" && count <= switch_at)) {
      return(NULL)
    }
    approx <- approx_vecchia()
  }
  if (count * approx$neighbours > limits$neighbour_slots) {
    abort("Rows times neighbours must be at most {format_count(limits$neighbour_slots)}, but there
           are {format_count(count)} rows.",
          i = "Use fewer neighbours in {.fn approx_vecchia}, or split the region.")
  }
  approx$neighbours
}

# What a Vecchia fit's predictions read, as the core's `Predictors` has it.
choose_predictors <- function(model) {
  if (!is.null(model$neighbours)) if (all(unlist(model$carried))) "cells" else "mates"
}

# Smoother than this, the latent form's factorisation leaves out enough to shorten the range.
smoothest_latent <- 1.5

# Counts and censored rows are so noisy that Vecchia's approximation must be of the field itself.
# Gives NULL for other rows, and "none" where that form does not serve.
latent_form <- function(model) {
  if (!is_of_counts(model) && is.null(model$readings$lower)) {
    return(NULL)
  }
  correlation <- model$correlation
  is_matern <- correlation$family == "matern"
  suits <- if (is_matern) !isTRUE(correlation$kappa > smoothest_latent) else is_rough(correlation)
  if (suits && is.null(model$tags)) "smoothed" else "none"
}

check_cells <- function(cells, what, cure) {
  if (cells > limits$cells) {
    abort("{what} would hold {format_count(cells)} numbers, and the limit is
           {format_count(limits$cells)}.", i = cure)
  }
}

#' @export
format.geo_approx <- function(x, ...) {
  paste("Vecchia approximation with", x$neighbours, "neighbours")
}

#' @export
print.geo_approx <- function(x, ...) print_choice(x)
