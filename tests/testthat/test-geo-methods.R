fit <- geo_bayes(calcium ~ altitude + area, train, ~ east + north, errors = "student")

test_that("summaries read well", {
  expect_snapshot(summary(fit, level = 0.9))
  expect_snapshot(geo_bayes(calcium ~ 1, train, ~ east + north, prior = prior_vague(c(10, 100))))
  expect_snapshot(print(summary(geo_ml(calcium ~ 1, train, ~ east + north, nugget = FALSE)),
                        digits = 3))
})

test_that("the methods agree with each other", {
  table <- tidy(fit)
  expect_named(table, c("term", "estimate", "conf.low", "conf.high"))
  expect_equal(table$term, c(names(coef(lm(calcium ~ altitude + area, train))), "sigma2", "phi",
                             "tau2", "nu"))
  expect_equal(unname(coef(fit)), table$estimate[1:4])
  expect_equal(unname(confint(fit)), cbind(table$conf.low, table$conf.high))
  expect_equal(unname(fitted(fit) + residuals(fit)), train$calcium)
  expect_equal(augment(fit)$.resid, unname(residuals(fit)))
  expect_equal(augment(fit, newdata = held, level = 0.5)$.upper, predict(fit, held, 0.5)$upper)
  expect_equal(glance(fit)$practical_range, log(20) * table$estimate[6])
  expect_equal(posterior::variables(posterior::as_draws_df(fit)), table$term)
  expect_equal(posterior::ndraws(posterior::as_draws_array(fit)), 4000)
  expect_same_fit(update(fit, . ~ . - area, errors = "gaussian"),
                  fit_calcium(train, formula = calcium ~ altitude))
  expect_refusal(confint(fit, "range"))
  expect_refusal(augment(fit, held))
  expect_refusal(augment(fit, newdata = 1))
})

test_that("vcov is the covariance given the median phi", {
  fit <- fit_calcium(nugget = FALSE)
  parts <- plain_parts(plain_model(few), tidy(fit)$estimate[6], 0)
  expect_close(vcov(fit), parts$v * parts$rss / (parts$m - 2), 1e-5)
})

test_that("a covariate may be named like a parameter", {
  renamed <- fit_calcium(transform(few, phi = altitude), formula = calcium ~ phi + area)
  expect_equal(summary(renamed)$practical_range, summary(fit_calcium())$practical_range)
  expect_equal(posterior::variables(posterior::as_draws(renamed))[c(2, 6)], c("phi.1", "phi"))
})

test_that("set.seed decides the draws, and nothing prints", {
  expect_silent(first <- withr::with_seed(1, fit_calcium()))
  expect_identical(first$draws, withr::with_seed(1, fit_calcium())$draws)
  expect_false(identical(first$draws, withr::with_seed(2, fit_calcium())$draws))
})
