expect_draws_follow <- function(fit) {
  for (level in c(0.5, 0.95)) {
    ends <- confint(fit, level = level)
    below <- cbind(rowMeans(t(fit$draws) < ends[, 1]), rowMeans(t(fit$draws) > ends[, 2]))
    share <- (1 - level) / 2
    expect_close(below, below * 0 + share, 4.5, sqrt(share * (1 - share) / nrow(fit$draws)))
  }
}

test_that("the draws agree with the deterministic quantiles", {
  withr::local_seed(1)
  expect_draws_follow(fit_calcium(draws = 4e4))
  expect_draws_follow(fit_calcium(draws = 4e4, errors = "student", prior = "jeffreys"))
  expect_draws_follow(fit_calcium(draws = 4e4, errors = errors_student(3), nugget_ratio = 0.2))
  expect_draws_follow(fit_calcium(draws = 4e4, errors = "student", prior = "vague"))
  expect_draws_follow(fit_calcium(draws = 4e4, errors = "student", prior = "ordonez",
                                  nugget = FALSE))
  expect_draws_follow(fit_calcium(draws = 4e4, prior = prior_proper(5, c(2, 100), c(2, 20))))
})

test_that("the draws have the joint law, and are independent", {
  withr::local_seed(2)
  draws <- fit_calcium(draws = 2000)$draws
  model <- plain_model(few)
  pivots <- apply(draws, 1, function(draw) {
    parts <- plain_parts(model, draw[["phi"]], draw[["tau2"]] / draw[["sigma2"]])
    gap <- draw[1:4] - parts$beta
    c(pchisq(parts$rss / draw[["sigma2"]], parts$m),
      pchisq(drop(gap %*% solve(parts$v, gap)) / draw[["sigma2"]], 4))
  })
  expect_gt(ks.test(pivots[1, ], "punif")$p.value, 0.001)
  expect_gt(ks.test(pivots[2, ], "punif")$p.value, 0.001)
  expect_lt(abs(cor(pivots[1, ], pivots[2, ])), 0.08)
  expect_lt(abs(acf(rank(draws[, "phi"]), plot = FALSE)$acf[2]), 0.08)
})

test_that("under the reference prior Student-t errors change only the variances", {
  gaussian <- fit_calcium()
  student <- fit_calcium(errors = "student")
  expect_close(estimates(student)[c(1:4, 6), ], estimates(gaussian)[c(1:4, 6), ], 1e-8)
  expect_close(numbers(predict(student, held)), numbers(predict(gaussian, held)), 1e-8)
  expect_lt(confint(student)["sigma2", 1], confint(gaussian)["sigma2", 1])
})

test_that("the Student-t sigma2 has the quantiles of a plain mixture of F laws", {
  grid <- plain_grid(plain_model(few), midpoints(log(20), log(400), 200), function(parts, t) t, 2.1)
  fit <- fit_calcium(prior = prior_vague(c(20, 400)), errors = errors_student(6), nugget = FALSE)
  rss <- vapply(grid$parts, `[[`, 1, "rss")
  df <- c(6 - 2.2, nrow(few) - 4 + 2.2)
  below <- function(x) sum(grid$weights * pf(x * 6 / rss * df[2] / df[1], df[1], df[2]))
  expect_close(vapply(estimates(fit)[5, ], below, 1), c(0.025, 0.5, 0.975), 1e-4, 1)
})

test_that("row order, origin and threads change nothing", {
  withr::local_seed(3)
  for (approx in list("exact", approx_vecchia(8))) {
    fit <- fit_calcium(approx = approx)
    expect_same_fit(fit_calcium(few[sample(nrow(few)), ], approx = approx), fit)
    moved <- transform(few, east = east + 1e7, north = north - 1e7)
    expect_same_fit(fit_calcium(moved, approx = approx), fit)
    with_threads <- function(threads) {
      withr::local_options(objspatial.threads = threads)
      fit <- withr::with_seed(1, fit_calcium(approx = approx))
      list(fit$draws, tidy(fit), predict(fit, held), simulate(fit, 3, 1, held), geo_cv(fit))
    }
    expect_identical(with_threads(1), with_threads(2))
  }
})

test_that("units rescale the fit", {
  for (approx in list("exact", approx_vecchia(8))) {
    wanted <- estimates(fit_calcium(approx = approx))
    for (factor in c(1e-9, 1e9)) {
      scaled <- transform(few, calcium = calcium * factor, east = east / 1000, north = north / 1000)
      expect_close(estimates(fit_calcium(scaled, approx = approx)),
                   wanted * c(rep(factor, 4), factor^2, 1e-3, factor^2), 1e-6)
    }
  }
})

test_that("a tighter tolerance moves the quantiles by less than the reported error allows", {
  loose <- fit_calcium(tolerance = 0.02)
  tight <- fit_calcium(tolerance = 1e-5)
  expect_lt(tight$integration_error, 1e-5)
  expect_close(estimates(loose)[5:7, ], estimates(tight)[5:7, ], 10 * loose$integration_error)
})

test_that("the logarithmic tail of Matern 1 keeps its mass", {
  expect_warning(fit <- fit_calcium(correlation = corr_matern(1), tolerance = 1e-4), "error of")
  height <- function(t) exp(geo_log_posterior(fit, exp(t)) + t)
  within <- integrate(height, 0, 60, rel.tol = 1e-4)$value
  # The density falls a little more slowly than 1 / (t - origin)^2, which gives this mass.
  least <- height(60) * 10 / (sqrt(height(60) / height(70)) - 1)
  expect_gt(1 - within, least)
  expect_lt(1 - within, least + fit$integration_error)
  expect_match(summary(fit)$notes, "without limit", all = FALSE)
  expect_true(all(is.finite(numbers(predict(fit, held)))))
})

test_that("HPD intervals hold their level and have ends of equal density", {
  fit <- fit_calcium(train, nugget = FALSE)
  ends <- confint(fit, "phi", 0.8, method = "hpd")[1, ]
  expect_lt(abs(diff(geo_log_posterior(fit, ends))), 0.005)
  mass <- integrate(function(phi) exp(geo_log_posterior(fit, phi)), ends[1], ends[2])$value
  expect_close(mass, 0.8, 1e-3)
})

test_that("improper posteriors are refused with the cure", {
  expect_refusal(fit_calcium(prior = "jeffreys_independent"))
  expect_refusal(fit_calcium(prior = "jeffreys_independent", formula = calcium ~ 0 + area))
  expect_refusal(fit_calcium(prior = prior_ordonez(c(0, Inf)), errors = "student", nugget = FALSE))
  expect_refusal(fit_calcium(prior = prior_vague(c(1, Inf))))
  expect_refusal(fit_calcium(prior = "jeffreys", errors = errors_student(lower = 4)))
  expect_refusal(fit_calcium(prior = "vague", errors = errors_student(2)))
  expect_s3_class(fit_calcium(prior = "jeffreys_independent", formula = calcium ~ 0 + altitude),
                  "geo_bayes")
})

test_that("the core finds a level tail by itself, however far below the peak", {
  for (nugget in c(TRUE, FALSE)) {
    fit <- fit_calcium(train, prior = prior_jeffreys_independent(NULL), nugget = nugget)
    expect_error(run_rust(rust_geo_bayes, model = fit$model, draws = 0, seed = 0,
                          spec = modifyList(fit$prior, list(phi = c(0, Inf))), explain = stop),
                 "improper")
  }
})

test_that("bad choices are refused", {
  expect_refusal(fit_calcium(prior = "ordonez", errors = "student"))
  expect_refusal(fit_calcium(prior = "jeffreys", errors = errors_student(upper = 4.5)))
  expect_refusal(fit_calcium(prior = prior_reference(c(0, 1))))
  expect_refusal(fit_calcium(prior = "refrence"))
  expect_refusal(fit_calcium(correlation = "Matern"))
  expect_refusal(fit_calcium(nugget = 0.5))
  expect_refusal(fit_calcium(nugget = FALSE, nugget_ratio = 0.5))
  expect_refusal(fit_calcium(nugget = NA))
  expect_refusal(fit_calcium(draws = 0.5))
  expect_refusal(fit_calcium(corelation = "matern"))
  expect_refusal(corr_powexp(2.5))
  expect_refusal(prior_vague(c(5, 2)))
  expect_refusal(errors_student(5, lower = 4))
  expect_refusal(withr::with_options(list(objspatial.threads = "two"), fit_calcium()))
})

test_that("errors blame the function that the user called", {
  error <- expect_error(summary(geo_bayes(calcium ~ nope, few, ~ east + north)))
  expect_equal(conditionCall(error)[[1]], quote(geo_bayes))
  error <- expect_error(geo_compare(geo_ml(calcium ~ nofun(area), few, ~east)))
  expect_equal(conditionCall(error)[[1]], quote(geo_ml))
})
