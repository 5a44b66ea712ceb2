# The law of a disease map's row. `mean` is that of one of its `trials`, which are 1 unless it is
# binomial, and `noise` is the variance of a Gaussian row, or 1 / size for a negative binomial.

map_families <- list(
  poisson = list(
    title = "Poisson counts", link = "log", inverse = exp,
    variance = function(mean, trials, noise) mean,
    log_density = function(y, eta, trials, noise) y * eta - exp(eta) - lgamma(y + 1),
    draw = function(mean, trials, noise) stats::rpois(length(mean), mean)
  ),
  binomial = list(
    title = "Binomial counts", link = "logit", inverse = function(eta) 1 / (1 + exp(-eta)),
    variance = function(mean, trials, noise) trials * mean * (1 - mean),
    log_density = function(y, eta, trials, noise) {
      lchoose(trials, y) + y * eta + trials * stats::plogis(-eta, log.p = TRUE)
    },
    draw = function(mean, trials, noise) {
      stats::rbinom(length(mean), replace(trials, is.na(trials), 0), mean) + 0 * trials
    }
  ),
  negative_binomial = list(
    title = "Negative binomial counts", link = "log", inverse = exp, noise = "size",
    variance = function(mean, trials, noise) mean * (1 + noise * mean),
    log_density = function(y, eta, trials, noise) {
      stats::dnbinom(y, 1 / noise, mu = exp(eta), log = TRUE)
    },
    draw = function(mean, trials, noise) stats::rnbinom(length(mean), 1 / noise, mu = mean)
  ),
  gaussian = list(
    title = "Gaussian responses", link = "identity", inverse = identity, noise = "tau2",
    variance = function(mean, trials, noise) noise + 0 * mean,
    log_density = function(y, eta, trials, noise) stats::dnorm(y, eta, sqrt(noise), log = TRUE),
    draw = function(mean, trials, noise) stats::rnorm(length(mean), mean, sqrt(noise))
  )
)

# A name, or a family of `glm()` with its usual link.
read_map_family <- function(family) {
  if (is.function(family)) family <- tryCatch(family(), error = function(error) family)
  if (!inherits(family, "family")) {
    return(check_choice(family, names(map_families)))
  }
  name <- check_choice(family$family, names(map_families), "family")
  if (family$link != map_families[[name]]$link) {
    abort("The {name} family is built only with the {map_families[[name]]$link} link.",
          i = "Write {.code family = \"{name}\"}.")
  }
  name
}

# Registries hide small counts behind text such as "<5".
refuse_suppressed <- function(formula, table) {
  for (name in intersect(as.character(formula[[2]]), names(table))) {
    column <- table[[name]]
    text <- if (is.character(column) || is.factor(column)) as.character(column)
    hidden <- grep("^ *<=? *[0-9]", text, value = TRUE, useBytes = TRUE)
    if (length(hidden) > 0) {
      abort("{.field {name}} holds suppressed values such as {.val {hidden[1]}}, which a disease map
             cannot use.",
            i = "Ask for the counts, or for longer periods. Setting them to NA makes the risks too
                 high, since only the small ones are hidden.")
    }
  }
}

family_name <- function(fit) {
  fit$model$family %||% "poisson"
}

map_family <- function(fit) {
  map_families[[family_name(fit)]]
}

has_log_link <- function(fit) {
  map_family(fit)$link == "log"
}

# A covariate may share the parameter's name. `k` is its response, or NULL if it has none.
map_parameter <- function(fit, name, k = NULL, draws = seq_len(nrow(fit$draws))) {
  if (!is.null(k)) name <- response_terms(fit$design$responses, name)[k]
  fit$draws[draws, max(which(colnames(fit$draws) == name))]
}

noise_draws <- function(fit, k, draws = seq_len(nrow(fit$draws))) {
  switch(family_name(fit), gaussian = map_parameter(fit, "tau2", k, draws),
         negative_binomial = 1 / map_parameter(fit, "size", k, draws), numeric(length(draws)))
}

# The arguments of a family's functions, with a column for each draw.
row_laws <- function(fit, encoded, k, rows, draws = seq_len(nrow(fit$draws))) {
  list(mean = t(map_family(fit)$inverse(predictor_draws(fit, encoded, k, rows, draws))),
       trials = encoded$trials[rows], noise = rep(noise_draws(fit, k, draws), each = length(rows)))
}
