fit_ml <- function(formula) geo_ml(formula, few, ~ east + north)

test_that("update() finds a variable where lm() would", {
  rlang::local_bindings(depth = rev(few$altitude), .env = globalenv())
  make <- function() {
    depth <- replace(few$altitude, 2, NA)
    mvt_lm(calcium ~ depth, few, df = Inf)
  }
  suppressMessages({
    wanted <- coef(lm(calcium ~ depth + east, transform(few, depth = altitude)[-2, ]))
    larger <- update(unserialize(serialize(make(), NULL)), . ~ . + east)
    expect_equal(coef(larger), wanted)
    expect_equal(coef(update(larger, df = Inf)), wanted)
  })
  degree <- 1
  fit <- mvt_lm(calcium ~ poly(altitude, degree), few, df = Inf)
  degree <- 2
  extra <- few$east
  expect_equal(coef(update(fit, . ~ . + extra)),
               coef(lm(calcium ~ poly(altitude, degree) + extra, few)))
})

test_that("a formula may be text, with local variables", {
  depth <- few$altitude
  expect_equal(coef(mvt_lm("calcium ~ depth", few, df = Inf)), coef(lm(calcium ~ depth, few)))
  fits <- lapply("calcium ~ depth", geo_ml, few, ~ east + north)
  expect_equal(coef(fits[[1]]), coef(fit_ml(calcium ~ depth)))
})

test_that("drop1(), add1() and step() agree with lm() inside a function", {
  table <- transform(few, noise = sin(seq_along(east)))
  fit <- mvt_lm(calcium ~ altitude + area + noise, table, df = Inf)
  peer <- glm(calcium ~ altitude + area + noise, data = table)
  expect_equal(drop1(fit)$AIC, drop1(peer)$AIC)
  expect_equal(drop1(fit, test = "Chisq")$`Pr(>Chi)`, drop1(peer, test = "Chisq")$`Pr(>Chi)`)
  expect_equal(add1(fit, ~ . + east)$AIC, add1(peer, ~ . + east)$AIC)
  expect_equal(coef(step(fit, ~ . + north, trace = 0)), coef(step(peer, ~ . + north, trace = 0)))
  spatial <- geo_ml(calcium ~ altitude, table, ~ east + north)
  expect_equal(drop1(spatial)$AIC, c(AIC(spatial), AIC(fit_ml(calcium ~ 1))))
  expect_refusal(drop1(update(spatial, method = "REML")))
  expect_refusal(drop1(gw_t(calcium ~ altitude, few, ~ east + north, 4, 500), test = "Chisq"))
  table$calcium <- rev(table$calcium)
  expect_refusal(drop1(fit))
  rm(table)
  expect_refusal(drop1(fit))
})

test_that("sigma() and deviance() are those of nlme", {
  skip_if_not_installed("nlme")
  fit <- geo_ml(calcium ~ area, train, ~ east + north)
  peer <- nlme::gls(calcium ~ area, train, nlme::corExp(c(100, 0.1), ~ east + north, TRUE),
                    method = "ML")
  expect_equal(sigma(fit), peer$sigma, tolerance = 1e-3)
  expect_equal(deviance(fit), -2 * peer$logLik, tolerance = 1e-6)
  several <- cbind(calcium, altitude) ~ east
  expect_equal(sigma(mvt_lm(several, few, df = Inf)), sqrt(colMeans(residuals(lm(several, few))^2)))
})

test_that("model.frame() is that of lm()", {
  gappy <- transform(few, altitude = replace(altitude, 30, NA))
  formula <- log(calcium) ~ scale(altitude) + area + offset(east / 1e4)
  fit <- suppressMessages(mvt_lm(formula, gappy, subset = area != "1"))
  frame <- model.frame(fit)
  peer <- model.frame(lm(formula, gappy, subset = area != "1"))
  expect_equal(dimnames(frame), dimnames(peer))
  expect_equal(lapply(frame, c), lapply(peer, c))
  expect_equal(na.action(fit), na.action(peer))
})

test_that("augment() refuses a table that has been sorted since the fit", {
  fit <- fit_ml(calcium ~ altitude)
  expect_refusal(augment(fit, few[order(few$calcium), ]))
  expect_equal(augment(fit, transform(few, calcium = -calcium))$.fitted, unname(fitted(fit)))
})

test_that("loo's helpers take exact leave-one-out scores", {
  skip_if_not_installed("loo")
  scores <- lapply(c(calcium ~ 1, calcium ~ area, log(calcium) ~ 1), function(formula) {
    loo::loo(fit_calcium(formula = formula))
  })
  pointwise <- sapply(scores[1:2], function(score) score$pointwise[, "elpd_loo"])
  expect_equal(c(loo::loo_model_weights(scores[1:2])), c(loo::stacking_weights(pointwise)))
  expect_silent(loo::loo_compare(scores[1:2]))
  expect_warning(loo::loo_compare(scores[-2]), "y variable")
})

test_that("drop1() and add1() compare Vecchia fits on one approximation, and step() keeps groups", {
  withr::local_seed(1)
  rows <- option_rows(TRUE)
  rows$junk <- rnorm(48)
  rows$day <- as.numeric(rows$date)
  rows$date <- NULL
  large <- geo_ml(z ~ w + junk + (1 | lab), rows, ~ x + y, time = ~ day,
                  approx = approx_vecchia(3))
  small <- update(large, . ~ . - w)
  expect_message(wanted <- anova(large, small)$Chisq[2], "compared on one")
  expect_gt(abs(2 * (large$log_likelihood - small$log_likelihood) - wanted), 0.01)
  expect_equal(drop1(large, ~ w, test = "Chisq")$LRT[2], wanted)
  added <- add1(small, ~ . + w, test = "Chisq")
  expect_equal(rownames(added), c("<none>", "w"))
  expect_equal(added$LRT[2], suppressMessages(anova(small, large))$Chisq[2])
  kept <- step(geo_ml(z ~ w + (1 | lab), rows, ~ x + y), list(upper = ~ .), trace = 0)
  expect_true("sigma2_lab" %in% tidy(update(kept, method = "REML"))$term)
})
