nc <- carolina()
withr::local_seed(1)
data <- transform(nc$long, y = replace(y, 105, NA), other = rpois(200, e))
expect_message(
  fit <- areal_bayes(cbind(y, other) ~ offset(log(e)), data, nc$nb, area = ~ id, time = ~ year,
                     dynamic = ~ x),
  "will be predicted"
) |>
  expect_message("two diseases")
draws <- unclass(posterior::as_draws_matrix(fit))
plain_means <- function(response) {
  term <- function(format, ...) unname(draws[, paste0(response, ":", sprintf(format, ...))])
  exp(term("(Intercept)[%d]", data$year) + t(t(term("x[%d]", data$year)) * data$x + log(data$e)) +
        term("field[%d,%d]", data$id, data$year))
}
means <- cbind(plain_means("y"), plain_means("other"))
counts <- c(data$y, data$other)

test_that("risks and fitted counts follow from the draws", {
  risks <- t(t(means) / data$e)
  table <- areal_risk(fit, 0.8, 1.2)
  expect_equal(table[c("area", "time", "observed")],
               data.frame(area = data$id, time = data$year, observed = counts))
  expect_close(numbers(table[6:10]),
               cbind(colMeans(risks), apply(risks, 2, sd),
                     t(apply(risks, 2, quantile, c(0.1, 0.9))), colMeans(risks > 1.2)), 1e-3, 1)
  expect_close(fitted(fit), colMeans(means), 1e-10)
  expect_equal(c(residuals(fit)), counts - colMeans(means))
  expect_equal(predict(fit, data[c(150, 3), ], type = "risk")$estimate_other,
               table$estimate[c(350, 203)])
})

test_that("a missing count has the law of the Poisson mixture", {
  law <- predict(fit, threshold = 8)[105, ]
  below <- vapply(0:60, function(count) mean(ppois(count, means[, 105])), 1)
  expect_equal(c(law$lower_y, law$upper_y), c(sum(below < 0.025), sum(below < 0.975)))
  expect_close(law$exceedance_y, 1 - below[9], 1e-8)
  expect_close(law$sd_y^2, mean(means[, 105]) + var(means[, 105]), 1e-3)
  replicates <- unlist(simulate(fit, 2000, newdata = data[105, ])[1:2000])
  expect_close(mean(replicates), law$estimate_y, 4, law$sd_y / sqrt(2000))
})

test_that("WAIC, DIC and loo equal their definitions", {
  skip_if_not_installed("loo")
  values <- t(dpois(counts, t(means), log = TRUE))[, -105]
  at_mean <- sum(dpois(counts, exp(colMeans(log(means))), log = TRUE), na.rm = TRUE)
  scores <- glance(fit)
  expect_close(scores$DIC, 2 * at_mean - 4 * mean(rowSums(values)), 1e-9)
  suppressWarnings({
    expect_close(scores$WAIC, loo::waic(values)$estimates["waic", 1], 1e-9)
    expect_close(loo::loo(fit)$estimates[1], loo::loo(values)$estimates[1], 1e-3)
  })
})

test_that("strata pool into their area, and checks find what the model lacks", {
  herds <- data.frame(herd = rep(1:10, each = 8), e = 1:80 / 8)
  herds$y <- rpois(80, 2 * herds$e) * rbinom(80, 1, 0.6)
  fit <- areal_bayes(y ~ offset(log(e)), herds, field = "iid", area = ~ herd)
  expect_close(areal_risk(fit)$estimate,
               rowsum(fitted(fit), herds$herd) / rowsum(herds$e, herds$herd), 1e-10)
  checks <- areal_check(fit)
  expect_equal(checks$observed[1:3], c(sum(herds$y == 0), max(herds$y), sd(herds$y)))
  expect_lt(max(checks$probability[c(1, 4)]), 0.01)
  expect_refusal(plot(fit, "paths"))
})

test_that("new rows need known areas and times", {
  expect_equal(nrow(predict(fit, data[0, ])), 0)
  gappy <- transform(data[1:3, ], id = c(NA, 1825, 1825), x = c(0, 0, NA))
  expect_equal(is.na(predict(fit, gappy)$estimate_y), c(TRUE, FALSE, TRUE))
  expect_refusal(predict(fit, transform(data, year = 1980)))
  expect_refusal(predict(fit, data[-1]))
})

test_that("maps have a panel for each time and response, and polygons give sf", {
  map <- sf::st_sf(id = rev(nc$wide$id), geometry = squares(10))
  layer <- ggplot2::layer_data(plot(fit, "exceedance", geometry = map))
  expect_equal(nlevels(layer$PANEL), 4)
  expect_equal(layer$geometry[[1]], map$geometry[[100]])
  expect_setequal(ggplot2::layer_data(plot(fit, "paths"), 3)$y, c(coef(fit)))
  map$y <- rpois(100, 5)
  own <- areal_bayes(y ~ 1, map)
  expect_equal(sf::st_geometry(areal_risk(own)), map$geometry)
  expect_s3_class(augment(own), "sf")
  expect_s3_class(predict(own, map), "sf")
})

test_that("a level for each group needs no intercept, and huge counts keep their intervals", {
  table <- data.frame(group = gl(2, 10), y = rpois(20, rep(c(2e9, 6e9), each = 10)))
  fit <- suppressWarnings(areal_bayes(y ~ 0 + group, table, field = "iid", draws = 1000, thin = 1,
                                      prior = prior_areal(c(shape = 1, rate = 1e-10))))
  expect_close(unname(exp(coef(fit))), c(2e9, 6e9), 1e-4)
  law <- predict(fit)
  expect_close(law$upper - law$lower, 2 * qnorm(0.975) * law$sd, 0.03)
  expect_output(print(fit), "precision gamma(1, 1e-10)", fixed = TRUE)
  expect_refusal(predict(fit, data.frame(group = "1")))
})

test_that("an area's rows are joined on the map, and dates are times", {
  map <- sf::st_sf(id = rep(1:8, each = 2), geometry = squares(4))
  map <- rbind(map, map)
  map$day <- rep(as.Date(c("2020-01-01", "2020-03-01")), each = 16)
  map$y <- rpois(32, 5 * map$id)
  map$e <- 22
  fit <- suppressWarnings(areal_bayes(y ~ offset(log(e)), map, area = ~ id, time = ~ day,
                                      draws = 1000, thin = 1))
  risks <- areal_risk(fit)
  expect_equal(sf::st_area(risks), rep(1 / 8, 16))
  expect_equal(names(coef(fit))[2], "(Intercept)[2020-03-01]")
  redness <- c(1, 0, -1) %*% grDevices::col2rgb(ggplot2::layer_data(plot(fit))$fill)
  is_clear <- abs(log(risks$estimate)) > 0.1
  expect_equal(sign(redness[is_clear]), sign(risks$estimate[is_clear] - 1))
  expect_equal(ggplot2::layer_data(plot(fit, "check"), 2)$y, ecdf(map$y)(sort(unique(map$y))))
})
