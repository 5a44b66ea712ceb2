# Diagnostics of a local fit, its coefficients at new places, and its bias.

data <- withr::with_seed(1, transform(surface_data(150, 0), w = 5 + u + rnorm(150)))
fit_map <- function(..., table = data, formula = y ~ x + w) gw_t(formula, table, ~ u + v, ...)
kernel <- exp(-as.matrix(dist(data[c("u", "v")]))^2 / 0.15^2 / 2)
fit <- fit_map(df = Inf, bandwidth = 0.15, scale = "pooled")

test_that("R-squared and collinearity equal mgwr's on Georgia, and plain formulas", {
  georgia <- gw_t(PctBach ~ ., read.csv(test_path("fixtures", "georgia.csv")), ~ X + Y, Inf, 90,
                  kernel = "bisquare", adaptive = TRUE)
  # From mgwr 2.2.1: R2, localR2 and local_collinearity().
  expect_close(glance(georgia)$r.squared, 0.59241531, 1e-7)
  expect_close(numbers(gw_diagnostics(georgia)[c(1, 81), c(2, 4:6)]),
               rbind(c(0.55111744, 1.08871502, 1.43390078, 1.38721582),
                     c(0.53969226, 1.067707, 1.93460329, 1.88641592)), 1e-6)
  weighted <- sqrt(kernel[9, ]) * model.matrix(fit)
  expect_close(gw_diagnostics(fit)$condition[9],
               kappa(t(t(weighted) / sqrt(colSums(weighted^2))), exact = TRUE), 1e-9)
  plain <- summary(lm(y ~ x + w, data))
  expect_equal(unlist(glance(fit_map(df = Inf, bandwidth = Inf))[c("r.squared", "adj.r.squared")]),
               unlist(plain[c("r.squared", "adj.r.squared")]))
  far <- fit_map(df = Inf, bandwidth = 0.15, table = transform(data, w = w + 1e6, y = y + 1e6))
  expect_close(numbers(gw_diagnostics(far)[-3]), numbers(gw_diagnostics(fit)[-3]), 1e-6)
  expect_equal(plot(fit, "r.squared")$data$value, gw_diagnostics(fit)$r.squared)
  expect_equal(plot(fit, "condition")$data$value, gw_diagnostics(fit)$condition)
})

test_that("coefficients at new places are weighted least squares, and need no covariates", {
  new <- data.frame(u = c(0.3, NA, 50), v = 0.6)
  weights <- exp(-((data$u - 0.3)^2 + (data$v - 0.6)^2) / 0.15^2 / 2)
  expect_warning(found <- coef(fit, newdata = new), "row 3")
  expect_close(found[1, ], coef(lm(y ~ x + w, data, weights = weights)), 1e-8)
  expect_true(all(is.na(found[2:3, ])))
  expect_equal(dim(predict(fit, new[0, ], type = "coefficients")), c(0, 12))
  robust <- fit_map(bandwidth = 0.2)
  for (debias in c(FALSE, TRUE)) {
    law <- predict(robust, data[c("u", "v")], 0.9, "coefficients", debias = debias)
    expect_close(numbers(law[5:8]), numbers(tidy(robust, 0.9, debias = debias)[151:300, 3:6]),
                 1e-6, 1)
  }
  expect_refusal(predict(fit, debias = TRUE))
  expect_refusal(predict(fit, type = "coefficients", threshold = 1))
  expect_refusal(coef(fit, newdata = data["u"]))
})

test_that("removing the bias is three passes of the smoother, with nearly their variance", {
  x <- model.matrix(fit)
  maps <- lapply(1:150, function(i) solve(crossprod(x, kernel[i, ] * x), t(kernel[i, ] * x)))
  left <- diag(150) - t(sapply(1:150, function(i) x[i, ] %*% maps[[i]]))
  slope <- t(sapply(maps, function(map) map[2, ])) %*% (diag(150) + left + left %*% left)
  table <- tidy(fit, debias = TRUE)[151:300, ]
  expect_close(table$estimate, drop(slope %*% data$y), 1e-8, 1)
  expect_close(median(table$std.error / sqrt(rowSums(slope^2))), sigma(fit), 0.05)
  global <- fit_map(bandwidth = Inf)
  expect_close(confint(global, debias = TRUE), confint(global), 1e-7, 1)
})

test_that("intervals without the bias cover a curved slope", {
  withr::local_seed(1)
  covered <- replicate(25, {
    table <- surface_data(400, 0)
    chosen <- fit_map(table = table, formula = y ~ x)
    vapply(c(FALSE, TRUE), function(debias) {
      ends <- confint(chosen, "x", debias = debias)
      mean(ends[, , 1] < table$b1 & table$b1 < ends[, , 2])
    }, 1)
  })
  expect_lt(mean(covered[1, ]), 0.87)
  expect_gt(mean(covered[2, ]), 0.92)
})

test_that("the test of variation finds a slope that varies, and holds its level beside it", {
  withr::local_seed(2)
  table <- transform(data, w = 0.7 * x + u + rnorm(150))
  rejects <- replicate(80, {
    table$y <- table$b0 + table$b1 * table$x + table$w + (0.2 + 0.5 * table$v) * rnorm(150)
    gw_variation_test(fit_map(table = table, bandwidth = 0.2), 99)$p.value <= 0.05
  })
  expect_gt(mean(rejects[2, ]), 0.9)
  expect_lt(mean(rejects[3, ]), 0.05 + 2.5 * sqrt(0.05 * 0.95 / 80))
  two <- fit_map(table = transform(data, noise = rnorm(150)), formula = cbind(noise, b0) ~ 1,
                 bandwidth = 0.3)
  expect_equal(gw_variation_test(two)$p.value < 0.01, c(FALSE, TRUE))
  expect_refusal(gw_variation_test(mvt_lm(y ~ x, data)))
})

test_that("counts and 0/1 responses get a message, and rounded measurements none", {
  withr::local_seed(1)
  fit_to <- function(z) fit_map(df = Inf, bandwidth = 1, table = cbind(data, z), formula = z ~ x)
  expect_message(fit_to(rpois(150, 12)), "looks like a count.*continuous")
  expect_message(fit_to(rbinom(150, 1, 0.4)), "is 0 or 1.*continuous")
  expect_silent(fit_to(round(rnorm(150, 170, 8))))
})
