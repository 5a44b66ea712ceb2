map <- columbus_data()
formula <- CRIME ~ INC + HOVAL
fit_map <- function(..., data = map$data, neighbours = map$nb) {
  areal_ml(formula, data, neighbours, ...)
}

expect_like_peer <- function(fit, peer, errors, tolerance = 1e-5) {
  table <- tidy(fit)[tidy(fit)$term != "sigma2", ]
  coefficients <- if (is.null(peer[["fit"]])) peer$coefficients else peer$fit$coefficients
  wanted <- c(coefficients, peer$rho, peer$lambda)
  # The peer places lambda to about 2e-8, which leaves fewer digits in a coefficient next to 0.
  expect_close(table$estimate, wanted, 1e-5, pmax(abs(wanted), errors / 10))
  expect_close(table$std.error, errors, tolerance)
  expect_close(c(logLik(fit), AIC(fit)), c(logLik(peer), AIC(peer)), 1e-8)
}

peer_problems <- function() {
  found <- new.env()
  data(list = c("nydata", "boston"), package = "spData", envir = found)
  list(
    columbus = list(formula, map$data, spdep::nb2listw(map$nb)),
    `columbus, asymmetric` = list(formula, map$data,
                                  spdep::nb2listw(spdep::knn2nb(spdep::knearneigh(map$coords, 4)))),
    `New York` = list(Z ~ PEXPOSURE + PCTAGE65P + PCTOWNHOME, found$nydata, found$listw_NY),
    `New York, standardised` = list(Z ~ PEXPOSURE + PCTAGE65P + PCTOWNHOME, found$nydata,
                                    spdep::nb2listw(found$listw_NY$neighbours)),
    Boston = list(log(CMEDV) ~ CRIM + I(RM^2) + log(DIS) + log(LSTAT), found$boston.c,
                  spdep::nb2listw(found$boston.soi))
  )
}

test_that("fits, impacts and Moran statistics agree with spatialreg and spdep", {
  skip_if_not_installed("spatialreg")
  for (problem in peer_problems()) {
    rownames(problem[[2]]) <- NULL
    ours <- function(...) suppressMessages(do.call(areal_ml, c(problem, list(...))))
    theirs <- function(fitter, ...) do.call(fitter, c(problem, list(...)))
    peer <- theirs(spatialreg::errorsarlm)
    expect_like_peer(ours("error"), peer, c(peer$rest.se, peer$lambda.se))
    peer <- theirs(spatialreg::errorsarlm, Durbin = TRUE)
    expect_like_peer(ours("error", durbin = TRUE), peer, c(peer$rest.se, peer$lambda.se))
    peer <- theirs(spatialreg::sacsarlm)
    expect_like_peer(ours("sac"), peer, c(peer$rest.se, peer$rho.se, peer$lambda.se))
    peer <- theirs(spatialreg::spautolm, family = "SMA")
    expect_like_peer(ours("ma"), peer, c(summary(peer)$Coef[, 2], peer$lambda.se), 1e-3)
    for (model in c("lag", "durbin")) {
      fit <- ours(model)
      peer <- theirs(spatialreg::lagsarlm, Durbin = model == "durbin")
      expect_like_peer(fit, peer, c(peer$rest.se, peer$rho.se))
      expect_close(residuals(fit), residuals(peer), 1e-5, sd(residuals(peer)))
      # Its total impacts assume that the rows of W sum to 1.
      if (problem[[3]]$style != "W") next
      impacts <- spatialreg::impacts(peer, listw = problem[[3]])
      expect_close(areal_impacts(fit)$estimate, c(t(matrix(unlist(impacts[1:3]), ncol = 3))), 1e-5)
    }

    plain <- lm(problem[[1]], problem[[2]])
    test <- function(...) suppressMessages(moran_test(..., neighbours = problem[[3]]))
    expect_close(test(plain)$estimate, spdep::lm.morantest(plain, problem[[3]])$estimate, 1e-9)
    for (method in c("normal", "randomisation")) {
      peer <- spdep::moran.test(fitted(plain), problem[[3]], method != "normal",
                                alternative = "less")
      found <- test(fitted(plain), method = method, alternative = "less")
      expect_close(c(found$estimate, found$p.value), c(peer$estimate, peer$p.value), 1e-9)
    }
    if (spdep::is.symmetric.nb(problem[[3]]$neighbours, FALSE, force = TRUE)) {
      problem[[3]] <- spdep::nb2listw(problem[[3]]$neighbours, style = "B")
      peer <- theirs(spatialreg::spautolm, family = "CAR")
      expect_like_peer(ours("car"), peer, c(summary(peer)$Coef[, 2], peer$lambda.se), 1e-3)
    }
  }
})

# The mean and the covariance of y, from dense matrices.
plain_law <- function(fit, w) {
  theta <- setNames(tidy(fit)$estimate, tidy(fit)$term)
  inverse <- function(name) solve(diag(49) - c(theta[names(theta) == name], 0)[1] * w)
  trend <- drop(model.matrix(fit) %*% coef(fit)) + fit$model$offset
  shape <- switch(glance(fit)$model,
                  car = inverse("rho") %*% diag(1 / rowSums(map$binary)),
                  ma = tcrossprod(diag(49) + theta[["lambda"]] * w),
                  tcrossprod(inverse("rho") %*% inverse("lambda")))
  list(mean = if (fit$model$has_lag) drop(inverse("rho") %*% trend) else trend,
       covariance = theta[["sigma2"]] * shape)
}

test_that("likelihoods, predictions and draws follow each model's dense law", {
  w <- map$binary / rowSums(map$binary)
  gappy <- transform(map$data, CRIME = replace(CRIME, c(3, 4, 20), NA))
  for (model in c("error", "lag", "durbin", "sac", "car", "ma")) {
    fit <- areal_ml(CRIME ~ INC + offset(-HOVAL / 4), map$data, map$nb, model, style = "W")
    law <- plain_law(fit, w)
    gap <- map$data$CRIME - law$mean
    expect_close(c(logLik(fit)), -(49 * log(2 * pi) + log_det(law$covariance) +
                                     sum(gap * solve(law$covariance, gap))) / 2, 1e-10)
    given <- function(i, others) {
      shares <- solve(law$covariance[others, others], law$covariance[others, i])
      c(law$mean[i] + sum(shares * gap[others]),
        sqrt(law$covariance[i, i] - sum(shares * law$covariance[others, i])))
    }
    expect_close(numbers(predict(fit, gappy))[, 1:2],
                 t(sapply(1:49, function(i) given(i, -c(i, 3, 4, 20)))), 1e-8)
    expect_close(numbers(tidy(areal_cv(fit))[c("estimate", "sd")]),
                 t(sapply(1:49, function(i) given(i, -i))), 1e-8)
    expect_close(numbers(predict(fit, type = "trend"))[, 1:2],
                 cbind(law$mean, sqrt(diag(law$covariance))), 1e-8)
    draws <- as.matrix(simulate(fit, 2000, seed = 1)) - law$mean
    expect_gt(ks.test(colSums(draws * solve(law$covariance, draws)), "pchisq", 49)$p.value, 0.001)
  }
})

test_that("impacts and their errors equal dense formulas, without an intercept too", {
  w <- map$binary
  fit <- areal_ml(CRIME ~ 0 + INC + HOVAL, map$data, w, "durbin")
  impacts <- function(theta) {
    s <- solve(diag(49) - theta[3] * w, theta[1] * diag(49) + theta[2] * w)
    c(mean(diag(s)), mean(rowSums(s) - diag(s)), mean(rowSums(s)))
  }
  theta <- tidy(fit)$estimate[c(1, 3, 6)]
  slopes <- sapply(1:3, function(k) (impacts(theta + 1e-8 * (1:3 == k)) - impacts(theta)) / 1e-8)
  errors <- sqrt(diag(slopes %*% fit$joint[c(1, 3, 6), c(1, 3, 6)] %*% t(slopes)))
  expect_close(numbers(areal_impacts(fit))[1:3, 1:2], cbind(impacts(theta), errors), 1e-4)
  local <- fit_map(durbin = TRUE)
  expect_equal(areal_impacts(local)$estimate[1:2], unname(coef(local)[c("INC", "lag.INC")]))
  recoded <- lapply(c(CRIME ~ INC + factor(CP), CRIME ~ 0 + INC + factor(CP)), function(formula) {
    areal_impacts(areal_ml(formula, map$data, map$nb, "durbin"))$estimate[1:3]
  })
  expect_close(recoded[[2]], recoded[[1]], 1e-5)
})

test_that("anova tests what nests, least squares included", {
  error <- fit_map()
  plain <- lm(formula, map$data)
  table <- anova(fit_map("durbin"), error, plain, fit_map("lag"), fit_map("ma", durbin = TRUE))
  expect_equal(is.na(table$Chisq), c(TRUE, FALSE, FALSE, FALSE, TRUE))
  expect_equal(table$Chisq[3], 2 * c(logLik(error) - logLik(plain)))
  expect_equal(anova(error)$Chisq[2], table$Chisq[3])
  expect_output(print(summary(error)), "likelihood ratio 6.44 on 1 df")
  expect_refusal(anova(error, lm(HOVAL ~ 1, map$data)))
})

test_that("units and threads change nothing", {
  fit <- fit_map("sac")
  scaled <- fit_map("sac", data = transform(map$data, CRIME = CRIME * 1e9, INC = INC * 1e-6))
  expect_close(tidy(scaled)$estimate, tidy(fit)$estimate * c(1e9, 1e15, 1e9, 1e18, 1, 1), 1e-5)
  expect_identical(withr::with_options(list(objspatial.threads = 1), tidy(fit_map("sac"))),
                   tidy(fit))
})

test_that("residuals are mapped, and bad requests are refused", {
  withr::local_pdf(NULL)
  fit <- fit_map()
  expect_equal(plot(fit)$data$value, unname(residuals(fit) - mean(residuals(fit))))
  expect_silent(print(plot(fit, geometry = squares(7))))
  expect_refusal(plot(fit, "map"))
  expect_refusal(fit_map("sar"))
  expect_refusal(predict(fit, map$data[-1, ]))
  expect_refusal(predict(fit, transform(map$data, INC = replace(INC, 2, NA))))
  expect_refusal(predict(fit, neighbours = map$nb))
  expect_refusal(predict(fit, map$data, neighbours = map$binary))
})

test_that("a factor with dense blocks gives the likelihood of dense algebra", {
  withr::local_seed(1)
  data <- data.frame(u = runif(400), v = runif(400), x = rnorm(400))
  w <- unname(1 * (as.matrix(dist(data[1:2])) < 0.35) - diag(400))
  w <- w / rowSums(w)
  data$y <- solve(diag(400) - 0.5 * w, data$x + rnorm(400))
  profile <- function(rho) {
    a <- diag(400) - rho * w
    log_det(a) + c(logLik(lm(a %*% data$y ~ data$x)))
  }
  best <- optimize(profile, c(-1, 0.99), maximum = TRUE, tol = 1e-8)
  fit <- areal_ml(y ~ x, data, w, "lag")
  expect_close(c(tidy(fit)$estimate[4], logLik(fit)), unlist(best), 1e-5)
  expect_named(tidy(fit, conf.int = FALSE),
               c("term", "estimate", "std.error", "statistic", "p.value"))
})
