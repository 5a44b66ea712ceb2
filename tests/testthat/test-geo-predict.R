test_that("predictions equal a plain mixture of t laws", {
  log_phi <- midpoints(log(10), log(900), 300)
  grid <- plain_grid(plain_model(few), log_phi,
                     function(parts, t) plain_log_prior(parts, "reference"))
  all <- plain_model(rbind(few, held[3, ]))
  last <- nrow(few) + 1
  laws <- mapply(function(parts, phi) {
    r <- exp(-all$distances[last, -last] / phi)
    gap <- all$x[last, ] - drop(r %*% parts$inverse %*% all$x[-last, ])
    factor <- 1 - drop(r %*% parts$inverse %*% r) + drop(gap %*% parts$v %*% gap)
    c(sum(gap * parts$beta) + drop(r %*% parts$inverse %*% few$calcium),
      sqrt(parts$rss / parts$m * factor))
  }, grid$parts, exp(log_phi))
  m <- nrow(few) - 4
  below <- function(x) sum(grid$weights * pt((x - laws[1, ]) / laws[2, ], m))
  law <- predict(fit_calcium(prior = prior_reference(c(10, 900)), nugget = FALSE), held[3, ],
                 level = 0.8, threshold = 45)
  mean <- sum(grid$weights * laws[1, ])
  expect_close(c(law$estimate, law$sd),
               c(mean, sqrt(sum(grid$weights *
                                  (laws[2, ]^2 * m / (m - 2) + (laws[1, ] - mean)^2)))),
               3e-4)
  expect_close(c(below(law$lower), below(law$upper), law$exceedance), c(0.1, 0.9, 1 - below(45)),
               3e-4, 1)
})

test_that("the signal lacks just the nugget", {
  fit <- fit_calcium(fitter = geo_ml, nugget_ratio = 0.3)
  expect_close(predict(fit, held)$sd^2 - predict(fit, held, type = "signal")$sd^2,
               rep(tidy(fit)$estimate[7], 20), 1e-9)
})

test_that("without a nugget a data site gives the datum, and a site beside it no NaN", {
  for (approx in c("exact", "vecchia")) {
    for (correlation in c("exponential", "matern", "gaussian")) {
      fit <- fit_calcium(nugget = FALSE, correlation = correlation, approx = approx)
      law <- predict(fit, few, threshold = 50.5)
      expect_close(numbers(law)[, c(1, 3, 4)], rep(few$calcium, 3), 1e-9)
      expect_equal(law$sd, rep(0, nrow(few)))
      expect_equal(law$exceedance, as.numeric(few$calcium > 50.5))
      beside <- predict(fit, transform(few, east = east + 1e-9))
      expect_close(numbers(beside)[, c(1, 3, 4)], rep(few$calcium, 3), 1e-4)
    }
  }
})

test_that("there is a row out for each row in", {
  fit <- fit_calcium()
  whole <- predict(fit, held, threshold = 31:50)
  gappy <- held
  gappy$altitude[2] <- gappy$east[5] <- gappy$area[7] <- NA
  law <- predict(fit, gappy, threshold = 31:50)
  expect_equal(which(is.na(law$estimate)), c(2, 5, 7))
  expect_equal(numbers(law[-c(2, 5, 7), ]), numbers(whole[-c(2, 5, 7), ]))
  expect_equal(row.names(law), row.names(held))
  expect_equal(dim(predict(fit, held[0, ])), c(0, 4))
  expect_equal(predict(fit, droplevels(held[4, ]))$upper, whole$upper[4])
  expect_equal(predict(fit, transform(held, area = as.integer(area)))$sd, whole$sd)
  expect_true(all(is.na(predict(fit, transform(held, altitude = NA))$sd)))
  expect_equal(numbers(predict(fit)), numbers(predict(fit, few)))
})

test_that("tiles join up", {
  fit <- fit_calcium(few[1:8, ], formula = calcium ~ 1, fitter = geo_ml, nugget = FALSE)
  sites <- data.frame(east = seq(5000, 6000, length.out = 250003), north = 5000)
  rows <- c(1, 125001, 125002, 250003)
  expect_equal(numbers(predict(fit, sites, threshold = sites$east / 100)[rows, ]),
               numbers(predict(fit, sites[rows, ], threshold = sites$east[rows] / 100)))
})

test_that("bad requests are refused", {
  fit <- fit_calcium()
  altitude <- held$altitude
  expect_refusal(predict(fit, held[-4]))
  expect_refusal(predict(fit, held[-1]))
  expect_refusal(predict(fit, transform(held, area = "4")))
  expect_refusal(predict(fit, transform(held, altitude = "5,1")))
  expect_refusal(predict(fit, transform(held, altitude = TRUE)))
  expect_refusal(predict(fit, transform(held, altitude = Inf)))
  expect_refusal(predict(fit, held, level = 95))
  expect_refusal(predict(fit, held, threshold = 31:60))
  expect_refusal(predict(fit, new_data = held))
  expect_refusal(predict(fit, held, 0.9, "signal", 1, 2))
  expect_refusal(predict(fit, list(1)))
})

test_that("several thresholds give a column each", {
  fit <- fit_calcium()
  one <- function(value) predict(fit, held, threshold = value)$exceedance
  several <- predict(fit, held, threshold = c(40, 52.5))
  expect_equal(unclass(several)[5:6], list(exceedance_40 = one(40), exceedance_52.5 = one(52.5)))
  expect_equal(predict(fit, held[1:2, ], threshold = list(40, 52.5))$exceedance_40, one(40)[1:2])
  expect_message(by_row <- predict(fit, held[1:2, ], threshold = c(40, 52.5)), "gets its own")
  expect_equal(by_row$exceedance, c(one(40)[1], one(52.5)[2]))
  expect_refusal(predict(fit, held, threshold = c(40, 40)))
})
