test_that("variograms equal gstat's", {
  skip_if_not_installed("gstat")
  meuse <- meuse_data()
  compare <- function(ours, peer, formula = log(zinc) ~ sqrt(dist)) {
    ours <- do.call(geo_variogram, c(list(formula, meuse, ~ x + y), ours))
    peer <- do.call(gstat::variogram, c(list(formula, ~ x + y, meuse), peer))
    expect_close(numbers(ours)[, 1:3], cbind(peer$dist, peer$gamma, peer$np), 1e-9)
  }
  breaks <- seq(0, 1500, 100)
  compare(list(), list())
  compare(list(breaks = breaks), list(boundaries = breaks), log(zinc) ~ 1)
  compare(list(breaks = breaks, estimator = "cressie"), list(boundaries = breaks, cressie = TRUE))
  compare(list(breaks = breaks, directions = c(0, 45, 90, 135)),
          list(boundaries = breaks, alpha = c(0, 45, 90, 135)))
  compare(list(breaks = breaks, directions = 30, tolerance = 10),
          list(boundaries = breaks, alpha = 30, tol.hor = 10))
})

test_that("the cloud has every pair within the cutoff", {
  cloud <- geo_variogram(calcium ~ 1, few, ~ east + north, cloud = TRUE, cutoff = 300)
  distances <- as.matrix(dist(few[1:2]))
  expect_equal(nrow(cloud), sum(dist(few[1:2]) <= 300))
  expect_equal(cloud$distance, distances[cbind(cloud$from, cloud$to)])
  expect_equal(cloud$gamma, (few$calcium[cloud$from] - few$calcium[cloud$to])^2 / 2)
})

test_that("the envelope holds noise and excludes correlation", {
  withr::local_seed(1)
  inside <- function(data) {
    bins <- geo_variogram(calcium ~ 1, data, ~ east + north, envelope = TRUE)
    bins$gamma > bins$lower & bins$gamma < bins$upper
  }
  expect_false(inside(train)[1])
  expect_close(mean(replicate(40, mean(inside(transform(few, calcium = rnorm(45)))))), 0.95, 0.04,
               1)
})

test_that("bad variograms are refused", {
  variogram <- function(...) geo_variogram(calcium ~ 1, few, ~ east + north, ...)
  expect_refusal(variogram(cloud = TRUE, envelope = TRUE))
  expect_refusal(variogram(cutoff = 1))
  expect_refusal(variogram(breaks = c(3, 1)))
  expect_refusal(variogram(breaks = c(1, 3), cutoff = 2))
  expect_refusal(variogram(tolerance = 10))
  expect_refusal(variogram(directions = "north"))
  expect_refusal(geo_variogram(calcium ~ 1, few, ~east, directions = 0))
  expect_refusal(geo_variogram(calcium ~ 1, transform(few, east = 1), ~east))
})

test_that("a fitted variogram starts at the mean noise of the rows", {
  rows <- option_rows(FALSE)
  fit <- geo_ml(z ~ w, rows, ~ x + y, weights = size, error_sd = se, nugget_ratio = 2)
  start <- variogram_bands(fit, data.frame(distance = 1e-3), 0.95)$gamma[1]
  expect_close(start, mean(estimates_of(fit)[["tau2"]] / rows$size + rows$se^2), 1e-4)
})
