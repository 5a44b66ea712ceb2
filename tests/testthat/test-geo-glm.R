rows <- law_rows(70)
old <- rows[1:60, ]
new <- rows[61:70, ]

fit_counts <- function(formula, ..., data = old) geo_glm(formula, data, ~ x + y, ...)

test_that("without a field it is the posterior of an ordinary regression", {
  grid <- expand.grid(a = seq(-3, 3, 0.03), b = seq(-2, 5, 0.03))
  few <- old[1:25, ]
  signal <- as.matrix(grid) %*% rbind(1, few$w)
  families <- list(binomial(), binomial("probit"), binomial("cloglog"),
                   binomial_power(alpha = 2), binomial_power("probit", TRUE, 0.5))
  chances <- list(stats::plogis(signal), stats::pnorm(signal), 1 - exp(-exp(signal)),
                  stats::plogis(signal)^2, 1 - stats::pnorm(-signal)^0.5)
  for (k in seq_along(families)) {
    fit <- fit_counts(is_present ~ w, families[[k]], prior = prior_field(1e-3), data = few)
    mass <- exp(colSums(matrix(stats::dbinom(few$is_present, 1, t(chances[[k]]), TRUE), 25)))
    below <- cumsum(tapply(mass, grid$b, sum)) / sum(mass)
    wanted <- stats::approx(below, unique(grid$b) + 0.015, c(0.025, 0.5, 0.975), ties = mean)$y
    expect_close(unlist(tidy(fit)[2, c(3, 2, 4)]), wanted, 0.025, diff(range(wanted)))
    expect_close(predict(fit, few[1:3, ])$estimate, colSums(mass * chances[[k]][, 1:3]) / sum(mass),
                 0.005, 1)
    draws <- stats::quantile(fit$draws[, "w"], c(0.025, 0.5, 0.975))
    expect_close(draws, wanted, 0.05, diff(range(wanted)))
  }
})

test_that("a prior on the coefficients cures separation, and gives its exact posterior", {
  few <- transform(old[1:25, ], is_high = w > 0)
  expect_refusal(fit_counts(is_high ~ w + se, data = few))
  fit <- fit_counts(is_high ~ 0 + w, prior = prior_field(1e-3, beta_sd = 2.5), data = few)
  slopes <- seq(-2, 15, 0.01)
  mass <- stats::dnorm(slopes, sd = 2.5) *
    exp(colSums(stats::plogis(abs(few$w) %o% slopes, log.p = TRUE)))
  wanted <- stats::approx(cumsum(mass) / sum(mass), slopes, c(0.025, 0.5, 0.975), ties = mean)$y
  expect_close(unlist(tidy(fit)[1, c(3, 2, 4)]), wanted, 0.05, diff(range(wanted)))
  link <- predict(fit, data.frame(x = 0.5, y = 0.5, w = 1), type = "link")
  expect_close(c(link$lower, link$upper), wanted[-2], 0.05, diff(range(wanted)))
})

test_that("every way to write a binomial response gives one fit", {
  wanted <- tidy(fit_counts(is_present ~ w))
  for (formula in c(as.numeric(is_present) ~ w, factor(is_present) ~ w,
                    cbind(is_present, 1 - is_present) ~ w)) {
    expect_equal(tidy(fit_counts(formula, "binomial")), wanted)
  }
  expect_false("tau2" %in% wanted$term)
  pooled <- fit_counts(cbind(yes, size - yes) ~ w, nugget = FALSE)
  expect_equal(tidy(fit_counts(yes / size ~ w, weights = size, nugget = FALSE)), tidy(pooled))
  single <- old[rep(1:60, old$size), ]
  single$is_yes <- sequence(old$size) <= single$yes
  expect_lt(max(interval_gaps(tidy(fit_counts(is_yes ~ w, data = single)), tidy(pooled))), 0.02)
})

test_that("predictions are on the scale asked for, with the offset", {
  for (name in c("poisson", "binary")) {
    fit <- law_fitters[[name]](old)
    back <- if (name == "poisson") exp else stats::plogis
    link <- predict(fit, new, type = "link", threshold = 0.3)
    law <- predict(fit, new, threshold = back(0.3))
    expect_close(c(law$lower, law$upper, law$exceedance),
                 c(back(c(link$lower, link$upper)), link$exceedance), 1e-3)
    offset <- if (name == "poisson") log(old$size) else 0
    expect_equal(unname(fitted(fit)), back(coef(fit)[[1]] + coef(fit)[[2]] * old$w + offset))
  }
  fit <- law_fitters$poisson(old)
  expect_close(predict(fit, new)$estimate,
               new$size * predict(fit, transform(new, size = 1))$estimate,
               1e-4)
  fit <- law_fitters$power(old)
  law <- predict(fit, new)
  expect_close(predict(fit, new, threshold = law$upper)$exceedance, rep(0.025, 10), 1e-3)
})

test_that("simulated counts are whole, and have the predicted means", {
  fit <- fit_counts(cbind(yes, size - yes) ~ w, nugget = FALSE)
  counts <- as.matrix(simulate(fit, 2000, 1, new, trials = new$size))
  expect_true(all(counts == round(counts) & counts <= new$size))
  expect_close(rowMeans(counts) / new$size, predict(fit, new)$estimate, 0.02, 1)
  expect_true(all(simulate(fit, 5, 1) <= old$size))
  expect_wording(expect_message(simulate(fit, 1, 1, new)))
  expect_refusal(simulate(fit, 1, 1, new, trials = 1.5))
})

test_that("cross-validation gives log and Brier scores, and a calibration plot", {
  fit <- law_fitters$binary(old)
  for (cv in list(geo_cv(fit), geo_cv(fit, rep(1:3, 20)))) {
    chance <- cv$predictions$estimate
    expect_close(cv$scores$brier, mean((old$is_present - chance)^2), 1e-10)
    expect_close(cv$scores$log_score, mean(stats::dbinom(old$is_present, 1, chance, TRUE)), 1e-3)
    expect_close(mean(ggplot2::layer_data(plot(cv), 3)$y), mean(old$is_present), 1e-10)
  }
  comparison <- geo_compare(fit, flat = fit_counts(is_present ~ 1), newdata = new)
  expect_gt(comparison$elpd_loo[1], comparison$elpd_loo[2])
  expect_close(comparison$brier[1], mean((new$is_present - predict(fit, new)$estimate)^2), 1e-10)
  expect_output(print(comparison), "brier")
})

test_that("the summary names the family and the prior", {
  expect_snapshot_output(cat(summary(law_fitters$power(old))$description, sep = "\n"))
})

test_that("responses and options that counts cannot have are refused", {
  expect_refusal(fit_counts(replace(count, 3, -1) ~ w, poisson))
  expect_refusal(fit_counts(count / size ~ w, poisson))
  expect_refusal(fit_counts(cbind(yes + 5, size - yes - 5) ~ w))
  expect_refusal(fit_counts(yes ~ w))
  expect_refusal(fit_counts(yes ~ w, weights = size))
  expect_refusal(fit_counts(count ~ w, poisson, weights = size))
  expect_refusal(fit_counts(count * 0 ~ w, poisson))
  expect_refusal(fit_counts(is_present | TRUE ~ w))
  expect_refusal(fit_counts(count * (x > 0.2) ~ I(x > 0.2) + w, poisson))
  expect_refusal(fit_counts(count ~ w, quasipoisson))
  expect_refusal(fit_counts(count ~ w, poisson("sqrt")))
  expect_refusal(fit_counts(count ~ w, poisson, offset = log(size)))
  expect_refusal(fit_counts(count ~ w, poisson, transform = "log"))
  expect_refusal(fit_counts(count ~ w, poisson, prior = prior_reference()))
  expect_refusal(fit_counts(count ~ w, poisson, prior = prior_field(beta_sd = c(v = 1))))
  expect_refusal(prior_field(sigma = c(1, 2)))
})

test_that("a covariance that holds alpha fixed says so", {
  saved <- readRDS(test_path("fixtures", "saved-fits-2-latent.rds"))
  fit <- Find(function(entry) entry$fit$model$law$name == "binomial_power", saved)$fit
  expect_message(vcov(fit), "holds alpha fixed")
  expect_no_message(utils::capture.output(print(fit)))
})
