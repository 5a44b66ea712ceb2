clean <- fit_calcium()

test_that("every kind of table and column gives the same fit", {
  skip_if_not_installed("tibble")
  skip_if_not_installed("data.table")
  expect_same_fit(fit_calcium(tibble::as_tibble(few)), clean)
  expect_same_fit(fit_calcium(data.table::as.data.table(few)), clean)
  expect_same_fit(fit_calcium(transform(few, east = as.integer(east), calcium = as.integer(calcium),
                                        area = as.character(area))), clean)
  odd <- setNames(few, c("x coord", "y coord", "c\u00e1lcio", "sea level", "area"))
  formula <- reformulate(c("`sea level`", "area"), as.name(names(odd)[3]))
  fit <- geo_bayes(formula, odd, c("x coord", "y coord"))
  expect_same_fit(fit, clean)
  expect_equal(predict(fit, setNames(held, names(odd)))$sd, predict(clean, held)$sd)
})

test_that("units are kept, and new rows are converted to them", {
  skip_if_not_installed("units")
  with_units <- function(data, unit, factor) {
    for (name in c("east", "north", "altitude")) {
      data[[name]] <- units::set_units(data[[name]] * factor, unit, mode = "standard")
    }
    data
  }
  fit <- fit_calcium(with_units(few, "m", 1))
  expect_same_fit(fit, clean)
  expect_equal(summary(fit)$unit, "m")
  expect_equal(predict(fit, with_units(held, "km", 1e-3))$estimate, predict(clean, held)$estimate)
  expect_refusal(predict(fit, with_units(held, "s", 1)))
})

test_that("missing values are dropped together, counted, and padded on request", {
  gappy <- rbind(few, NA)
  gappy$calcium[2] <- gappy$altitude[5] <- gappy$north[9] <- NA
  expect_message(fit <- fit_calcium(gappy, na.action = na.exclude), "Dropped 4 rows")
  expect_same_fit(fit, fit_calcium(few[-c(2, 5, 9), ]))
  expect_equal(unname(which(is.na(residuals(fit)))), c(2, 5, 9, 46))
  expect_equal(which(is.na(augment(fit, gappy)$.fitted)), c(2, 5, 9, 46))
  expect_message(fit_calcium(gappy, formula = calcium ~ poly(altitude, 2)), "Dropped 4 rows")
  expect_refusal(fit_calcium(gappy, na.action = na.fail))
  expect_refusal(fit_calcium(transform(few, altitude = NA)))
  expect_refusal(fit_calcium(na.action = "na.pass"))
})

test_that("values that are not finite numbers are refused", {
  spoil <- function(name, value) replace(few, name, list(replace(few[[name]], 3, value)))
  expect_refusal(fit_calcium(spoil("calcium", 0), formula = log(calcium) ~ 1))
  expect_refusal(fit_calcium(spoil("altitude", -1), formula = calcium ~ sqrt(altitude)))
  expect_refusal(fit_calcium(spoil("east", Inf)))
  expect_refusal(fit_calcium(spoil("calcium", 1e99)))
  expect_refusal(fit_calcium(spoil("calcium", "<0.1")))
  expect_refusal(fit_calcium(spoil("calcium", "12,5"), formula = log(calcium) ~ 1))
  expect_refusal(fit_calcium(spoil("east", "1 200")))
  expect_refusal(fit_calcium(spoil("altitude", "n.d.")))
  expect_refusal(fit_calcium(transform(few,
                                       altitude = factor(sub(".", ",", altitude, fixed = TRUE)))))
  expect_refusal(fit_calcium(transform(few, calcium = calcium > 50)))
  expect_refusal(fit_calcium(transform(few, altitude = altitude + 1i)))
  expect_refusal(fit_calcium(formula = cbind(calcium, altitude) ~ 1))
})

test_that("wrong names are refused with the nearest one", {
  expect_refusal(fit_calcium(formula = calcium ~ altitde))
  expect_refusal(fit_calcium(formula = log(Calcium) ~ 1))
  expect_refusal(fit_calcium(formula = calcium ~ dist))
  expect_refusal(geo_bayes(calcium ~ 1, few, ~ East + north))
  expect_refusal(fit_calcium(cbind(few, few["area"])))
  expect_refusal(fit_calcium(few$calcium))
  expect_refusal(geo_bayes(calcium ~ 1))
  expect_refusal(fit_calcium(formula = ~altitude))
  expect_refusal(fit_calcium(formula = calcium ~ nofun(altitude)))
  expect_refusal(fit_calcium(formula = calcium ~ altitude^area))
})

test_that("a spreadsheet's file gives the clean fit, or a message that names the cause", {
  table <- transform(few, area = letters[area])
  read_back <- function(lines, ...) {
    path <- withr::local_tempfile()
    writeLines(lines, path, useBytes = TRUE)
    read.csv(path, ...)
  }
  commas <- capture.output(write.csv(table, row.names = FALSE, quote = FALSE))
  expect_message(fit <- fit_calcium(read_back(c(append(commas, c(",,,,", ""), 9), ",,,,"))),
                 "Dropped 2 rows")
  expect_same_fit(fit, clean)
  expect_refusal(fit_calcium(read_back(gsub(",", ";", commas))))
  expect_refusal(fit_calcium(read_back(gsub(",", ";", commas), check.names = FALSE)))
  expect_refusal(fit_calcium(read_back(c(gsub(",", ";", commas[1]), chartr(",.", ";,", commas[-1])),
                                       row.names = NULL)))
  expect_refusal(fit_calcium(read_back(chartr(",.", ";,", commas), sep = ";")))
  expect_refusal(fit_calcium(read_back(c("Soil survey,,,,", commas))))
  for (first in c("X.U.FEFF.east", "\u00ef..east", "\ufeffeast")) {
    expect_refusal(fit_calcium(setNames(few, c(first, names(few)[-1]))))
  }
})

test_that("braces and percent signs are shown as typed", {
  odd <- few
  odd[["a{b}%s"]] <- factor(odd$area, labels = c("x", "{stop()}%d", "z"))
  fit <- fit_calcium(odd, formula = calcium ~ `a{b}%s`)
  expect_output(print(summary(fit)), "`a{b}%s`{stop()}%d", fixed = TRUE)
  expect_true("`a{b}%s`{stop()}%d" %in% plot(fit)$data$term)
  expect_refusal(predict(fit, held))
  expect_refusal(predict(fit, replace(held, "a{b}%s", "{1 + 1}%n")))
  expect_refusal(fit_calcium(odd, formula = calcium ~ `a{b}%d`))
})
