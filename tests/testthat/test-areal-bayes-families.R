cases <- family_cases()
wide <- cases$binomial[[2]]
nb <- cases$binomial$neighbours
fits <- lapply(cases, function(case) {
  suppressWarnings(withr::with_seed(1, do.call(areal_bayes, c(case, draws = 2000, chains = 2))))
})
brief <- function(formula, family = "poisson", data = wide, ...) {
  suppressWarnings(withr::with_seed(1, areal_bayes(
    formula, data, nb, ..., area = ~ id, family = family, draws = 200, chains = 1, thin = 1,
    warmup = 150
  )))
}
# Of the rows of a fit with one time and no groups, without any offset.
plain_predictors <- function(fit) fit$field + tcrossprod(fit$draws[, 1:2], cbind(1, wide$x))

test_that("each family, groups and an autoregression agree with Stan", {
  for (peer in split(read.csv(test_path("fixtures", "families.csv")), ~ model)) {
    expect_like_peer(fits[[peer$model[1]]], peer)
  }
})

test_that("predicted counts are the mixtures of R's own laws, at any size", {
  for (scale in c(1, 1e4)) {
    new <- transform(wide[c(5, 68), c("id", "x", "e", "n")], e = scale * e, n = scale * n)
    for (name in c("binomial", "negative_binomial")) {
      fit <- fits[[name]]
      eta <- plain_predictors(fit)[, c(5, 68)]
      cdf <- function(y, row) {
        mean(if (name == "binomial") pbinom(y, new$n[row], plogis(eta[, row])) else
          pnbinom(y, fit$draws[, "size"], mu = new$e[row] * exp(eta[, row])))
      }
      law <- predict(fit, new, threshold = round(new$e))
      for (row in 1:2) {
        expect_close(law$exceedance[row], 1 - cdf(round(new$e[row]), row), 2e-5, 1)
        ends <- c(law$lower[row], law$upper[row])
        expect_true(all(vapply(ends, cdf, 1, row) > c(0.025, 0.975) - 2e-5))
        expect_true(all(vapply(ends - 1, cdf, 1, row) < c(0.025, 0.975) + 2e-5))
      }
    }
  }
})

test_that("a Gaussian fit predicts a normal mixture, in the response's units", {
  fit <- fits$gaussian
  means <- plain_predictors(fit)[, 7]
  cdf <- function(y) mean(pnorm(y, means, sqrt(fit$draws[, "tau2"])))
  law <- predict(fit, wide[7, ], threshold = -0.1)
  expect_close(c(cdf(law$lower), cdf(law$upper), cdf(-0.1)), c(0.025, 0.975, 1 - law$exceedance),
               1e-7, 1)
  expect_equal(sigma(fit), median(sqrt(fit$draws[, "tau2"])))
  expect_message(risks <- areal_risk(fit), "overall")
  expect_equal(risks$exceedance[7], mean(means > mean(wide$z)))
  other <- brief(I(1e7 + 1e4 * z) ~ x, "gaussian")
  expect_close((fitted(other) - 1e7) / 1e4, fitted(fit), 0.6, predict(fit, type = "risk")$sd)
  expect_close(sigma(other) / 1e4, sigma(fit), 0.1)
})

test_that("simulations have the predicted moments, and scores use each family's density", {
  densities <- list(
    binomial = function(eta, draw) dbinom(wide$y, wide$n, plogis(eta), log = TRUE),
    negative_binomial = function(eta, draw) {
      dnbinom(wide$y, draw[["size"]], mu = wide$e * exp(eta), log = TRUE)
    },
    gaussian = function(eta, draw) dnorm(wide$z, eta, sqrt(draw[["tau2"]]), log = TRUE)
  )
  for (name in names(densities)) {
    fit <- fits[[name]]
    law <- predict(fit, wide[66:68, ])
    replicates <- as.matrix(simulate(fit, 4000, seed = 1, newdata = wide[66:68, ]))
    expect_close(c(rowMeans(replicates), apply(replicates, 1, sd)), c(law$estimate, law$sd), 0.08,
                 law$sd)
    expect_equal(unname(fitted(fit)[66:68]), law$estimate)
    eta <- plain_predictors(fit)
    values <- sapply(1:2000, function(draw) densities[[name]](eta[draw, ], fit$draws[draw, ]))
    expect_equal(glance(fit)$WAIC, -2 * sum(log(rowMeans(exp(values))) - apply(values, 1, var)))
    expect_close(mean(residuals(fit, "pearson")^2), 0.8, 0.3, 1)
    withr::local_seed(1)
    expect_close(areal_check(fit, 200)$probability[4], 0.5, 0.4, 1)
    expect_gt(moran_test(fit)$p.value, 0.01)
  }
})

test_that("a binomial fit takes single trials, empty rows and unknown cases", {
  gaps <- transform(wide, y = replace(y, 1:2, c(NA, 0)), n = replace(n, 2, 0))
  expect_message(fit <- brief(cbind(y, n - y) ~ x, binomial, gaps), "missing in row 1")
  expect_close(predict(fit)$estimate[1], wide$n[1] * predict(fit, type = "risk")$estimate[1], 1e-9)
  expect_equal(unlist(predict(fit)[2, ], use.names = FALSE), numeric(4))
  expect_equal(areal_risk(fit, threshold = 0.002)$trials[1:2], c(wide$n[1], 0))
  fit <- suppressMessages(brief(cbind(y, well) ~ x, "binomial", transform(gaps, well = n - y)))
  expect_message(expect_true(is.na(predict(fit)$estimate[1])), "trials is unknown in row 1")
  people <- transform(wide[rep(1:100, each = 4), ], ill = rep(1:4, 100) <= y %% 5)
  single <- brief(ill ~ 1, binomial(), people)
  pooled <- brief(cbind(y %% 5, 4 - y %% 5) ~ 1, "binomial")
  risks <- areal_risk(pooled, threshold = 0.5)
  expect_close(areal_risk(single, threshold = 0.5)$estimate, risks$estimate, 0.6, risks$sd)
})

test_that("a known group has its effect, and a new one its term's variance", {
  fit <- fits$groups
  effects <- unclass(posterior::as_draws_matrix(fit))[, "g[3]"]
  expect_equal(ranef(fit)$g["3", "(Intercept)"], mean(effects))
  eta <- plain_predictors(fit)[, 1]
  new <- data.frame(wide[1, c("id", "x", "e")], g = c(3, 11, 12, NA), row.names = NULL)
  law <- predict(fit, new, type = "risk")
  expect_equal(law$estimate[c(1, 4)], c(mean(exp(eta + effects)), NA))
  expect_close(law$estimate[2], mean(exp(eta + fit$draws[, "sigma2_g"] / 2)), 0.01)
  expect_equal(predict(fit, new[3, ], type = "risk")$upper, law$upper[2])
  fit$draws[, "sigma2_g"] <- 1
  huge <- transform(new[c(2, 2, 3), ], e = 1e6)
  logs <- t(log(simulate(fit, 2000, seed = 1, newdata = huge)))
  expect_close(c(cov(logs)), c(var(eta) + outer(huge$g, huge$g, `==`)), 0.12, 1)
  expect_equal(formula(fit), y ~ x + offset(log(e)) + (1 | g), ignore_attr = TRUE)
})

test_that("coefficients can be ratios", {
  logs <- tidy(fits$groups)
  ratios <- tidy(fits$groups, exponentiate = TRUE)
  expect_equal(ratios[1:2, -1], exp(logs[1:2, -1]))
  expect_equal(ratios[3:4, ], logs[3:4, ])
  expect_refusal(tidy(fits$gaussian, exponentiate = TRUE))
})

test_that("each family prints and draws", {
  withr::local_pdf(NULL)
  expect_output(print(summary(fits$negative_binomial)), "Negative binomial.*noise P\\(sd > 1\\)")
  expect_output(print(fits$groups), "10 levels of g")
  expect_equal(plot(fits$binomial)$labels$x, "Proportion")
  expect_equal(plot(fits$gaussian, "exceedance", net = TRUE)$labels$x,
               "Probability of an effect above 0")
  expect_silent(print(plot(fits$gaussian, net = TRUE)))
})

test_that("what a family cannot fit is refused", {
  expect_refusal(brief(y ~ x, "negbin"))
  expect_refusal(brief(y ~ x, binomial("probit")))
  expect_refusal(brief(y ~ x, "binomial"))
  expect_refusal(brief(cbind(y, 3 - y) ~ x, "binomial"))
  expect_refusal(brief(cbind(0 * y, n) ~ x, "binomial"))
  expect_refusal(brief(z ~ x, "negative_binomial"))
  expect_refusal(brief(cbind(z, y) ~ x, "gaussian"))
  expect_refusal(brief(I(2 * x) ~ x, "gaussian"))
  expect_refusal(brief(z ~ (1 | id), "gaussian"))
  expect_refusal(brief(y ~ (1 | id), field = "bym2"))
  expect_refusal(predict(fits$binomial, wide[c("id", "x")]))
  expect_refusal(predict(fits$binomial, transform(wide, n = -n)[1, ]))
  expect_refusal(areal_risk(fits$binomial, threshold = 1.5))
  expect_message(brief(z ~ x, "gaussian", field = "iid"), "only the prior")
})
