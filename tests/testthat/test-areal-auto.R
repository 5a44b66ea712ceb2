grid <- rook_grid(20)
cells <- data.frame(x = withr::with_seed(1, runif(400)))
draw <- function(family, ..., seed = 1) {
  withr::with_seed(seed, transform(cells, z = areal_simulate(grid, family, ...)$sim_1))
}
with_sums <- function(data) transform(data, s = as.vector(grid %*% data$z))

test_that("point estimates equal glm on the neighbour sums", {
  cases <- list(
    logistic = list(-1 + cells$x, 0.4, binomial()), poisson = list(1 + cells$x, -0.1, poisson()),
    exponential = list(2 + cells$x, 0.5, Gamma())
  )
  for (family in names(cases)) {
    case <- cases[[family]]
    data <- with_sums(draw(family, field = case[[1]], interaction = case[[2]]))
    fit <- areal_auto(z ~ x, data, grid, family)
    peer <- glm(z ~ x + s, case[[3]], data, epsilon = 1e-13)
    expect_close(tidy(fit)$estimate[1:3], coef(peer), 1e-6)
    expect_close(fitted(fit), fitted(peer), 1e-6)
    expect_close(tidy(fit)$estimate[2:3], c(1, case[[2]]), 4, tidy(fit)$std.error[2:3])
    expect_close(mean(as.matrix(simulate(fit, 20, seed = 1))), mean(data$z), 0.1)
  }
})

test_that("the auto-Gaussian centres its neighbours, so origins change nothing", {
  data <- draw("gaussian", field = 3 + cells$x, interaction = 0.2)
  data$o <- sin(1:400)
  fit <- areal_auto(I(z + o) ~ x + offset(o), data, grid, "gaussian")
  w <- as.matrix(grid)
  peer <- nls(z ~ a + s * x + b * drop(w %*% (z - a - s * x)), data, c(a = 3, s = 1, b = 0.1),
              control = list(tol = 1e-7))
  expect_close(tidy(fit)$estimate, c(coef(peer), mean(residuals(peer)^2)), 1e-6)
  expect_close(residuals(fit), residuals(peer), 1e-6, 1)
  expect_close(tidy(fit)$estimate[1:3], c(3, 1, 0.2), 3, tidy(fit)$std.error[1:3])
  moved <- areal_auto(I(z + 1e6) ~ I(x + 1e6), data, grid, "gaussian")
  expect_close(numbers(tidy(moved))[-1, ], numbers(tidy(fit))[-1, ], 1e-6)

  scores <- vapply(simulate(fit, 200, seed = 1), function(y) {
    table <- tidy(areal_auto(y - o ~ x, cbind(data, y), grid, "gaussian"))
    (table$estimate - tidy(fit)$estimate) / table$std.error
  }, numeric(4))
  expect_close(sqrt(rowMeans(scores^2)), rep(1, 4), 3 / sqrt(2 * 200))
})

test_that("an auto-Gaussian that was saved uncentred keeps its law, and says so", {
  data <- with_sums(draw("gaussian", field = 2, interaction = 0.1))
  old <- areal_auto(z ~ 1, data, grid, "gaussian")
  old$model$is_centred <- NULL
  old$theta[] <- c(1, 0.2)
  expect_equal(predict(old)$estimate, 1 + 0.2 * data$s)
  expect_close(mean(as.matrix(simulate(old, 50, seed = 1))),
               mean(solve(diag(400) - 0.2 * as.matrix(grid), rep(1, 400))), 0.02)
  expect_match(summary(old)$notes, "Fit it again")
})

test_that("Ising and two-colour Potts fits are the same model", {
  data <- with_sums(draw("ising", field = cells$x - 0.5, interaction = 0.25))
  ising <- tidy(areal_auto(z ~ x, data, grid, "ising"))
  expect_close(2 * ising$estimate, coef(glm(z > 0 ~ x + s, binomial, data, epsilon = 1e-13)), 1e-6)
  expect_close(numbers(tidy(areal_auto(z ~ x, data, grid, "potts"))), 2 * numbers(ising), 1e-6)
})

test_that("a pairwise Potts fit maximises the plain pseudo-likelihood", {
  penalty <- rbind(c(0, 0.2, 0.8), c(0.2, 0, 0.4), c(0.8, 0.4, 0))
  data <- draw("potts", field = c(0, -0.3, 0.1), interaction = penalty)
  around <- as.matrix(grid %*% outer(data$z, 1:3, `==`))
  loss <- function(theta) {
    b <- matrix(c(0, theta[3:4], theta[3], 0, theta[5], theta[4:5], 0), 3)
    odds <- exp(t(c(0, theta[1:2]) - t(around %*% b)))
    -sum(log(odds[cbind(1:400, data$z)] / rowSums(odds)))
  }
  fit <- areal_auto(z ~ 1, data, grid, "potts", interaction = "pairwise")
  expect_close(tidy(fit)$estimate, nlminb(numeric(5), loss)$par, 1e-4, 1)
  expect_equal(levels(simulate(fit, seed = 1)$sim_1), c("1", "2", "3"))
})

test_that("auto-logistic intervals cover, where the Hessian's do not", {
  withr::local_seed(2)
  fields <- areal_simulate(grid, "logistic", field = -1.5 + cells$x, interaction = 0.5, nsim = 400,
                           sweeps = 20)
  z_scores <- vapply(fields, function(z) {
    data <- with_sums(cbind(cells, z = z))
    row <- tidy(areal_auto(z ~ x, data, grid, "logistic"))[3, ]
    (row$estimate - 0.5) / c(row$std.error, sqrt(vcov(glm(z ~ x + s, binomial, data))[3, 3]))
  }, numeric(2))
  coverage <- rowMeans(abs(z_scores) < 1.96)
  expect_close(coverage[1], 0.95, 0.025, 1)
  expect_lt(coverage[2], 0.9)
})

# Compares the law of a statistic with its exact one over all `states`.
expect_enumerated <- function(draws, states, log_weight, statistic) {
  weights <- exp(log_weight(states) - max(log_weight(states)))
  exact <- tapply(weights, statistic(states), sum) / sum(weights)
  found <- table(factor(statistic(t(draws)), names(exact))) / ncol(draws)
  expect_close(cumsum(found), cumsum(exact), 1.95 / sqrt(ncol(draws)), 1)
}

test_that("the Ising sampler matches exact enumeration on a 4 x 4 grid", {
  withr::local_seed(3)
  w <- as.matrix(rook_grid(4))
  states <- as.matrix(expand.grid(rep(list(c(-1, 1)), 16)))
  bonds <- function(z) rowSums(z * z %*% w) / 2
  for (interaction in c(0.3, 1.5, -0.7)) {
    draws <- as.matrix(areal_simulate(w, "ising", field = 0.05, interaction = interaction,
                                      nsim = 5000, sweeps = 30))
    for (statistic in c(rowSums, bonds)) {
      expect_enumerated(draws, states, function(z) 0.05 * rowSums(z) + interaction * bonds(z),
                        statistic)
    }
  }
})

test_that("so do the Potts and auto-logistic samplers", {
  withr::local_seed(4)
  w <- as.matrix(rook_grid(3)) * outer(1:9, 1:9, `+`) / 10
  edges <- which(w > 0 & upper.tri(w), arr.ind = TRUE)
  penalty <- rbind(c(0, 1.5, -0.3), c(1.5, 0, 0.6), c(-0.3, 0.6, 0))
  log_weight <- function(z) {
    0.2 * rowSums(z == 2) -
      drop(matrix(penalty[cbind(c(z[, edges[, 1]]), c(z[, edges[, 2]]))], nrow(z)) %*% w[edges])
  }
  draws <- areal_simulate(w, "potts", field = c(0, 0.2, 0), interaction = penalty, nsim = 5000)
  expect_enumerated(as.matrix(draws), as.matrix(expand.grid(rep(list(1:3), 9))), log_weight,
                    rowSums)
  draws <- areal_simulate(w, "logistic", field = -1.5, interaction = 1, nsim = 5000, sweeps = 30)
  expect_enumerated(as.matrix(draws), as.matrix(expand.grid(rep(list(0:1), 9))),
                    function(z) rowSums(z * (z %*% w / 2 - 1.5)), rowSums)
})

test_that("Gaussian fields have their dense covariance", {
  withr::local_seed(5)
  w <- as.matrix(rook_grid(3))
  inverse <- solve(diag(9) - 0.25 * w)
  expect_law <- function(covariance, ...) {
    draws <- as.matrix(areal_simulate(w, ..., sigma2 = 2, mean = 1:9, nsim = 3000)) - 1:9
    expect_gt(ks.test(colSums(draws * solve(2 * covariance, draws)), "pchisq", 9)$p.value, 0.001)
  }
  expect_law(tcrossprod(inverse), "sar", rho = 0.25)
  expect_law(inverse, "car", rho = 0.25)
  expect_law(tcrossprod(diag(9) + 0.3 * w), "ma", lambda = 0.3)
  expect_law(tcrossprod(inverse %*% (diag(9) + 0.3 * w)), "arma", rho = 0.25, lambda = 0.3)
})

test_that("constraints bind, and say so", {
  smooth <- draw("gaussian", field = 0, interaction = 0.24)
  counts <- transform(smooth, z = round(exp(z / 2)))
  fit <- areal_auto(z ~ x, counts, grid, "poisson")
  expect_close(tidy(fit)$estimate, c(coef(glm(z ~ x, poisson, counts)), 0), 1e-6, 1)
  expect_match(summary(fit)$notes, "interaction <= 0")
  expect_match(summary(areal_auto(exp(z) ~ 1, smooth, grid, "exponential"))$notes,
               "interaction >= 0")
  ramp <- areal_auto(z ~ 0, data.frame(z = 5 + cells$x / 10), grid, "gaussian")
  expect_close(tidy(ramp)$estimate[1], 1 / (4 * cospi(1 / 21)), 1e-6)
})

test_that("bad auto-models are refused", {
  fit_cells <- function(formula, ...) areal_auto(formula, cells, grid, ...)
  expect_refusal(fit_cells(x ~ 1))
  expect_refusal(fit_cells(x ~ 1, "poisson"))
  expect_refusal(fit_cells(round(x) ~ 1, "ising"))
  expect_refusal(fit_cells(x ~ 1, "potts"))
  expect_refusal(fit_cells(x > 2 ~ 1, "logistic"))
  expect_refusal(fit_cells(x > 0.5 ~ x, "logistic"))
  expect_refusal(fit_cells(cbind(x, x) ~ 1, "logistic"))
  expect_refusal(fit_cells(x ~ 0 + I(x - 0.5), "exponential"))
  expect_refusal(areal_simulate(grid, "sar", rho = 0.3))
  expect_refusal(areal_simulate(grid, "sar", lambda = 0.1))
  expect_refusal(areal_simulate(grid, "poisson", interaction = 0.1))
  expect_refusal(areal_simulate(grid, "exponential"))
  expect_refusal(areal_simulate(grid, "potts"))
  expect_refusal(areal_simulate(grid, "potts", field = 1:2, interaction = diag(2)))
})

test_that("predictions are each area's law given its neighbours", {
  withr::local_seed(1)
  w <- rook_grid(12)
  cases <- list(logistic = c(-1, 0.4), ising = c(0, 0.2), poisson = c(2, -0.05),
                exponential = c(2, 0.5), gaussian = c(1, 0.2))
  for (family in names(cases)) {
    data <- data.frame(x = runif(144), z = areal_simulate(w, family, field = cases[[family]][1],
                                                          interaction = cases[[family]][2])$sim_1)
    fit <- areal_auto(z ~ x, data, w, family)
    law <- predict(fit, level = 0.5, threshold = 0.5)
    expect_close(law$estimate, fitted(fit), 1e-8, 1)
    mean <- law$estimate[1]
    draws <- switch(family, logistic = rbinom(1e5, 1, mean), poisson = rpois(1e5, mean),
                    ising = 2 * rbinom(1e5, 1, (1 + mean) / 2) - 1,
                    exponential = rexp(1e5, 1 / mean),
                    gaussian = rnorm(1e5, mean, sqrt(fit$sigma2)))
    expect_close(unlist(law[1, -1]),
                 c(sd(draws), quantile(draws, c(0.25, 0.75)), mean(draws > 0.5)), 0.02, 1)
    expect_close(anova(fit)$Chisq, coef(fit)[[2]]^2 / vcov(fit)[2, 2], 1e-10)
    gappy <- predict(fit, transform(data, z = replace(z, 1, NA)))$estimate
    expect_equal(gappy, replace(law$estimate, c(2, 13), NA))
  }
  expect_refusal(predict(fit, data["x"]))
  expect_refusal(AIC(fit))
  expect_refusal(anova(fit, fit))
})

test_that("a Potts field predicts each colour", {
  withr::local_seed(1)
  data <- data.frame(x = runif(144), z = sample(c("red", "green", "blue"), 144, TRUE))
  for (interaction in c("single", "pairwise")) {
    fit <- areal_auto(z ~ x, data, rook_grid(12), "potts", interaction = interaction)
    law <- predict(fit, data)
    own <- as.matrix(law[-1])[cbind(1:144, match(paste0("probability_", data$z), names(law)[-1]))]
    expect_close(own, fitted(fit), 1e-8)
    expect_equal(paste0("probability_", law$estimate), names(law)[-1][max.col(law[-1], "first")])
  }
  expect_refusal(predict(fit, transform(data, z = replace(z, 3, "pink"))))
})

test_that("a map too small for the sandwich has the errors of exact enumeration", {
  w <- as.matrix(rook_grid(4))
  z <- c(0, 0, 1, 0, 1, 0, 1, 1, 0, 0, 1, 0, 1, 0, 0, 1)
  fits <- lapply(1:2, function(seed) {
    withr::with_seed(seed, areal_auto(z ~ 1, data.frame(z), w, "logistic"))
  })
  expect_false(identical(vcov(fits[[1]]), vcov(fits[[2]])))
  peer <- glm(z ~ I(drop(w %*% z)), binomial, epsilon = 1e-13)
  states <- as.matrix(expand.grid(rep(list(0:1), 16)))
  sums <- states %*% w
  mass <- exp(rowSums(states * (coef(peer)[1] + coef(peer)[2] * sums / 2)))
  gaps <- states - plogis(coef(peer)[1] + coef(peer)[2] * sums)
  # Each map's one-step error, whose mean square is the sandwich.
  squares <- (cbind(rowSums(gaps), rowSums(gaps * sums)) %*% vcov(peer))^2
  exact <- cov.wt(squares, mass, method = "ML")
  noise <- sqrt(diag(exact$cov) / 2000) / (2 * sqrt(exact$center))
  expect_lt(max(noise / sqrt(exact$center)), 0.025)
  for (fit in fits) expect_close(tidy(fit)$std.error, sqrt(exact$center), 3, noise)
})

test_that("labels code an Ising field, also on a new map", {
  data <- withr::with_seed(1, data.frame(z = sample(c(-1, 1), 64, TRUE)))
  data$label <- c("down", "up")[1 + (data$z > 0)]
  fit <- areal_auto(label ~ 1, data, rook_grid(8), "ising")
  theta <- tidy(fit)$estimate
  expect_equal(theta, tidy(areal_auto(z ~ 1, data, rook_grid(8), "ising"))$estimate)
  law <- predict(fit, data[1:9, "label", drop = FALSE], neighbours = rook_grid(3))
  expect_equal(law$estimate, tanh(theta[1] + theta[2] * as.vector(rook_grid(3) %*% data$z[1:9])))
})
