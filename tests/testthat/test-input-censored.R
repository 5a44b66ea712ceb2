rows <- law_rows(40)
rows$level <- round(exp(rows$z), 2)
rows$is_low <- rows$level < 0.6
rows$limited <- pmax(rows$level, 0.6)
rows$text <- ifelse(rows$is_low, "<0.6", rows$level)

fit_censored <- function(formula, data = rows, ...) {
  geo_bayes(formula, data, ~ x + y, transform = "log", ...)
}

test_that("a laboratory's text is read as it is typed", {
  text <- c("1.2", "<0.4", " < 0.4", "<=.4", "\u22640.4", ">1e2", "\u2265\u00a0100", "-3", "", NA)
  wanted <- c("1.2", rep("<0.4", 4), ">100.0", ">100.0", "-3.0", NA, NA)
  expect_equal(format(censored(text)), wanted)
  expect_equal(censored(factor(text)), censored(text))
  expect_equal(format(data.frame(a = censored(text))[2:3, , drop = FALSE]$a), c("<0.4", "<0.4"))
})

test_that("every way to write the censoring gives one fit", {
  skip_if_not_installed("survival")
  wanted <- tidy(fit_censored(censored(limited, below = is_low) ~ w))
  rows$stored <- censored(rows$text)
  rows$least <- ifelse(rows$is_low, NA, rows$level)
  for (formula in c(censored(text) ~ w, stored ~ w, censored(limited, as.numeric(is_low)) ~ w,
                    survival::Surv(limited, !is_low, type = "left") ~ w,
                    survival::Surv(least, limited, type = "interval2") ~ w,
                    survival::Surv(limited * !is_low, limited, type = "interval2") ~ w)) {
    expect_equal(tidy(fit_censored(formula, rows)), wanted)
  }
  mirrored <- tidy(fit_censored(censored(1 / limited, above = is_low) ~ w))
  expect_equal(mirrored$estimate, wanted$estimate * c(-1, -1, 1, 1, 1), tolerance = 1e-4)
  expect_equal(tidy(fit_censored(survival::Surv(1 / limited, !is_low) ~ w)), mirrored)
})

test_that("with no row censored it is the ordinary fit", {
  expect_equal(tidy(fit_censored(censored(level, level < 0) ~ w)), tidy(fit_censored(level ~ w)))
})

test_that("censored rows are scored by their intervals", {
  fit <- fit_censored(censored(text) ~ w)
  expect_equal(summary(fit)$description[["Rows"]],
               paste(sum(rows$is_low), "censored below a limit"))
  table <- tidy(geo_cv(fit))
  expect_equal(table$censored, rows$is_low)
  expect_equal(is.na(table$crps), rows$is_low)
  expect_true(all(table$pit[rows$is_low] < exp(table$log_density[rows$is_low])))
  held <- geo_compare(fit, newdata = rows[rows$is_low, ])$log_score
  chances <- 1 - predict(fit, rows[rows$is_low, ], threshold = 0.6)$exceedance
  expect_close(held, mean(log(chances)), 1e-4)
})

test_that("Vecchia's path finds the range of censored rows, or says that it may not", {
  set.seed(1)
  dense <- data.frame(x = runif(2500), y = runif(2500))
  dense$z <- geo_simulate(dense, phi = 0.1, tau2 = 0.25, correlation = corr_matern(1.5))$sim_1
  limit <- quantile(dense$z, 0.2, names = FALSE)
  fit <- geo_bayes(censored(pmax(z, limit), z < limit) ~ 1, dense, ~ x + y, corr_matern(1.5))
  # So little is censored that the fit of all the readings is near.
  whole <- geo_bayes(z ~ 1, dense, ~ x + y, corr_matern(1.5))
  expect_close(estimates_of(fit)["phi"], estimates_of(whole)["phi"], 0.1)
  expect_null(noisy_rows_note(fit))
  fit$model$correlation <- corr_matern(2.5)
  fit$model$latent <- latent_form(fit$model)
  expect_match(noisy_rows_note(fit), "very smooth field")
  fit$model$latent <- NULL
  expect_match(noisy_rows_note(fit), "Fit the model again")
})

test_that("censoring that cannot be read or fitted is refused", {
  expect_refusal(fit_censored(text ~ w))
  expect_refusal(fit_censored(censored(replace(text, 3, "ND")) ~ w))
  expect_refusal(censored(c("<0,4", "1,2")))
  expect_refusal(censored(rows$level))
  expect_refusal(censored(rows$level, below = 0.6))
  expect_refusal(censored(1:2, c(TRUE, FALSE), c(TRUE, FALSE)))
  expect_refusal(fit_censored(1000 * censored(text) ~ w))
  expect_refusal(fit_censored(censored(level, rank(-level) > 4) ~ w))
  expect_refusal(fit_censored(censored(text) ~ is_low))
  expect_refusal(fit_censored(censored(text) ~ w, nugget = FALSE))
  expect_refusal(geo_ml(censored(text) ~ w, rows, ~ x + y))
  expect_no_warning(geo_bayes(censored(pmax(z, 0), z < 0) ~ w, rows, ~ x + y))
  expect_wording(expect_warning(geo_bayes(censored(level * !is_low, is_low) ~ w, rows, ~ x + y)))
})
