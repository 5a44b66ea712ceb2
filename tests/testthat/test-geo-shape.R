fit_all <- function(data = skewed, ...) {
  fit_skewed(data, corr_matern(NULL), ..., anisotropy = TRUE, transform = "boxcox")
}

# A field whose likelihood peaks inside every bound.
inner <- withr::with_seed(4, {
  data <- simulate_field(60, phi = 0.2, tau2 = 0.05, correlation = corr_matern(1),
                         anisotropy = c(angle = 50, ratio = 3))
  data.frame(east = data$x, north = data$y, altitude = data$w, calcium = (6 + data$z)^3)
})

# The fixtures are the means of two runs in plain R. Their `error` is half the runs' difference.
test_that("posteriors and predictions match an independent importance sampler", {
  wanted <- utils::read.csv(test_path("fixtures", "shape-estimates.csv"))
  predicted <- utils::read.csv(test_path("fixtures", "shape-predictions.csv"))
  for (name in unique(wanted$case)) {
    case <- shape_case(name)
    table <- wanted[wanted$case == name, ]
    scaled <- function(values) ifelse(table$term == "lambda", values, log(abs(values)))
    medians <- tidy(case$fit)$estimate[match(table$term, tidy(case$fit)$term)]
    allowed <- 0.02 * (scaled(table$q0.975) - scaled(table$q0.025)) +
      abs(scaled(table$q0.5 + table$error0.5) - scaled(table$q0.5))
    expect_close(scaled(medians), scaled(table$q0.5), 1, allowed)

    table <- predicted[predicted$case == name, ]
    ours <- suppressMessages(predict(case$fit, case$held))
    # A level this small gives the median, which an untransformed fit does not report.
    median <- suppressMessages(predict(case$fit, case$held, level = 1e-6))$lower
    gaps <- cbind(ours$lower, median, ours$upper) - table[c("q0.025", "q0.5", "q0.975")]
    # This case's values do not continue a negative power above the largest observation.
    if (name == "zinc_lambda") gaps[table$q0.975 > max(case$fit$design$y), 3] <- NA
    size <- function(gaps) sqrt(colMeans((gaps / (table$q0.975 - table$q0.025))^2, na.rm = TRUE))
    expect_lt(max(size(gaps) - size(table[c("error0.025", "error0.5", "error0.975")])), 0.005)
  }
})

test_that("a learned kappa has the posterior and the evidence of a plain grid", {
  data <- inner[1:30, ]
  prior <- prior_reference(phi = c(0.02, 1))
  fit <- function(kappa) {
    fit_skewed(data, corr_matern(kappa), prior = prior, nugget_ratio = 0.2)
  }
  log_kappa <- midpoints(log(0.1), log(5), 20)
  log_phi <- midpoints(log(0.02), 0, 20)
  heights <- vapply(log_kappa, function(k) {
    model <- plain_model(data, calcium ~ altitude, function(u) plain_matern(u, exp(k)))
    vapply(exp(log_phi), function(phi) {
      parts <- plain_parts(model, phi, 0.2)
      c(plain_log_prior(parts, "reference", free = FALSE) +
          stats::dnorm(k, log(0.75), 0.8, log = TRUE), plain_log_likelihood(parts))
    }, numeric(2))
  }, matrix(0, 2, 20))
  posterior <- exp(heights[1, , ] + heights[2, , ])
  below <- function(masses, ends, at) {
    stats::spline(seq(ends[1], ends[2], length.out = 21), c(0, cumsum(masses)) / sum(masses),
                  xout = log(at))$y
  }
  learned <- fit(NULL)
  ours <- estimates(learned)
  levels <- c(0.025, 0.5, 0.975)
  expect_close(below(rowSums(posterior), log(c(0.02, 1)), ours[4, ]), levels, 0.015, 1)
  expect_close(below(colSums(posterior), log(c(0.1, 5)), ours[6, ]), levels, 0.015, 1)
  evidence <- function(k) log(sum(posterior[, k]) / sum(exp(heights[1, , k])))
  expect_close(diff(geo_compare(fit(exp(log_kappa[8])), learned)$log_marginal),
               evidence(1:20) - evidence(8), 0.03, 1)
})

test_that("geo_ml() reaches the maximum of a plain likelihood, and has its curvature", {
  as_shape <- function(p) {
    list(phi = exp(p[1]), eta = exp(p[2]), kappa = exp(p[3]), angle = p[4], ratio = exp(p[5]),
         lambda = p[6])
  }
  withr::local_seed(1)
  for (method in c("ML", "REML")) {
    fit <- fit_all(inner, fitter = geo_ml, method = method)
    table <- tidy(fit)
    value <- as.list(stats::setNames(table$estimate, table$term))
    value$eta <- value$tau2 / value$sigma2
    expect_equal(c(logLik(fit)), plain_shape_likelihood(inner, value, method))
    expect_equal(attr(logLik(fit), "df"), 9)
    expect_close(unname(coef(fit)), plain_shape_parts(inner, value)$beta, 1e-6)
    heights <- replicate(6, {
      start <- stats::runif(6, c(-3, -3, -1, 0, 0, -0.5), c(-1, 0, 1, 180, 2, 1.5))
      -stats::optim(start, function(p) -plain_shape_likelihood(inner, as_shape(p), method),
                    method = "L-BFGS-B", lower = c(-6, -10, log(0.1), -180, -4.6, -1),
                    upper = c(2, 4, log(5), 360, 4.6, 2),
                    control = list(parscale = c(1, 1, 1, 30, 1, 0.3)))$value
    })
    expect_close(c(logLik(fit)), max(heights), 1e-4, 1)

    peak <- with(value, c(log(c(sigma2, phi, tau2, kappa)), angle, log(ratio), lambda))
    curvature <- stats::optimHess(peak, function(p) {
      shape <- as_shape(c(p[2], p[3] - p[1], p[4:7]))
      -plain_shape_likelihood(inner, c(shape, sigma2 = exp(p[1])), method)
    })
    slopes <- with(value, c(sigma2, phi, tau2, kappa, 1, ratio, 1))
    expect_close(table$std.error[-(1:2)], slopes * sqrt(diag(solve(curvature))), 0.01)
  }
})

test_that("leave-one-out is near the refits, and folds are refits", {
  left_out <- tidy(geo_cv(fit_all(inner)))
  for (row in c(4, which.max(inner$calcium), which.min(left_out$pit))) {
    refit <- predict(fit_all(inner[-row, ]), inner[row, ], threshold = inner$calcium[row])
    expect_close(unlist(left_out[row, c("estimate", "lower", "upper")]),
                 unlist(refit[c("estimate", "lower", "upper")]), 0.03, refit$upper - refit$lower)
    expect_close(left_out$pit[row], 1 - refit$exceedance, 0.01, 1)
  }
  folds <- rep_len(1:2, nrow(inner))
  fit <- function(data) fit_all(data, fitter = geo_ml)
  expect_close(tidy(geo_cv(fit(inner), folds))$estimate[folds == 1],
               predict(fit(inner[folds == 2, ]), inner[folds == 1, ])$estimate, 1e-3)
})

test_that("a learned fit does not depend on the threads, the seed, the order or saving", {
  for (fitter in c(geo_bayes, geo_ml)) for (approx in list("exact", approx_vecchia(8))) {
    fit <- function(data, threads) {
      withr::local_options(objspatial.threads = threads)
      withr::local_seed(threads)
      fit_all(data, fitter = fitter, approx = approx)
    }
    one <- fit(inner, 1)
    two <- unserialize(serialize(fit(inner, 2), NULL))
    expect_identical(tidy(two), tidy(one))
    expect_identical(predict(two), predict(one))
    reversed <- fit(inner[60:1, ], 2)
    expect_equal(estimates(reversed), estimates(one), tolerance = 1e-3)
    expect_close(numbers(predict(reversed, inner)), numbers(predict(one)), 1e-3)
  }
})

test_that("the draws follow the marginals", {
  withr::local_seed(1)
  proper <- prior_proper(500, sigma2 = c(2, 1e4), tau2 = c(2, 1e3))
  for (fit in list(fit_all(inner, errors = "student"), fit_all(inner, prior = proper))) {
    quartiles <- confint(fit, level = 0.5)
    inside <- rowMeans(t(fit$draws) > quartiles[, 1] & t(fit$draws) < quartiles[, 2])
    expect_close(inside, rep(0.5, ncol(fit$draws)), 0.04, 1)
  }
})

test_that("every method takes a learned fit", {
  withr::local_seed(1)
  repeated <- rbind(inner, transform(inner[1:4, ], calcium = calcium * c(1.1, 0.9, 1.2, 0.8)))
  fits <- list(fit_all(repeated), fit_all(inner, nugget = FALSE, approx = approx_vecchia(8)),
               fit_all(inner, fitter = geo_ml, errors = errors_student(5)))
  for (fit in fits) {
    expect_equal(utils::tail(tidy(fit)$term, 4), c("kappa", "angle", "ratio", "lambda"))
    expect_output(print(summary(fit)), "geometric mean.*along the short axis")
    expect_equal(glance(fit)$practical_range, summary(fit)$practical_range[[1]])
    expect_equal(augment(fit)$.fitted, unname(fitted(fit)))
    expect_equal(augment(fit, newdata = inner[1:2, ])$.median, predict(fit, inner[1:2, ])$median)
    expect_close(stats::median(unlist(simulate(fit, 50))), stats::median(inner$calcium), 0.25)
    for (which in c(if (inherits(fit, "geo_bayes")) "marginals", "variogram", "range")) {
      expect_no_warning(ggplot2::ggplot_build(plot(fit, which)))
    }
  }
  expect_no_warning(ggplot2::ggplot_build(plot(fits[[1]], "joint")))
  expect_close(predict(fits[[2]])$median, inner$calcium, 1e-6)
})

test_that("future workers give the same results", {
  skip_if_not_installed("future.apply")
  skip_on_cran()
  fit <- fit_all(inner, fitter = geo_ml)
  results <- function() {
    list(predict(fit), simulate(fit, 4, seed = 1), simulate(fit, 4, seed = 1, newdata = inner),
         geo_cv(fit, rep_len(1:2, 60)))
  }
  alone <- results()
  old <- future::plan("multisession", workers = 2)
  withr::defer(future::plan(old))
  expect_equal(results(), alone)
})

test_that("a sample that misses its tolerance warns", {
  # A real miss takes tens of thousands of points, so here no error is allowed.
  allowed <- allowed_error
  withr::defer(utils::assignInNamespace("allowed_error", allowed, "objspatial"))
  utils::assignInNamespace("allowed_error", function(...) 0, "objspatial")
  expect_warning(fit <- fit_skewed(anisotropy = TRUE), "Fix a part of the shape")
  expect_match(summary(fit)$notes, "error of integration", all = FALSE)
})

test_that("a summary says when a bound decides the shape", {
  withr::local_seed(1)
  smooth <- transform(inner, calcium = sin(4 * east) + cos(5 * north) + stats::rnorm(60, 0, 0.01))
  fit <- function(data, ...) fit_skewed(data, corr_matern(NULL), ..., formula = calcium ~ 1)
  expect_notes(fit(smooth), "kappa")
  expect_notes(fit(smooth, fitter = geo_ml), "kappa")
  expect_notes(fit(transform(inner, calcium = east + stats::rnorm(60, 0, 0.01))), "longest")
})

test_that("what a learned shape cannot do is refused", {
  expect_refusal(fit_all(prior = "jeffreys"))
  expect_refusal(fit_all(prior = prior_reference(phi = c(1e6, 1e7))))
  expect_refusal(geo_log_prior(fit_skewed(transform = "boxcox"), 100))
  expect_refusal(geo_simulate(few[c("east", "north")], phi = 1, correlation = corr_matern(NULL)))
})
