cloudy <- function() {
  skip_if_not_installed("stars")
  withr::local_seed(1)
  cells <- expand.grid(x = 30 * 1:12, y = 30 * 1:10)
  cells$z <- cells$x / 200 + geo_simulate(cells, phi = 90, tau2 = 0.1)$sim_1
  cells$z[cells$x %in% (30 * 4:8) & cells$y %in% (30 * 3:7)] <- NA
  sf::st_set_crs(stars::st_as_stars(cells), 32632)
}

test_that("a grid as data gives the fit of its cells, and its gaps are filled", {
  image <- cloudy()
  cells <- as.data.frame(image)
  expect_message(fit <- geo_ml(z ~ x, image), "Dropped 25 rows")
  plain <- geo_ml(z ~ x, stats::na.omit(cells), ~ x + y)
  expect_equal(tidy(fit), tidy(plain))
  wanted <- predict(plain, cells)$estimate
  expect_close(c(predict(fit, image)$estimate), wanted, 1e-6, 1)
  expect_false(anyNA(simulate(fit, newdata = image)$sim_1))
  expect_message(holed <- predict(plain, image), "missing in 25 cells")
  expect_equal(is.na(c(holed$estimate)), is.na(cells$z))
  expect_refusal(geo_ml(z ~ 1, image, ~ x + y))

  skip_if_not_installed("terra")
  raster <- stats::setNames(terra::rast(image), "z")
  fit <- suppressMessages(geo_ml(z ~ x, raster))
  at <- terra::cellFromXY(raster, as.matrix(cells[1:2]))
  expect_close(terra::values(predict(fit, raster))[at, "estimate"], wanted, 1e-5, 1)
  on_disk <- predict(fit, raster, filename = withr::local_tempfile(fileext = ".tif"))
  expect_close(terra::values(on_disk)[at, "estimate"], wanted, 1e-5, 1)
})

test_that("the models of an image are judged at the distances of its gaps", {
  fit <- suppressMessages(geo_auto(z ~ 1, cloudy(), anisotropy = FALSE, transform = "none",
                                   correlation = "exponential", draws = 10))
  # Of the 5 by 5 gap, 16 cells are one step from the data and 8 are two.
  expect_equal(unname(attr(fit$search, "distances")["target", ]), c(30, 30, 60))
})
