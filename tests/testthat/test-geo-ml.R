fit_ml <- function(...) fit_calcium(..., fitter = geo_ml)

test_that("the likelihood is at least nlme's, and equal where nlme converges", {
  skip_if_not_installed("nlme")
  skip_if_not_installed("MASS")
  problems <- list(
    list(calcium ~ altitude + area, transform(train, x = east, y = north)),
    list(log(zinc) ~ sqrt(dist), meuse_data()), list(z ~ x + y, MASS::topo)
  )
  for (problem in problems) {
    for (method in c("ML", "REML")) {
      for (nugget in c(TRUE, FALSE)) {
        ours <- geo_ml(problem[[1]], problem[[2]], ~ x + y, nugget = nugget, method = method)
        peer <- nlme::gls(problem[[1]], problem[[2]], method = method,
                          correlation = nlme::corExp(form = ~ x + y, nugget = nugget))
        expect_gt(logLik(ours), logLik(peer) - 1e-6)
        expect_lt(logLik(ours), logLik(peer) + 1e-3)
        expect_close(c(AIC(ours), BIC(ours)), c(AIC(peer), BIC(peer)), 2e-3, 1)
      }
    }
  }
})

test_that("the spherical family reaches the highest of its many peaks", {
  model <- plain_model(train, rho = plain_families[[9]][[2]])
  profile <- vapply(exp(seq(log(60), log(1500), length.out = 150)), function(phi) {
    parts <- plain_parts(model, phi, 0)
    -(158 * log(2 * pi * parts$rss / 158) + 158 + log_det(parts$s)) / 2
  }, 1)
  expect_gt(sum(diff(sign(diff(profile))) < 0), 2)
  height <- logLik(fit_ml(train, correlation = "spherical", nugget = FALSE))
  expect_true(height >= max(profile) && height < max(profile) + 0.05)
})

test_that("kriging at the estimates equals gstat's", {
  skip_if_not_installed("gstat")
  meuse <- meuse_data()
  grid <- meuse_data("meuse.grid")[seq(1, 3000, by = 100), ]
  for (family in list(c("exponential", "Exp"), c("spherical", "Sph"), c("matern", "Mat"))) {
    fit <- geo_ml(log(zinc) ~ sqrt(dist), meuse, ~ x + y, family[1])
    theta <- tidy(fit)$estimate
    peer <- gstat::krige(log(zinc) ~ sqrt(dist), ~ x + y, meuse, grid, debug.level = 0,
                         gstat::vgm(theta[3], family[2], theta[4], theta[5], kappa = 1.5))
    expect_close(numbers(predict(fit, grid))[, 1:2], cbind(peer$var1.pred, sqrt(peer$var1.var)),
                 1e-8)
  }
})

test_that("standard errors invert the plain expected information", {
  data <- transform(train, calcium = calcium + 8 * sin(seq_along(calcium)^2))
  for (df in c(Inf, 5)) {
    errors <- if (is.finite(df)) errors_student(df) else "gaussian"
    fit <- fit_ml(data, correlation = "matern", errors = errors)
    theta <- tidy(fit)$estimate[5:7]
    parts <- plain_parts(plain_model(data, rho = plain_families[[5]][[2]]), theta[2],
                         theta[3] / theta[1])
    derivatives <- list(parts$slope %*% parts$inverse, parts$eta * parts$inverse)
    covariance <- solve(plain_information(derivatives, 158, if (is.finite(df)) df)[1:3, 1:3])
    to_variances <- rbind(c(1, 0, 0), c(0, 1, 0), c(1, 0, 1))
    wanted <- c(sqrt(diag(parts$v) * theta[1] * (1 + 2 / (df + 158))),
                theta * sqrt(diag(to_variances %*% covariance %*% t(to_variances))))
    expect_close(tidy(fit)$std.error, wanted, 1e-6)
  }
})

test_that("the Student-t fit has the Gaussian estimates and the t density", {
  gaussian <- fit_ml(nugget_ratio = 0.1)
  student <- fit_ml(nugget_ratio = 0.1, errors = errors_student(5))
  theta <- tidy(student)$estimate
  expect_equal(theta, tidy(gaussian)$estimate)
  parts <- plain_parts(plain_model(few), theta[6], 0.1)
  n <- nrow(few)
  expect_close(c(logLik(student)), lgamma((5 + n) / 2) - lgamma(2.5) - n / 2 * log(5 * pi) -
                 log_det(theta[5] * parts$s) / 2 - (5 + n) / 2 * log1p(parts$rss / theta[5] / 5),
               1e-10)
  expect_equal(summary(student)$parameters[c("phi1", "phi2"), 1], theta[c(7, 5)] * 5 / 3,
               ignore_attr = TRUE)
})

test_that("a supremum on the boundary is reached and reported", {
  meuse <- meuse_data()
  fit <- geo_ml(log(zinc) ~ 1, meuse, ~ x + y, method = "REML")
  # At an infinite range the exponential model has a linear variogram.
  contrasts <- qr.Q(qr(rep(1, 155)), complete = TRUE)[, -1]
  linear <- -t(contrasts) %*% as.matrix(dist(meuse[1:2])) %*% contrasts
  z <- drop(log(meuse$zinc) %*% contrasts)
  limit <- optimize(function(nugget) {
    s <- linear + diag(nugget, 154)
    -(154 * (log(2 * pi * sum(z * solve(s, z)) / 154) + 1) + log_det(s) + log(155)) / 2
  }, c(1, 500), maximum = TRUE, tol = 1e-8)$objective
  expect_close(c(logLik(fit)), limit, 1e-7, 1)
  expect_match(summary(fit)$notes[1], "phi = Inf")
  expect_true(all(is.na(tidy(fit)$std.error[1:3])))
  expect_equal(is.na(tidy(fit_ml(train))$std.error), rep(c(FALSE, TRUE), c(6, 1)))
})

test_that("anova tests nested fits, and refuses those that cannot be compared", {
  small <- fit_ml(formula = calcium ~ altitude)
  large <- fit_ml()
  ratio <- 2 * c(logLik(large) - logLik(small))
  expect_equal(anova(small, large)[2, "Pr(>Chisq)"], pchisq(ratio, 2, lower.tail = FALSE))
  expect_true(is.na(anova(small, fit_ml(formula = calcium ~ area))[2, "Pr(>Chisq)"]))
  expect_equal(anova(large)["altitude", "Chisq"], coef(large)[[2]]^2 / vcov(large)[2, 2])
  expect_refusal(anova(small, fit_ml(errors = errors_student(5))))
  expect_refusal(anova(small, fit_ml(method = "REML")))
  expect_refusal(anova(fit_ml(method = "REML"), fit_ml(formula = calcium ~ 1, method = "REML")))
  expect_refusal(anova(small, fit_ml(few[-1, ])))
  expect_refusal(fit_ml(errors = "student"))
  expect_refusal(tidy(small, conf.method = "hpd"))
})

test_that("an exact fit that starts from a rough one has the likelihood of dense algebra", {
  withr::local_seed(1)
  data <- simulate_field(620)
  fit <- geo_ml(z ~ w, data, ~ x + y)
  height <- function(values) {
    s <- values[3] * exp(-as.matrix(dist(data[1:2])) / values[4]) + diag(values[5], 620)
    errors <- data$z - values[1] - values[2] * data$w
    -(620 * log(2 * pi) + log_det(s) + sum(errors * solve(s, errors))) / 2
  }
  values <- tidy(fit)$estimate
  expect_close(logLik(fit), height(values), 1e-9)
  for (step in c(0.99, 1.01)) expect_lt(height(values * c(1, 1, step, step, 1)), height(values))
})

test_that("a peak that only the closest pairs make is not taken for independence", {
  withr::local_seed(128)
  data <- data.frame(east = runif(60), calcium = rnorm(60), north = 0)
  fit <- geo_ml(calcium ~ 1, data, ~east)
  values <- tidy(fit)$estimate
  parts <- plain_parts(plain_model(data, calcium ~ 1), values[3], values[4] / values[2])
  height <- -(60 * (log(2 * pi * parts$rss / 60) + 1) + log_det(parts$s)) / 2
  expect_close(c(logLik(fit)), height, 1e-8)
  expect_gt(height, logLik(lm(calcium ~ 1, data)) + 0.05)
})
