# OBASpatial's arguments, in the terms of `geo_bayes()`.

compat_correlation <- function(model, kappa) {
  choices <- c("matern", "exponential", "gaussian", "spherical", "pow.exp", "cauchy")
  switch(check_choice(model, choices, "cov.model"),
         matern = corr_matern(kappa), pow.exp = corr_powexp(kappa), cauchy = corr_cauchy(kappa),
         resolve_correlation(model))
}

compat_bounds <- function(bounds, arg = rlang::caller_arg(bounds)) {
  if (!identical(bounds, "default")) check_bounds(bounds, arg)
}

compat_prior <- function(prior, is_student, asigma, intphi) {
  phi <- compat_bounds(intphi)
  switch(check_choice(prior, c("reference", "jef.rul", "jef.ind", "vague")),
         reference = if (is_student) prior_ordonez(phi) else prior_reference(phi),
         jef.rul = prior_jeffreys(phi), jef.ind = prior_jeffreys_independent(phi),
         vague = prior_vague(phi, check_number(asigma, above = 1, max = 100, closed = TRUE)))
}

compat_errors <- function(intnu) {
  bounds <- compat_bounds(intnu)
  errors_student(lower = bounds[1], upper = bounds[2] %||% 30)
}

compat_table <- function(data) {
  if (missing(data)) abort("{.arg data} is missing.", i = "Give it by name.")
  read_table(data, "data")$columns
}

compat_coords <- function(columns, data) {
  names <- if (is.numeric(columns)) names(data)[columns] else columns
  if (!is.character(names) || length(names) != 2 || anyNA(names)) {
    refuse_argument(columns, "coords.col", "the numbers of two columns of the data")
  }
  names
}

compat_draws <- function(iter, burn, thin) {
  draws <- (check_count(iter, max = 1e12) - check_count(burn, 0, 1e12)) %/% check_count(thin)
  if (draws < 1) {
    abort("{.code (iter - burn) / thin} is the number of draws, and it is below 1.",
          i = "Raise {.arg iter}.")
  }
  draws
}

# The model and the completed prior, without a fit.
compat_model <- function(formula, data, columns, correlation, prior, errors) {
  data <- compat_table(data)
  design <- read_design(formula, data, compat_coords(columns, data), FALSE, rlang::quo(NULL),
                        "na.omit")
  model <- new_model(design, correlation, 0, "auto")
  list(model = model, prior = complete_prior(c(prior, tolerance = 1e-3), errors, model))
}
