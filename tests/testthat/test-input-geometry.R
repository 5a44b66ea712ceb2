skip_if_not_installed("sf")
as_points <- function(data, crs = 32723) {
  sf::st_as_sf(data, coords = c("east", "north"), crs = crs)
}
clean <- fit_calcium()
wanted <- numbers(predict(clean, held))
fit <- geo_bayes(calcium ~ ., as_points(few))

test_that("sf goes in and comes out, in any reference system", {
  expect_same_fit(fit, clean)
  expect_same_fit(geo_bayes(calcium ~ ., as_points(few, NA)), clean)
  moved <- sf::st_transform(as_points(held), 4326)
  law <- predict(fit, moved)
  expect_s3_class(law, "sf")
  expect_equal(sf::st_geometry(law), sf::st_geometry(moved))
  expect_close(numbers(law), wanted, 1e-6)
  expect_close(numbers(predict(clean, as_points(held))), wanted, 1e-9)
  expect_message(predict(fit, as_points(held, NA)), "no coordinate reference system")
  expect_equal(nrow(predict(fit, moved[0, ])), 0)
  expect_s3_class(augment(fit), "sf")
  expect_s3_class(simulate(fit, newdata = moved), "sf")
  expect_refusal(predict(fit, held["calcium"]))
  expect_refusal(predict(clean, moved))
  expect_refusal(geo_bayes(calcium ~ 1, moved, lonlat = FALSE))
  expect_refusal(predict(geo_bayes(calcium ~ 1, few, ~east), as_points(held)))
})

local_crs <- function(name) sf::st_crs(sprintf('LOCAL_CS["%s",UNIT["Meter",1]]', name))

test_that("a GeoPackage's undefined system counts as none", {
  undefined <- local_crs("Undefined Cartesian SRS")
  loose <- geo_bayes(calcium ~ ., as_points(few, undefined))
  for (crs in list(undefined, NA, 32723, local_crs("Undefined SRS"))) {
    expect_close(numbers(predict(loose, as_points(held, crs))), wanted, 1e-6)
  }
  expect_message(law <- predict(fit, as_points(held, undefined)), "no coordinate reference system")
  expect_close(numbers(law), wanted, 1e-6)
  expect_true(sf::st_crs(augment(loose)) == undefined)
  expect_s3_class(ggplot2::ggplot_build(plot(law)), "ggplot_built")
})

test_that("a local system is mapped, and never transformed", {
  farm <- local_crs("Farm grid")
  own <- geo_bayes(calcium ~ ., as_points(few, farm))
  expect_close(numbers(predict(own, as_points(held, farm))), wanted, 1e-6)
  expect_refusal(predict(own, as_points(held)))
  expect_refusal(predict(fit, as_points(held, farm)))

  withr::local_seed(1)
  plots <- sf::st_sf(count = rpois(25, 9), geometry = sf::st_set_crs(squares(5), farm))
  fits <- suppressMessages(list(areal_ml(count ~ 1, plots), areal_bayes(count ~ 1, plots),
                                gw_t(count ~ 1, plots, bandwidth = 1)))
  for (each in fits) expect_equal(nrow(ggplot2::layer_data(plot(each))), 25)
})

test_that("a geographic system gives distances in km", {
  local <- transform(few, east = east + 5e5, north = north + 9e6)
  globe <- geo_bayes(calcium ~ ., sf::st_transform(as_points(local), 4326))
  expect_close(estimates(globe)[6, 2], estimates(clean)[6, 2] / 1000, 0.01)
})

test_that("bare geometries, polygons and empty points work", {
  flat <- geo_bayes(calcium ~ 1, as_points(few))
  points <- sf::st_geometry(as_points(held))
  law <- predict(flat, points)
  expect_equal(law$estimate, predict(flat, as_points(held))$estimate)
  expect_message(of_discs <- predict(flat, sf::st_buffer(points, 5)), "centroids")
  expect_equal(of_discs$estimate, law$estimate)
  points[[2]] <- sf::st_point()
  expect_equal(which(is.na(predict(flat, points)$sd)), 2)
})

cells <- expand.grid(east = seq(5100, 5900, 200), north = seq(5500, 4900, -200))
cells$altitude <- replace(seq(4, 6, length.out = 20), 3, NA)
cells$area <- factor(rep(2:3, 10))

test_that("a stars grid gives a stars grid", {
  skip_if_not_installed("stars")
  grid <- sf::st_set_crs(stars::st_as_stars(cells), 32723)
  law <- predict(fit, grid, threshold = 50)
  expect_s3_class(law, "stars")
  expect_equal(stars::st_dimensions(law), stars::st_dimensions(grid))
  expect_equal(as.data.frame(law)$estimate, predict(clean, as.data.frame(grid))$estimate)
  expect_s3_class(ggplot2::ggplot_build(plot(law)), "ggplot_built")
  expect_equal(dim(geo_simulate(grid, phi = 100)), dim(grid))
  expect_refusal(predict(fit, merge(grid[c(1, 1)])))
})

test_that("a terra raster gives a terra raster", {
  skip_if_not_installed("terra")
  grid <- terra::rast(transform(cells, area = as.integer(as.character(area))), crs = "EPSG:32723")
  law <- predict(fit, grid)
  expect_s4_class(law, "SpatRaster")
  expect_equal(unname(terra::values(law)), numbers(predict(clean, cells)))
  in_trend <- fit_calcium(formula = calcium ~ east)
  expect_equal(terra::values(predict(in_trend, grid))[, 1], predict(in_trend, cells)$estimate)
})
