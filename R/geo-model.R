# What Bayesian and likelihood fits of point data share.

# The fixed ratio of tau2 to sigma2, which is 0 without a nugget, or NULL to estimate it.
resolve_nugget <- function(nugget, nugget_ratio) {
  if (is.numeric(nugget)) {
    abort("{.arg nugget} must be TRUE or FALSE, not a number.",
          i = "TRUE estimates the nugget. To fix tau2 / sigma2, use {.arg nugget_ratio}.")
  }
  check_flag(nugget)
  if (is.null(nugget_ratio)) {
    return(if (!nugget) 0)
  }
  nugget_ratio <- check_number(nugget_ratio, max = 1e6, closed = TRUE)
  if (!nugget && nugget_ratio > 0) {
    abort("{.code nugget = FALSE} contradicts {.arg nugget_ratio}.", i = "Give only one of them.")
  }
  nugget_ratio
}

# All that the core needs. Its `y` is free of the offset unless it has an `offset`. `reach` is the
# practical range when phi is 1, and `bounds` are those of a learned shape.
new_model <- function(design, correlation, nugget_ratio, approx, is_proper = FALSE,
                      anisotropy = NULL, transform = NULL) {
  learned <- learned_parts(correlation, anisotropy, transform, design)
  neighbours <- resolve_neighbours(approx, length(design$y), automatic_limit(learned))
  check_dimensions(correlation, design$coordinates)
  model <- list(sites = design$sites, y = design$y - design$offset, x = design$x,
                correlation = correlation, nugget_ratio = nugget_ratio, neighbours = neighbours)
  model$learned <- learned
  model <- with_tagged_neighbours(c(model, tag_fields(design, learned)), approx)
  model <- with_kept_approximation(model, approx)
  model$predictors <- choose_predictors(model)
  model$law <- design[["law"]]
  model$readings <- design$readings
  model$latent <- latent_form(model)
  check_law_suits(design, nugget_ratio, transform)
  whole <- uncensored_design(design)
  model$transform <- complete_transform(transform, design)
  if (!is.null(transform) || has_own_law(design)) {
    model[c("y", "offset")] <- design[c("y", "offset")]
    whole$y <- apply_transform(model, whole$y, transform$lambda %||% 1)
  }
  check_sites_and_trend(whole, nugget_ratio, is_proper || !is.null(design$readings$errors))
  model$frame <- anisotropy_frame(anisotropy, design$sites, design$space)
  model$anisotropy <- if (is.list(anisotropy)) anisotropy
  scales <- run_rust(rust_geo_scales, sites = design$sites, correlation = correlation,
                     anisotropy = model$anisotropy, frame = model$frame)
  if (scales$extent[2] < 1e-50) {
    abort("The sites lie within 1e-50 of each other.", i = "Rescale the coordinates.")
  }
  c(model, scales)
}

check_sites_and_trend <- function(design, nugget_ratio, is_proper) {
  if (!is_of_counts(design)) check_trend(design)
  numbers <- site_numbers(design$sites)
  if (max(numbers) < 3) {
    abort("There {cli::qty(max(numbers))}{?is/are} only {max(numbers)} distinct site{?s}.",
          i = "A spatial model needs at least 3. Check {.arg coords}.")
  }
  if (!is.null(design$space$time)) numbers <- site_numbers(cbind(numbers, design$tags[, 1]))
  if (max(numbers) < length(numbers) && !is_of_counts(design)) {
    check_repeats(design, numbers, nugget_ratio, is_proper)
  }
}

check_repeats <- function(design, numbers, nugget_ratio, is_proper) {
  shared <- which(numbers %in% numbers[duplicated(numbers)])
  shared <- shared[order(match(numbers[shared], numbers))]
  rows <- design$rows[shared] # nolint: object_usage_linter.
  if (identical(nugget_ratio, 0)) {
    abort("Sites are repeated in {name_rows(rows)}, which a model without a nugget cannot fit.",
          i = "Set {.code nugget = TRUE} to treat them as replicates.")
  }
  # Within a site only the nugget varies.
  later <- which(duplicated(numbers))
  first <- match(numbers[later], numbers)
  y <- design$y - design$offset
  within <- stats::.lm.fit(design$x[later, , drop = FALSE] - design$x[first, , drop = FALSE],
                           y[later] - y[first])
  are_copies <- within$rank < length(later) && all(abs(within$residuals) <= 1e-13 * max(abs(y)))
  if (are_copies && is.null(nugget_ratio) && !is_proper) {
    abort("Every repeated site is an exact copy, response included: {name_rows(rows)}.",
          x = "An estimated nugget would collapse to 0.",
          i = "Remove the copies, or fix {.arg nugget_ratio}.")
  }
}

subset_model <- function(model, rows, columns) {
  model$sites <- model$sites[rows, , drop = FALSE]
  model$x <- model$x[rows, columns, drop = FALSE]
  model$y <- model$y[rows]
  model$offset <- model$offset[rows]
  model$groups <- model$groups[rows]
  model$readings <- take_readings(model$readings, rows)
  model$tags <- model$tags[rows, , drop = FALSE]
  model
}

# The rule for a model of these rows alone. All of a node's pseudo-observations but `eta` is by row.
subset_rule <- function(rule, rows) {
  for (k in seq_along(rule$pseudo)) {
    fields <- setdiff(names(rule$pseudo[[k]]), "eta")
    rule$pseudo[[k]][fields] <- lapply(rule$pseudo[[k]][fields], `[`, rows)
  }
  rule
}

run_on_model <- function(task, model, ..., explain = explain_failure(model, list(...)$spec)) {
  run_rust(task, model = model, ..., explain = explain, most_threads = threads_that_fit(model))
}

# An exact node holds about four n x n matrices, and the nodes that are in work at one time stay
# within 8 GB.
threads_that_fit <- function(model) {
  if (is.null(model$neighbours)) 8e9 %/% (32 * length(model$y)^2) else Inf
}

explain_failure <- function(model, prior = NULL) {
  function(failure) {
    if (failure == "improper") refuse_improper(prior)
    if (failure != "singular") {
      return()
    }
    cure <- if (is.null(model$nugget_ratio)) {
      "The data show almost no noise. Fix a small {.arg nugget_ratio}, such as 1e-6, or use a
       rougher correlation."
    } else {
      "Set {.code nugget = TRUE}, or fix a larger {.arg nugget_ratio}, or use a rougher
       correlation."
    }
    abort("The correlation matrix is numerically singular at ranges that fit the data.",
          x = "Sites are too close for a correlation this smooth.", i = cure,
          class = "objspatial_singular")
  }
}

new_geo_fit <- function(class, call, design, model, approx, ...) {
  design$readings <- NULL
  new_fit(c(class, "geo_fit"), call, design, model, is_automatic = identical(approx, "auto"), ...)
}

is_bayesian <- function(fit) {
  inherits(fit, "geo_bayes")
}

has_nugget <- function(model) {
  !identical(model$nugget_ratio, 0)
}

# The marginal of a parameter that is not a coefficient. A covariate may have the same name.
parameter_marginal <- function(fit, name) {
  terms <- colnames(fit$draws)
  fit$marginals[[which(terms == name & seq_along(terms) > ncol(fit$model$x))]]
}
