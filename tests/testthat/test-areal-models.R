# Chosen lags, SLX, ARMA errors, weights, dense neighbours, and tests of a fit.

map <- columbus_data()
columbus <- transform(map$data, size = AREA^2)
w <- map$binary / rowSums(map$binary)
formula <- CRIME ~ INC + HOVAL
fit_map <- function(..., data = columbus) areal_ml(formula, data, map$nb, ...)

# The law of y from dense matrices, for the coefficients, log sigma2 and the dependence in `theta`.
dense_law <- function(theta, fit, w, precisions = 1) {
  n <- nrow(w)
  p <- length(coef(fit))
  value <- function(name) c(theta[tidy(fit)$term == name], 0)[1]
  reach <- solve(diag(n) - value("rho") * w)
  deviations <- diag(sqrt(exp(theta[p + 1]) / precisions), n)
  covariance <- switch(
    glance(fit)$model,
    car = deviations %*% reach %*% diag(1 / rowSums(w > 0)) %*% deviations,
    ma = ,
    arma = tcrossprod(reach %*% (diag(n) + value("lambda") * w) %*% deviations),
    tcrossprod(reach %*% solve(diag(n) - value("lambda") * w, deviations))
  )
  trend <- drop(model.matrix(fit) %*% theta[seq_len(p)])
  list(mean = if (fit$model$has_lag) drop(reach %*% trend) else trend, covariance = covariance)
}

estimates <- function(fit) {
  table <- tidy(fit)
  replace(table$estimate, table$term == "sigma2", log(sigma(fit)^2))
}

# The fit is at a peak of the dense likelihood, and has the inverse of its expected information.
expect_dense_maximum <- function(fit, w, precisions = 1, has_expected_errors = TRUE) {
  theta <- estimates(fit)
  errors <- sqrt(diag(fit$joint))
  height <- function(law) {
    gap <- fit$model$y - law$mean
    -(nrow(w) * log(2 * pi) + log_det(law$covariance) + sum(gap * solve(law$covariance, gap))) / 2
  }
  law <- dense_law(theta, fit, w, precisions)
  expect_close(c(logLik(fit)), height(law), 1e-9)
  slopes <- lapply(seq_along(theta), function(k) {
    ends <- lapply(c(-1e-4, 1e-4), function(step) {
      dense_law(theta + step * errors * (seq_along(theta) == k), fit, w, precisions)
    })
    expect_close((height(ends[[2]]) - height(ends[[1]])) / 2e-4, 0, 1e-3, 1)
    Map(function(low, high) (high - low) / 2e-4, ends[[1]], ends[[2]])
  })
  inverse <- solve(law$covariance)
  turned <- lapply(slopes, function(slope) inverse %*% slope$covariance)
  information <- outer(seq_along(theta), seq_along(theta), Vectorize(function(a, b) {
    sum(slopes[[a]]$mean * inverse %*% slopes[[b]]$mean) + sum(turned[[a]] * t(turned[[b]])) / 2
  }))
  if (has_expected_errors) expect_close(diag(solve(information)), rep(1, length(theta)), 1e-4)
  law
}

test_that("ARMA and weighted fits, and their predictions, follow the dense law", {
  expect_warning(fit_map("arma"), "cannot tell rho from lambda")
  withr::local_seed(1)
  data <- transform(columbus, size = 1 + rexp(49)^2)
  data$CRIME <- areal_simulate(w, "arma", rho = 0.6, lambda = 0.3, mean = data$INC)$sim_1
  gappy <- transform(data, CRIME = replace(CRIME, c(3, 4, 20), NA))
  cases <- c(list(list("arma", NULL)),
             lapply(c("error", "durbin", "sac", "car", "ma", "arma"), list, data$size))
  for (case in cases) {
    fit <- fit_map(case[[1]], style = "W", weights = case[[2]], data = data)
    law <- expect_dense_maximum(fit, w, case[[2]] %||% 1, !case[[1]] %in% c("car", "ma"))
    given <- function(i, others) {
      shares <- solve(law$covariance[others, others], law$covariance[others, i])
      c(law$mean[i] + sum(shares * (data$CRIME - law$mean)[others]),
        sqrt(law$covariance[i, i] - sum(shares * law$covariance[others, i])))
    }
    expect_close(numbers(predict(fit, gappy[49:1, ]))[49:1, 1:2],
                 t(sapply(1:49, function(i) given(i, -c(i, 3, 4, 20)))), 1e-8)
    expect_close(numbers(predict(fit))[, 1:2], t(sapply(1:49, function(i) given(i, -i))), 1e-8)
    expect_close(numbers(predict(fit, type = "trend"))[, 1:2],
                 cbind(law$mean, sqrt(diag(law$covariance))), 1e-8)
    draws <- as.matrix(simulate(fit, 2000, seed = 1)) - law$mean
    expect_gt(ks.test(colSums(draws * solve(law$covariance, draws)), "pchisq", 49)$p.value, 0.001)
  }
})

test_that("an ARMA fit recovers what areal_simulate() drew, and holds SAR and MA errors", {
  withr::local_seed(1)
  grid <- rook_grid(30)
  data <- data.frame(x = rnorm(900))
  data$y <- areal_simulate(grid, "arma", rho = 0.6, lambda = 0.4, mean = 1 + 2 * data$x,
                           style = "W")$sim_1
  fit <- areal_ml(y ~ x, data, grid, "arma", style = "W")
  expect_close(tidy(fit)$estimate, c(1, 2, 1, 0.6, 0.4), 3, tidy(fit)$std.error)
  table <- anova(update(fit, model = "error"), fit, update(fit, model = "ma"))
  expect_true(all(table$`Pr(>Chisq)`[-1] < 0.01))
  expect_equal(areal_impacts(fit)$estimate, coef(fit)[["x"]] * c(1, 0, 1))
})

test_that("dense neighbours give the dense maximum, one-sided or not", {
  withr::local_seed(2)
  data <- data.frame(u = runif(150), v = runif(150), x = rnorm(150), size = rexp(150) + 0.01)
  near <- unname(1 / (as.matrix(dist(data[1:2])) + diag(Inf, 150))^2)
  for (links in list(near, near * runif(150^2))) {
    links <- links / rowSums(links)
    data$y <- solve(diag(150) - 0.5 * links, data$x + rnorm(150) / sqrt(data$size))
    fit <- suppressMessages(areal_ml(y ~ x, data, links, "sac", weights = size))
    expect_dense_maximum(fit, links, data$size)
  }
})

test_that("chosen lags, SLX, weights and tests equal spatialreg's", {
  skip_if_not_installed("spatialreg")
  listw <- spdep::nb2listw(map$nb)
  by_term <- function(impacts) c(t(sapply(impacts[1:3], c)))
  fit <- fit_map("lag", durbin = ~ INC)
  peer <- spatialreg::lagsarlm(formula, columbus, listw, Durbin = ~ INC)
  expect_close(numbers(tidy(fit)[1:4, c(2, 3, 6, 7)]), summary(peer)$Coef, 1e-5)
  expect_close(areal_impacts(fit)$estimate, by_term(spatialreg::impacts(peer, listw = listw)), 1e-5)
  for (fitter in c("lagsarlm", "errorsarlm", "sacsarlm")) {
    peer <- getExportedValue("spatialreg", fitter)(formula, columbus, listw, Durbin = ~ HOVAL)
    fit <- fit_map(sub("sarlm", "", fitter), durbin = ~ HOVAL)
    expect_close(glance(fit)$pseudo.r.squared, summary(peer, Nagelkerke = TRUE)$NK, 1e-7)
    for (studentize in c(TRUE, FALSE)) {
      expect_close(unlist(breusch_pagan_test(fit, studentize = studentize)[1:3]),
                   unlist(spatialreg::bptest.Sarlm(peer, studentize = studentize)[c(1, 2, 4)]),
                   1e-4)
    }
    expect_close(breusch_pagan_test(fit, ~ log(AREA), columbus)$statistic,
                 spatialreg::bptest.Sarlm(peer, ~ log(AREA), data = columbus)$statistic, 1e-4)
  }

  fit <- fit_map("slx", weights = size)
  peer <- spatialreg::lmSLX(formula, columbus, listw, weights = size)
  expect_close(numbers(tidy(fit)[1:5, -1]),
               cbind(coef(summary(peer)), confint(peer))[, c(1, 2, 5, 6, 3, 4)], 1e-8)
  expect_close(c(logLik(fit), sigma(fit), glance(fit)$pseudo.r.squared),
               c(logLik(peer), sigma(peer), summary(peer)$r.squared), 1e-9)
  impacts <- spatialreg::impacts(peer)
  expect_close(numbers(areal_impacts(fit)[3:4]),
               cbind(by_term(impacts$impacts), by_term(impacts$se)), 1e-8)
  expect_close(moran_test(fit)$estimate, spdep::lm.morantest(peer, listw)$estimate, 1e-8)

  peer <- spatialreg::errorsarlm(formula, columbus, listw, weights = size)
  fit <- fit_map(weights = size)
  expect_close(c(coef(fit), sqrt(diag(vcov(fit))), fit$dependence, logLik(fit)),
               c(peer$coefficients, peer$rest.se, peer$lambda, logLik(peer)), 1e-5)
  peer <- spatialreg::spautolm(formula, columbus, listw, weights = AREA, family = "SMA")
  fit <- fit_map("ma", weights = AREA)
  expect_close(c(coef(fit), fit$dependence, logLik(fit)), c(coef(peer), logLik(peer)), 1e-5)
})

test_that("durbin takes terms as a formula does, and a hand-made lag is pointed out", {
  lags <- function(durbin, neighbours = map$nb) {
    fit <- areal_ml(CRIME ~ log(INC) * HOVAL + factor(CP), columbus, neighbours, "slx",
                    durbin = durbin)
    sub("lag.", "", names(coef(fit))[-(1:5)])
  }
  expect_equal(lags(~ HOVAL:log(INC) + factor(CP)), c("factor(CP)1", "log(INC):HOVAL"))
  expect_equal(lags(~ . - HOVAL), setdiff(lags(TRUE), "HOVAL"))
  expect_equal(lags(~ HOVAL, map$binary), c("(Intercept)", "HOVAL"))
  expect_equal(lags(~ 0 + HOVAL, map$binary), "HOVAL")
  made <- transform(columbus, near = drop(w %*% INC))
  expect_warning(areal_impacts(areal_ml(CRIME ~ INC + near, made, w, "lag")), "spatial lag of INC")
  expect_message(areal_ml(CRIME ~ INC + near, made, w, durbin = ~ INC), "Left out the lag of INC")
  expect_equal(anova(fit_map("slx"))$Chisq[2],
               anova(fit_map("slx"), lm(formula, columbus))$Chisq[2])
})

test_that("weights count only up to a factor, and follow their rows", {
  fit <- fit_map("sac", weights = size)
  scaled <- fit_map("sac", weights = 1e9 * size)
  expect_close(numbers(areal_impacts(scaled)[-(1:2)]), numbers(areal_impacts(fit)[-(1:2)]), 1e-4)
  expect_close(moran_test(scaled)$statistic, moran_test(fit)$statistic, 1e-4)
  expect_close(numbers(tidy(fit_map("sac", weights = rep(1, 49)))[2:5]),
               numbers(tidy(fit_map("sac"))[2:5]), 1e-5)
  part <- suppressMessages(fit_map(weights = replace(size, 2, NA)))
  expect_equal(unname(weights(part)), columbus$size[-2])
  expect_equal(predict(fit, columbus, neighbours = map$nb), predict(fit, columbus))
  expect_equal(predict(fit, columbus, weights = 4 * size)$sd, predict(fit)$sd / 2)
  table <- anova(fit, lm(formula, columbus, weights = size), fit_map())
  expect_equal(table$Chisq, c(NA, anova(fit)$Chisq[2], NA))
})

test_that("robust errors of least squares are HC3, and keep the estimates", {
  fit <- fit_map("slx", se = "robust")
  plain <- lm(columbus$CRIME ~ 0 + model.matrix(fit))
  scores <- model.matrix(fit) * residuals(plain) / (1 - hatvalues(plain))
  expect_close(vcov(fit), crossprod(scores %*% summary(plain)$cov.unscaled), 1e-8)
  robust <- fit_map("sac", se = "robust")
  expect_equal(tidy(robust)$estimate, tidy(fit_map("sac"))$estimate)
  moved <- fit_map("sac", se = "robust", data = transform(columbus, INC = 1e6 + INC / 1e3))
  expect_close(tidy(moved)$std.error[-1], tidy(robust)$std.error[-1] * c(1e3, 1, 1, 1, 1), 1e-3)
  expect_message(anova(robust), "take the variances as equal")
})

test_that("robust errors hold their level where the model's do not", {
  withr::local_seed(1)
  grid <- rook_grid(11)
  data <- data.frame(x = rnorm(121))
  reach <- solve(diag(121) - 0.4 * as.matrix(grid) / Matrix::rowSums(grid))
  covered <- replicate(120, {
    data$y <- drop(reach %*% (data$x + data$x * rnorm(121)))
    fit <- areal_ml(y ~ x, data, grid, "lag", style = "W", se = "robust")
    gaps <- abs(estimates(fit)[c(2, 4)] - c(1, 0.4))
    gaps < 1.96 * sqrt(c(diag(fit$joint)[c(2, 4)], diag(fit$model_joint)[c(2, 4)]))
  })
  expect_close(rowMeans(covered)[1:2], c(0.95, 0.95), 0.05, 1)
  expect_lt(mean(covered[3, ]), 0.85)
})

test_that("robust errors include the bias from variances that follow the links", {
  withr::local_seed(1)
  gaps <- abs(outer(1:1100, 1:1100, `-`))
  counts <- rep(c(1, 6), each = 550)
  links <- Matrix::Matrix((gaps > 0 & gaps <= outer(counts, counts, pmin)) * 1, sparse = TRUE)
  a <- Matrix::Diagonal(1100) - 0.6 * links / Matrix::rowSums(links)
  data <- data.frame(y = as.vector(Matrix::solve(a, sqrt(counts) * rnorm(1100))))
  fit <- areal_ml(y ~ 1, data, links, style = "W", se = "robust")
  gap <- abs(fit$dependence[[1]] - 0.6)
  expect_gt(gap, 3 * sqrt(fit$model_joint[3, 3]))
  expect_lt(gap, 1.96 * tidy(fit)$std.error[3])
  expect_output(print(fit), "bias the dependence")
})

test_that("a moving average warns when unequal variances bias it, and not otherwise", {
  withr::local_seed(1)
  gaps <- abs(outer(1:300, 1:300, `-`))
  counts <- rep(c(1, 6), each = 150)
  links <- (gaps > 0 & gaps <= outer(counts, counts, pmin)) * 1
  fit_with <- function(variances, ...) {
    e <- sqrt(variances) * rnorm(300)
    data <- data.frame(y = e + 0.4 * drop(links %*% e) / rowSums(links))
    areal_ml(y ~ 1, data, links, "ma", style = "W", se = "robust", ...)
  }
  expect_warning(fit <- fit_with(counts), "robust interval of lambda", class = "objspatial_warning")
  expect_match(summary(fit)$notes, "robust interval of lambda")
  expect_silent(fit_with(1))
  expect_silent(fit_with(counts, weights = 1 / counts))
})

test_that("a summary has tests, a pseudo R-squared and the test of variances", {
  expect_snapshot_output(summary(areal_ml(formula, columbus, w, "lag", durbin = ~ INC)))
  table <- areal_impacts(fit_map("lag"))
  expect_equal(table$p.value, 2 * pnorm(-abs(table$estimate / table$std.error)))
})

test_that("bad lags, weights and tests are refused", {
  expect_refusal(fit_map(durbin = ~ inc))
  expect_refusal(fit_map(durbin = ~ 1))
  expect_refusal(fit_map(durbin = "INC"))
  expect_refusal(areal_ml(CRIME ~ 1, columbus, map$nb, "slx"))
  expect_refusal(fit_map(weights = w))
  expect_refusal(fit_map(weights = replace(size, c(2, 5), c(0, NA))))
  expect_refusal(fit_map(weights = replace(size, 7, 1e-20)))
  expect_refusal(fit_map("car", se = "robust"))
  weighted <- fit_map(weights = size)
  expect_refusal(predict(weighted, map$data, neighbours = map$nb))
  expect_refusal(predict(weighted, weights = size))
  expect_refusal(predict(weighted, columbus, weights = replace(size, 3, NA)))
  expect_refusal(predict(fit_map(), columbus, weights = size))
  expect_refusal(breusch_pagan_test(weighted, ~ 1))
  expect_refusal(breusch_pagan_test(weighted, CRIME ~ INC))
  expect_refusal(breusch_pagan_test(weighted, ~ AREA))
  expect_refusal(breusch_pagan_test(weighted, data = columbus))
})
