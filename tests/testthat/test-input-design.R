centre <- 5
formulas <- c(
  log(calcium) ~ poly(altitude, 2) + area, calcium ~ scale(altitude) * area,
  calcium ~ splines::ns(altitude, 3), calcium ~ 0 + area + I(altitude - centre),
  calcium ~ area + offset(2 * altitude), calcium ~ I(altitude - mean(altitude)),
  calcium ~ I(scale(altitude)^2), calcium ~ poly(east, north, degree = 2),
  calcium ~ relevel(factor(area), "2"), calcium ~ ordered(area) + I(altitude > 5), calcium ~ 0
)

test_that("formulas mean what they do in lm", {
  for (formula in formulas) {
    # With so large a nugget the fit is least squares.
    fit <- fit_calcium(formula = formula, fitter = geo_ml, nugget_ratio = 1e6)
    peer <- lm(formula, few)
    expect_equal(coef(fit), coef(peer), tolerance = 1e-4, ignore_attr = length(coef(peer)) == 0)
    expect_equal(fitted(fit), fitted(peer), tolerance = 1e-4)
    expect_equal(residuals(fit), residuals(peer), tolerance = 1e-3)
  }
})

test_that("a row's prediction never depends on the other rows", {
  for (formula in formulas) {
    fit <- fit_calcium(formula = formula)
    expect_equal(predict(fit, droplevels(few[8, ]))$estimate, predict(fit)$estimate[8])
    expect_equal(predict(fit, held[20:18, ])$sd, predict(fit, held)$sd[20:18])
  }
  expect_refusal(predict(fit_calcium(formula = calcium ~ rank(altitude)), held))
})

test_that("a dot leaves out the coordinates, and subsets and unused levels work", {
  expect_same_fit(fit_calcium(formula = calcium ~ .), fit_calcium())
  fit <- geo_bayes(calcium ~ area, few, ~ east + north, subset = area != "1")
  expect_same_fit(fit, fit_calcium(droplevels(few[few$area != "1", ]), formula = calcium ~ area))
  expect_same_fit(fit_calcium(subset = -(1:3)), fit_calcium(few[-(1:3), ]))
  expect_refusal(predict(fit, few))
  expect_refusal(fit_calcium(subset = 100))
  expect_refusal(fit_calcium(subset = nope > 1))
})

test_that("a trend in UTM coordinates is the same fit", {
  formula <- calcium ~ east * north + I(east^2)
  far <- function(data) {
    transform(data, east = as.integer(east + 5e5), north = as.integer(north + 1e7))
  }
  near <- fit_calcium(formula = formula)
  moved <- fit_calcium(far(few), formula = formula)
  expect_close(estimates(moved)[6:8, ], estimates(near)[6:8, ], 1e-4)
  expect_close(numbers(predict(moved, far(held))), numbers(predict(near, held)), 1e-4)
})

test_that("trends that cannot be estimated are refused", {
  expect_refusal(fit_calcium(formula = calcium ~ altitude + I(2 * altitude)))
  expect_refusal(fit_calcium(transform(few, calcium = 3)))
  expect_refusal(fit_calcium(transform(few, calcium = 3 * altitude)))
  expect_refusal(fit_calcium(transform(few, altitude = altitude * 1e-60)))
  expect_refusal(fit_calcium(few[1:4, ], formula = calcium ~ altitude))
  expect_refusal(fit_calcium(few[few$area == "3", ]))
})

test_that("a fit keeps what its formula needs, and nothing else of the caller", {
  make <- function() {
    ballast <- numeric(1e6)
    shift <- 5 + ballast[1]
    bend <- function(x) (x - shift)^2
    do.call(geo_bayes, list(calcium ~ bend(altitude), few, ~ east + north, draws = 10))
  }
  bytes <- serialize(make(), NULL)
  expect_lt(length(bytes), 2e5)
  expect_equal(predict(unserialize(bytes), held)$estimate,
               predict(fit_calcium(formula = calcium ~ I((altitude - 5)^2)), held)$estimate)
})
