test_that("repeated sites are replicates with a nugget, and refused without one", {
  twice <- rbind(few, transform(few[2:3, ], calcium = calcium + c(3, -5)))
  fit <- fit_calcium(twice)
  parts <- Map(plain_parts, list(plain_model(twice)), c(50, 200), 0.2)
  plain <- vapply(parts, function(p) plain_log_prior(p, "reference") + plain_log_likelihood(p), 1)
  expect_close(diff(geo_log_posterior(fit, c(50, 200), NULL, 0.2)) + log(4), diff(plain), 1e-6, 1)
  expect_refusal(fit_calcium(twice, nugget = FALSE))
  expect_refusal(fit_calcium(rbind(few, few[2:3, ])))
  expect_equal(nobs(fit_calcium(rbind(few, few[2:3, ]), nugget_ratio = 0.1)), 47)
})

test_that("one, two or three coordinates work", {
  line <- geo_bayes(calcium ~ 1, few, ~east)
  expect_same_fit(fit_calcium(transform(few, north = 0.6 * east, east = 0.8 * east),
                              formula = calcium ~ 1), line)
  expect_same_fit(geo_bayes(calcium ~ 1, transform(few, a = 0.6 * east, b = 0.8 * east),
                            ~ a + north + b), fit_calcium(formula = calcium ~ 1))
  expect_refusal(geo_bayes(calcium ~ 1, few, ~ east + north + altitude, "circular"))
  expect_refusal(geo_bayes(calcium ~ 1, few))
  expect_refusal(geo_bayes(calcium ~ 1, few, 1:2))
  expect_refusal(geo_bayes(calcium ~ 1, few, ~ nofun(east)))
  expect_refusal(fit_calcium(transform(few, east = 1:3 > 1, north = 0)))
  expect_refusal(fit_calcium(transform(few, east = c(1, 2, 2), north = 0)))
  expect_refusal(fit_calcium(transform(few, east = east * 1e-60, north = 0)))
})

test_that("longitude and latitude give chords in km, across the date line too", {
  globe <- transform(few, lon = (east - 5500) / 100, lat = north / 100)
  angle <- globe[c("lon", "lat")] * pi / 180
  globe <- transform(globe, a = cos(angle$lat) * cos(angle$lon),
                     b = cos(angle$lat) * sin(angle$lon),
                     c = sin(angle$lat))
  wanted <- geo_bayes(calcium ~ 1, globe, ~ I(6371.0088 * a) + I(6371.0088 * b) + I(6371.0088 * c))
  across <- transform(globe, lon = ifelse(lon > 0, lon - 180, lon + 180))
  fit <- geo_bayes(calcium ~ 1, across, ~ lon + lat, lonlat = TRUE)
  expect_same_fit(fit, wanted)
  expect_output(print(summary(fit)), "chordal distances in km")
  expect_same_fit(geo_bayes(calcium ~ 1, across, ~ lon + lat, lonlat = TRUE,
                            approx = approx_vecchia(44)), wanted, 1e-3)
  expect_message(geo_bayes(calcium ~ 1, globe, ~ lon + lat), "lonlat = TRUE")
  expect_refusal(geo_bayes(calcium ~ 1, globe, ~ lat + lon, lonlat = TRUE))
  expect_refusal(fit_calcium(lonlat = TRUE))
})

test_that("a smooth family on close sites is right or refused", {
  line <- data.frame(x = seq(0, 1, length.out = 60))
  line$z <- sin(6 * line$x)
  expect_refusal(geo_bayes(z ~ 1, line, ~x, "gaussian", nugget = FALSE))
  expect_refusal(geo_ml(z ~ 1, line, ~x, "gaussian", nugget = FALSE))
  expect_refusal(geo_bayes(z ~ 1, line, ~x, "gaussian"))
  between <- data.frame(x = c(0.111, 0.505))
  expect_close(predict(geo_bayes(z ~ 1, line, ~x, corr_matern(0.9), nugget = FALSE),
                       between)$estimate,
               sin(6 * between$x), 1e-4, 1)
})

test_that("pure noise gives a fit that says the range is not identified", {
  withr::local_seed(1)
  noise <- transform(train, calcium = rnorm(158))
  for (fitter in c(geo_bayes, geo_ml)) {
    for (nugget in c(TRUE, FALSE)) {
      expect_match(summary(fit_calcium(noise, fitter = fitter, nugget = nugget))$notes[1],
                   "range is not identified")
    }
  }
  expect_length(summary(fit_calcium(train))$notes, 0)
})
