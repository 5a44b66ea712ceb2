# Each pair of options of `areal_ml()` and `areal_bayes()` meets every method, or is refused.

regression_options <- list(
  model = c("error", "lag", "durbin", "slx", "sac", "car", "ma", "arma"),
  durbin = c("none", "all", "chosen"), weights = c("no", "yes"), se = c("model", "robust"),
  style = c("W", "B"), links = c("grid", "broken", "one_sided"), offset = c("no", "yes"),
  rows = c("all", "gap", "shuffled")
)
regression_refusals <- list(`model:car se:robust` = c("CAR", "robust"),
                            `model:car links:one_sided` = c("CAR", "symmetric"))

fit_regression_case <- function(case) {
  map <- pair_map(case$links == "broken")
  links <- map$links
  if (case$links == "one_sided") links[cbind(c(1, 7, 13), c(2, 12, 14))] <- 0
  data <- map$data
  data$y <- data$x + data$z + c(solve(diag(25) - 0.15 * links, rnorm(25)))
  if (case$rows == "gap") data$y[9] <- NA
  if (case$rows == "shuffled") data <- data[sample(25), ]
  fit <- do.call(areal_ml, list(
    if (case$offset == "yes") y ~ x + z + offset(w / 2) else y ~ x + z, data, links, case$model,
    durbin = switch(case$durbin, none = FALSE, all = TRUE, chosen = ~ x), style = case$style,
    area = ~ id, weights = if (case$weights == "yes") quote(w), se = case$se,
    na.action = "na.exclude"
  ))
  data <- data[!is.na(data$y), ]
  list(fit = fit, data = data, links = links[data$id, data$id])
}

# The mean and covariance of the response, from the help page's table, by dense algebra.
plain_regression_law <- function(case, fit, data, links) {
  sums <- if (case$style == "W") pmax(1, rowSums(links)) else rep(1, nrow(data))
  w <- links / sums
  table <- tidy(fit)
  value <- function(name) sum(table$estimate[table$term == name])
  filter <- function(rho) diag(nrow(w)) - rho * w
  reach <- solve(filter(value("rho") * case$model %in% c("lag", "durbin", "sac")))
  trend <- function(x) {
    own <- cbind(`(Intercept)` = 1, x = x, z = data$z)
    both <- cbind(own, structure(w %*% own, dimnames = list(NULL, paste0("lag.", colnames(own)))))
    drop(reach %*% (both[, names(coef(fit))] %*% coef(fit) + (case$offset == "yes") * data$w / 2))
  }
  deviations <- diag(sqrt(value("sigma2") / if (case$weights == "yes") data$w else 1), nrow(w))
  spread <- switch(case$model, error = , sac = solve(filter(value("lambda"))),
                   ma = , arma = solve(filter(value("rho")), filter(-value("lambda"))), filter(0))
  covariance <- if (case$model == "car") {
    deviations %*% solve(sums * filter(value("rho")), deviations)
  } else {
    tcrossprod(reach %*% spread %*% deviations)
  }
  list(mean = trend(data$x), covariance = covariance,
       total = mean(trend(data$x + 1) - trend(data$x)))
}

expect_regression_right <- function(case, fit, data, links) {
  law <- plain_regression_law(case, fit, data, links)
  n <- nrow(data)
  trend <- predict(fit, type = "trend")
  expect_close(c(trend$estimate, trend$sd), c(law$mean, sqrt(diag(law$covariance))), 1e-4, trend$sd)
  expect_close(areal_impacts(fit)$estimate[3], law$total, 1e-6, 1 + abs(law$total))
  expect_close(rowMeans(simulate(fit, 200)), law$mean, 0.35, trend$sd)
  expect_equal(rev(predict(fit, data[n:1, ])$estimate), areal_cv(fit)$predictions$estimate,
               tolerance = 1e-4)
  # At a limit of the dependence the covariance is singular, and a dense inverse has no digits.
  if (fit$is_on_edge) {
    return(expect_match(summary(fit)$notes, "limit", all = FALSE))
  }
  precision <- solve(law$covariance * if (case$model == "slx") 1 - length(coef(fit)) / n else 1)
  pull <- drop(precision %*% (data$y - law$mean))
  expect_equal(c(logLik(fit)),
               c(determinant(precision / (2 * pi))$modulus - sum(pull * (data$y - law$mean))) / 2,
               tolerance = 1e-6)
  expect_equal(c(na.omit(residuals(fit, "loo"))), pull / diag(precision), tolerance = 1e-6,
               ignore_attr = TRUE)
  expect_equal(sqrt(diag(vcov(fit))), head(tidy(fit)$std.error, length(coef(fit))),
               ignore_attr = TRUE)
  tests <- c(moran_test(fit)$p.value, breusch_pagan_test(fit)$p.value, anova(fit)$`Pr(>Chisq)`[2])
  expect_true(all(tests > 0 & tests <= 1))
}

test_that("every pair of a regression's options gives the dense law, or is refused by name", {
  set.seed(1)
  for (case in covering_cases(regression_options, names(regression_refusals))) without_remarks({
    made <- fit_regression_case(case)
    fit <- made$fit
    expect_common_methods(fit, made$data$y)
    expect_regression_right(case, fit, made$data, made$links)
    expect_equal(c(sigma(fit)^2, deviance(fit)), c(fit$sigma2, -2 * logLik(fit)))
    expect_equal(coef(update(fit)), coef(fit))
    if (!fit$is_on_edge) expect_equal(nrow(plot(fit)$data), nobs(fit))
  })
  expect_pairs_refused(regression_options, regression_refusals, fit_regression_case)
})

map_options <- list(
  family = c("poisson", "binomial", "negative_binomial", "gaussian"),
  field = c("icar", "bym2", "iid"), time = c("yes", "none"), temporal = c("independent", "ar1"),
  dynamic = c("no", "yes"), groups = c("no", "yes"), responses = c("one", "two"),
  links = c("grid", "broken"), prior = c("pc", "given"), rows = c("all", "gap")
)
map_refusals <- list(
  `family:binomial responses:two` = c("binomial", "Several responses"),
  `family:gaussian responses:two` = c("gaussian", "Several responses"),
  `time:none temporal:ar1` = c("ar1", "time"), `time:none dynamic:yes` = c("dynamic", "time")
)

fit_map_case <- function(case) {
  map <- pair_map(case$links == "broken")
  data <- cbind(map$data[rep(1:25, 2), c("id", "z")], x = rnorm(50), year = rep(1:2, each = 25),
                g = sample(4, 50, TRUE), n = 60)
  eta <- 0.6 * data$x + 0.8 * (data$z - 0.5)
  data[c("y", "other")] <- replicate(2, switch(
    case$family, binomial = rbinom(50, 60, plogis(eta)), gaussian = rnorm(50, eta, 0.3),
    rpois(50, 20 * exp(eta))
  ))
  if (case$rows == "gap") data$y[9] <- NA
  response <- c("y", if (case$family == "binomial") "n - y", if (case$responses == "two") "other")
  terms <- c("x", if (case$groups == "yes") "(1 | g)",
             if (case$family %in% c("poisson", "negative_binomial")) "offset(log(n / 3))")
  if (length(response) > 1) response <- sprintf("cbind(%s)", toString(response))
  is_given <- case$prior == "given"
  fit <- areal_bayes(
    reformulate(terms, str2lang(response)), data, map$links, case$field, area = ~ id,
    time = if (case$time == "yes") ~ year, dynamic = if (case$dynamic == "yes") ~ x,
    prior = if (is_given) prior_areal(c(shape = 2, rate = 0.2)) else "pc",
    beta_sd = if (is_given) 3, family = case$family, temporal = case$temporal, draws = 100,
    chains = 1, warmup = 100, thin = 1
  )
  list(fit = fit, data = data)
}

# The first response's mean in each row at each draw, from the draws' names alone.
plain_map_means <- function(case, fit, data) {
  draws <- unclass(posterior::as_draws_matrix(posterior::as_draws(fit)))
  of <- function(names) t(draws[, paste0(if (case$responses == "two") "y:", rep_len(names, 50))])
  at <- if (case$time == "yes") sprintf("[%d]", data$year)
  eta <- of(paste0("(Intercept)", at)) + data$x * of(paste0("x", if (case$dynamic == "yes") at)) +
    of(paste0("field[", data$id, if (case$time == "yes") paste0(",", data$year), "]")) +
    if (case$groups == "yes") of(sprintf("g[%d]", data$g)) else 0
  unname(switch(case$family, binomial = 60 * plogis(eta), gaussian = eta, 20 * exp(eta)))
}

expect_map_right <- function(case, fit, data) {
  means <- rowMeans(plain_map_means(case, fit, data))
  law <- predict(fit, data[50:1, ])[50:1, ]
  expect_equal(cbind(law[[1]], as.matrix(fitted(fit))[, 1]), cbind(means, means),
               ignore_attr = TRUE)
  expect_close(rowMeans(simulate(fit, 100)[1:100]), means, 0.6, law[[2]])
  expect_close(c(coef(fit))[grep("^(y:)?x", tidy(fit)$term)[1]], 0.6, 0.25, 1)
  expect_gt(mean(law[[3]] <= data$y & data$y <= law[[4]], na.rm = TRUE), 0.85)
  cells <- if (case$time == "yes") 1:50 else data$id
  unit <- switch(case$family, binomial = 60, gaussian = 1, 20)
  expect_equal(areal_risk(fit)$estimate[unique(cells)], c(tapply(means, cells, mean)) / unit,
               ignore_attr = TRUE)
  expect_equal(diag(vcov(fit)), apply(fit$draws, 2, var)[seq_along(coef(fit))], ignore_attr = TRUE)
  checks <- areal_check(fit, 20)
  expect_equal(checks$observed[2], max(data$y, na.rm = TRUE))
  expect_gt(moran_test(fit, pair_map()$links, response = 1)$p.value, 1e-4)
  expect_lt(mean(residuals(fit, "pearson")^2, na.rm = TRUE), 2)
  if (requireNamespace("loo", quietly = TRUE)) {
    expect_close(suppressWarnings(loo::loo(fit))$estimates["looic", 1], glance(fit)$WAIC, 0.5,
                 length(fitted(fit)))
  }
}

# What only some maps have is right there, and refused elsewhere.
expect_map_extras <- function(case, fit, data) {
  later <- transform(data[26:50, ], year = 4)
  if (case$time == "yes") {
    expect_only_if(case$temporal == "ar1", mean(predict(fit, later, type = "risk")[[2]]) >
                     mean(predict(fit, data[26:50, ], type = "risk")[[2]]), "ar1")
  }
  expect_only_if(case$groups == "yes", nrow(ranef(fit)$g) == 4, "groups")
  expect_only_if(case$family == "gaussian", sigma(fit) == median(sqrt(fit$draws[, "tau2"])),
                 "variance")
  expect_only_if(case$family != "gaussian",
                 tidy(fit, exponentiate = TRUE)$estimate[1] == exp(coef(fit)[1]), "Gaussian")
  expect_only_if(case$time == "yes", all(plot(fit, "paths")$data$estimate %in% coef(fit)), "time")
  expect_equal(plot(fit, net = TRUE)$data$value, areal_risk(fit, net = TRUE)$estimate)
}

test_that("every pair of a disease map's options agrees with its draws, or is refused by name", {
  set.seed(1)
  cases <- covering_cases(map_options, names(map_refusals))
  for (k in seq_along(cases)) without_remarks({
    # Rounding decides how many random numbers a fit's replicates take, so each has its own seed.
    set.seed(k)
    case <- cases[[k]]
    made <- fit_map_case(case)
    expect_common_methods(made$fit, c(made$data$y, if (case$responses == "two") made$data$other))
    expect_map_right(case, made$fit, made$data)
    expect_map_extras(case, made$fit, made$data)
  })
  expect_pairs_refused(map_options, map_refusals, fit_map_case)
})
