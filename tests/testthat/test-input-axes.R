skip_if_not_installed("sf")
as_points <- function(data, ...) sf::st_as_sf(data, coords = c("east", "north"), crs = 32723, ...)
wanted <- numbers(predict(geo_ml(calcium ~ 1, few, ~ east + north), held))
fit <- geo_ml(calcium ~ 1, as_points(few))

test_that("a plain table serves a fit to points, if its names leave no doubt", {
  expect_message(law <- predict(fit, held[rev(names(held))]), "east and north")
  expect_close(numbers(law), wanted, 1e-6)
  named <- data.frame(Y = held$north, X = held$east)
  expect_close(numbers(suppressMessages(predict(fit, named))), wanted, 1e-6)
  expect_close(numbers(suppressMessages(predict(fit, cbind(named, held)))), wanted, 1e-6)
  expect_equal(nrow(suppressMessages(predict(fit, held[0, ]))), 0)
  expect_refusal(predict(fit, cbind(named / 1000, held)))
  expect_refusal(predict(fit, data.frame(lon = -45, lat = -20)))
  skip_if_not_installed("units")
  named[] <- lapply(named / 1000, units::set_units, "km")
  expect_close(numbers(suppressMessages(predict(fit, named))), wanted, 1e-6)
})

test_that("what a name meant in the data decides", {
  # Surveyors call the northing x.
  swap <- function(data) transform(data, x = north, y = east)
  surveyed <- geo_ml(calcium ~ 1, as_points(swap(few)))
  expect_no_message(law <- predict(surveyed, swap(held)[c("x", "y")]))
  expect_close(numbers(law), wanted, 1e-6)
  stale <- geo_ml(calcium ~ 1, sf::st_transform(as_points(few, remove = FALSE), 32724))
  expect_error(predict(stale, held), "no geometry")
  covariate <- geo_ml(calcium ~ x, as_points(transform(few, x = altitude)))
  expect_error(predict(covariate, data.frame(x = 5, y = 5000)), "no geometry")
})

test_that("degrees are found by their names", {
  globe <- geo_ml(calcium ~ 1, sf::st_transform(as_points(few), 4326))
  places <- sf::st_transform(as_points(held), 4326)
  table <- stats::setNames(as.data.frame(sf::st_coordinates(places)[, 2:1]), c("Lat", "Long"))
  expect_equal(suppressMessages(predict(globe, table))$estimate, predict(globe, places)$estimate)
})

test_that("sp points name their axes", {
  skip_if_not_installed("sp")
  rename <- function(data) data.frame(u = data$east, v = data$north, calcium = data$calcium)
  points <- rename(few)
  sp::coordinates(points) <- ~ u + v
  for (formula in c(calcium ~ 1, calcium ~ v)) {
    expect_close(numbers(predict(geo_ml(formula, points), rename(held))),
                 numbers(predict(geo_ml(formula, rename(few), ~ u + v), rename(held))), 1e-6)
  }
  draw <- function(places) withr::with_seed(1, geo_simulate(places, phi = 90, coords = ~ u + v))
  expect_equal(draw(points)$sim_1, draw(rename(few))$sim_1)
})
