skip_if_not_installed("emmeans")

means <- function(fit, ...) summary(emmeans::emmeans(fit, "area", ...))

test_that("a likelihood fit has the marginal means of gls", {
  skip_if_not_installed("nlme")
  fit <- geo_ml(calcium ~ poly(altitude, 2) + area, few, ~ east + north, nugget = FALSE,
                method = "REML")
  peer <- nlme::gls(calcium ~ poly(altitude, 2) + area, few, nlme::corExp(100, ~ east + north))
  wanted <- means(peer, mode = "df.error", data = few)
  expect_close(unlist(means(fit)[2:3]), unlist(wanted[2:3]), 1e-3)
})

test_that("a Bayesian fit gives its draws, and a transformation maps back", {
  withr::local_seed(1)
  fit <- fit_calcium(transform = "boxcox")
  rows <- cbind(1, mean(few$altitude), c(0, 1, 0), c(0, 0, 1))
  centres <- apply(fit$draws[, 1:4] %*% t(rows), 2, median)
  expect_equal(means(fit)$emmean, centres)
  g <- exp(mean(log(few$calcium)))
  lambda <- tidy(fit)$estimate[tidy(fit)$term == "lambda"]
  expect_close(means(fit, type = "response")$response,
               g * (1 + lambda * (centres / g - 1))^(1 / lambda), 1e-4)
  logged <- fit_calcium(fitter = geo_ml, transform = "log")
  written <- fit_calcium(fitter = geo_ml, formula = log(calcium) ~ altitude + area)
  expect_close(unlist(means(logged, type = "response")[2:3]),
               unlist(means(written, type = "response")[2:3]), 1e-4)
})

test_that("the contrasts of an areal fit are its total impacts", {
  withr::local_seed(1)
  rows <- data.frame(few, row.names = NULL)
  line <- 1 * (abs(outer(1:45, 1:45, `-`)) == 1)
  for (model in c("error", "lag", "durbin")) {
    fit <- areal_ml(calcium ~ altitude + area, rows, line, model)
    contrasts <- summary(emmeans::contrast(emmeans::emmeans(fit, "area"), "trt.vs.ctrl"))
    impacts <- subset(areal_impacts(fit), impact == "total" & term != "altitude")
    expect_equal(c(contrasts$estimate, contrasts$SE), c(impacts$estimate, impacts$std.error))
  }
  counts <- suppressWarnings(areal_bayes(calcium ~ area + offset(log(altitude)), rows, line,
                                         draws = 100, chains = 1, warmup = 100))
  intercepts <- posterior::as_draws_matrix(counts)[, "(Intercept)"]
  expect_close(means(counts, type = "response", offset = 0)$rate[1], median(exp(intercepts)), 1e-3)
  inverses <- list(binomial = plogis, gaussian = identity)
  formulas <- list(binomial = cbind(calcium, 100 - calcium) ~ area, gaussian = calcium ~ area)
  for (family in names(inverses)) {
    map <- suppressWarnings(suppressMessages(
      areal_bayes(formulas[[family]], rows, line, draws = 100, chains = 1, warmup = 100,
                  family = family)
    ))
    intercepts <- posterior::as_draws_matrix(map)[, "(Intercept)"]
    expect_close(means(map, type = "response")[[2]][1], median(inverses[[family]](intercepts)),
                 1e-3)
  }
  states <- areal_auto(calcium %% 2 == 0 ~ area, rows, line, "logistic")
  expect_refusal(means(states))
})

test_that("a model of counts maps back through its link", {
  withr::local_seed(1)
  links <- list(function(eta) plogis(eta), function(eta) plogis(eta)^2)
  families <- list(binomial(), binomial_power(alpha = 2))
  for (k in 1:2) {
    fit <- geo_glm(calcium %% 2 == 0 ~ area, few, ~ east + north, families[[k]], draws = 101)
    expect_close(means(fit, type = "response")$prob[1], links[[k]](median(fit$draws[, 1])), 1e-6)
  }
})
