data <- withr::with_seed(1, transform(surface_data(120), z = 0.5 * y + rt(120, 4)))
fit_map <- function(..., table = data, formula = cbind(y, z) ~ x) gw_t(formula, table, ~ u + v, ...)
fit <- fit_map(bandwidth = 0.25)
plain_at <- function(place, rows = TRUE) {
  distances <- sqrt((data$u - place$u)^2 + (data$v - place$v)^2)
  plain_local_t(cbind(1, data$x)[rows, ], cbind(data$y, data$z)[rows, ],
                exp(-(distances[rows] / 0.25)^2 / 2), 4)
}

test_that("Gaussian fits equal mgwr's on Georgia", {
  georgia <- read.csv(test_path("fixtures", "georgia.csv"))
  for (peer in split(read.csv(test_path("fixtures", "mgwr.csv")), ~ kernel + adaptive)) {
    ours <- gw_t(PctBach ~ ., georgia, ~ X + Y, Inf, peer$bandwidth[1], kernel = peer$kernel[1],
                 adaptive = peer$adaptive[1] == 1, scale = "pooled")
    errors <- matrix(tidy(ours)$std.error, ncol = 4)
    expect_close(cbind(coef(ours), errors)[peer$row, ], as.matrix(peer[7:14]), 1e-6)
    expect_close(unlist(glance(ours)[c("trace", "AICc")]), unlist(peer[1, 4:5]), 1e-6)
  }
})

test_that("local fits, predictions and left-out residuals equal plain EM", {
  left_out <- residuals(fit, "loo")
  for (row in c(1, 50, which.min(weights(fit)))) {
    wanted <- plain_at(data[row, ])
    kernel <- exp(-((data$u - data$u[row])^2 + (data$v - data$v[row])^2) / 0.25^2 / 2)
    # The share of the errors' weighted squares that is left in the residuals.
    left <- weighted.mean(1 - hat(sqrt(kernel) * cbind(1, data$x), FALSE), kernel)
    wanted$covariance <- wanted$covariance / left
    errors <- sqrt(diag(wanted$covariance))
    expect_close(coef(fit)[row, ], c(wanted$beta), 1e-5, errors)
    expect_close(fit$scale[, , row], wanted$scale, 1e-5)
    expect_close(vcov(fit)[, , row], wanted$covariance, 1e-5, outer(errors, errors))
    expect_close(weights(fit)[[row]], wanted$own[row], 1e-5)
    centre <- c(1, data$x[row]) %*% plain_at(data[row, ], -row)$beta
    expect_close(left_out[row, ], unlist(data[row, c("y", "z")]) - c(centre), 1e-5, 1)
  }
  new <- data.frame(u = 0.3, v = 1.1, x = 2)
  expect_close(unlist(predict(fit, new)[c("estimate_y", "estimate_z")]),
               c(c(1, 2) %*% plain_at(new)$beta), 1e-5)
  expect_close(numbers(predict(fit, data)), numbers(predict(fit)), 1e-5, 1)
})

test_that("an infinite bandwidth is the global fit", {
  global <- mvt_lm(cbind(y, z) ~ x, data)
  for (bandwidth in c(Inf, 1e6)) {
    local <- fit_map(bandwidth = bandwidth)
    expect_close(t(coef(local)), rep(coef(global), 120), 1e-6)
    expect_close(vcov(local)[, , 7], vcov(global), 1e-6)
    expect_close(confint(local)[7, , ], confint(global)[1:4, ], 1e-6)
    expect_close(AIC(local), AIC(global), 1e-7)
    expect_close(numbers(predict(local, data[1:3, ])), numbers(predict(global, data[1:3, ])), 1e-6)
  }
})

test_that("each criterion has its formula, and the search finds its least value", {
  gaussian <- function(bandwidth) fit_map(df = Inf, bandwidth = bandwidth, formula = y ~ x)
  scores <- list(
    gcv = function(fit) mean(residuals(fit)^2) / (1 - glance(fit)$trace / 120)^2,
    cv = function(fit) mean(residuals(fit, "loo")^2), aicc = function(fit) glance(fit)$AICc
  )
  for (name in names(scores)) {
    chosen <- gaussian(name)
    expect_close(min(chosen$curve$criterion, na.rm = TRUE), scores[[name]](chosen), 1e-8)
    grid <- vapply(exp(seq(-2.3, 1, 0.1)), function(width) scores[[name]](gaussian(width)), 1)
    expect_lt(scores[[name]](chosen), min(grid) * (1 + 1e-4))
  }
})

test_that("with t errors GCV agrees with leaving rows out", {
  withr::local_seed(3)
  ratios <- replicate(4, {
    table <- surface_data(300, outliers = 0, df = 4)
    fit_map(table = table, formula = y ~ x)$bandwidth /
      fit_map(table = table, formula = y ~ x, bandwidth = "cv")$bandwidth
  })
  expect_close(mean(log(ratios)), 0, 0.15, 1)
})

test_that("outliers bend the surfaces less than half as much as in ordinary GWR", {
  withr::local_seed(2)
  errors <- replicate(12, {
    table <- surface_data(400)
    vapply(c(4, Inf), function(df) {
      surface_error(fit_map(df = df, table = table, formula = y ~ x), table)
    }, 1)
  })
  expect_lt(mean(errors[1, ]), mean(errors[2, ]) / 2)
  expect_true(all(errors[1, ] < errors[2, ]))
})

test_that("row order, units, translation and threads change nothing", {
  chosen <- fit_map()
  moved <- transform(data, u = 1e7 + 1e3 * u, v = 1e3 * v, y = 1e-9 * y, z = 1e9 * z)[120:1, ]
  other <- fit_map(table = moved)
  expect_close(other$bandwidth, 1e3 * chosen$bandwidth, 1e-4)
  expect_close(t(coef(other)[120:1, ]) / rep(c(1e-9, 1e9), each = 2), t(coef(chosen)), 1e-4, 1)
  expect_equal(coef(withr::with_options(list(objspatial.threads = 1), fit_map())), coef(chosen))
})

test_that("longitude and latitude give km, across the date line, and sf gives sf", {
  skip_if_not_installed("sf")
  table <- transform(data, u = (179.95 + u / 10 + 180) %% 360 - 180, v = v / 10)
  points <- sf::st_as_sf(table, coords = c("u", "v"), crs = 4326)
  globe <- gw_t(cbind(y, z) ~ x, points, bandwidth = 0.025 * 6371 * pi / 180)
  expect_close(coef(globe), coef(fit), 1e-4, 1)
  expect_s3_class(predict(globe, points[1:2, ]), "sf")
  expect_equal(sf::st_geometry(augment(globe)), sf::st_geometry(points))
  expect_equal(augment(globe)$`.coef_z:x`, unname(coef(globe)[, "z:x"]))
})

test_that("tests use the standard errors that every table gives", {
  table <- tidy(fit)
  expect_equal(table$statistic, table$estimate / table$std.error)
  expect_equal(table$std.error[1:120], sqrt(unname(vcov(fit)[1, 1, ])))
  expect_equal(table$std.error[121:240], augment(fit)$`.se_y:x`)
  expect_equal(tidy(fit, adjust = "BH")$p.adjusted[1:120], p.adjust(table$p.value[1:120], "BH"))
  global <- tidy(fit_map(df = Inf, bandwidth = Inf))
  expect_equal(global$p.adjusted, global$p.value)
})

test_that("a map of noise is marked as often as its level says", {
  withr::local_seed(1)
  table <- data.frame(u = runif(100), v = runif(100), a = rnorm(100), b = rnorm(100))
  marked <- replicate(150, {
    tests <- tidy(gw_t(rnorm(100) ~ a + b, table, ~ u + v))
    tapply(tests$p.adjusted < 0.05, tests$term, any)
  })
  expect_close(mean(marked), 0.05, 2.5 * sqrt(0.05 * 0.95 / 450), 1)
})

test_that("singular neighbourhoods are passed over, or named", {
  table <- transform(data, west = u < 0.2)
  chosen <- fit_map(table = table, formula = y ~ x + west, kernel = "bisquare")
  expect_true(anyNA(chosen$curve$criterion))
  expect_gt(chosen$bandwidth, 0.75)
  expect_true(all(is.finite(tidy(chosen)$std.error)))
  expect_refusal(fit_map(table = table, formula = y ~ x + west, kernel = "bisquare",
                         bandwidth = 0.4))
  expect_warning(far <- predict(chosen, transform(table[1:2, ], u = c(0.2, 9))), "too few")
  expect_equal(is.na(far$estimate), c(FALSE, TRUE))
})

test_that("coincident points are passed over, or named", {
  table <- data
  table[1:30, c("u", "v")] <- 0.5
  expect_gt(fit_map(table = table, adaptive = TRUE)$bandwidth, 30)
  expect_refusal(fit_map(table = table, adaptive = TRUE, bandwidth = 25))
  expect_refusal(fit_map(table = transform(data, u = 1, v = 1)))
})

test_that("bad bandwidths are refused", {
  expect_refusal(fit_map(bandwidth = 0.04))
  expect_refusal(fit_map(bandwidth = -1))
  expect_refusal(fit_map(bandwidth = 0.3, adaptive = TRUE))
  expect_refusal(fit_map(bandwidth = "aic"))
  expect_refusal(plot(fit, "bandwidth"))
})

test_that("it prints and draws", {
  expect_snapshot_output(summary(fit))
  expect_equal(ggplot2::layer_data(plot(fit, terms = "y:x"), 2)$x,
               data$u[tidy(fit, debias = TRUE)$p.adjusted[121:240] >= 0.05])
  expect_equal(nlevels(ggplot2::layer_data(plot(fit))$PANEL), 4)
  rows_of_panels <- function(coords) {
    two <- gw_t(cbind(a = calcium, b = log(calcium)) ~ altitude, stretched, coords, bandwidth = Inf)
    max(ggplot2::ggplot_build(plot(two))$layout$layout$ROW)
  }
  stretched <- transform(few, north = 3 * north)
  expect_equal(c(rows_of_panels(~ east + north), rows_of_panels(~ north + east)), c(1, 2))
})

test_that("it says where EM did not converge, and when the global model wins", {
  tied <- data.frame(u = 1:50, v = 0, y = c(rep(0, 40), qnorm(ppoints(10)) + 0.5))
  expect_warning(mvt_lm(y ~ 1, tied), "did not converge")
  expect_warning(stuck <- fit_map(table = tied, formula = y ~ 1, bandwidth = Inf), "at rows 1, 2")
  expect_false(any(stuck$converged))
  flat <- fit_map(table = data.frame(u = 1:40, v = 0, y = 1:40 %% 2 + sin(1:40 * 2.5) / 9),
                  formula = y ~ 1)
  expect_output(print(flat), "No bandwidth beats the global model")
  expect_equal(ggplot2::layer_data(plot(flat, "bandwidth"))$yintercept, glance(flat)$GCV,
               tolerance = 1e-3)
})

test_that("a bandwidth may have a unit, and each response its own threshold", {
  skip_if_not_installed("sf")
  points <- sf::st_as_sf(transform(data, u = 1e3 * u, v = 1e3 * v), coords = c("u", "v"),
                         crs = 32631)
  metric <- gw_t(cbind(y, z) ~ x, points, bandwidth = units::as_units(0.25, "km"))
  expect_close(coef(metric), coef(fit), 1e-7, 1)
  law <- predict(fit, data[1, ])
  tails <- predict(fit, data[1, ], threshold = c(z = law$lower_z, y = law$upper_y))
  expect_equal(c(tails$exceedance_y, tails$exceedance_z), c(0.025, 0.975))
})
