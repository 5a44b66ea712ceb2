tilt <- c(angle = 30, ratio = 2.5)
stretch <- function(data) plain_stretch(data, 30, 2.5)

tilted_field <- function(n, angle = 60, ...) {
  withr::local_seed(4)
  simulate_field(n, tau2 = 0.02, anisotropy = c(angle = angle, ratio = 5), ...)
}

shape_of <- function(fit, terms = c("angle", "ratio")) {
  estimates(fit)[match(terms, tidy(fit)$term), , drop = FALSE]
}

test_that("a fixed anisotropy is the fit of the stretched sites", {
  for (fitter in c(geo_bayes, geo_ml)) for (approx in list("exact", approx_vecchia(8))) {
    fit <- function(...) fit_calcium(..., formula = calcium ~ 1, fitter = fitter, approx = approx)
    ours <- fit(few, "spherical", anisotropy = tilt)
    plain <- fit(stretch(few), "spherical")
    expect_equal(estimates(ours), estimates(plain), tolerance = 1e-5)
    expect_close(numbers(predict(ours, held)), numbers(predict(plain, stretch(held))), 1e-5)
    expect_equal(glance(geo_cv(ours)), glance(geo_cv(plain)), tolerance = 1e-5)
    expect_equal(summary(ours)$axis_ranges,
                 outer(c(long = sqrt(2.5), short = sqrt(0.4)), summary(plain)$practical_range),
                 tolerance = 1e-5)
  }
})

test_that("a fixed anisotropy simulates as the stretched sites do", {
  ours <- withr::with_seed(1, fit_calcium(anisotropy = tilt))
  plain <- withr::with_seed(1, fit_calcium(stretch(few)))
  expect_equal(simulate(ours, 2, seed = 1), simulate(plain, 2, seed = 1), tolerance = 1e-5)
  expect_equal(simulate(ours, 2, seed = 1, newdata = held),
               simulate(plain, 2, seed = 1, newdata = stretch(held)), tolerance = 1e-5)
  field <- function(data, ...) {
    withr::with_seed(1, geo_simulate(data[c("east", "north")], phi = 100, ...)$sim_1)
  }
  expect_equal(field(few, anisotropy = tilt), field(stretch(few)))
})

test_that("kriging agrees with gstat's", {
  skip_if_not_installed("gstat")
  fit <- fit_calcium(train, formula = calcium ~ altitude, fitter = geo_ml, anisotropy = tilt)
  value <- stats::setNames(tidy(fit)$estimate, tidy(fit)$term)
  model <- gstat::vgm(value[["sigma2"]], "Exp", value[["phi"]] * sqrt(2.5), value[["tau2"]],
                      anis = c(30, 1 / 2.5))
  peer <- gstat::krige(calcium ~ altitude, ~ east + north, train, held, model, debug.level = 0)
  ours <- predict(fit, held)
  expect_close(cbind(ours$estimate, ours$sd^2), cbind(peer$var1.pred, peer$var1.var), 1e-6)
})

test_that("a vertical ratio rescales the third coordinate", {
  fit <- function(data, ...) geo_bayes(calcium ~ 1, data, ~ east + north + altitude, ...)
  ours <- fit(few, anisotropy = c(tilt, ratio_vertical = 80))
  plain <- fit(transform(stretch(few), altitude = 80 * altitude))
  expect_same_fit(ours, plain, 1e-5)
  expect_equal(summary(ours)$axis_ranges["vertical", ], summary(plain)$practical_range / 80,
               tolerance = 1e-5)
})

test_that("a learned anisotropy finds the field's, on both paths", {
  data <- tilted_field(150)
  for (fitter in c(geo_bayes, geo_ml)) {
    fit <- function(approx) fitter(z ~ w, data, ~ x + y, anisotropy = TRUE, approx = approx)
    exact <- shape_of(fit("exact"))
    # One field gives the angle to about 5 degrees, and the log ratio to about 0.25.
    expect_close(c(exact[1, 2], log(exact[2, 2])), c(60, log(5)), 3, c(5, 0.25))
    expect_close(shape_of(fit(approx_vecchia(20)))[, 2], exact[, 2], 0.1, exact[, 3] - exact[, 1])
  }
})

test_that("a learned vertical ratio finds the field's", {
  withr::local_seed(3)
  data <- data.frame(x = stats::runif(120), y = stats::runif(120), depth = stats::runif(120) / 50)
  data$z <- geo_simulate(transform(data, depth = 40 * depth), phi = 0.5, tau2 = 0.01)$sim_1
  for (fitter in c(geo_bayes, geo_ml)) {
    fit <- fitter(z ~ 1, data, ~ x + y + depth, anisotropy = TRUE)
    ends <- shape_of(fit, "ratio_vertical")[c(1, 3)]
    expect_true(ends[1] < 40 && 40 < ends[2] && ends[2] < 5 * ends[1])
    expect_equal(rownames(summary(fit)$axis_ranges), c("long", "short", "vertical"))
  }
})

test_that("turning the sites turns the angle, and its interval wraps at north", {
  data <- tilted_field(80)
  fit <- function(data, fitter) fitter(z ~ w, data, ~ x + y, anisotropy = TRUE)
  # The two samples are independent, and by default the end of each interval errs by about 4%.
  for (fitter in c(geo_ml, function(...) geo_bayes(..., tolerance = 5e-5))) {
    before <- shape_of(fit(data, fitter))
    by <- 178 - before[1, 2]
    turned <- fit(transform(data, x = 1000 * (x * cospi(by / 180) + y * sinpi(by / 180)) + 5e5,
                            y = 1000 * (y * cospi(by / 180) - x * sinpi(by / 180))), fitter)
    after <- shape_of(turned)
    expect_gt(after[1, 1], after[1, 3])
    before[2, ] <- log(before[2, ])
    expect_close(rbind((after[1, ] - by) %% 180, log(after[2, ])), before,
                 if (inherits(turned, "geo_ml")) 1e-3 else 0.05, before[, 3] - before[, 1])
  }
  expect_notes(turned, "north")
  shortest <- unlist(tidy(turned, conf.method = "hpd")[6, c("conf.low", "conf.high")])
  expect_lte(diff(shortest) %% 180, diff(after[1, c(1, 3)]) %% 180)
})

test_that("on the globe, a small region is its tangent plane", {
  data <- tilted_field(80)
  km <- 6371 * pi / 180
  data$lon <- (179.95 + (data$x - 0.5) * 20 / (km * cospi(50 / 180)) + 180) %% 360 - 180
  data$lat <- -50 + (data$y - 0.5) * 20 / km
  for (anisotropy in list(TRUE, tilt)) {
    globe <- geo_ml(z ~ w, data, ~ lon + lat, lonlat = TRUE, anisotropy = anisotropy)
    plane <- geo_ml(z ~ w, transform(data, x = 20 * x, y = 20 * y), ~ x + y,
                    anisotropy = anisotropy)
    expect_close(tidy(globe)$estimate, tidy(plane)$estimate, 0.05, tidy(plane)$std.error)
  }
})

test_that("the ellipse and the variograms follow the axes", {
  fit <- fit_calcium(train, formula = calcium ~ 1, fitter = geo_ml, anisotropy = tilt)
  ranges <- summary(fit)$axis_ranges[, 1]
  ellipse <- plot(fit, "range")$data
  radii <- sqrt(ellipse$x^2 + ellipse$y^2)
  expect_close(rev(range(radii)), unname(ranges), 1e-3)
  expect_equal(with(ellipse[which.max(radii), ], atan(x / y)) * 180 / pi, 30)
  value <- stats::setNames(tidy(fit)$estimate, tidy(fit)$term)
  curves <- Find(function(layer) inherits(layer$geom, "GeomLine"), plot(fit)$layers)$data
  phi <- value[["phi"]] * ifelse(curves$direction == 30, sqrt(2.5), sqrt(0.4))
  expect_setequal(curves$direction, c(30, 120))
  expect_equal(curves$gamma,
               value[["tau2"]] + value[["sigma2"]] * (1 - exp(-curves$distance / phi)))
})

test_that("a ratio on its bound leaves the axes without intervals", {
  withr::local_seed(1)
  data <- simulate_field(60)
  data$z <- sin(9 * data$x) + stats::rnorm(60, 0, 0.1)
  fit <- geo_ml(z ~ 1, data, ~ x + y, anisotropy = TRUE)
  expect_notes(fit, "ratio")
  expect_true(all(is.na(summary(fit)$axis_ranges[, 2:3])))
})

test_that("an anisotropy that cannot be read or shown is refused", {
  expect_refusal(fit_calcium(anisotropy = c(30, 2)))
  expect_refusal(fit_calcium(anisotropy = c(angle = 30, ratio = 0.4)))
  expect_refusal(fit_calcium(anisotropy = c(angle = 400, ratio = 2)))
  expect_refusal(fit_calcium(anisotropy = c(tilt, ratio_vertical = 3)))
  expect_refusal(geo_ml(calcium ~ 1, few, ~ east, anisotropy = TRUE))
  expect_refusal(fit_calcium(transform(few, north = 2 * east), anisotropy = TRUE))
  expect_refusal(geo_ml(calcium ~ 1, cbind(few, depth = 1), ~ east + north + depth,
                        anisotropy = TRUE))
  wide <- transform(few, east = east / 5 - 1100, north = north / 20 - 220)
  expect_refusal(fit_calcium(wide, lonlat = TRUE, anisotropy = tilt))
  expect_refusal(geo_simulate(few[c("east", "north")], phi = 1, anisotropy = TRUE))
  expect_refusal(plot(geo_ml(calcium ~ 1, few, ~ east), "range"))
})
