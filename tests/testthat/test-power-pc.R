test_that("distances and default rates match the reference values", {
  wanted <- list(logit = c(0.66375, 0.22485, 0.16334, 0.28143, 0.34590, 0.36765, 8.933),
                 probit = c(0.17960, 0.05774, 0.05581, 0.12187, 0.19963, 0.30867, 15.479))
  for (name in names(wanted)) {
    link <- read_link(name, 4)
    found <- c(pc_law("distance", c(0.1, 0.5, 2, 5, 20, 1000), NULL, link), solve_rate(link, NULL))
    expect_close(found, wanted[[name]], 0.6, c(rep(1e-5, 6), 1e-3))
  }
})

test_that("the distance of a power t equals plain integration", {
  for (case in list(c(4, 0.7), c(4, 3), c(4, 50), c(9, 0.4), c(3, 1.5))) {
    df <- case[1]
    alpha <- case[2]
    log_density <- function(x) {
      log(alpha) + (alpha - 1) * pt(x, df, log.p = TRUE) + dt(x, df, log = TRUE)
    }
    mean_of <- function(f) {
      integrate(function(v) f(sinh(v)) * exp(log_density(sinh(v))) * cosh(v), -100, 100,
                rel.tol = 1e-11, subdivisions = 1000)$value
    }
    centre <- mean_of(identity)
    shrink <- sqrt(df / (df - 2) / mean_of(function(x) (x - centre)^2))
    divergence <- mean_of(function(x) log_density(x) - dt(shrink * (x - centre), df, log = TRUE)) -
      log(shrink)
    expect_close(pc_law("distance", alpha, NULL, read_link("student", df)), sqrt(2 * divergence),
                 1e-5)
  }
})

test_that("each side is an exponential law cut off at the distance's limit", {
  tail <- function(d, limit, lambda) {
    (exp(-lambda * d) - exp(-lambda * limit)) / -expm1(-lambda * limit) / 2
  }
  expect_close(ppc_alpha(c(0.5, 1, 5), 2),
               c(tail(0.22485, 0.843, 2), 0.5, 1 - tail(0.28143, 0.3681, 2)),
               1e-4, 1)
  expect_close(ppc_alpha(c(0.5, 5), 2, "probit"),
               c(tail(0.05774, 0.329, 2), 1 - tail(0.12187, 0.4256, 2)), 5e-4, 1)
})

test_that("the four functions describe one law", {
  withr::local_seed(1)
  p <- c(1e-4, 0.2, 0.5, 0.7, 0.999)
  for (link in c("logit", "probit", "student")) {
    q <- qpc_alpha(p, link = link)
    expect_close(ppc_alpha(q, link = link), p, 1e-8)
    expect_close(qpc_alpha(1 - p, link = link, lower.tail = FALSE), q, 1e-8)
    masses <- vapply(1:4, function(k) {
      integrate(function(x) dpc_alpha(exp(x), link = link) * exp(x), log(q[k]), log(q[k + 1]))$value
    }, 1)
    expect_close(masses, diff(p), 1e-4)
    expect_gt(ks.test(rpc_alpha(2000, link = link), ppc_alpha, link = link)$p.value, 0.001)
  }
  expect_equal(dpc_alpha(c(-1, 0.5, NA, Inf), link = "student"), c(0, 0, NA, 0))
  expect_equal(ppc_alpha(c(0, Inf)), 0:1)
  expect_equal(qpc_alpha(0:1, link = "student"), c(0.5, Inf))
  expect_length(rpc_alpha(0), 0)
})

test_that("a tail statement sets the rate, or is refused", {
  for (tail in list(c(5, 0.01), c(0.5, 0.9))) {
    rate <- solve_rate(read_link("logit", 4), tail)
    expect_close(ppc_alpha(tail[1], rate, lower.tail = FALSE), tail[2], 1e-8)
  }
  expect_refusal(power_glm(am ~ 0 + wt, mtcars, prior = prior_pc(20, 0.0455)))
  expect_refusal(prior_pc(20))
  expect_refusal(dpc_alpha(1, link = "student", df = 2))
  expect_refusal(dpc_alpha("1"))
  expect_refusal(qpc_alpha(2))
})
