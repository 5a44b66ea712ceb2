withr::local_seed(1)
w <- as.matrix(Matrix::bdiag(rook_grid(5), 1 - diag(2), 1 - diag(3), 0))
group <- rep(1:4, c(25, 2, 3, 1))
areas <- data.frame(id = 1:31, e = 20, y = c(rpois(25, 20), 60, 60, 8, 10, 12, 20))
short <- function(formula = y ~ offset(log(e)), data = areas, neighbours = w, ...) {
  suppressWarnings(areal_bayes(formula, data, neighbours, ..., area = ~ id, draws = 2000,
                               chains = 2, thin = 1))
}
quiet <- function(...) suppressMessages(short(...))

test_that("each separate group has the risk that its counts give", {
  for (field in c("icar", "bym2")) {
    fit <- quiet(field = field)
    risks <- areal_risk(fit)
    expect_close(tapply(risks$estimate, group, mean)[1:3], c(mean(areas$y[1:25]) / 20, 3, 0.5),
                 0.04)
    if (field == "icar") expect_lt(max(abs(rowSums(fit$field[, 1:30]))), 1e-10)
  }
  expect_output(print(fit), "levels sd 2.5")
  fit$model$has_levels <- NULL
  expect_warning(areal_risk(fit), "Fit it again")
})

test_that("levels have the posterior of a plain grid", {
  pairs <- data.frame(id = 1:5, e = 2, y = c(0, 1, 5, 3, 4))
  fit <- quiet(data = pairs, neighbours = w[26:30, 26:30], beta_sd = 1,
               prior = prior_areal(c(upper = 1e-3, prob = 0.01), groups = 0.7))
  # The levels are 3 t and -2 t.
  grid <- expand.grid(a = seq(-3, 3, 0.02), t = seq(-1.5, 1.5, 0.01))
  mass <- with(grid, dnorm(a) * dnorm(t, 0, 0.7 / sqrt(13)) * dpois(1, 4 * exp(a + 3 * t)) *
                 dpois(12, 6 * exp(a - 2 * t)))
  exact <- cov.wt(with(grid, cbind(a, 3 * t)), mass)
  draws <- cbind(fit$draws[, 1], fit$field[, 1])
  spreads <- sqrt(diag(exact$cov))
  expect_close(c(colMeans(draws), apply(draws, 2, sd)), c(exact$center, spreads), 0.12, spreads)
})

test_that("levels are for each time and disease, and only where there are counts", {
  years <- rbind(cbind(areas, year = 1), cbind(areas, year = 2))
  years$y[57:58] <- 20
  years$other <- replace(rev(years$y), 26:27, NA)
  risks <- areal_risk(quiet(cbind(y, other) ~ offset(log(e)), years, time = ~ year))
  expect_close(risks$estimate[c(26, 57)], c(3, 1), 0.06)
  expect_lt(risks$upper[62 + 26], 2)
})

test_that("a formula that gives the groups their levels gets no more", {
  fit <- quiet(y ~ factor(group) + offset(log(e)), cbind(areas, group))
  expect_close(sqrt(vcov(fit)[2, 2]), sqrt(1 / 120 + 1 / sum(areas$y[1:25])), 0.15)
  said <- capture_messages(short(y ~ I(id %in% 26:27) + offset(log(e))))
  expect_match(said, "constant within groups", all = FALSE)
})

test_that("a net risk leaves the covariates out, and a rate says what it is", {
  old <- seq(0.1, 0.5, length.out = 25)
  ages <- data.frame(id = 1:25, old = rep(0:1, each = 25), people = round(1e4 * c(1 - old, old)))
  ages$y <- rpois(50, ages$people * 0.001 * 20^ages$old * ifelse(ages$id == 13, 2, 1))
  fit <- short(y ~ old + offset(log(people)), ages, NULL, field = "iid")
  expect_message(areal_risk(fit), "overall rate is 0.00")
  expect_message(predict(fit, type = "risk", threshold = 1), "rates")
  expect_message(plot(fit, "exceedance"), "rates")
  expect_silent(areal_risk(fit, threshold = 0.01))
  net <- expect_silent(areal_risk(fit, net = TRUE))
  expect_equal(net$estimate, colMeans(exp(fit$field)))
  expect_equal(which(net$exceedance > 0.999), 13)
  expect_equal(plot(fit, net = TRUE)$data$value, net$estimate)
})

test_that("an area with no people stays in the map, as one with no count does", {
  empty <- transform(areas[1:25, ], e = replace(e, 13, 0), y = replace(y, 13, 0))
  fit <- withr::with_seed(1, quiet(data = empty, neighbours = w[1:25, 1:25]))
  gap <- withr::with_seed(1, quiet(data = transform(areas[1:25, ], y = replace(y, 13, NA)),
                                   neighbours = w[1:25, 1:25]))
  expect_equal(areal_risk(fit)[4:8], areal_risk(gap)[4:8])
  expect_equal(glance(fit)[-1], glance(gap)[-1])
  expect_equal(unlist(predict(fit, empty, threshold = 0)[13, ], use.names = FALSE), numeric(5))
  expect_equal(residuals(fit, "pearson")[[13]], 0)
  expect_equal(moran_test(fit)$estimate, moran_test(gap)$estimate)
  expect_false(anyNA(areal_check(fit, 20)))
})

test_that("habits from other models are named", {
  expect_message(short(cbind(y, 80 - y) ~ 1, neighbours = NULL, field = "iid"), "binomial")
  expect_refusal(short(y ~ (e | id) + offset(log(e))))
  expect_refusal(areal_ml(y ~ (e | id), areas, w))
})
