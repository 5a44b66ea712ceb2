# A column's own meaning: units, durations, dates, declared codes and contrasts.

fit_ml <- function(formula, data, ...) fit_calcium(data, ..., formula = formula, fitter = geo_ml)
least_squares <- function(formula, data) unname(coef(mvt_lm(formula, data, df = Inf)))

test_that("NaN is missing, in the data and in new rows", {
  for (name in c("calcium", "altitude", "east")) {
    gappy <- few
    gappy[[name]][3] <- NaN
    expect_message(fit <- fit_ml(calcium ~ log(altitude), gappy), "row 3")
    expect_equal(coef(fit), coef(fit_ml(calcium ~ log(altitude), few[-3, ])))
    expect_equal(is.na(predict(fit, gappy[2:3, ])$estimate), c(FALSE, name != "calcium"))
  }
})

test_that("the missing codes of an SPSS column are missing wherever numbers are read", {
  skip_if_not_installed("haven")
  declare <- function(values, ...) haven::labelled_spss(replace(values, 2, -99), c(no = -99), ...)
  coded <- transform(few, row.names = NULL)
  coded$calcium <- declare(few$calcium, na_values = -99)
  coded$altitude <- declare(few$altitude, na_range = c(-100, -1))
  coded$zone <- haven::labelled(as.numeric(few$area), c(a = 1, b = 2, c = 3))
  formula <- log(calcium) ~ I(altitude^2) + haven::as_factor(zone)
  peer <- lm(log(calcium) ~ I(altitude^2) + area, few[-2, ])
  expect_message(fit <- mvt_lm(formula, coded, df = Inf), "row 2")
  expect_equal(unname(coef(fit)), unname(coef(peer)))
  expect_equal(predict(fit, coded)$estimate, append(unname(fitted(peer)), NA, 1))
  expect_equal(expected_counts(declare(c(1, 2, 3), na_values = -99), c(10, 10, 30)), c(1, 1, 3))
  expect_equal(nobs(mvt_lm(east ~ 1, coded, subset = altitude < 100)), nrow(few) - 1)
  line <- 1 * (abs(outer(1:45, 1:45, `-`)) == 1)
  moran <- function(values) suppressMessages(moran_test(values, line))$estimate
  expect_equal(moran(coded$calcium), moran(replace(few$calcium, 2, NA)))
  expect_equal(moran(coded$calcium), moran(replace(few$calcium, 2, NaN)))
})

test_that("durations and dates are converted to those of the data", {
  skip_if_not_installed("data.table")
  skip_if_not_installed("units")
  timed <- transform(few, age = as.difftime(altitude, units = "days"),
                     day = as.Date("2020-01-01") + calcium,
                     time = as.POSIXct("2020-01-01", tz = "UTC") + 3600 * calcium)
  formula <- north ~ age + as.numeric(format(day, "%d")) + as.numeric(format(time, "%H"))
  fit <- mvt_lm(formula, timed, df = Inf)
  wanted <- unname(fitted(lm(formula, timed)))
  other <- transform(timed, day = data.table::as.IDate(day))
  attr(other$time, "tzone") <- "Asia/Tokyo"
  units(other$age) <- "hours"
  expect_equal(predict(fit, other)$estimate, wanted)
  other$age <- units::set_units(few$altitude * 24, "h")
  expect_equal(predict(fit, other)$estimate, wanted)
  expect_refusal(predict(fit, transform(timed, day = time)))

  waits <- mvt_lm(age ~ east, timed, df = Inf)
  expect_equal(unname(coef(waits)), unname(coef(lm(altitude ~ east, few))))
  expect_equal(predict(waits, threshold = as.difftime(5.5 * 24, units = "hours")),
               predict(waits, threshold = 5.5))
  series <- geo_ml(calcium ~ 1, timed, ~age)
  expect_equal(predict(series, other)$estimate, predict(series, timed)$estimate)
})

test_that("a difference of times keeps the unit that it had in the data", {
  start <- as.POSIXct("2020-01-01", tz = "UTC")
  timed <- transform(few, end = start + 86400 * altitude)
  fit <- mvt_lm(calcium ~ as.numeric(end - start), timed, df = Inf)
  expect_equal(predict(fit, data.frame(end = start + 864))$estimate,
               unname(predict(lm(calcium ~ altitude, few), data.frame(altitude = 0.01))))
})

test_that("weights and grids may have a unit", {
  skip_if_not_installed("units")
  weights <- 1 / (as.matrix(dist(few[c("east", "north")])) + diag(Inf, nrow(few)))
  expect_equal(coef(areal_ml(calcium ~ 1, few, units::set_units(weights, "1/m"))),
               coef(areal_ml(calcium ~ 1, few, weights)))
  heights <- units::set_units(matrix(few$altitude, 5), "m")
  expect_equal(predict(lattice_car(data = heights), units::set_units(heights, "cm"),
                       threshold = units::set_units(5500, "mm")),
               predict(lattice_car(data = matrix(few$altitude, 5)), threshold = 5.5))
})

test_that("columns that meet in a term share a unit", {
  skip_if_not_installed("units")
  mixed <- transform(few, a = units::set_units(altitude, "m"), b = units::set_units(east, "cm"),
                     y = units::set_units(calcium, "km"))
  expect_message(sum <- least_squares(calcium ~ I(a + b), mixed), "Converted")
  expect_equal(sum, unname(coef(lm(calcium ~ I(altitude + east / 100), few))))
  expect_message(shifted <- least_squares(y ~ offset(a), mixed), "Converted")
  expect_equal(shifted, mean(few$calcium - few$altitude / 1000))
  expect_equal(least_squares(calcium ~ a + b, mixed),
               unname(coef(lm(calcium ~ altitude + east, few))))
  expect_message(predict(mvt_lm(calcium ~ a, transform(few, a = altitude)), mixed), "no unit")
})

test_that("arguments with a unit are converted, or refused where none can apply", {
  skip_if_not_installed("units")
  km <- function(x) units::set_units(x, "km")
  metres <- few
  for (name in c("east", "north", "altitude")) metres[[name]] <- units::set_units(few[[name]], "m")
  variogram <- function(...) geo_variogram(calcium ~ 1, metres, ~ east + north, ...)
  expect_equal(variogram(cutoff = km(0.4)), variogram(cutoff = 400))
  expect_equal(variogram(breaks = km(c(0, 0.21, 0.41))), variogram(breaks = c(0, 210, 410)))
  expect_equal(variogram(directions = units::set_units(pi / 3, "rad"), tolerance = 20),
               variogram(directions = 60, tolerance = 20))
  field <- function(phi) withr::with_seed(1, geo_simulate(metres[c("east", "north")], phi = phi))
  expect_equal(field(km(0.2)), field(200))
  bounded <- function(phi) {
    fit_calcium(metres, formula = altitude ~ 1, prior = prior_reference(phi), nugget_ratio = 0.1)
  }
  fit <- bounded(km(c(0.05, 0.5)))
  expect_same_fit(fit, bounded(c(50, 500)))
  expect_equal(geo_log_posterior(fit, km(0.2)), geo_log_posterior(fit, 200))
  expect_equal(predict(fit, threshold = km(0.0055)), predict(fit, threshold = 5.5))
  expect_refusal(predict(fit, threshold = units::set_units(1, "kg")))
  expect_refusal(corr_matern(km(1)))
})

test_that("contrasts and levels behave as in lm()", {
  summed <- few
  contrasts(summed$area) <- contr.sum(3)
  expect_equal(least_squares(calcium ~ area, summed), unname(coef(lm(calcium ~ area, summed))))
  expect_equal(predict(mvt_lm(calcium ~ area, summed, df = Inf), few)$estimate,
               unname(fitted(lm(calcium ~ area, few))))
  expect_warning(mvt_lm(calcium ~ area, summed, subset = area != "1"), "contrasts",
                 class = "objspatial_warning")
  repeated <- suppressWarnings(mvt_lm(calcium ~ calcium + altitude, few))
  expect_equal(anova(repeated), anova(mvt_lm(calcium ~ altitude, few)))
  unknown <- transform(few, area = addNA(replace(area, area == "1", NA)))
  expect_equal(predict(mvt_lm(calcium ~ area, unknown, df = Inf), unknown)$estimate,
               unname(fitted(lm(calcium ~ area, unknown))))
  coded <- transform(few, area = factor(area, labels = c("01", "02", "100000")))
  fit <- mvt_lm(calcium ~ area, coded)
  expect_equal(predict(fit, data.frame(area = c(1, 2, 1e5))),
               predict(fit, data.frame(area = levels(coded$area))))
})

test_that("a threshold that seems to be on another scale gets a message", {
  logged <- fit_ml(log(calcium) ~ 1, few)
  expect_message(predict(logged, held, threshold = 50), "scale of")
  expect_silent(predict(logged, held, threshold = log(50)))
  expect_message(predict(fit_ml(calcium ~ 1, few), held, threshold = log(50)), "scale of")
  expect_silent(predict(fit_ml(calcium ~ 1, few), held, threshold = 90))
  both <- mvt_lm(cbind(a = sqrt(calcium), altitude) ~ 1, few)
  expect_message(predict(both, threshold = c(a = 50, altitude = 5)), "is 50")
  line <- 1 * (abs(outer(1:45, 1:45, `-`)) == 1)
  areas <- areal_ml(log(calcium) ~ 1, data.frame(few, row.names = NULL), line)
  expect_message(predict(areas, threshold = 50), "scale of")
})

test_that("one direction without a tolerance gets a message", {
  expect_message(geo_variogram(calcium ~ 1, few, ~ east + north, directions = 45), "tolerance")
})

test_that("spoilt tables and formulas are named", {
  commas <- function(values) mvt_lm(y ~ 1, data.frame(y = values))
  expect_refusal(commas(c("950", "1,200", "12,300")))
  expect_refusal(commas(c("1,200", "1,200,300.5")))
  expect_refusal(commas(c("1,200", "3,5")))
  expect_refusal(mvt_lm(y ~ x, read.csv(text = "x,y")))
  expect_refusal(mvt_lm(few$calcium ~ few$altitude, few))
  expect_refusal(mvt_lm("calcium ~", few))
  expect_refusal(mvt_lm(calcium ~ parts, transform(few, parts = I(as.list(altitude)))))
})

test_that("a term can set or drop a unit, as in lm()", {
  skip_if_not_installed("units")
  metres <- transform(few, altitude = units::set_units(altitude, "m"), plain = north)
  for (formula in c(calcium ~ units::set_units(altitude, km) + plain,
                    calcium ~ units::set_units(value = "cm", x = altitude),
                    calcium ~ units::set_units(plain, m) + units::drop_units(altitude),
                    units::set_units(altitude, km) ~ calcium)) {
    expect_equal(least_squares(formula, metres), unname(as.numeric(coef(lm(formula, metres)))))
  }
  fit <- fit_ml(calcium ~ units::set_units(altitude, km), metres)
  wanted <- predict(fit_ml(calcium ~ I(altitude / 1000), few), held)$estimate
  expect_equal(predict(fit, held)$estimate, wanted)
  in_cm <- transform(held, altitude = units::set_units(altitude * 100, "cm"))
  expect_equal(predict(fit, in_cm)$estimate, wanted)
  metres[c("east", "north")] <- lapply(few[c("east", "north")], units::set_units, "m")
  in_km <- geo_ml(calcium ~ 1, metres, ~ units::set_units(east, km) + units::set_units(north, km))
  by_hand <- geo_ml(calcium ~ 1, few, ~ I(east / 1000) + I(north / 1000))
  expect_equal(tidy(in_km), tidy(by_hand), tolerance = 1e-6)
  expect_equal(predict(in_km, held)$estimate, predict(by_hand, held)$estimate, tolerance = 1e-6)
})
