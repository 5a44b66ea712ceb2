skip_if_not_installed("sf")

box <- function(x, y) cbind(x[c(1, 2, 2, 1, 1)], y[c(1, 1, 2, 2, 1)])
shapes <- sf::st_sfc(
  sf::st_polygon(list(box(c(5300, 5340), c(5100, 5140)))),
  sf::st_polygon(list(box(c(5400, 5700), c(5100, 5400)), box(c(5450, 5600), c(5200, 5300)))),
  sf::st_polygon(list(cbind(c(5200, 5800, 5300, 5200), c(5000, 5100, 5500, 5000)))),
  sf::st_multipolygon(list(list(box(c(5200, 5260), c(5000, 5060))),
                           list(box(c(5700, 5800), c(5400, 5500)))))
)

# The centres of the cells of a fine grid that lie in a shape.
inside <- function(shape, step) {
  corners <- sf::st_bbox(shape)
  grid <- expand.grid(east = seq(corners[1] + step / 2, corners[3], step),
                      north = seq(corners[2] + step / 2, corners[4], step))
  grid[sf::st_intersects(shape, sf::st_as_sf(grid, coords = 1:2))[[1]], ]
}

# The mean and sd of the average over `points`, whose mean row of the trend is `row`.
plain_block <- function(fit, data, points, row, turn = diag(2)) {
  theta <- as.list(stats::setNames(tidy(fit)$estimate, tidy(fit)$term))
  covariance <- function(a, b) {
    a <- as.matrix(a[c("east", "north")]) %*% turn
    b <- as.matrix(b[c("east", "north")]) %*% turn
    distances <- sqrt(outer(a[, 1], b[, 1], `-`)^2 + outer(a[, 2], b[, 2], `-`)^2)
    theta$sigma2 * exp(-distances / theta$phi)
  }
  x <- model.matrix(fit)
  system <- rbind(cbind(covariance(data, data) + diag(theta$tau2, nrow(data)), x),
                  cbind(t(x), 0 * diag(ncol(x))))
  right <- c(rowMeans(covariance(data, points)), row)
  weights <- solve(system, right)
  c(sum(weights[seq_len(nrow(data))] * data$calcium),
    sqrt(mean(covariance(points, points)) - sum(weights * right)))
}

expect_law <- function(law, wanted, tolerance) {
  expect_close(c(law$estimate, law$sd), c(wanted[1, ], wanted[2, ]), tolerance, wanted[2, ])
}

test_that("averages equal plain block kriging on a fine grid, for either solver", {
  points <- Map(function(k, step) inside(shapes[k], step), 1:4, c(2, 10, 10, 5))
  for (approx in c("exact", "vecchia")) {
    fit <- fit_calcium(formula = calcium ~ north, fitter = geo_ml, nugget_ratio = 0.2,
                       approx = approx, anisotropy = c(angle = 0, ratio = 2))
    wanted <- sapply(points, function(points) {
      plain_block(fit, few, points, c(1, mean(points$north)), diag(sqrt(c(2, 0.5))))
    })
    expect_law(predict(fit, shapes, support = "block"), wanted, 0.04)
  }
})

test_that("cells agree with gstat", {
  skip_if_not_installed("gstat")
  skip_if_not_installed("terra")
  fit <- fit_calcium(train, formula = calcium ~ 1, fitter = geo_ml, nugget_ratio = 0.2)
  theta <- tidy(fit)$estimate
  grid <- terra::rast(terra::ext(5200, 5680, 5000, 5240), resolution = c(80, 60), crs = "")
  centres <- stats::setNames(as.data.frame(terra::xyFromCell(grid, 1:24)), c("east", "north"))
  peer <- gstat::krige(calcium ~ 1, ~ east + north, train, centres, debug.level = 0,
                       gstat::vgm(theta[2], "Exp", theta[3], theta[4]),
                       block = expand.grid(x = seq(-38, 38, 4), y = seq(-28, 28, 4)))
  expect_law(as.data.frame(predict(fit, grid, support = "block")),
             rbind(peer$var1.pred, sqrt(peer$var1.var)), 0.02)
})

test_that("a tiny block is a point, and the centroid's message names the argument", {
  fit <- fit_calcium(formula = calcium ~ 1, prior = prior_proper(15, c(2, 100), c(2, 20)))
  tiny <- sf::st_buffer(sf::st_centroid(shapes), 0.001)
  expect_message(point <- predict(fit, tiny, type = "signal", threshold = 50), "support")
  expect_close(numbers(predict(fit, tiny, threshold = 50, support = "block")), numbers(point), 1e-3)
})

test_that("a transformed average is that of joint draws in the response's units", {
  data <- transform(few, calcium = exp(calcium / 15))
  fit <- fit_calcium(data, formula = calcium ~ 1, transform = "log", fitter = geo_ml,
                     nugget_ratio = 1)
  withr::local_seed(1)
  state <- .Random.seed
  law <- predict(fit, shapes[2], support = "block", draws = 8000, threshold = 30)
  expect_identical(.Random.seed, state)
  fields <- simulate(fit, 8000, newdata = inside(shapes[2], 25), type = "signal")
  averages <- colMeans(fields) * exp(tidy(fit)$estimate[4] / 2)
  expect_close(numbers(law)[1:5], c(mean(averages), sd(averages),
                                    quantile(averages, c(0.025, 0.975, 0.5))), 0.15, sd(averages))
  expect_close(law$exceedance, mean(averages > 30), 0.03, 1)
  expect_close(predict(fit, shapes[2], support = "block", type = "signal")$estimate,
               mean(colMeans(fields)), 0.1, sd(averages))
})

test_that("covariates come from a grid of any class", {
  skip_if_not_installed("terra")
  skip_if_not_installed("stars")
  fit <- fit_calcium(formula = calcium ~ I(altitude^2) + area, fitter = geo_ml, nugget_ratio = 0.2)
  grid <- expand.grid(east = seq(5105, 5895, 10), north = seq(5595, 4905, -10))
  grid$altitude <- 5 + sin(grid$east / 50) + cos(grid$north)
  plots <- sf::st_sf(area = "2", geometry = shapes[1:2])
  wanted <- sapply(1:2, function(k) {
    points <- inside(shapes[k], c(2, 10)[k])
    cells <- merge(inside(shapes[k], 10), grid)
    plain_block(fit, few, points, c(1, mean(cells$altitude^2), 1, 0))
  })
  raster <- terra::rast(grid, type = "xyz")
  for (covariates in list(grid, raster, stars::st_as_stars(grid),
                          sf::st_as_sf(grid, coords = 1:2))) {
    expect_law(predict(fit, plots, support = "block", covariates = covariates), wanted, 0.03)
  }
  west <- grid[grid$east < 5350, ]
  expect_message(law <- predict(fit, plots, support = "block", covariates = west), "NA in row 2")
  expect_equal(is.na(law$estimate), c(FALSE, TRUE))
  expect_message(predict(fit, plots, support = "block", covariates = grid[grid$east < 5600, ]),
                 "only a part of row 2")
  expect_message(predict(fit, cbind(plots, altitude = 5), support = "block"), "constant within")
  expect_refusal(predict(fit, plots, support = "block"))
  expect_refusal(predict(fit, plots, support = "block", covariates = few))
  expect_refusal(predict(fit, plots, support = "block", covariates = grid[1:2]))
  expect_refusal(predict(fit, plots, covariates = grid))
})

test_that("blocks work on the globe, across the date line too", {
  average <- function(middle) {
    wrap <- function(east) (east + middle + 180) %% 360 - 180
    data <- transform(few, east = wrap((east - 5500) / 200), north = 60 + (north - 5200) / 400)
    fit <- fit_calcium(data, formula = calcium ~ 1, lonlat = TRUE, fitter = geo_ml)
    shape <- sf::st_sfc(sf::st_polygon(list(box(wrap(c(-1, 0.5)), c(59.7, 60.4)))), crs = 4326)
    numbers(predict(fit, shape, support = "block"))
  }
  expect_close(average(180), average(10), 1e-4)
})

test_that("what is not a block is refused, and an empty one is NA", {
  fit <- fit_calcium(formula = calcium ~ 1, fitter = geo_ml)
  law <- predict(fit, c(sf::st_sfc(sf::st_polygon()), shapes[1]), support = "block")
  expect_equal(is.na(law$estimate), c(TRUE, FALSE))
  expect_equal(nrow(predict(fit, shapes[0], support = "block")), 0)
  expect_refusal(predict(fit, held, support = "block"))
  expect_refusal(predict(fit, sf::st_centroid(shapes), support = "block"))
  expect_refusal(predict(geo_ml(calcium ~ 1, few, ~east), shapes, support = "block"))
})

test_that("a model of counts averages the probability, and not its link", {
  withr::local_seed(1)
  fit <- geo_glm(cbind(calcium, 80 - calcium) ~ 1, few, ~ east + north, nugget = FALSE)
  links <- as.matrix(simulate(fit, 3000, newdata = inside(shapes[2], 25), type = "link"))
  for (type in c("link", "response")) {
    averages <- colMeans(if (type == "link") links else plogis(links))
    law <- predict(fit, shapes[2], support = "block", type = type)
    expect_close(c(law$estimate, law$sd), c(mean(averages), sd(averages)), 0.1, sd(averages))
  }
})
