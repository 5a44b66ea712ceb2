# Predictions as objects of other packages, and the cells of grids.

flat <- fit_calcium(formula = calcium ~ 1, fitter = geo_ml)

calcium_points <- function() {
  for (package in c("dplyr", "sf", "sp", "stars", "terra")) skip_if_not_installed(package)
  sf::st_as_sf(few, coords = c("east", "north"), crs = 32631)
}

calcium_raster <- function(name = "altitude", values = seq(4, 6, length.out = 16)) {
  terra::rast(nrows = 4, ncols = 4, xmin = 5000, xmax = 6000, ymin = 4800, ymax = 5800,
              crs = "EPSG:32631", names = name, vals = values)
}

cell_estimates <- function(raster) as.vector(terra::values(raster)[, "estimate"])

test_that("sorting or filtering never moves a value to another place", {
  skip_if_not_installed("dplyr")
  skip_if_not_installed("data.table")
  drawn <- function(prediction) {
    table <- plot(prediction, "estimate")$layers[[1]]$data
    table$value[order(table$x, table$y)]
  }
  grid <- expand.grid(north = 5000 + 1:4 * 150, east = 5000 + 1:4 * 150)
  law <- predict(flat, grid)
  wanted <- law$estimate + 0
  sorted <- dplyr::arrange(law, estimate)
  expect_equal(drawn(sorted), wanted)
  expect_equal(drawn(dplyr::filter(sorted, estimate > 50)), wanted[wanted > 50])
  expect_equal(drawn(sorted[1:5, ]), wanted[rank(wanted) <= 5])
  expect_equal(drawn(dplyr::mutate(sorted, estimate = -estimate)), -wanted)
  logged <- law
  logged[] <- lapply(law, log)
  expect_equal(drawn(logged), log(wanted))
  expect_refusal(plot(dplyr::arrange(logged, estimate)))
  tied <- law[c("estimate", "sd")]
  tied$sd <- 1
  tied <- tied[c("estimate", "sd")]
  tied$estimate <- log(tied$estimate)
  expect_equal(drawn(tied), log(wanted))
  expect_error(plot(dplyr::arrange(tied, estimate)), "lost the coordinates")
  data.table::setorderv(law, "sd")
  expect_equal(drawn(law), wanted)
})

test_that("results convert as any other of their class, and still draw", {
  points <- calcium_points()
  fit <- geo_ml(calcium ~ 1, points)
  law <- predict(fit, points)
  for (part in list(law, law[5:1, ], law["estimate"])) {
    expect_equal(terra::vect(part)$estimate, part$estimate)
    expect_equal(methods::as(part, "Spatial")$estimate, part$estimate)
    expect_s3_class(plot(part), "ggplot")
  }
  places <- sf::st_coordinates(points)
  expect_equal(sf::st_coordinates(dplyr::bind_rows(law, law)), rbind(places, places),
               ignore_attr = TRUE)
  tables <- list(sf::st_drop_geometry(law), sf::st_drop_geometry(sf::st_transform(law, 4326)),
                 law[, 1:2, drop = TRUE], predict(flat, few))
  for (table in tables) {
    row.names(table) <- NULL
    expect_equal(sp::SpatialPointsDataFrame(unname(places), table)$sd, table$sd)
  }
  grid <- predict(fit, stars::st_as_stars(calcium_raster()))
  expect_equal(c(terra::values(terra::rast(grid["estimate"]))), c(grid$estimate))
  expect_equal(methods::as(grid["estimate"], "Spatial")$estimate, c(grid$estimate))
  expect_s3_class(plot(grid, "sd"), "ggplot")
  withr::local_pdf(NULL)
  expect_false(inherits(plot(law["sd"], main = "sd"), "ggplot"))
  expect_false(inherits(plot(grid, "sd", main = "sd"), "ggplot"))
  expect_refusal(plot(law, whch = "sd"))
})

test_that("terra::interpolate() gives what predict() does", {
  points <- calcium_points()
  grid <- calcium_raster(values = replace(seq(4, 6, length.out = 16), 7, 0))
  formula <- calcium ~ log(altitude)
  fits <- list(geo_ml(formula, points), geo_ml(formula, few, ~ east + north),
               gw_t(formula, points, bandwidth = 500), mvt_lm(formula, few),
               geo_ml(formula, sf::st_transform(points, 3857)))
  for (fit in fits) {
    expect_message(wanted <- cell_estimates(predict(fit, grid)), "log\\(altitude\\)")
    expect_equal(which(is.na(wanted)), 7)
    expect_equal(cell_estimates(suppressMessages(terra::interpolate(grid, fit))), wanted)
  }
  expect_equal(cell_estimates(terra::interpolate(grid, flat, xyNames = c("east", "north"))),
               cell_estimates(predict(flat, grid)))
  expect_refusal(terra::predict(grid, fits[[1]]))
})

test_that("bad cells are NA under one message, and leave the others as they were", {
  points <- calcium_points()
  fit <- geo_ml(calcium ~ log(altitude) + area + high, transform(points, high = calcium > 50))
  grid <- function(area, altitude) {
    c(calcium_raster("area", area), calcium_raster("altitude", altitude),
      calcium_raster("high", rep(0:1, 8)))
  }
  wanted <- cell_estimates(predict(fit, grid(rep(2, 16), rep(5, 16))))
  spoilt <- grid(replace(rep(2, 16), 1, 9), replace(rep(5, 16), 2:4, c(0, -1, Inf)))
  said <- capture_messages(law <- predict(fit, spoilt))
  expect_length(said, 1)
  expect_match(said, "log\\(altitude\\)")
  expect_equal(cell_estimates(law), replace(wanted, 1:4, NA))
  layers <- split(stars::st_as_stars(spoilt))
  expect_message(fields <- simulate(fit, newdata = layers), "9")
  expect_equal(which(is.na(fields$sim_1)), 1:4)
  expect_message(cells <- predict(fit, methods::as(layers, "Spatial")), "9")
  expect_equal(cells$estimate, cell_estimates(law))
  expect_refusal(predict(fit, grid(rep(9, 16), rep(5, 16))))
})
