nc <- carolina()
withr::local_seed(1)
quick <- function(formula = SID74 ~ offset(log(e74)), data = nc$wide, neighbours = nc$nb, ...) {
  suppressWarnings(withr::with_seed(1, areal_bayes(formula, data, neighbours, ..., area = ~ id,
                                                   draws = 1000, chains = 2, thin = 1)))
}

test_that("each model agrees with JAGS or Stan, within Monte Carlo error", {
  skip_if_not_installed("MASS")
  for (peer in split(read.csv(test_path("fixtures", "disease.csv")), ~ model)) {
    expect_like_peer(fit_reference_map(peer$model[1]), peer)
  }
})

test_that("the defaults mix, also for rare diseases and on a broken map", {
  skip_on_cran()
  table <- transform(nc$wide, rare = rbinom(100, SID74, 0.03))
  for (field in c("iid", "icar", "bym2")) {
    fits <- suppressMessages(list(
      areal_bayes(SID74 ~ x + offset(log(e74)), table, nc$nb, field, area = ~ id),
      areal_bayes(rare ~ offset(log(0.03 * e74)), table, nc$nb, field, area = ~ id),
      areal_bayes(SID74 ~ offset(log(e74)), table, nc$broken, field, area = ~ id)
    ))
    for (fit in fits) {
      expect_lt(fit$diagnostics$rhat, 1.01)
      expect_gt(fit$diagnostics$ess, 400)
      expect_equal(fit$diagnostics$divergences, 0)
    }
  }
})

test_that("diagnostics equal those of the posterior package", {
  fit <- quick(field = "bym2")
  table <- posterior::summarise_draws(fit, "rhat", "ess_bulk")
  expect_close(c(fit$diagnostics$rhat, fit$diagnostics$ess),
               as.numeric(c(max(table$rhat), min(table$ess_bulk))), 1e-6)
})

test_that("without levels a field sums to zero in each component, and an island is free", {
  expect_message(fit <- quick(neighbours = nc$broken, prior = prior_areal(groups = 0)),
                 "no neighbour") |>
    expect_message("groups")
  root <- icar_root(nc$broken)
  expect_lt(max(abs(qr.resid(qr(root), t(fit$field)))), 1e-10)
  expect_equal(qr(fit$field)$rank, ncol(root))
})

test_that("with no information the priors come back", {
  table <- transform(nc$wide, y = c(1, rep(NA, 99)), e = 1)
  fit <- suppressMessages(areal_bayes(y ~ offset(log(e)), table, nc$nb, "bym2", area = ~ id,
                                      beta_sd = 100, draws = 8000, thin = 2))
  prior <- plain_mixing_prior(colSums(bym2_root(nc$nb)^2))
  shares <- expm1(-prior$rate * vapply(fit$draws[, "mixing"], prior$share_of_bound, 1)) /
    expm1(-prior$rate)
  levels <- c(0.1, 0.5, 0.9)
  expect_close(ecdf(shares)(levels), levels, 0.035, 1)
  expect_close(ecdf(sqrt(fit$draws[, "sigma2"]))(qexp(levels, -log(0.05))), levels, 0.035, 1)
})

test_that("the form of the neighbours, the rows' order and threads change nothing", {
  fit <- quick()
  expect_equal(quick(neighbours = nc$nb / rowSums(nc$nb))$draws, fit$draws, tolerance = 1e-3)
  expect_identical(withr::with_options(list(objspatial.threads = 1), quick())$draws, fit$draws)
  risks <- areal_risk(fit)
  shuffled <- areal_risk(quick(data = nc$wide[sample(100), ]))
  expect_equal(shuffled$area, risks$area)
  expect_close(shuffled$estimate, risks$estimate, 0.3, risks$sd)
})

test_that("units of covariates and offsets change nothing", {
  fit <- quick(SID74 ~ x + offset(log(e74)))
  other <- quick(SID74 ~ I(1e6 + 1e4 * x) + offset(log(1e5 * e74)))
  expect_close(fitted(other), fitted(fit), 0.3, predict(fit, type = "risk")$sd * nc$wide$e74)
  expect_close(1e4 * coef(other)[2], coef(fit)[2], 0.3, sqrt(vcov(fit)[2, 2]))
})

test_that("bad counts are refused", {
  with_value <- function(name, value) replace(nc$wide, name, replace(nc$wide[[name]], 7, value))
  expect_refusal(quick(data = with_value("SID74", -1)))
  expect_refusal(quick(data = with_value("SID74", 2.5)))
  expect_refusal(quick(data = with_value("SID74", "<5")))
  expect_refusal(quick(data = transform(with_value("e74", 0), SID74 = SID74 + 1)))
  expect_refusal(quick(SID74 ~ offset(e74)))
  expect_refusal(quick(0 * SID74 ~ offset(log(e74))))
  expect_refusal(quick(cbind(SID74, SID79) ~ offset(log(e74)) + offset(log(e79))))
})

test_that("bad areas, times and priors are refused", {
  expect_refusal(quick(data = transform(nc$wide, id = replace(id, 3, 77))))
  expect_refusal(areal_bayes(y ~ 1, nc$long, nc$nb))
  expect_refusal(quick(neighbours = nc$nb * upper.tri(nc$nb)))
  expect_refusal(quick(dynamic = ~ x))
  expect_refusal(quick(y ~ year, nc$long, time = ~ year))
  expect_refusal(quick(y ~ 1, transform(nc$long, year = paste(year)), time = ~ year, dynamic = ~ x))
  expect_refusal(quick(y ~ 1, transform(nc$long, y = replace(y, 1:100, NA)), time = ~ year) |>
                   suppressMessages())
  expect_refusal(quick(y ~ 1, nc$long[1:100, ], time = ~ year, dynamic = ~ x))
  expect_refusal(prior_areal(field = c(1, 0.1)))
  expect_refusal(prior_areal(mixing = c(upper = 2, prob = 0.5)))
})

test_that("expected counts follow each stratum's rate", {
  expect_equal(expected_counts(c(1, 4, 10, NA), c(100, 400, 100, 400), c("a", "a", "b", "b")),
               c(1, 4, 10, 40))
  expect_equal(expected_counts(cbind(a = c(1, 3), b = c(6, 2)), c(1, 3)),
               cbind(a = c(1, 3), b = c(2, 6)))
  strata <- data.frame(age = c(1, 1, 1, 2), sex = c("f", "f", "m", "m"))
  expect_equal(expected_counts(data.frame(a = c(3, 1, 5, 7)), c(1, 3, 2, 2), strata),
               cbind(a = c(1, 3, 5, 7)))
  expect_warning(expected_counts(c(0, 2), c(5, 5), 1:2), "no case")
  expect_refusal(expected_counts(c(1, -2), c(5, 5)))
  expect_refusal(expected_counts(c(1.5, 2), c(5, 5)))
  expect_refusal(expected_counts(c(1, 2), c(0, 5)))
  expect_refusal(expected_counts(c(1, 2), 5))
})

test_that("expected counts follow an outside standard", {
  people <- c(100, 400, 200, 50)
  strata <- data.frame(age = c("old", "young", "old", NA), sex = c("f", "f", "m", "m"))
  rates <- c(young = 0.01, old = 0.1)
  expected <- function(...) expected_counts(population = people, ...)
  expect_equal(expected(by = strata$age, rates = rates), c(10, 4, 20, NA))
  expect_equal(expected(by = strata$age, rates = data.frame(age = names(rates), rates)),
               c(10, 4, 20, NA))
  expect_equal(expected(rates = 0.1), people / 10)
  expect_equal(expected(rates = 1:4 / 100), c(1, 8, 6, 2))
  standard <- data.frame(sex = c("m", "f", "f"), age = c("old", "old", "young"), a = 1:3 / 10,
                         b = 0.01)
  expect_equal(expected_counts(cbind(b = 1:4, a = 30), people, strata, standard),
               cbind(b = c(1, 4, 2, NA), a = c(20, 120, 20, NA)))
  expect_warning(expected_counts(1:4, people, strata$age, 1e5 * rates), "100,000")
  expect_refusal(expected(by = strata$age, rates = unname(rates)))
  expect_refusal(expected(by = strata$age, rates = rates[1]))
  expect_refusal(expected(by = strata["age"], rates = standard))
  expect_refusal(expected(by = strata, rates = rates))
  expect_refusal(expected(rates = -1))
  expect_refusal(expected_counts(cbind(a = 1:4, c = 1:4), people, strata, standard))
})
