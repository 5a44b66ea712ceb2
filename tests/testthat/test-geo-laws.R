rows <- law_rows(70)
old <- rows[1:60, ]
new <- rows[61:70, ]
fits <- lapply(law_fitters, function(fitter) withr::with_seed(1, fitter(old)))

chain_case <- function(name) {
  skip_if_not_installed(switch(name, ash_robust = "gstat", sids_poisson = "spData", "sp"))
  data <- switch(name,
                 ash_robust = get(utils::data("coalash", package = "gstat", envir = environment())),
                 sids_poisson = spData::nc.sids, meuse_data())
  is_held <- seq_len(nrow(data)) %% 3 == 0
  kept <- data[!is_held, ]
  held <- data[is_held, ]
  if (name == "sids_poisson") held[c("NWBIR74", "BIR74")] <- list(held$NWBIR74 / held$BIR74, 1)
  fit <- switch(
    name,
    ash_robust = geo_bayes(coalash ~ x, kept, ~ x + y, errors = "robust"),
    cadmium_censored = geo_bayes(log(censored(pmax(cadmium, 0.4), cadmium < 0.4)) ~ sqrt(dist),
                                 kept,
                                 ~ x + y),
    sids_poisson = geo_glm(SID74 ~ I(NWBIR74 / BIR74) + offset(log(BIR74)), kept, ~ x + y, poisson),
    lime_binary = geo_glm(lime == 1 ~ elev, kept, ~ x + y)
  )
  list(fit = fit, held = held, type = if (inherits(fit, "geo_glm")) "link" else "response")
}

# The fixtures come from exact Markov chains, and from fixtures/make-lime.R.
test_that("posteriors and predictions match exact chains", {
  wanted <- utils::read.csv(test_path("fixtures", "law-estimates.csv"))
  predicted <- utils::read.csv(test_path("fixtures", "law-predictions.csv"))
  names(wanted)[3:5] <- c("conf.low", "estimate", "conf.high")
  for (name in unique(wanted$case)) {
    case <- chain_case(name)
    expect_lt(max(interval_gaps(tidy(case$fit), wanted[wanted$case == name, ])), 0.05)
    table <- predicted[predicted$case == name, ]
    at <- function(level) predict(case$fit, case$held, level, case$type)
    gaps <- cbind(at(0.95)$lower, at(1e-6)$lower, at(0.95)$upper) - table[3:5]
    size <- function(gaps) sqrt(colMeans((gaps / (table$q0.975 - table$q0.025))^2))
    expect_lt(max(size(gaps) - size(table[6:8])), 0.02)
  }
})

test_that("weights give the fit of the readings behind the means", {
  withr::local_seed(2)
  readings <- old[rep(1:60, old$size), ]
  readings$z <- readings$signal + stats::rnorm(nrow(readings))
  old$z <- c(tapply(readings$z, rep(1:60, old$size), mean))
  for (approx in list("exact", approx_vecchia(10))) {
    whole <- geo_ml(z ~ w, readings, ~ x + y, approx = approx)
    means <- geo_ml(z ~ w, old, ~ x + y, weights = size, approx = approx)
    means$rule <- whole$rule
    expect_close(unlist(suppressMessages(predict(means, new))), unlist(predict(whole, new)), 1e-8)
  }
})

test_that("weights and known errors give the maximum of a plain likelihood", {
  for (approx in list("exact", approx_vecchia(59))) {
    fit <- geo_ml(z ~ w, old, ~ x + y, weights = size, error_sd = se / 2, approx = approx)
    plain <- function(logs) {
      plain_kriging(old, new, exp(logs[1]), exp(logs[2]), exp(logs[3]) / old$size + old$se^2 / 4)
    }
    table <- tidy(fit)
    best <- stats::optim(log(table$estimate[3:5]) + 0.2, function(logs) -plain(logs)$log_likelihood,
                         method = "BFGS", hessian = TRUE, control = list(reltol = 1e-12))
    expect_close(c(logLik(fit)), -best$value, 1e-3, 1)
    expect_close(table$std.error[3:5] / table$estimate[3:5], sqrt(diag(solve(best$hessian))), 0.05)
    at_estimate <- plain(log(table$estimate[3:5]))
    expect_close(coef(fit), at_estimate$beta, 1e-7)
    expect_close(c(vcov(fit)), c(at_estimate$v), 1e-7)
    expect_close(signal_of(fit, new)$estimate, at_estimate$mean, 1e-3, 1)
  }
  expect_equal(attr(logLik(fit), "df"), 5)
})

test_that("weights equal those of nlme", {
  skip_if_not_installed("nlme")
  # nlme's own weights scale the field too, so it is given each row's whole variance.
  for (method in c("ML", "REML")) {
    ours <- geo_ml(z ~ w, old, ~ x + y, weights = size, method = method)
    estimate <- stats::setNames(tidy(ours)$estimate, tidy(ours)$term)
    total <- estimate[["sigma2"]] + estimate[["tau2"]] / old$size
    correlation <- estimate[["sigma2"]] / sqrt(outer(total, total)) *
      exp(-as.matrix(stats::dist(old[1:2])) / estimate[["phi"]])
    peer <- nlme::gls(z ~ w, cbind(old, total), weights = nlme::varFixed(~ total), method = method,
                      nlme::corSymm(correlation[lower.tri(correlation)], fixed = TRUE))
    expect_close(c(logLik(ours)), c(logLik(peer)), 1e-8)
    expect_close(coef(ours), coef(peer), 1e-6)
    expect_close(peer$sigma, 1, 1e-3)
  }
})

test_that("fits with other weights are not nested", {
  plain <- geo_ml(z ~ 1, old, ~ x + y)
  weighted <- geo_ml(z ~ w, old, ~ x + y, weights = size)
  expect_true(are_nested(update(plain, weights = size), weighted))
  expect_false(are_nested(plain, weighted))
})

test_that("the unit of the weights moves only tau2", {
  for (approx in c("exact", "vecchia")) {
    fit <- function(unit) {
      tidy(geo_bayes(z ~ w, old, ~ x + y, weights = size * unit, approx = approx))$estimate
    }
    expect_close(fit(1e5), fit(1) * c(1, 1, 1, 1, 1e5), 0.005)
  }
})

test_that("a robust fit sets outliers aside, and a Gaussian one names them", {
  wild <- old
  wild$z[c(7, 30)] <- c(1e6, -25)
  fit <- law_fitters$robust(wild)
  told <- signal_of(geo_bayes(z ~ w, old[-c(7, 30), ], ~ x + y), new)
  expect_close(signal_of(fit, new)$estimate, told$estimate, 0.3, told$sd)
  weights <- augment(fit)$.weight
  expect_lt(max(weights[c(7, 30)]), 0.01)
  expect_close(stats::median(weights), 1, 0.25)
  expect_notes(fit, "sets aside")
  expect_equal(ggplot2::layer_data(plot(fit, "outliers"), 2)$x, wild$x[c(7, 30)])
  for (fitter in c(geo_bayes, geo_ml)) {
    gaussian <- fitter(z ~ w, wild, ~ x + y)
    expect_notes(gaussian, "cannot explain")
    expect_no_match(capture_output(print(gaussian)), "little or no")
  }
  expect_no_match(c("", summary(geo_bayes(z ~ w, old, ~ x + y))$notes), "cannot explain")
})

test_that("fits do not depend on the threads, the order, the units or saving", {
  moved <- old[60:1, ]
  moved[c("x", "y", "w")] <- list(1000 * moved$x + 5e5, 1000 * moved$y, moved$w + 1e4)
  far <- transform(new, x = 1000 * x + 5e5, y = 1000 * y, w = w + 1e4)
  for (name in names(law_fitters)) {
    withr::local_options(objspatial.threads = 1)
    wanted <- signal_of(fits[[name]], new)
    again <- withr::with_seed(1, law_fitters[[name]](old))
    expect_identical(again$draws, fits[[name]]$draws)
    expect_identical(signal_of(unserialize(serialize(again, NULL)), new), wanted)
    other <- signal_of(law_fitters[[name]](moved), far)
    expect_close(c(other$lower, other$upper), c(wanted$lower, wanted$upper), 0.1, wanted$sd)
  }
})

test_that("Vecchia's fits are near the exact ones, on repeated sites too", {
  visits <- law_rows(130, seed = 3)
  visits[101:120, c("x", "y")] <- visits[rep(1:4, 5), c("x", "y")]
  for (fitter in law_fitters[c("robust", "censored", "poisson", "binary")]) {
    exact <- fitter(visits[1:120, ])
    near <- fitter(visits[1:120, ], approx = "vecchia")
    expect_lt(max(interval_gaps(tidy(near), tidy(exact))), 0.05)
    wanted <- signal_of(exact, visits[121:130, ])
    gaps <- (signal_of(near, visits[121:130, ])[c("lower", "upper")] - wanted[c("lower", "upper")])
    expect_lt(sqrt(mean(as.matrix(gaps / wanted$sd)^2)), 0.1)
  }
})

test_that("leaving a row out equals fitting without it", {
  for (fitter in law_fitters[c("robust", "censored", "known", "poisson", "binary")]) {
    left_out <- geo_cv(fitter(old))$predictions$log_density[1:2]
    refitted <- vapply(1:2, function(row) {
      geo_compare(fitter(old[-row, ]), newdata = old[row, ])$log_score
    }, 1)
    expect_close(left_out, refitted, 0.08, 1)
  }
})

test_that("joint draws have the laws that predict() gives", {
  for (name in names(fits)) {
    type <- if (name %in% c("robust", "censored", "known")) "response" else "signal"
    law <- suppressMessages(predict(fits[[name]], new[1:3, ], 0.8, type))
    draws <- as.matrix(suppressMessages(simulate(fits[[name]], 4000, 1, new[1:3, ], type)))
    expect_close(c(rowMeans(draws < law$lower), rowMeans(draws > law$upper)), rep(0.1, 6), 0.03, 1)
  }
})

test_that("new data sets have each row's own noise", {
  fit <- geo_ml(z ~ w, transform(old, se = rep(c(0, 5), 30)), ~ x + y, error_sd = se)
  variances <- apply(simulate(fit, 400, seed = 1), 1, stats::var)
  expect_close(mean(variances[c(FALSE, TRUE)] - variances[c(TRUE, FALSE)]), 25, 0.05)
  expect_wording(expect_message(predict(fit, new)))
})

test_that("robust and censored fits take a transformation and a learned shape", {
  old$level <- exp(old$z)
  limited <- function(...) geo_bayes(..., old, ~ x + y, errors = errors_robust(4))
  by_hand <- limited(formula = censored(pmax(z, -0.3), z < -0.3) ~ w)
  logged <- limited(formula = censored(pmax(level, exp(-0.3)), z < -0.3) ~ w, transform = "log")
  expect_close(log(predict(logged, new)$upper), predict(by_hand, new)$upper, 1e-3, 1)
  jacobian <- ifelse(old$z < -0.3, 0, -old$z)
  expect_close(geo_cv(logged)$predictions$log_density,
               geo_cv(by_hand)$predictions$log_density + jacobian, 1e-3, 1)
  learned <- geo_bayes(censored(pmax(level, 0.7), level < 0.7) ~ w, old, ~ x + y, corr_matern(NULL),
                       transform = "boxcox", anisotropy = TRUE)
  ends <- confint(learned, "lambda")
  expect_true(ends[1] < 0 && ends[2] > 0 && ends[2] < 0.8)
})

test_that("a fit that has not converged says so", {
  fit <- fits$robust
  expect_equal(fit$unsettled, 0)
  fit$unsettled <- 0.2
  expect_notes(fit, "converged")
})

test_that("what is not built, or cannot be fitted, is refused", {
  fit <- function(formula = z ~ w, data = old, ...) geo_bayes(formula, data, ~ x + y, ...)
  expect_refusal(fit(weights = replace(size, 4, 0)))
  expect_refusal(fit(weights = sise))
  expect_refusal(fit(weights = 1:7))
  expect_refusal(fit(error_sd = -se))
  expect_refusal(fit(exp(z) ~ w, error_sd = se, transform = "log"))
  expect_refusal(fit(error_sd = se, errors = "student"))
  expect_refusal(fit(errors = "robust", nugget = FALSE))
  expect_refusal(fit(errors = "robust", prior = "vague"))
  expect_refusal(fit(prior = prior_field()))
  expect_refusal(fit(pmax(z, 1.2) ~ w, errors = "robust"))
  expect_refusal(errors_robust(2))
  expect_refusal(geo_ml(z ~ w, old, ~ x + y, errors = "robust"))
  expect_refusal(geo_log_posterior(fits$robust, 1))
  expect_refusal(geo_compare(fits$robust, fits$censored))
  expect_wording(expect_message(fit(as.numeric(is_present) ~ w)))
  expect_wording(expect_message(fit(weights = replace(size, 4, NA))))
  expect_refusal(fit(weights = size, nugget = FALSE))
})
