# The response of `geo_glm()`, and whether it bounds the coefficients.

check_count_type <- function(column, name) {
  check_numeric_column(if (is.logical(column)) column + 0 else column, name)
}

# Makes `y` counts or successes, and adds the `law`, any trials, and a factor's `labels`.
read_glm_response <- function(design, law, trials, labels = NULL) {
  design$law <- law
  name <- design$response
  if (!is.null(trials) && (law$name == "poisson" || NCOL(design$y) == 2)) {
    abort("{.arg weights} are the trials of a binomial proportion, which {.field {name}} is not.",
          i = "Leave them out. For exposure, add {.code offset(log(population))} to the formula.")
  }
  if (law$name == "poisson") {
    design$y <- read_poisson_counts(as.numeric(design$y), name, design$rows)
    return(design)
  }
  y <- design$y
  if (!is.null(trials)) {
    share <- if (is.factor(y)) read_labels(y, name, labels)$y else as.numeric(y)
    y <- as_successes(share, check_row_weights(trials, design$rows), name, design$rows)
  }
  check_binary(y, name, design$rows)
  outcomes <- read_outcomes(y, name, design$rows, list(labels = labels))
  design[c("y", "readings")] <- list(outcomes$y, list(trials = outcomes$trials))
  design$labels <- outcomes$labels
  design
}

check_binary <- function(y, name, rows) {
  if (is.numeric(y) && NCOL(y) == 1 && !all(y %in% 0:1)) {
    abort("{.field {name}} is neither 0 nor 1 in {name_rows(rows[!y %in% 0:1])}.",
          i = "Give {.code cbind(successes, failures)}, or proportions with their trials as
               {.arg weights}. For counts with no upper limit, use {.code family = poisson()}.")
  }
}

read_poisson_counts <- function(y, name, rows) {
  check_whole_counts(y, name, rows,
                     "Give whole counts. For a rate, add {.code offset(log(population))} to the
                      formula.")
  # The log-likelihood of larger ones is lost in rounding.
  if (any(y > 1e10)) {
    abort("{.field {name}} is above 1e10 in {name_rows(rows[y > 1e10])}.",
          i = "Fit such counts with {.fn geo_bayes} and {.code transform = \"log\"}.")
  }
  round(y)
}

# As `glm()` does, it allows a proportion to have been rounded a little.
as_successes <- function(share, trials, name, rows) {
  counts <- cbind(share, 1 - share) * trials
  is_bad <- share >= 0 & share <= 1 & rowSums(abs(counts - round(counts)) > 1e-3) > 0
  if (any(is_bad)) {
    abort("{.field {name}} times {.arg weights} is not a whole number of successes in
           {name_rows(rows[is_bad])}.", i = "Give {.code cbind(successes, failures)}.")
  }
  if (any(share > 1)) {
    abort("{.field {name}} is above 1 in {name_rows(rows[share > 1])}: more successes than trials.",
          i = "With {.arg weights}, give proportions. Or give {.code cbind(successes, failures)}.")
  }
  round(counts)
}

check_counts_vary <- function(design) {
  share <- design$y / (design$readings$trials %||% 1)
  # Equal counts over unequal exposures still vary as rates.
  if (design$law$name != "poisson" || all(share == 0) || all(design$offset == design$offset[1])) {
    check_variation(share, design$response)
  }
}

check_separation <- function(model, prior) {
  x <- model$x[, prior$is_flat, drop = FALSE]
  terms <- separated_terms(x, model$y, model$readings$trials)
  if (length(terms) > 0) {
    abort("The data are separated: {.field {terms}} {?predicts/predict} some rows perfectly, so
           {?its/their} coefficient{?s} {?has/have} no bound.",
          i = "Merge or remove {cli::qty(terms)}{?it/them}, or give the coefficients a prior, as
               with {.code prior = prior_field(beta_sd = 2.5)}.")
  }
}
