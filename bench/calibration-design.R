# The scenarios of Ordonez (2021, section 3.1), and one with a nugget.

scenarios <- list(
  constant = list(formula = z ~ 1, beta = 10, tau2 = 0),
  quadratic = list(formula = z ~ x + y + I(x^2) + I(y^2) + I(x * y),
                   beta = c(0, -2.2, 0.5, 1.7, 2.4, 3.5), tau2 = 0),
  nugget = list(formula = z ~ 1, beta = 10, tau2 = 0.2)
)
truth <- c(sigma2 = 0.8, phi = 2, nu = 5)
held_out <- 20

# Plain R, so that the data share no code with the fits.
simulate_data <- function(scenario, n) {
  lattice <- expand.grid(x = seq(0, 10, length.out = 34), y = seq(0, 10, length.out = 34), z = 0)
  data <- lattice[sample(nrow(lattice), n + held_out), ]
  scale <- truth[["sigma2"]] * exp(-as.matrix(stats::dist(data[1:2])) / truth[["phi"]]) +
    diag(scenario$tau2, nrow(data))
  errors <- drop(stats::rnorm(nrow(data)) %*% chol(scale)) /
    sqrt(stats::rchisq(1, truth[["nu"]]) / truth[["nu"]])
  data$z <- drop(stats::model.matrix(scenario$formula, data) %*% scenario$beta) + errors
  data
}

fit_all <- function(scenario, data) {
  nugget <- scenario$tau2 > 0
  bayes <- function(prior, errors = "student") {
    objspatial::geo_bayes(scenario$formula, data, ~ x + y, errors = errors, prior = prior,
                          nugget = nugget, draws = 1)
  }
  Filter(Negate(is.null), list(
    reference = bayes("reference"),
    `Jeffreys rule` = bayes("jeffreys"),
    `independence Jeffreys` = bayes(objspatial::prior_jeffreys_independent(NULL)),
    Ordonez = if (!nugget) bayes("ordonez"),
    vague = bayes(objspatial::prior_vague(c(0.1, 4.72))),
    `reference, Gaussian` = bayes("reference", "gaussian"),
    `plug-in ML` = objspatial::geo_ml(scenario$formula, data, ~ x + y, nugget = nugget)
  ))
}

# A row for each parameter and kind of interval, and one for the predictions.
assess_fit <- function(fit, scenario, test) {
  wanted <- c(stats::setNames(scenario$beta, names(stats::coef(fit))), truth, tau2 = scenario$tau2)
  intervals <- lapply(c("quantile", if (inherits(fit, "geo_bayes")) "hpd"), function(method) {
    ends <- stats::confint(fit, method = method)
    value <- wanted[rownames(ends)]
    # A likelihood fit on the boundary gives no interval, which counts as a miss.
    data.frame(term = rownames(ends), interval = method, log_length = log(ends[, 2] - ends[, 1]),
               covered = as.numeric((ends[, 1] <= value & value <= ends[, 2]) %in% TRUE), mspe = NA)
  })
  law <- stats::predict(fit, test)
  do.call(rbind, c(intervals, list(data.frame(
    term = "prediction", interval = "quantile", log_length = mean(log(law$upper - law$lower)),
    covered = mean(law$lower <= test$z & test$z <= law$upper),
    mspe = mean((law$estimate - test$z)^2)
  )), make.row.names = FALSE))
}

run_replicate <- function(replicate, name, n) {
  set.seed(1e7 * match(name, names(scenarios)) + 1e4 * n + replicate)
  data <- simulate_data(scenarios[[name]], n)
  fits <- withCallingHandlers(fit_all(scenarios[[name]], data[seq_len(n), ]),
                              error = function(error) {
    message("Replicate ", replicate, " of ", name, " with n = ", n, " failed.")
  })
  rows <- lapply(fits, assess_fit, scenarios[[name]], data[-seq_len(n), ])
  data.frame(scenario = name, n = n, replicate = replicate,
             method = rep(names(fits), vapply(rows, nrow, 1)), do.call(rbind, unname(rows)))
}

# The rank of each true value among 99 draws, when the truth comes from the proper prior.
rank_under_prior <- function(replicate) {
  set.seed(replicate)
  data <- data.frame(x = stats::runif(30), y = stats::runif(30), w = stats::rnorm(30))
  values <- c(stats::rnorm(2), 1 / stats::rgamma(1, 3, 2), stats::runif(1, 0.05, 0.6),
              1 / stats::rgamma(1, 3, 0.5))
  scale <- values[3] * exp(-as.matrix(stats::dist(data[1:2])) / values[4]) + diag(values[5], 30)
  data$z <- values[1] + values[2] * data$w + drop(stats::rnorm(30) %*% chol(scale))
  prior <- objspatial::prior_proper(1, c(3, 2), c(3, 0.5), c(0.05, 0.6))
  rowSums(t(objspatial::geo_bayes(z ~ w, data, ~ x + y, prior = prior, draws = 99)$draws) < values)
}
