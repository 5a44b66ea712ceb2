# A path of six areas, a path of three and an island, at uneven times.
adjacency <- 1 * (abs(outer(1:10, 1:10, `-`)) == 1)
adjacency[cbind(c(6, 7, 9, 10), c(7, 6, 10, 9))] <- 0
years <- c(1, 2, 3, 5, 6)
panel <- withr::with_seed(1, {
  table <- data.frame(id = 1:10, year = rep(c(years, 8), each = 10), x = rnorm(10, 3),
                      g = sample(3, 60, replace = TRUE), e = 40)
  lasting <- rnorm(10, 0, 0.4)[table$id] + rnorm(60, 0, 0.15)
  transform(table, z = lasting + 0.3 * x + rnorm(60, 0, 0.1), a = rpois(60, e * exp(lasting)),
            b = rpois(60, e * exp(lasting + rnorm(60, 0, 0.1))))
})
past <- panel[panel$year < 8, ]
future <- panel[panel$year == 8, ]
lasting_fit <- function(formula, data = past, ..., draws = 2000) {
  suppressMessages(suppressWarnings(withr::with_seed(1, areal_bayes(
    formula, data, adjacency, ..., area = ~ id, time = ~ year, temporal = "ar1", draws = draws,
    chains = 2, thin = 2
  ))))
}

test_that("with known variances, rho and a Gaussian forecast are those of the dense formulas", {
  known <- function(variance) c(shape = 1e5, rate = 1e5 * variance)
  fit <- lasting_fit(z ~ x + (1 | g), family = "gaussian", beta_sd = 2, draws = 4000,
                     prior = prior_areal(known(0.1), known(0.02), groups = 0.7,
                                         noise = known(0.03), random = known(0.05)))
  sizes <- c(6, 3)
  members <- outer(panel$id, 1:2, function(id, group) group == (id > 6) + 1 & id < 10)
  levels <- members %*% (diag(2) - tcrossprod(sizes) / sum(sizes^2)) %*% t(members)
  walk <- 0.02 * (outer(panel$year, panel$year, pmin) - 1)
  fixed <- 4 * tcrossprod(cbind(1, panel$x)) + walk + levels * (0.49 + walk) +
    0.05 * outer(panel$g, panel$g, `==`) + 0.03 * diag(60)
  field <- 0.1 * tcrossprod(icar_root(adjacency))[panel$id, panel$id]
  rate <- uniroot(function(rate) expm1(-rate * sqrt(0.5)) / expm1(-rate) - 0.8, c(0.1, 9))$root
  distances <- (1:200 - 0.5) / 200
  nodes <- sapply(distances, function(distance) {
    all <- fixed + field * (1 - distance^2)^abs(outer(panel$year, panel$year, `-`))
    weights <- solve(all[1:50, 1:50], cbind(past$z, all[1:50, 51:60]))
    mean <- drop(past$z %*% weights[, -1])
    c(-rate * distance - (determinant(all[1:50, 1:50])$modulus + sum(past$z * weights[, 1])) / 2,
      1 - distance^2, mean, mean^2 + diag(all[51:60, 51:60] - all[51:60, 1:50] %*% weights[, -1]))
  })
  moments <- drop(nodes[-1, ] %*% proportions(exp(nodes[1, ] - max(nodes[1, ]))))
  expect_close(mean(fit$draws[, "rho"]), moments[1], 4, posterior::mcse_mean(fit$draws[, "rho"]))
  law <- predict(fit, future)
  expect_close(c(law$estimate, law$sd), c(moments[2:11], sqrt(moments[12:21] - moments[2:11]^2)),
               0.07, law$sd)
})

both <- cbind(a, b) ~ offset(log(e))
fit <- lasting_fit(both, field = "bym2", dynamic = ~ x)

test_that("a forecast is the law of later rows whose counts are missing", {
  inside <- lasting_fit(both, rbind(past, transform(future, a = NA, b = NA)), field = "bym2",
                        dynamic = ~ x)
  wanted <- predict(inside, future, level = 0.8, type = "risk")
  law <- predict(fit, future, level = 0.8, type = "risk")
  for (k in c("_a", "_b")) {
    columns <- paste0(c("lower", "upper"), k)
    ends <- lapply(list(law, wanted), function(law) log(numbers(law[columns])))
    expect_close(ends[[1]], ends[[2]], 0.12, ends[[2]][, 2] - ends[[2]][, 1])
  }
  covariances <- lapply(list(fit, inside), function(fit) {
    logs <- log(as.matrix(simulate(fit, 4000, seed = 1, newdata = transform(future, e = 1e8))))
    cov(cbind(t(logs[, 1:4000]), t(logs[, -(1:4000)])))
  })
  expect_close(covariances[[1]], covariances[[2]], 0.25, sqrt(tcrossprod(diag(covariances[[2]]))))
})

test_that("a forecast depends on no other row, and a simulation steps through the times", {
  rows <- rbind(transform(future[1, ], year = 30), future[1, ], past[1, ])
  law <- predict(fit, rows)
  expect_equal(predict(fit, rows[2, ]), law[2, ], ignore_attr = TRUE)
  expect_equal(predict(fit)[1, ], law[3, ], ignore_attr = TRUE)
  expect_gt(law$sd_a[1], 1.5 * law$sd_a[2])
  path <- transform(future[c(1, 1, 1), ], year = c(20, 21, 40), e = 1e8)
  logs <- log(as.matrix(simulate(fit, 1000, seed = 1, newdata = path))[, 1:1000])
  expect_close(mad(logs[2, ] - logs[1, ]) / mad(logs[3, ] - logs[2, ]), 0.3, 0.15, 1)
})

test_that("the unit and origin of time, and the rows' order, change nothing", {
  dated <- function(table) transform(table, year = as.Date("2020-01-01") + 7 * year)
  fits <- lapply(list(past, dated(past)[50:1, ]), function(data) {
    lasting_fit(a ~ offset(log(e)), data, draws = 100)
  })
  expect_equal(predict(fits[[2]], dated(future)), predict(fits[[1]], future))
  expect_output(print(fits[[1]]), "AR\\(1\\) in time.*P\\(rho > 0.5\\) = 0.8.*walk\\[levels\\]")
})

test_that("times that an autoregression cannot use are refused", {
  expect_refusal(areal_bayes(a ~ 1, past[1:10, ], adjacency, temporal = "ar1"))
  expect_refusal(lasting_fit(a ~ 1, past[1:10, ]))
  expect_refusal(lasting_fit(a ~ 1, transform(past, year = paste(year))))
  expect_refusal(predict(fit, transform(future, year = 4)))
  expect_refusal(predict(fit, transform(future, year = Inf)))
  expect_refusal(prior_areal(rho = c(upper = 1, prob = 0.5)))
})

test_that("a risk is forecast without expected counts, and chosen times are drawn", {
  withr::local_seed(1)
  panel <- carolina_panel(0.8, 3)
  fit <- suppressWarnings(areal_bayes(y ~ x + offset(log(e)), panel, carolina()$nb, area = ~ id,
                                      time = ~ year, temporal = "ar1", draws = 40, warmup = 100))
  later <- transform(panel[1:3, ], year = 5)
  expect_equal(predict(fit, later[c("id", "year", "x")], type = "risk"),
               predict(fit, later, type = "risk"))
  expect_error(predict(fit, later[c("id", "year", "x")]), "no column e", class = "objspatial_error")
  expect_error(predict(fit, later[c("id", "year")], type = "risk"), "no column x")
  expect_equal(plot(fit, time = "2")$data$value, areal_risk(fit)$estimate[101:200])
  expect_refusal(plot(fit, time = 2:4))
  expect_refusal(plot(fit, "paths", time = 2))
})

test_that("tables as registries give them get advice", {
  withr::local_seed(1)
  panel <- carolina_panel(0.8, 3)
  map <- function(data, ...) {
    suppressWarnings(areal_bayes(y ~ offset(log(e)), data, field = "iid", area = ~ id,
                                 time = ~ year, draws = 40, warmup = 100, ...))
  }
  expect_message(map(panel[panel$y > 0, ]), "No count is 0")
  expect_silent(map(panel[-1, ]))
  expect_refusal(map(panel, offset = log(e)))
})
