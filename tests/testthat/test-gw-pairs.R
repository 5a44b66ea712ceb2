# Every pair of options of `gw_t()` goes through every method, or is refused.

local_options <- list(
  multiscale = c("no", "yes"), bandwidth = c("given", "gcv", "cv", "aicc", "global"),
  kernel = c("gaussian", "bisquare", "exponential"), adaptive = c("no", "yes"), df = c("4", "Inf"),
  scale = c("default", "local", "pooled"), centre = c("default", "no"),
  responses = c("one", "two"), lonlat = c("no", "yes"), offset = c("no", "yes"),
  rows = c("all", "gap")
)
local_refusals <- list(`multiscale:yes scale:local` = c("multiscale", "local scale"),
                       `multiscale:no centre:no` = c("multiscale", "centre"))
# One needs a multiscale fit and the other rules it out, so their refusal is one of those above.
implied_refusals <- "scale:local centre:no"

# On the equator, a thousandth of a degree is this many km either way.
km <- 6371.0088 * pi / 180e3

fit_local_case <- function(case) {
  data <- surface_data(50, outliers = 0)
  data$other <- data$b1 + data$x + rnorm(50, 0, 0.5)
  data$shift <- (case$offset == "yes") * runif(50)
  if (case$lonlat == "yes") data[c("u", "v")] <- data[c("u", "v")] / 1000 / km
  if (case$rows == "gap") data$x[9] <- NA
  formula <- reformulate(c("x", if (case$offset == "yes") "offset(shift)"),
                         if (case$responses == "two") quote(cbind(y, other)) else "y")
  given <- if (case$adaptive == "yes") 30 else 0.7
  fit <- do.call(gw_t, c(
    list(formula, data, ~ u + v, as.numeric(case$df),
         switch(case$bandwidth, given = given, global = Inf, case$bandwidth), kernel = case$kernel,
         adaptive = case$adaptive == "yes", lonlat = case$lonlat == "yes",
         multiscale = case$multiscale == "yes"),
    if (case$scale != "default") list(scale = case$scale),
    if (case$centre == "no") list(centre = FALSE)
  ))
  list(fit = fit, data = data[!is.na(data$x), ])
}

# The weighted t regression of `y` on `x` around the first site, by plain EM.
plain_local_fit <- function(case, data, x, y, bandwidth) {
  gaps <- sqrt((data$u - data$u[1])^2 + (data$v - data$v[1])^2) *
    if (case$lonlat == "yes") 1000 * km else 1
  if (case$adaptive == "yes" && is.finite(bandwidth)) bandwidth <- sort(gaps)[bandwidth]
  u <- gaps / bandwidth
  w <- switch(case$kernel, gaussian = exp(-u^2 / 2), bisquare = pmax(0, 1 - u^2)^2, exp(-u))
  o <- 1
  for (step in seq_len(if (case$df == "4") 200 else 1)) {
    beta <- solve(crossprod(x, w * o * x), crossprod(x, w * o * y))
    e <- y - x %*% beta
    o <- (4 + ncol(y)) / (4 + rowSums(e * e %*% solve(crossprod(e, w * o * e) / sum(w * o))))
  }
  c(beta)
}

expect_local_right <- function(case, fit, data) {
  y <- as.matrix(data[c("y", if (case$responses == "two") "other")]) - data$shift
  slopes <- coef(fit)[, 2 * seq_len(ncol(y)), drop = FALSE]
  if (case$multiscale == "yes") {
    # The slope is the local fit to what the level leaves.
    x <- data$x - (case$centre == "default") * mean(data$x)
    wanted <- plain_local_fit(case, data, cbind(x), cbind(residuals(fit)) + x * slopes,
                              fit$bandwidth[["x"]])
    expect_close(slopes[1, ], wanted, 1e-4, 1)
  } else {
    expect_close(coef(fit)[1, ], plain_local_fit(case, data, cbind(1, data$x), y, fit$bandwidth),
                 1e-4, 1)
  }
  expect_equal(cbind(residuals(fit)), y - coef(fit)[, 2 * seq_len(ncol(y)) - 1] - data$x * slopes,
               ignore_attr = TRUE)
  expect_equal(coef(fit, newdata = data[5:1, ]), coef(fit)[5:1, ], tolerance = 1e-5)
  expect_equal(predict(fit, data[5:1, ]), predict(fit)[5:1, ], tolerance = 1e-5, ignore_attr = TRUE)
  debiased <- tidy(fit, debias = TRUE)
  elsewhere <- predict(fit, data[1, ], type = "coefficients", debias = TRUE)
  expect_equal(c(elsewhere[[1]], elsewhere[[2]]), c(debiased$estimate[1], debiased$std.error[1]),
               tolerance = 1e-4)
  expect_equal(sqrt(vcov(fit)[1, 1, ]), tidy(fit)$std.error[seq_len(nobs(fit))],
               ignore_attr = TRUE)
}

expect_local_extras <- function(case, fit, data) {
  first <- function(values) cbind(values)[, 1]
  expect_close(apply(simulate(fit, 100)[1:100], 1, median), first(fitted(fit)), 0.6,
               sqrt(fit$scale[1, 1, ]))
  expect_equal(anova(fit)$logLik[2], c(logLik(fit)))
  expect_true(all(gw_diagnostics(fit)[[2]] <= 1 & weights(fit) > 0))
  tests <- c(gw_variation_test(fit, 19)$p.value,
             moran_test(fit, 1 * (abs(outer(1:50, 1:50, `-`)) == 1), permutations = 19,
                        response = 1)$p.value)
  expect_true(all(tests >= 1 / 20 & tests <= 1))
  expect_equal(plot(fit, terms = 2)$data$value, unname(coef(fit)[, 2]))
  expect_only_if(case$multiscale == "no",
                 median(abs(first(residuals(fit, "loo") / residuals(fit))), na.rm = TRUE) > 1,
                 "multiscale")
  expect_only_if(case$multiscale == "yes" || case$scale == "pooled",
                 isTRUE(all.equal(sigma(fit)[[1]]^2, fit$scale[1])), "pooled")
  expect_only_if(!case$bandwidth %in% c("given", "global"),
                 all(plot(fit, "bandwidth")$data$criterion %in% fit$curve$criterion), "given")
}

test_that("every pair of a local fit's options gives the plain fit, or is refused by name", {
  set.seed(1)
  cases <- covering_cases(local_options, c(names(local_refusals), implied_refusals))
  for (case in cases) without_remarks({
    made <- fit_local_case(case)
    expect_common_methods(made$fit, c(made$data$y, if (case$responses == "two") made$data$other))
    expect_local_right(case, made$fit, made$data)
    expect_local_extras(case, made$fit, made$data)
  })
  expect_pairs_refused(local_options, local_refusals, fit_local_case)
})
