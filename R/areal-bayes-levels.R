# The separate groups of a map's areas, and whether each needs a level of its own.

# Each area's connected group, counted from 1, or 0 for an island.
separate_groups <- function(weights) {
  if (is.null(weights)) {
    return(0)
  }
  firsts <- run_rust(rust_areal_components, weights = weights)
  match(firsts, which(tabulate(firsts) > 1), nomatch = 0)
}

# Separate groups need levels, unless the formula has given them theirs.
needs_levels <- function(design, weights) {
  group <- separate_groups(weights)[design$area_of_row]
  if (length(unique(group[which(group > 0)])) < 2) {
    return(FALSE)
  }
  x <- design$x[group > 0, , drop = FALSE]
  group <- factor(group[group > 0])
  if (length(design$times) < 2 && nlevels(group) <= ncol(x) + 1 &&
        spans_columns(cbind(1, x), diag(nlevels(group))[group, ])) {
    return(FALSE)
  }
  is_flat <- colSums(x != x[match(group, group), , drop = FALSE]) == 0
  shared <- colnames(x)[is_flat & apply(x, 2, function(column) any(column != column[1]))]
  inform("Each separate group of areas has a level of its own.",
         i = if (length(shared) > 0) {
           "{.field {shared}} {?is/are} constant within groups, and cannot be told from their
            levels. For one common level, use {.code prior = prior_areal(groups = 0)}."
         })
  TRUE
}
