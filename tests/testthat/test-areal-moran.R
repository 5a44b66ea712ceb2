test_that("the moments and the p-value are those of all permutations, islands included", {
  withr::local_seed(1)
  w <- matrix(0, 6, 6)
  w[cbind(c(1, 2, 2, 3, 4, 5, 5), c(2, 1, 3, 4, 2, 1, 4))] <- c(1, 2, 1, 1, 3, 1, 2)
  x <- c(1, 2.5, 4, 3, 0.5, 9)
  orders <- as.matrix(expand.grid(rep(list(1:6), 6)))
  all <- apply(orders[apply(orders, 1, anyDuplicated) == 0, ], 1, function(order) {
    z <- x[order] - mean(x)
    6 / sum(w) * sum(z * w %*% z) / sum(z^2)
  })
  exact <- suppressMessages(moran_test(x, w))
  expect_close(exact$estimate[2:3], c(mean(all), mean((all - mean(all))^2)), 1e-10)
  sampled <- suppressMessages(moran_test(x, w, method = "permutation", permutations = 1999))
  expect_close(sampled$p.value, mean(all > exact$estimate[1] - 1e-12), 0.04, 1)
})

test_that("permuting regression residuals gives about their exact moments", {
  withr::local_seed(1)
  map <- columbus_data()
  fit <- lm(CRIME ~ X + Y + INC, map$data)
  expect_close(moran_test(fit, map$nb, method = "permutation")$estimate,
               moran_test(fit, map$nb)$estimate, 0.2)
})

test_that("bad tests are refused", {
  expect_refusal(moran_test(letters[1:9], rook_grid(3)))
  expect_refusal(moran_test(rep(1, 9), rook_grid(3)))
  expect_refusal(moran_test(1:9, 1 - diag(9)))
  expect_refusal(moran_test(lm(mpg ~ wt, mtcars), rook_grid(3), method = "randomisation"))
})

test_that("every alternative agrees with spdep, also after lm drops a row", {
  skip_if_not_installed("spdep")
  map <- columbus_data()
  fit <- lm(HOVAL ~ INC, transform(map$data, INC = replace(INC, 20, NA)))
  for (alternative in c("less", "two.sided")) {
    peer <- spdep::lm.morantest(fit, spdep::nb2listw(map$nb), alternative = alternative)
    ours <- suppressMessages(moran_test(fit, map$nb, alternative = alternative))
    expect_close(ours$p.value, c(peer$p.value), 1e-8)
  }
})

test_that("weighted fits have the moments of their weighted residuals", {
  skip_if_not_installed("spdep")
  map <- columbus_data()
  weights <- spdep::nb2listw(map$nb)
  fit <- lm(CRIME ~ INC, map$data, weights = AREA)
  expect_close(moran_test(fit, map$nb)$estimate, spdep::lm.morantest(fit, weights)$estimate, 1e-9)
  counts <- glm(round(CRIME) ~ INC, poisson, map$data, epsilon = 1e-14)
  step <- lm(residuals(counts, "working") ~ INC, map$data, weights = fitted(counts))
  expect_close(moran_test(counts, map$nb)$estimate, spdep::lm.morantest(step, weights)$estimate,
               1e-6)
  test <- function(...) suppressMessages(moran_test(..., map$nb))$estimate
  expect_equal(test(update(fit, weights = replace(AREA, 3, 0))),
               test(update(fit, weights = replace(AREA, 3, NA))))
  both <- mvt_lm(cbind(HOVAL, CRIME) ~ INC, map$data, Inf)
  expect_equal(test(both, response = "CRIME"), test(lm(CRIME ~ INC, map$data)))
  expect_equal(test(geo_ml(CRIME ~ INC, map$data, ~ X + Y)), test(both, response = 2))
  expect_refusal(test(both))
  expect_refusal(test(areal_auto(CRIME ~ INC, map$data, map$nb, "gaussian")))
})

test_that("the residuals of each areal model have standard normal scores", {
  withr::local_seed(1)
  map <- columbus_data()
  for (model in c("error", "lag", "car", "ma")) {
    fit <- areal_ml(CRIME ~ INC, map$data, map$nb, model)
    scores <- vapply(simulate(fit, 60), function(y) {
      moran_test(areal_ml(y ~ INC, cbind(map$data, y), map$nb, model))$statistic
    }, 1)
    expect_close(c(mean(scores), sd(scores)), 0:1, 3, 1 / sqrt(c(60, 120)))
  }
  moments <- moran_test(fit)$estimate
  permuted <- moran_test(fit, method = "permutation", permutations = 199)$estimate
  expect_close(permuted[2], moments[2], 0.3, sqrt(moments[3]))
})

test_that("on a large map the test of a lag fit is the Lagrange multiplier test", {
  withr::local_seed(1)
  w <- rook_grid(33) / Matrix::rowSums(rook_grid(33))
  data <- data.frame(x = rnorm(33^2))
  errors <- areal_simulate(w, "sar", rho = 0.3)$sim_1
  data$y <- as.vector(Matrix::solve(Matrix::Diagonal(33^2) - 0.4 * w, data$x + errors))
  fit <- areal_ml(y ~ x, data, w, "lag")
  rho <- tidy(fit)[4, ]
  g <- as.matrix(w %*% Matrix::solve(Matrix::Diagonal(33^2) - rho$estimate * w, diag(33^2)))
  both <- as.matrix(w + Matrix::t(w))
  e <- residuals(fit)
  score <- sum(e * both %*% e) / 2 / mean(e^2) /
    sqrt(sum(both^2) / 2 - (sum(both * g) * rho$std.error)^2)
  expect_gt(score, 2)
  expect_close(moran_test(fit)$statistic, score, 0.2, 1)
  expect_identical(moran_test(fit), moran_test(fit))
})

test_that("local and Bayesian fits are tested against what they estimated", {
  withr::local_seed(1)
  w <- rook_grid(8)
  cells <- expand.grid(u = 1:8, v = 1:8)
  wave <- sin(cells$u) * cos(cells$v)
  cells$z <- wave + rnorm(64, 0, 0.3)
  exact <- moran_test(lm(z ~ 1, cells), w)$estimate
  local <- moran_test(gw_t(z ~ 1, cells, ~ u + v, Inf, Inf), w)$estimate
  expect_close(local, exact, 3, c(1e-9, sqrt(exact[3] / 199), exact[3] * sqrt(2 / 199)))

  # With no field to speak of, a disease map is a glm.
  cells$y <- rpois(64, 10 * exp(wave / 4))
  rigid <- function(...) {
    suppressWarnings(areal_bayes(y ~ 1, ..., field = "iid", draws = 1000, thin = 1,
                                 prior = prior_areal(c(upper = 1e-3, prob = 0.01))))
  }
  peer <- moran_test(glm(y ~ 1, poisson, cells), w)$statistic
  expect_close(moran_test(rigid(cells), w)$statistic, peer, 0.15, 1)
  years <- data.frame(id = 1:64, year = rep(1:2, each = 64), y = cells$y)[128:1, ]
  expect_close(moran_test(rigid(years, area = ~ id, time = ~ year), w)$statistic, sqrt(2) * peer,
               0.2, 1)
  formula <- cbind(y, 40 - y) ~ 1
  expect_close(moran_test(power_glm(formula, cells, alpha = 1), w)$statistic,
               moran_test(glm(formula, binomial, cells), w)$statistic, 0.15, 1)
})
