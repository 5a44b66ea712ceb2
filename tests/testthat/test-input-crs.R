skip_if_not_installed("sf")
table <- transform(few, x = east + 5e5, y = north + 5.4e6)[c("x", "y", "calcium")]
new <- transform(held, x = east + 5e5, y = north + 5.4e6)[1:6, c("x", "y")]
as_points <- function(data, ...) sf::st_as_sf(data, coords = c("x", "y"), crs = 32631, ...)
points <- as_points(table, remove = FALSE)
flat <- geo_ml(calcium ~ 1, table, ~ x + y)
sloped <- geo_ml(calcium ~ x + y, table, ~ x + y)
expect_as <- function(fit, places, plain = flat, tolerance = 1e-5) {
  expect_close(predict(fit, places)$estimate, predict(plain, new)$estimate, tolerance)
}
# The new places in another system, with their own coordinates as columns.
moved <- sf::st_transform(as_points(new), 4326)
in_degrees <- cbind(moved, stats::setNames(as.data.frame(sf::st_coordinates(moved)), c("x", "y")))

test_that("coordinate columns keep the system of the geometry that they copy", {
  renamed <- transform(points, a = y, b = x)
  for (fit in list(geo_ml(calcium ~ 1, points, ~ x + y), geo_ml(calcium ~ 1, renamed, ~ a + b),
                   geo_ml(calcium ~ 1, points, ~ I(x / 1000) + I(y / 1000)))) {
    for (places in list(moved, in_degrees, sf::st_transform(moved, 2263))) expect_as(fit, places)
  }
  globe <- sf::st_transform(as_points(table), 4326)
  both <- cbind(globe, sf::st_coordinates(globe))
  expect_same_fit(geo_ml(calcium ~ 1, both, ~ Y + X), geo_ml(calcium ~ 1, globe))

  apart <- geo_ml(calcium ~ 1, transform(points, a = x / 1000, b = y / 1000), ~ a + b)
  expect_refusal(predict(apart, as_points(new)))
  expect_as(apart, transform(as_points(new), a = new$x / 1000, b = new$y / 1000))
})

test_that("a trend in the coordinates takes them from any places", {
  fit <- geo_ml(calcium ~ x + y, points)
  kept <- sf::st_transform(as_points(new, remove = FALSE), 4326)
  for (places in list(as_points(new), moved, in_degrees, kept)) expect_as(fit, places, sloped)
  skip_if_not_installed("sp")
  as_sp <- function(data) sp::SpatialPointsDataFrame(data[c("x", "y")], data[-(1:2)])
  expect_as(geo_ml(calcium ~ x + y, as_sp(table)), sp::SpatialPoints(new), sloped)
  expect_as(geo_ml(calcium ~ 1, as_sp(table), ~ x + y), new)
  grid <- sp::SpatialGridDataFrame(sp::GridTopology(c(505200, 5405000), c(200, 200), c(3, 2)),
                                   data.frame(w = c(1, NA, 3:6)))
  centres <- stats::setNames(as.data.frame(sp::coordinates(grid)), c("x", "y"))
  expect_equal(predict(sloped, grid)$estimate, predict(sloped, centres)$estimate)
})

test_that("constant heights and measures are not coordinates", {
  lift <- function(data, third, dim) {
    sf::st_as_sf(cbind(data, h = third), coords = c("x", "y", "h"), dim = dim, crs = 32631)
  }
  expect_as(geo_ml(calcium ~ 1, lift(table, 12, "XYZ")), as_points(new))
  expect_as(geo_ml(calcium ~ 1, lift(table, seq_len(45), "XYM")), moved)
  expect_as(flat, lift(new, 0, "XYZ"))
  expect_message(expect_as(flat, lift(new, 1:6, "XYZ")), "Ignoring the heights")
})

test_that("angles and lengths are read in the system's unit", {
  globe <- geo_ml(calcium ~ 1, sf::st_transform(points, 4326))
  in_grads <- geo_ml(calcium ~ 1, sf::st_transform(points, 4807))
  expect_same_fit(in_grads, globe, 1e-3)
  expect_as(in_grads, sf::st_transform(moved, 4807), tolerance = 1e-3)
  skip_if_not_installed("units")
  in_km <- transform(table, x = units::set_units(x / 1000, "km"),
                     y = units::set_units(y / 1000, "km"))
  expect_as(geo_ml(calcium ~ 1, in_km, ~ x + y), as_points(new))
})

test_that("the authority's order of axes changes nothing", {
  skip_if_not_installed("terra")
  fit <- geo_ml(calcium ~ 1, points)
  globe <- geo_ml(calcium ~ 1, sf::st_transform(points, 4326))
  grid <- terra::rast(terra::ext(terra::vect(moved)), nrows = 2, ncols = 3, crs = "EPSG:4326")
  wanted <- terra::values(predict(fit, grid))
  vector <- terra::vect(moved)
  # terra tells GDAL to ignore the authority.
  forced <- terra::getGDALconfig("OGR_CT_FORCE_TRADITIONAL_GIS_ORDER")
  terra::setGDALconfig("OGR_CT_FORCE_TRADITIONAL_GIS_ORDER", "NO")
  withr::defer(terra::setGDALconfig("OGR_CT_FORCE_TRADITIONAL_GIS_ORDER", forced))
  sf::st_axis_order(TRUE)
  withr::defer(sf::st_axis_order(FALSE))
  expect_equal(terra::values(predict(fit, grid)), wanted)
  expect_as(fit, vector)
  expect_equal(terra::crds(predict(fit, vector)), terra::crds(vector))
  for (crs in c(4326, 31467)) expect_as(fit, sf::st_transform(as_points(new), crs))
  turned <- sf::st_transform(points, 4326)
  expect_same_fit(own <- geo_ml(calcium ~ 1, turned), globe)
  expect_equal(sf::st_coordinates(augment(own)), sf::st_coordinates(turned), ignore_attr = TRUE)
  terra::setGDALconfig("OGR_CT_FORCE_TRADITIONAL_GIS_ORDER", "YES")
  expect_as(fit, sf::st_transform(as_points(new), 4326))
})

test_that("new sites far from the data get a message", {
  expect_silent(predict(flat, transform(new, x = x + 500)))
  expect_message(predict(flat, sf::st_drop_geometry(in_degrees)), "far outside")
  expect_message(simulate(flat, newdata = rbind(new, rev(unlist(new[1, ], use.names = FALSE)))),
                 "far outside the data in row 7")
})
