mice <- transform(bladder_tumours, x = dose / 100)
fit_mice <- function(..., data = mice) {
  withr::with_seed(1, power_glm(cbind(tumours, mice - tumours) ~ 0 + x + I(x^2), data, ...))
}
fit <- fit_mice("probit")

expect_moments <- function(fit, mean, sd) {
  table <- posterior::summarise_draws(fit, "mean", "sd", "mcse_mean", "mcse_sd")
  expect_close(c(table$mean, table$sd), c(mean, sd), 4, c(table$mcse_mean, table$mcse_sd))
}

test_that("the bladder posteriors match the reference values", {
  wanted <- rbind(c(-1.315, 2.863, 6.219, 0.683, 0.683, 1.133),
                  c(-1.124, 2.689, 6.581, 0.675, 0.674, 1.208),
                  c(-1.184, 2.744, 6.467, 0.683, 0.681, 1.198),
                  c(-2.520, 5.162, 5.984, 1.088, 1.106, 1.059),
                  c(-2.166, 4.848, 6.389, 1.076, 1.089, 1.146),
                  c(-2.261, 4.933, 6.279, 1.086, 1.099, 1.133))
  cases <- expand.grid(prior = c("pc", "half_normal", "log_uniform"), link = c("probit", "logit"),
                       stringsAsFactors = FALSE)
  for (k in 1:6) {
    expect_moments(fit_mice(cases$link[k], cases$prior[k], draws = 2e4), wanted[k, 1:3],
                   wanted[k, 4:6])
  }
})

test_that("a reversed power t with a beta response matches a plain grid", {
  withr::local_seed(2)
  data <- data.frame(x = rnorm(25), o = runif(25))
  mean_at <- function(beta, alpha, i) 1 - pt(-beta * data$x[i] - data$o[i], 5)^alpha
  data$y <- rbeta(25, 20 * mean_at(1, 1.5, 1:25), 20 * (1 - mean_at(1, 1.5, 1:25)))
  grid <- expand.grid(beta = midpoints(0, 2.5, 40), alpha = midpoints(0.7, 2.5, 40),
                      precision = exp(midpoints(1, 5, 40)))
  height <- dnorm(grid$beta, 0, 10, TRUE) + dpc_alpha(grid$alpha, NULL, "student", 5, TRUE) +
    dnorm(log(grid$precision), log(10), 2.5, TRUE)
  for (i in 1:25) {
    mean <- mean_at(grid$beta, grid$alpha, i)
    height <- height +
      dbeta(data$y[i], mean * grid$precision, (1 - mean) * grid$precision, log = TRUE)
  }
  moments <- cov.wt(grid, exp(height - max(height)))
  fit <- power_glm(y ~ 0 + x + offset(o), data, "student", reversed = TRUE, df = 5, draws = 1e4)
  expect_moments(fit, moments$center, sqrt(diag(moments$cov)))
  draw <- fit$draws[1, ]
  mean <- mean_at(draw[1], draw[2], 1:25)
  expect_close(log_likelihoods(fit)[1, ],
               dbeta(data$y, mean * draw[3], (1 - mean) * draw[3], log = TRUE),
               1e-9, 1)
  expect_gt(ks.test(residuals(fit, "quantile"), "pnorm")$p.value, 0.01)
})

test_that("with alpha = 1 and plenty of data it agrees with glm", {
  withr::local_seed(3)
  data <- data.frame(x = 1000 + 50 * rnorm(400), g = gl(2, 200))
  data$y <- rbinom(400, 50, plogis((data$x - 1000) / 200 - 1))
  for (link in c("logit", "probit")) {
    peer <- glm(cbind(y, 50 - y) ~ x + g, binomial(link), data)
    fit <- expect_silent(power_glm(cbind(y, 50 - y) ~ x + g, data, link, alpha = 1, beta_sd = 10))
    expect_close(coef(fit), coef(peer), 0.12, sqrt(diag(vcov(peer))))
    expect_close(diag(vcov(fit)), diag(vcov(peer)), 0.15)
    expect_close(glance(fit)$DIC, AIC(peer), 0.5, 1)
    expect_close(fitted(fit), fitted(peer), 0.002)
  }
})

test_that("the default prior never overrides the data, and a chosen one is kept", {
  withr::local_seed(1)
  data <- data.frame(year = rep(2000:2019, 20), z = rnorm(400))
  data$y <- rbinom(400, 1, plogis(0.15 * (data$year - 2010) + data$z / 2))
  for (formula in c(y ~ year, y ~ I(z / 1e4), y ~ I(z / 40), y ~ year * z, y ~ I(z + 60))) {
    peer <- glm(formula, binomial, data)
    expect_message(fit <- power_glm(formula, data, alpha = 1, draws = 2000), "widened")
    errors <- sqrt(diag(vcov(peer)))
    expect_close(c(coef(fit), sqrt(diag(vcov(fit)))), c(coef(peer), errors), 0.2, errors)
    expect_length(summary(fit)$notes, 0)
  }
  kept <- power_glm(y ~ year, data, alpha = 1, beta_sd = 10)
  expect_lt(coef(kept)[["year"]], 0.03)
  expect_match(summary(kept)$notes, "prior pulls")
  each <- power_glm(y ~ z, data, alpha = 1, beta_sd = c(10, 1e-3))
  expect_close(sd(each$draws[, "z"]), 1e-3, 0.1)
  for (link in c("logit", "probit", "student")) expect_equal(fit_mice(link)$beta_sd, 10)
})

test_that("0 and 1, logicals and factors give one fit, on any number of threads", {
  draws <- function(formula, threads = 2) {
    withr::local_options(objspatial.threads = threads)
    withr::with_seed(1, power_glm(formula, mtcars))$draws
  }
  wanted <- draws(am ~ 0 + I(wt - 3))
  expect_identical(draws(I(am == 1) ~ 0 + I(wt - 3), threads = 1), wanted)
  expect_identical(draws(factor(am, labels = c("no", "yes")) ~ 0 + I(wt - 3)), wanted)
  expect_identical(draws(cbind(am, 1 - am) ~ 0 + I(wt - 3)), wanted)
})

test_that("predictions and criteria equal their plain formulas", {
  p <- pnorm(fit$draws[, 1:2] %*% t(model.matrix(fit)))^fit$draws[, 3]
  expect_close(numbers(predict(fit, mice, level = 0.8, threshold = 0.01)),
               cbind(colMeans(p), apply(p, 2, sd), t(apply(p, 2, quantile, c(0.1, 0.9))),
                     colMeans(p > 0.01)),
               1e-8, 1)
  heights <- dbinom(mice$tumours, mice$mice, t(p), log = TRUE)
  deviance <- -2 * mean(colSums(heights))
  centre <- colMeans(fit$draws)
  at_centre <- -2 *
    sum(dbinom(mice$tumours, mice$mice, pnorm(model.matrix(fit) %*% centre[1:2])^centre[3], TRUE))
  expect_close(numbers(glance(fit))[2:5],
               c(2 * deviance - at_centre, deviance + 6, deviance + 3 * log(8),
                 -2 * sum(log(rowMeans(exp(heights))) - apply(heights, 1, var))), 1e-8)
  expect_equal(which(is.na(predict(fit, data.frame(x = c(1, NA)))$sd)), 2)
  expect_equal(dim(predict(fit, mice[0, ])), c(0, 4))
  expect_equal(augment(fit)$.resid, mice$tumours / mice$mice - colMeans(p))
  expect_close(rowMeans(simulate(fit, 4000, 1)), mice$mice * colMeans(p), 0.15, 1)
  expect_lt(diff(confint(fit, "alpha", method = "hpd")[1, ]), diff(confint(fit, "alpha")[1, ]))
  expect_equal(posterior::nchains(posterior::as_draws_df(fit)), 4)
  skip_if_not_installed("loo")
  expect_close(suppressWarnings(loo::loo(fit))$estimates["looic", 1], glance(fit)$WAIC, 0.05)
})

test_that("classification reproduces the thesis's Table 13", {
  measures <- power_classify(fit)
  expect_equal(unlist(measures[2:5]), c(TP = 44, FP = 73, FN = 10, TN = 903))
  expect_close(unlist(measures[c("ACC", "TPR", "TNR", "CSI", "SSI", "FAITH", "PDIF")]),
               c(0.92, 0.815, 0.93, 0.35, 0.21, 0.48, 0.00275), 0.6, c(rep(0.01, 6), 1e-5))
  p <- fitted(fit)
  peer <- wilcox.test(rep(p, mice$tumours), rep(p, mice$mice - mice$tumours))$statistic
  expect_equal(measures$AUC, unname(peer) / (54 * 976))
  expect_equal(power_classify(fit, mice[3, ], 0.5)$TPR, NA_real_)
})

test_that("fits say what needs care", {
  withr::local_seed(1)
  expect_message(separated <- power_glm(I(wt > 3) ~ 0 + I(wt - 3), mtcars), "separated")
  expect_true(all(is.finite(separated$draws)))
  expect_message(power_glm(I(am * (cyl < 8)) ~ factor(cyl), mtcars, alpha = 1), "separated")
  expect_message(suppressWarnings(power_glm(am ~ wt, mtcars, beta_sd = 10)),
                 "weakly identified")
  expect_warning(fit_mice(draws = 80), "have not mixed")
  diverged <- modifyList(fit, list(diagnostics = list(divergences = 3)))
  expect_warning(warn_about_chains(diverged), "Divergent")
  expect_output(print(summary(fit)), "binomial, power probit link")
})

test_that("hits of the maximum depth are counted and reported", {
  withr::local_seed(1)
  expect_equal(fit$diagnostics$max_depth, 0)
  # A long line of areas with one count is a field that only tiny steps can cross.
  line <- 1 * (abs(outer(1:400, 1:400, `-`)) == 1)
  expect_warning(suppressMessages(
    deep <- areal_bayes(y ~ 1, data.frame(y = c(5, rep(NA, 399))), line, draws = 20, chains = 1,
                        warmup = 100, thin = 1, acceptance = 0.99)
  ), "maximum depth")
  expect_gt(deep$diagnostics$max_depth, 0)
})

test_that("on a bent ridge and in a cone, the chains give the posterior of a grid", {
  withr::local_seed(3)
  x <- rnorm(50)
  shares <- (1:60 - 0.5) / 60
  check <- function(formula, y, columns, values) {
    fit <- suppressMessages(power_glm(formula, data.frame(x, y), "probit", beta_sd = 10))
    expect_equal(fit$diagnostics$divergences, 0)
    expect_gt(fit$diagnostics$ess, 800)
    logs <- pnorm(tcrossprod(values, columns), log.p = TRUE)
    weights <- sapply(qpc_alpha(shares, link = "probit"), function(alpha) {
      exp(rowSums(alpha * logs[, y == 1]) + rowSums(log(-expm1(alpha * logs[, y == 0]))) -
            rowSums(values^2) / 200)
    })
    draws <- cbind(fit$draws[, 1], ppc_alpha(fit$draws[, "alpha"], link = "probit"))
    wanted <- c(sum(values[, 1] * weights), sum(weights %*% shares)) / sum(weights)
    expect_close(colMeans(draws), wanted, 0.12, apply(draws, 2, sd))
  }
  check(y ~ 1, rep(0:1, c(35, 15)), matrix(1, 50), cbind(seq(-30, 10, by = 0.02)))
  check(y ~ 0 + x, 1 * (x > 0.03), cbind(x), cbind(seq(0.1, 50, by = 0.1)))
})

test_that("a fit says when the data do not inform alpha", {
  withr::local_seed(1)
  for (prior in c("pc", "log_uniform")) {
    expect_message(vague <- power_glm(am ~ 1, mtcars, "probit", prior, beta_sd = 10),
                   "little about alpha") |>
      expect_message("intercept")
    expect_output(print(summary(vague)), "little about alpha")
  }
  expect_length(fit$notes, 0)
})

test_that("nearly separated data do not widen a prior that suits their scale", {
  table <- data.frame(x = c(-2, -1, -0.5, -0.05, 0.05, 0.5, 1, 2), y = c(0, 0, 0, 1, 0, 1, 1, 1))
  near <- withr::with_seed(1, power_glm(y ~ 0 + x, table, alpha = 1))
  expect_equal(near$beta_sd, 10)
  expect_output(print(near), "The prior pulls x")
})

test_that("every picture draws", {
  withr::local_seed(1)
  withr::local_pdf(NULL)
  shares <- power_glm(I(mpg / 40) ~ 0 + scale(wt) + scale(hp), mtcars, prior = "log_uniform")
  for (which in c("curve", "alpha", "residuals")) {
    for (each in list(fit, shares)) expect_silent(print(plot(each, which)))
  }
  envelope <- plot(fit, "residuals")$data
  expect_true(all(envelope$lower < envelope$expected & envelope$expected < envelope$upper))
})

test_that("bad input is refused", {
  fit_cars <- function(formula, ...) power_glm(formula, mtcars, ...)
  expect_refusal(fit_cars(mpg ~ wt))
  expect_refusal(fit_cars(I(carb / 8) ~ wt))
  expect_refusal(fit_cars(factor(cyl) ~ wt))
  expect_refusal(fit_cars(letters[am + 1] ~ wt))
  expect_refusal(fit_cars(cbind(carb, 6 - carb) ~ wt))
  expect_refusal(fit_cars(cbind(wt, 6) ~ 1))
  expect_refusal(fit_cars(cbind(am, vs) ~ 1))
  expect_refusal(fit_cars(am ~ wt, link = "gumbel"))
  expect_refusal(fit_cars(am ~ wt, prior = "half_normal", alpha = 1))
  expect_refusal(fit_cars(am ~ 0, alpha = 1))
  expect_refusal(fit_cars(am ~ wt + I(2 * wt)))
  expect_refusal(plot(fit_cars(am ~ wt, alpha = 1, beta_sd = 10), "alpha"))
  expect_refusal(power_classify(fit_cars(I(mpg / 40) ~ wt, alpha = 1)))
  expect_refusal(power_classify(fit, mice[0, ]))
  expect_refusal(geo_cv(fit))
})

test_that("a t link is right far into its tail", {
  fit <- fit_mice("student", df = 60.5, alpha = 1, draws = 1000)
  x <- c(0.5, 30, 1e3, 1e5)
  fit$draws[, 1] <- -1
  fit$draws[, 2] <- 0
  expect_close(predict(fit, data.frame(x))$estimate, pt(-x, 60.5), 1e-10)
})
