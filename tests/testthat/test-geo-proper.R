prior <- prior_proper(15, c(2, 100), c(2, 20), c(20, 400))

test_that("the posterior agrees with JAGS", {
  jags <- as.matrix(read.csv(test_path("fixtures", "jags.csv"))[-1])
  expect_close(estimates(fit_calcium(prior = prior)), jags[, 1:3], 4, jags[, 4:6])
})

test_that("evidence, predictions and leave-one-out equal a plain grid", {
  fit <- fit_calcium(prior = prior, nugget_ratio = 0.2)
  all <- plain_model(rbind(few, held[2, ]))
  old <- seq_len(nrow(few))
  grid <- expand.grid(phi = midpoints(20, 400, 60), v = midpoints(3, 7, 40))
  conditional <- function(covariance, row, given) {
    weights <- solve(covariance[given, given], covariance[given, row])
    c(sum(weights * all$y[given]),
      sqrt(covariance[row, row] - sum(weights * covariance[given, row])))
  }
  parts <- mapply(function(phi, v) {
    s <- exp(v) * (exp(-all$distances / phi) + diag(0.2, nrow(few) + 1)) + 225 * tcrossprod(all$x)
    height <- -(length(old) * log(2 * pi) + log_det(s[old, old]) +
                  sum(all$y[old] * solve(s[old, old], all$y[old]))) / 2
    c(exp(height) * dgamma(exp(-v), 2, 100) * exp(-v), conditional(s, nrow(s), old),
      conditional(s, 1, old[-1]))
  }, grid$phi, grid$v)
  expect_close(geo_compare(fit)$log_marginal, log(mean(parts[1, ]) * 4), 1e-3, 1)
  weights <- parts[1, ] / sum(parts[1, ])
  law <- predict(fit, held[2, ], threshold = 50)
  expect_close(law$estimate, sum(weights * parts[2, ]), 1e-4)
  expect_close(law$exceedance, sum(weights * pnorm(50, parts[2, ], parts[3, ], FALSE)), 1e-3)
  expect_close(geo_cv(fit)$predictions$log_density[1],
               -log(sum(weights / dnorm(all$y[1], parts[4, ], parts[5, ]))), 1e-3, 1)
})

test_that("simulation-based calibration gives uniform ranks", {
  withr::local_seed(1)
  data <- data.frame(x = runif(15), y = runif(15), w = rnorm(15))
  distances <- as.matrix(dist(data[1:2]))
  ranks <- replicate(150, {
    truth <- c(rnorm(2), 1 / rgamma(1, 3, 2), runif(1, 0.05, 0.6), 1 / rgamma(1, 3, 0.5))
    covariance <- truth[3] * exp(-distances / truth[4]) + diag(truth[5], 15)
    data$z <- truth[1] + truth[2] * data$w + drop(rnorm(15) %*% chol(covariance))
    fit <- geo_bayes(z ~ w, data, ~ x + y, draws = 99,
                     prior = prior_proper(1, c(3, 2), c(3, 0.5), c(0.05, 0.6)))
    rowSums(t(fit$draws) < truth)
  })
  p_values <- apply(ranks, 1, function(rank) chisq.test(tabulate(rank %/% 20 + 1, 5))$p.value)
  expect_gt(min(p_values), 0.001)
})

test_that("standard deviations go by name, and bad priors are refused", {
  sd <- c(area3 = 1, area2 = 2, altitude = 3, `(Intercept)` = 40)
  expect_same_fit(fit_calcium(prior = prior_proper(sd, c(2, 100)), nugget = FALSE),
                  fit_calcium(prior = prior_proper(c(40, 3:1), c(2, 100)), nugget = FALSE))
  expect_refusal(prior_proper(1))
  expect_refusal(prior_proper(1, 2, 3))
  expect_refusal(fit_calcium(prior = "proper"))
  expect_refusal(fit_calcium(prior = prior_proper(1, c(2, 1))))
  expect_refusal(fit_calcium(prior = prior_proper(1:2, c(2, 1), c(2, 1))))
  expect_refusal(fit_calcium(prior = prior, errors = "student"))
})
