fit <- mvt_lm(cbind(mpg, qsec) ~ wt + hp, mtcars)

test_that("it equals direct maximisation of the likelihood", {
  x <- cbind(1, mtcars$wt, mtcars$hp)
  y <- cbind(mtcars$mpg, mtcars$qsec)
  start <- lm(y ~ 0 + x)
  unpack <- function(theta) {
    root <- matrix(c(exp(theta[7]), 0, theta[8], exp(theta[9])), 2)
    list(beta = coef(start) + theta[1:6] * sqrt(diag(vcov(start))), scale = crossprod(root))
  }
  loss <- function(theta) {
    at <- unpack(theta)
    -sum(plain_log_t(y - x %*% at$beta, at$scale, 4))
  }
  best <- optim(numeric(9), loss, method = "BFGS",
                control = list(fnscale = 100, reltol = 1e-16, ndeps = rep(1e-5, 9), maxit = 1000))
  wanted <- unpack(best$par)
  expect_close(coef(fit), wanted$beta, 1e-6)
  expect_close(fit$scale, wanted$scale, 1e-5)
  expect_close(logLik(fit), -best$value, 1e-10)
  expect_equal(attr(logLik(fit), "df"), 9)
  expect_close(weights(fit), 6 / (4 + mahalanobis(y - x %*% wanted$beta, c(0, 0), wanted$scale)),
               1e-5)
  expect_close(vcov(fit), 8 / 6 * 32 / 29 * kronecker(wanted$scale, solve(crossprod(x))),
               1e-5)
})

test_that("with df = Inf it is least squares, predictions included", {
  formula <- mpg ~ poly(wt, 2) + factor(cyl) + offset(qsec / 10)
  ours <- mvt_lm(formula, mtcars, Inf)
  peer <- lm(formula, mtcars)
  expect_equal(coef(ours), coef(peer))
  expect_equal(fitted(ours), fitted(peer))
  expect_equal(vcov(ours), vcov(peer))
  expect_close(tidy(ours)$std.error[1:5], coef(summary(peer))[, 2], 1e-8)
  expect_close(AIC(ours), AIC(peer), 1e-10)
  expect_close(confint(ours)[1:5, ], confint(peer), 1e-8)
  for (type in c("response", "signal")) {
    wanted <- predict(peer, mtcars[3:5, ],
                      interval = if (type == "signal") "confidence" else "prediction")
    expect_close(numbers(predict(ours, mtcars[3:5, ], type = type))[, -2], wanted, 1e-8)
  }
  small <- mvt_lm(mpg ~ offset(qsec / 10), mtcars, Inf)
  ratio <- 2 * c(logLik(peer) - logLik(lm(mpg ~ offset(qsec / 10), mtcars)))
  expect_close(anova(small, ours)$Chisq[2], ratio, 1e-8)
  expect_close(anova(ours)$Chisq, drop1(peer)$`Sum of Sq`[-1] / sigma(peer)^2, 1e-8)
})

test_that("intervals cover in simulation", {
  withr::local_seed(1)
  data <- data.frame(x = rnorm(150))
  covered <- replicate(300, {
    errors <- matrix(rnorm(300), 150) %*% chol(matrix(c(1, 1.2, 1.2, 4), 2)) /
      sqrt(rchisq(150, 4) / 4)
    table <- tidy(mvt_lm(cbind(a, b) ~ x, cbind(data, a = data$x + errors[, 1], b = errors[, 2])))
    truth <- c(0, 1, 0, 0, 1, 4, 0.6)
    table$conf.low < truth & truth < table$conf.high
  })
  expect_close(rowMeans(covered), rep(0.95, 7), 0.04, 1)
})

test_that("replicates have the fitted law", {
  draws <- numbers(simulate(fit, 2000, seed = 1))
  errors <- cbind(c(draws[, 1:2000] - fitted(fit)[, 1]), c(draws[, -(1:2000)] - fitted(fit)[, 2]))
  expect_gt(ks.test(mahalanobis(errors, c(0, 0), fit$scale) / 2, "pf", 2, 4)$p.value, 0.01)
})

test_that("its summary reads well", {
  expect_snapshot_output(summary(fit))
})

test_that("it names its columns by response, and refuses what it cannot fit", {
  expect_named(augment(fit)[-(1:4)],
               c(".fitted_mpg", ".resid_mpg", ".fitted_qsec", ".resid_qsec", ".weight"))
  expect_refusal(mvt_lm(mpg ~ wt, mtcars, df = 0.5))
  expect_refusal(mvt_lm(cbind(mpg, twice = 2 * mpg + wt) ~ wt, mtcars))
  expect_refusal(mvt_lm(cbind(Sepal.Length, Species) ~ Petal.Width, iris))
  expect_refusal(mvt_lm(cbind(mpg, mpg) ~ wt, mtcars))
  expect_refusal(mvt_lm(y ~ 1, data.frame(y = c(rep(0, 45), 1:5))))
})
