data <- withr::with_seed(1, transform(surface_data(120), z = 0.5 * y + rt(120, 4), w = rnorm(120)))
fit_map <- function(..., table = data, formula = y ~ x + w) {
  gw_t(formula, table, ~ u + v, ..., multiscale = TRUE)
}
widths <- c(0.3, 0.2, Inf)
kernel_at <- function(places, width) {
  exp(-(outer(places$u, data$u, `-`)^2 + outer(places$v, data$v, `-`)^2) / width^2 / 2)
}

test_that("multiscale fits equal mgwr's on Georgia", {
  georgia <- cbind(read.csv(test_path("fixtures", "georgia.csv")),
                   read.csv(test_path("fixtures", "georgia-foreign-born.csv")))
  for (peer in split(read.csv(test_path("fixtures", "mgwr-multiscale.csv")), ~ case)) {
    is_searched <- peer$searched[1] == 1
    table <- georgia
    if (is_searched) table[-(1:2)] <- scale(table[-(1:2)])
    ours <- gw_t(reformulate(peer$term[2:4], "PctBach"), table, ~ X + Y, Inf,
                 if (is_searched) "aicc" else peer$bandwidth[1:4], kernel = peer$kernel[1],
                 adaptive = peer$adaptive[1] == 1, multiscale = TRUE, centre = is_searched)
    if (peer$adaptive[1] == 1) expect_equal(unname(ours$bandwidth), peer$bandwidth[1:4])
    # By default mgwr stops backfitting early.
    tolerance <- if (is_searched) 0.01 else 1e-5
    found <- merge(peer, tidy(ours), by = c("term", "row"))
    expect_close(found$estimate.y, found$estimate.x, tolerance, found$error)
    expect_close(found$std.error, found$error, tolerance)
    expect_close(unlist(glance(ours)[c("AICc", "r.squared")]), unlist(peer[1, c("AICc", "R2")]),
                 tolerance, 1)
  }
})

test_that("Gaussian fits, errors and predictions solve the dense equations", {
  fit <- fit_map(df = Inf, bandwidth = widths)
  x <- cbind(1, scale(data[c("x", "w")], scale = FALSE))
  own <- function(j, places = data) {
    weighted <- t(t(kernel_at(places, widths[j])) * x[, j])
    weighted / drop(weighted %*% x[, j])
  }
  block <- function(j) 120 * (j - 1) + 1:120
  spread <- do.call(cbind, lapply(1:3, function(j) diag(x[, j])))
  others <- function(j) replace(spread, cbind(1:120, block(j)), 0)
  system <- diag(360) + do.call(rbind, lapply(1:3, function(j) own(j) %*% others(j)))
  maps <- solve(system, do.call(rbind, lapply(1:3, own)))
  hat <- spread %*% maps
  variance <- sum((data$y - hat %*% data$y)^2) / (120 - sum(diag(hat)))
  expect_close(c(glance(fit)$trace, sigma(fit)^2), c(sum(diag(hat)), variance), 1e-6)

  new <- data.frame(u = c(0.3, 1.1), v = c(0.5, 0.2), x = c(2, -1), w = 1)
  for (places in list(data, new)) {
    at <- lapply(1:3, function(j) own(j, places) %*% (diag(120) - others(j) %*% maps))
    at[[1]] <- at[[1]] - mean(data$x) * at[[2]] - mean(data$w) * at[[3]]
    law <- function(map) cbind(map %*% data$y, sqrt(variance * rowSums(map^2)))
    found <- numbers(predict(fit, if (nrow(places) == 2) places[1:2], type = "coefficients"))
    expect_close(found[, c(1, 2, 5, 6, 9, 10)], do.call(cbind, lapply(at, law)), 1e-6, 1)
    expect_close(numbers(predict(fit, places, type = "signal"))[, 1],
                 drop((at[[1]] + places$x * at[[2]] + places$w * at[[3]]) %*% data$y), 1e-6, 1)
  }
})

test_that("with t errors each term is plain EM on what the others leave", {
  fit <- fit_map(bandwidth = widths, formula = cbind(y, z) ~ x + w, centre = FALSE)
  partial <- residuals(fit) + data$x * coef(fit)[, c("y:x", "z:x")]
  for (place in list(data[7, ], data.frame(u = 0.4, v = 1))) {
    wanted <- plain_local_t(cbind(data$x), partial, drop(kernel_at(place, 0.2)), 4)
    expect_close(coef(fit, newdata = place)[, c("y:x", "z:x")], c(wanted$beta), 1e-5, 1)
  }
  expect_close(coef(fit, newdata = data), coef(fit), 1e-6, 1)
})

test_that("infinite bandwidths are the global fit, and one term is the ordinary local one", {
  global <- mvt_lm(cbind(y, z) ~ x + w, data)
  flat <- fit_map(bandwidth = Inf, formula = cbind(y, z) ~ x + w)
  expect_close(confint(flat)[7, , ], confint(global)[1:6, ], 1e-5, 1)
  expect_close(AIC(flat), AIC(global), 1e-7)
  plain <- gw_t(y ~ 0 + x, data, ~ u + v, Inf, scale = "pooled")
  expect_close(numbers(tidy(fit_map(df = Inf, formula = y ~ 0 + x), debias = TRUE)[3:6]),
               numbers(tidy(plain, debias = TRUE)[3:6]), 1e-5, 1)
})

chosen <- fit_map()

test_that("the search finds each term's scale, whatever the order, units, origins and threads", {
  expect_gt(chosen$bandwidth[["w"]], 3 * chosen$bandwidth[["x"]])
  expect_lt(surface_error(fit_map(formula = y ~ x), data),
            surface_error(fit_map(df = Inf, formula = y ~ x), data) / 1.5)
  moved <- transform(data, u = 1e7 + 1e3 * u, v = 1e3 * v, y = 1e-9 * y, x = 2000 + 10 * x)[120:1, ]
  other <- fit_map(table = moved)
  expect_close(1e3 / other$bandwidth, 1 / chosen$bandwidth, 1e-3, 1)
  expect_close(1e10 * coef(other)[120:1, "x"], coef(chosen)[, "x"], 1e-3, 1)
  expect_equal(coef(withr::with_options(list(objspatial.threads = 1), fit_map())), coef(chosen))
  expect_warning(fit_map(table = moved, bandwidth = Inf, centre = FALSE), "x is far from 0")
  named <- fit_map(bandwidth = rev(chosen$bandwidth))
  expect_close(coef(named), coef(chosen), 1e-5, 1)
})

test_that("a dummy that is constant in some windows is passed over, or named", {
  table <- transform(data, w = u < 0.3, y = y + 9 * (u < 0.3) * v)
  fit <- fit_map(table = table, kernel = "bisquare")
  expect_gt(max(fit$bandwidth[c(1, 3)]), 0.65)
  expect_true(all(tidy(fit)$std.error < 2))
  expect_refusal(fit_map(table = table, kernel = "bisquare", bandwidth = c(0.4, Inf, 0.4)))
})

test_that("it prints, draws and is tested like any local fit", {
  expect_snapshot_output(summary(gw_t(y ~ x + w, data, ~ u + v, 4, widths, multiscale = TRUE)))
  expect_equal(nlevels(ggplot2::layer_data(plot(chosen, "bandwidth"), 2)$PANEL), 3)
  expect_equal(glance(chosen)$bandwidth_x, chosen$bandwidth[["x"]])
  expect_close(anova(chosen)$logLik[1], c(logLik(mvt_lm(y ~ x + w, data))), 1e-8)
  withr::local_seed(2)
  near <- 1 * (kernel_at(data, 0.2) > 0.5) - diag(120)
  expect_gt(moran_test(fit_map(df = Inf, bandwidth = 1), near, permutations = 19)$estimate[3], 0)
})

test_that("what a multiscale fit lacks is refused", {
  expect_refusal(fit_map(bandwidth = c(0.2, 0.3)))
  expect_refusal(fit_map(bandwidth = c(x = 0.2)))
  expect_refusal(fit_map(bandwidth = c(0.2, -1, 1)))
  expect_refusal(fit_map(scale = "local"))
  expect_refusal(gw_t(y ~ x, data, ~ u + v, centre = FALSE))
  expect_refusal(residuals(chosen, "loo"))
})
