network <- withr::with_seed(4, observe_tagged(station_rows(8, 0:9)[-c(20, 28, 36), ]))
network$date <- as.Date("2024-01-01") + network$t
network$station <- match(network$x, unique(network$x))
network_fit <- geo_ml(z ~ w, network, ~ x + y, time = ~ date)
cells <- data.frame(expand.grid(x = 1:4 / 4, y = 3:1 / 3), w = 1:12 / 6)
dates <- as.Date("2024-01-09") + 0:2
by_rows <- predict(network_fit, merge(cells, data.frame(date = dates)))

test_that("`times` repeats a table", {
  repeated <- predict(network_fit, cells, times = dates)
  expect_equal(repeated$estimate, by_rows$estimate)
  expect_equal(repeated$date, rep(dates, each = 12))
  expect_refusal(predict(network_fit, network, times = dates))
  expect_refusal(predict(network_fit, cells, times = dates[c(1, 1)]))
  expect_refusal(predict(fit_calcium(), held, times = dates))
})

test_that("a stars grid with times gives the same back", {
  skip_if_not_installed("stars")
  predicted <- predict(network_fit, stars::st_as_stars(cells), times = dates)
  expect_equal(c(predicted$estimate), by_rows$estimate)
  expect_equal(stars::st_get_dimension_values(predicted, "date"), dates)
  # Regular times with another name, before the other dimensions, and a covariate that changes.
  cube <- stats::setNames(stars::st_set_dimensions(without_prediction(predicted)["sd"], 3, dates,
                                                   names = "day"), "w")
  wanted <- predict(network_fit, transform(merge(cells, data.frame(date = dates)), w = c(cube$w)))
  turned <- predict(network_fit, aperm(cube, c(3, 1, 2)))
  expect_equal(c(aperm(turned$estimate, c(2, 3, 1))), wanted$estimate)
  expect_equal(nlevels(ggplot2::layer_data(plot(turned, "estimate"))$PANEL), 3)
})

test_that("a raster whose layers have times gives the same back", {
  skip_if_not_installed("terra")
  grid <- terra::rast(cells)
  predicted <- predict(network_fit, grid, times = dates)
  expect_equal(c(terra::values(predicted)[, 1:3]), by_rows$estimate)
  expect_equal(terra::time(predicted), rep(dates, 4))
  changing <- stats::setNames(c(grid, 2 * grid), c("w_1", "w_2"))
  terra::time(changing) <- dates[2:1]
  expect_equal(c(terra::values(predict(network_fit, changing)[["sd_2024-01-09"]])),
               predict(network_fit, transform(cells, w = 2 * w, date = dates[1]))$sd)
  expect_refusal(predict(network_fit, changing, filename = tempfile(fileext = ".tif")))
})

test_that("folds come from columns, of the fit or of its call's data", {
  by_station <- geo_cv(network_fit, ~ station)
  expect_equal(tidy(by_station), tidy(geo_cv(network_fit, network$station, refit = FALSE)))
  expect_output(print(by_station), "those of the full fit")
  expect_length(unique(tidy(geo_cv(network_fit, ~ station + I(t > 4)))$fold), 16)
  # The closed form and a prediction from the other rows.
  kept <- list(model = network_fit$model, rule = network_fit$rule)
  request <- list(with_nugget = TRUE, quantiles = interval_ends(0.95))
  direct <- predict_folds(kept, network$station, request, "")
  expect_close(tidy(by_station)$estimate, direct[, "estimate"], 1e-7, 1)
  expect_refusal(geo_cv(network_fit, ~ staton))
  network$z <- rev(network$z)
  expect_refusal(geo_cv(network_fit, ~ station))
})

test_that("pictures show a station's filled series, and a map for each time", {
  steady <- update(network_fit, . ~ 1)
  series <- plot(steady, "series", rows = 4)
  wanted <- predict(steady, network[4, c("x", "y")], times = as.Date("2024-01-01") + 0:9)
  expect_equal(ggplot2::layer_data(series, 2)$y, wanted$estimate)
  expect_setequal(ggplot2::layer_data(series, 3)$y, network$z[network$station == 4])
  expect_equal(ggplot2::layer_data(plot(wanted), 1)$ymax, wanted$upper)
  expect_message(plot(network_fit, "series"), "gaps are not filled")
  maps <- ggplot2::ggplot_build(plot(by_rows[36:13, ], "estimate"))
  expect_equal(as.character(maps$layout$layout$slice), format(dates[2:3]))
  expect_equal(nlevels(ggplot2::layer_data(plot(network_fit))$PANEL), 6)
  expect_refusal(plot(steady, "series", rows = 1000))
})

test_that("each row keeps its own noise, on both paths", {
  withr::local_seed(6)
  data <- cbind(network[c(1:40, 1:8), ], a = sample(4, 48, TRUE), count = sample(5, 48, TRUE),
                se = runif(48, 0.1, 0.6))
  data$z <- data$z + rnorm(48, sd = data$se)
  for (approx in list("exact", approx_vecchia(50))) {
    fit <- geo_ml(z ~ w + (1 | a), data, ~ x + y, time = ~ t, weights = count, error_sd = se,
                  approx = approx)
    v <- as.list(estimates_of(fit))
    v$tau2 <- v$tau2 / data$count + data$se^2
    new <- transform(data[1:6, ], t = t + 0.5, x = x + 0:1 / 10)
    plain <- plain_tagged(data, new, v)
    expect_close(c(logLik(fit)), plain$height, 1e-5, 1)
    expect_close(predict(fit, new, type = "signal")$estimate, plain$estimate, 1e-5, 1)
    expect_close(ranef(fit)$a[[1]], v$sigma2_a * c(rowsum(plain$q %*% data$z, data$a)), 1e-5, 1)
  }
})

test_that("large counts have the posterior of their logs, under the stated prior", {
  withr::local_seed(7)
  data <- observe_tagged(data.frame(x = runif(30), y = runif(30), a = 1:6), true_parts[c(1:3, 9)])
  data$count <- rpois(30, exp(data$signal + 7))
  count <- 6000
  # Proposals that are uniform in the share, and in the logs of the sd and the range.
  extent <- max(dist(data[1:2]))
  total <- exp(runif(count, log(0.4), log(5)))^2
  share <- runif(count)
  range <- extent * exp(runif(count, log(0.02), log(30)))
  scaled <- -log(0.05) * cbind(sqrt(total) / 2, extent / 50 / range)
  points <- cbind(sigma2 = total * share, sigma2_a = total * (1 - share), phi = range / -log(0.05))
  heights <- apply(points, 1, function(v) {
    root <- chol(plain_signal(data, data, v) + diag(1 / data$count))
    gls <- abs(diag(qr(backsolve(root, cbind(1, data$w, log(data$count)), transpose = TRUE))$qr))
    -sum(log(diag(root)), log(gls[1:2])) - gls[3]^2 / 2
  })
  weights <- exp(heights - max(heights)) * exp(rowSums(log(scaled) - scaled))
  for (approx in list("exact", approx_vecchia(15))) {
    medians <- estimates_of(geo_glm(count ~ w + (1 | a), data, ~ x + y, poisson(), nugget = FALSE,
                                    approx = approx, draws = 10))[colnames(points)]
    below <- vapply(1:3, function(k) weighted.mean(points[, k] < medians[k], weights), 1)
    expect_close(below, rep(0.5, 3), 0.07, 1)
  }
})

test_that("counts over time agree on the two paths", {
  data <- withr::with_seed(8, transform(network, count = rpois(77, exp(signal - 1))))
  laws <- lapply(list("exact", approx_vecchia(20)), function(approx) {
    fit <- geo_glm(count ~ w, data, ~ x + y, poisson(), time = ~ date, approx = approx, draws = 10,
                   tolerance = 0.01)
    predict(fit, cells, times = dates, type = "link")
  })
  expect_close(laws[[2]]$estimate, laws[[1]]$estimate, 0.1, laws[[1]]$sd)
  expect_close(laws[[2]]$sd, laws[[1]]$sd, 0.05)
})

test_that("levels that are not carried still give the exact fit with every neighbour", {
  data <- withr::with_seed(9, transform(network[c(1:50, 1:5), ], a = sample(9, 55, TRUE),
                                        z = z + rnorm(55, sd = 0.3)))
  fit <- geo_ml(z ~ w + (1 | a), data, ~ x + y, time = ~ t)
  fit$rule$nodes[c("eta_site", "eta_space", "eta_1")] <- list(0.3, 0.6, 0.4)
  new <- transform(data[1:6, ], t = t + 0.5, x = x + 0:1 / 10, a = c(1, 2, 99))
  exact <- predict(fit, new)
  fit$model$neighbours <- 60
  for (carried in list(c(TRUE, FALSE), c(FALSE, TRUE), c(FALSE, FALSE))) {
    fit$model$carried[] <- as.list(carried)
    expect_close(unlist(predict(fit, new)), unlist(exact), 1e-7, 1)
    expect_match(summary(fit)$notes, "too many sites or groups", all = FALSE)
  }
})

test_that("saved fits with times and groups predict the same", {
  saved <- readRDS(test_path("fixtures", "tagged-fits-1.rds"))
  for (k in seq_along(saved$fits)) {
    expect_close(unlist(predict(saved$fits[[k]], saved$new)), saved$results[[k]], 1e-7)
    expect_output(print(summary(saved$fits[[k]])), "Shares of the variance")
  }
})

test_that("the search can take robust errors for readings over time", {
  rows <- option_rows(TRUE)
  rows$z[c(5, 30)] <- 30
  withr::local_seed(1)
  fit <- suppressMessages(geo_auto(z ~ w, rows, ~ x + y, correlation = "exponential", time = ~ date,
                                   anisotropy = FALSE, transform = "none", tolerance = 0.05))
  expect_equal(fit$search$model[fit$search$chosen], "robust errors")
  expect_setequal(order(augment(fit)$.weight)[1:2], c(5, 30))

  fold <- geo_cv(fit, "block", blocks = 5)$predictions$fold
  expect_equal(fold, rep(fold[1:12], 4))
  days <- unique(rows$date)
  expect_equal(simulate(fit, 2, 1, rows[1:12, c("x", "y", "w")], times = days)[1:2],
               simulate(fit, 2, 1, transform(rows, w = w[1:12]))[1:2])
})
