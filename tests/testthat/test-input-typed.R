# Limits, dates, groups and counts as files hold them.

test_that("groups keep their accents however the file was encoded, and look-alikes are named", {
  rows <- option_rows(FALSE)
  wanted <- geo_ml(z ~ w + (1 | lab), rows, ~ x + y)
  for (bytes in list(c(0x61, 0xc3, 0xbc), c(0x61, 0xfc))) {
    rows$typed <- replace(rows$lab, rows$lab == "a", rawToChar(as.raw(bytes)))
    fit <- geo_ml(z ~ w + (1 | typed), rows, ~ x + y)
    expect_equal(fit$log_likelihood, wanted$log_likelihood)
    expect_equal(numbers(predict(fit, rows)), numbers(predict(wanted, rows)))
  }
  expect_message(predict(wanted, transform(rows, lab = "B")), "both .b. and .B.")
  expect_silent(predict(wanted, transform(rows, lab = "e")))
  rows$lab[1:2] <- "b "
  expect_message(geo_ml(z ~ w + (1 | lab), rows, ~ x + y), "different groups")
})

test_that("the conversion that is advised for text dates gives those dates", {
  withr::local_locale(c(LC_TIME = "C"))
  times <- as.POSIXct("2024-03-10 15:30", tz = "UTC") + 86400 * 0:5
  formats <- c(" %Y-%m-%d", "%d/%m/%Y", "%m/%d/%Y", "%d.%m.%y", "%d %b %Y", "%B %d, %Y", "%Y%m%d",
               "%d-%b-%y", "%m/%d/%Y %I:%M %p", "%Y-%m-%dT%H:%M:%SZ", "%d/%m/%Y %H:%M")
  for (format in formats) {
    when <- format(times, format)
    advice <- rlang::cnd_message(expect_error(check_time_column(when, "when")))
    code <- sub(".*`(as.*)`.*", "\\1", gsub("\\s+", " ", cli::ansi_strip(advice)))
    expect_equal(eval(str2lang(code)), if (grepl(":", format)) times else as.Date(times),
                 info = format)
  }
  rows <- option_rows(TRUE)
  rows$date <- as.Date(format(rows$date, "%d/%m/%Y"))
  expect_warning(geo_variogram(z ~ 1, rows, ~ x + y, time = ~ date), "read as years")
})

test_that("flags of censoring may be words, or a laboratory's signs", {
  wanted <- censored(c("<1", "2", ">3", "4"))
  signs <- c("<", "", " >", "=")
  expect_equal(censored(1:4, below = signs, above = signs), wanted)
  expect_equal(censored(1:4, c("Yes", "no", " N", "no"), c("false", "F", "TRUE", "False")), wanted)
  expect_refusal(censored(1:2, below = c("U", "J")))
  rows <- option_rows(FALSE)
  rows$sign <- ifelse(rows$z < 3.5, "<", "")
  expect_refusal(suppressMessages(geo_bayes(censored(z, sign == "<") ~ 1, rows, ~ x + y)))
})

test_that("censored values are never taken for plain numbers", {
  rows <- option_rows(FALSE)
  values <- censored(rows$reported)
  expect_output(utils::str(values), "censored")
  expect_refusal(mean(values))
  for (summarise in c(min, range, stats::median)) {
    expect_error(summarise(values), class = "objspatial_error")
  }
  for (fitter in c(mvt_lm, power_glm)) {
    expect_error(fitter(censored(size, above = size > 13) ~ w, rows), "only `geo_bayes")
  }
  expect_refusal(mvt_lm(reported ~ w, rows))
  rows$stored <- values
  fit <- geo_bayes(stored ~ poly(w, 2), rows, ~ x + y, draws = 10, tolerance = 0.05)
  inline <- update(fit, censored(reported) ~ .)
  expect_equal(geo_compare(fit, newdata = rows)$log_score,
               geo_compare(inline, newdata = rows)$log_score)
})

test_that("a model of measurements points counts to their own function", {
  rows <- option_rows(FALSE)
  expect_refusal(geo_auto(z > 4 ~ w, rows, ~ x + y))
  expect_refusal(geo_ml(cbind(yes, size - yes) ~ w, rows, ~ x + y))
  expect_refusal(geo_bayes(count ~ w, rows, ~ x + y, family = poisson))
})
