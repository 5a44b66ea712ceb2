map <- columbus_data()
w <- map$binary / rowSums(map$binary)
nearest <- function(n, k) {
  distances <- as.matrix(dist(cbind(runif(n), runif(n))))
  unname(t(apply(distances, 1, rank)) <= k + 1 & distances > 0) / k
}
plain_height <- function(data, w, rho, lambda) {
  filters <- lapply(c(rho, lambda), function(value) diag(nrow(w)) - value * w)
  log_det(filters[[1]]) + log_det(filters[[2]]) +
    c(logLik(lm(filters[[2]] %*% filters[[1]] %*% data$y ~ 0 + filters[[2]] %*% cbind(1, data$x))))
}

test_that("a SAC fit is at the higher of two peaks", {
  withr::local_seed(15)
  data <- data.frame(x = rnorm(49))
  data$y <- solve(diag(49) - 0.7 * w, 0.3 * data$x + solve(diag(49) + 0.5 * w, rnorm(49)))
  peaks <- lapply(list(c(0.7, -0.2), c(-0.2, 0.7)), function(start) {
    nlminb(start, function(at) -plain_height(data, w, at[1], at[2]), lower = -1, upper = 0.99)
  })
  expect_gt(peaks[[1]]$objective - peaks[[2]]$objective, 0.1)
  fit <- areal_ml(y ~ x, data, w, "sac")
  expect_close(c(tidy(fit)$estimate[4:5], -logLik(fit)), unlist(peaks[[2]][1:2]), 1e-4, 1)
})

test_that("nearest-neighbour weights allow dependence below -1", {
  withr::local_seed(1)
  near <- nearest(100, 6)
  values <- eigen(near, only.values = TRUE)$values
  low <- 1 / min(Re(values[Im(values) == 0]))
  expect_close(dependence_limits(list(matrix = as_sparse(near))), c(low, 1), 1e-4)
  data <- data.frame(x = rnorm(100))
  data$y <- 1 + suppressMessages(areal_simulate(near, "sar", rho = -1.7, mean = data$x))$sim_1
  for (model in c("error", "lag")) {
    best <- optimize(function(value) {
      plain_height(data, near, value * (model == "lag"), value * (model == "error"))
    }, c(low, 1), maximum = TRUE, tol = 1e-8)
    fit <- suppressMessages(areal_ml(y ~ x, data, near, model))
    expect_lt(best$maximum, -1)
    expect_close(c(tidy(fit)$estimate[4], logLik(fit)), unlist(best), 1e-6)
    expect_false(anyNA(tidy(fit)[1:5]))
  }
})

test_that("a moving average is at an inner peak if it has one, and else says it is at a limit", {
  line <- 1 * (abs(outer(1:25, 1:25, `-`)) == 1)
  grid <- seq(-1, 1, length.out = 201)[2:200] / (2 * cospi(1 / 26))
  withr::local_seed(1)
  has_peak <- replicate(20, {
    data <- data.frame(x = rnorm(25), y = drop((diag(25) + 0.4 * line) %*% rnorm(25)))
    heights <- vapply(grid, function(lambda) {
      white <- solve(diag(25) + lambda * line, cbind(data$y, 1, data$x))
      -12.5 * log(sum(.lm.fit(white[, -1], white[, 1])$residuals^2)) -
        log_det(diag(25) + lambda * line)
    }, 1)
    peak <- grid[which(diff(sign(diff(heights))) < 0) + 1]
    fit <- areal_ml(y ~ x, data, line, "ma")
    expect_length(summary(fit)$notes, 1 - length(peak))
    if (length(peak) > 0) expect_close(tidy(fit)$estimate[4], peak, diff(grid)[1], 1)
    length(peak) > 0
  })
  expect_setequal(has_peak, c(TRUE, FALSE))
})

test_that("a change of covariates with the old responses gets a message, and its cure is right", {
  fit <- areal_ml(CRIME ~ INC + HOVAL, map$data, map$nb, "durbin")
  richer <- transform(map$data, INC = INC + 1)
  expect_message(predict(fit, richer), "type = \"trend\"")
  expect_message(predict(fit, transform(richer, CRIME = replace(CRIME, 2, NA))), "have changed")
  turned <- function(data) {
    predict(fit, data.frame(data[49:1, ], row.names = NULL), neighbours = w[49:1, 49:1])
  }
  expect_message(turned(richer), "have changed")
  expect_silent(turned(map$data))
  expect_silent(predict(fit, map$data))
  expect_silent(predict(fit, transform(richer, CRIME = CRIME + 1)))
  change <- expect_silent(predict(fit, richer, type = "trend")) - predict(fit, type = "trend")
  expect_equal(mean(change$estimate), areal_impacts(fit)$estimate[3])
})

test_that("intervals of impacts cover under strong dependence on a small map", {
  withr::local_seed(1)
  data <- data.frame(x = map$data$INC / 5)
  spread <- solve(diag(49) - 0.8 * w)
  truth <- c(mean(diag(spread)), 5 - mean(diag(spread)), 5)
  covered <- replicate(150, {
    data$y <- drop(spread %*% (data$x + rnorm(49)))
    table <- areal_impacts(areal_ml(y ~ x, data, map$nb, "lag"))
    table$conf.low < truth & truth < table$conf.high
  })
  expect_close(rowMeans(covered), rep(0.95, 3), 2.5 * sqrt(0.05 * 0.95 / 150), 1)
})
