skip_if_not_installed("terra")
skip_if_not_installed("sf")

fit <- fit_calcium(fitter = geo_ml)

# Its first rows are empty, and make a whole strip when there are 600 columns.
covariate_raster <- function(rows, columns) {
  grid <- terra::rast(nrows = rows, ncols = columns, extent = terra::ext(5000, 6000, 4800, 5600),
                      crs = "", nlyrs = 2, names = c("altitude", "area"))
  cells <- seq_len(rows * columns)
  values <- cbind(5 + sin(cells), cells %% 3 + 1)
  values[cells <= 0.6 * length(cells), ] <- NA
  terra::setValues(grid, values)
}

test_that("a raster written in strips equals one predicted in memory", {
  grid <- covariate_raster(850, 600)
  cache <- terra::gdalCache()
  for (model in list(fit, fit_calcium(formula = calcium ~ 1, fitter = geo_ml))) {
    path <- withr::local_tempfile(fileext = ".tif")
    written <- predict(model, grid, threshold = c(40, 50), filename = path)
    expect_equal(terra::values(written), terra::values(predict(model, grid, threshold = c(40, 50))))
    expect_equal(names(terra::rast(path))[5:6], c("exceedance_40", "exceedance_50"))
  }
  expect_equal(terra::gdalCache(), cache)
})

test_that("stars grids, classes, blocks and a threshold for each cell go to a file too", {
  skip_if_not_installed("stars")
  folder <- withr::local_tempdir()
  path <- file.path(folder, "map.tif")
  grid <- covariate_raster(10, 12)
  wanted <- terra::values(predict(fit, grid))
  terra::writeRaster(grid, file.path(folder, "in.tif"), datatype = "FLT8S")
  table <- terra::as.data.frame(grid, xy = TRUE, na.rm = FALSE)
  proxy <- split(stars::read_stars(file.path(folder, "in.tif"), proxy = TRUE))
  for (source in list(stars::st_as_stars(table), stars::st_as_stars(table, y_decreasing = FALSE),
                      proxy)) {
    expect_s3_class(predict(fit, source, filename = path, overwrite = TRUE), "stars")
    expect_equal(terra::values(terra::rast(path)), wanted)
  }
  classes <- grid[["area"]] + 10
  levels(classes) <- data.frame(id = 11:13, area = c("1", "2", "3"))
  limits <- seq(40, 60, length.out = 120)
  written <- predict(fit, c(grid[["altitude"]], classes), threshold = limits, support = "block",
                     filename = path, overwrite = TRUE)
  expect_equal(terra::values(written),
               terra::values(predict(fit, grid, threshold = limits, support = "block")))
})

test_that("a failed run leaves nothing, and no file is replaced unasked", {
  withr::local_dir(withr::local_tempdir())
  grid <- covariate_raster(10, 12)
  writeLines("mine", "map.tif")
  expect_refusal(predict(fit, grid, filename = "map.tif"))
  expect_refusal(suppressMessages(predict(fit, grid + 7, filename = "map.tif", overwrite = TRUE)))
  expect_equal(dir(), "map.tif")
  expect_equal(readLines("map.tif"), "mine")
  source <- terra::writeRaster(grid, "in.tif")
  expect_refusal(predict(fit, source, filename = "in.tif", overwrite = TRUE))
  expect_refusal(predict(fit, grid, filename = "map.png"))
  expect_refusal(predict(fit, grid, filename = "nowhere/map.tif"))
  expect_refusal(predict(fit, held, filename = "new.tif"))
})
