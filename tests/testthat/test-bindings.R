# Small problems that between them call every binding.
call_every_binding <- function() {
  withr::local_seed(1)
  line <- 1 * (abs(outer(1:45, 1:45, `-`)) == 1)
  rows <- data.frame(few, row.names = NULL)
  bayes <- fit_calcium(errors = "student", draws = 10)
  shaped <- fit_calcium(transform = "boxcox", draws = 10)
  local <- gw_t(calcium ~ 1, rows, ~ east + north)
  counts <- areal_bayes(calcium ~ (1 | area), rows, line, draws = 20, chains = 1, warmup = 100)
  power <- power_glm(calcium > 50 ~ 0 + scale(altitude), rows, draws = 20, chains = 1)
  grouped <- geo_ml(calcium ~ (1 | third), cbind(rows, third = 1:3), ~ east + north)
  package <- asNamespace("objspatial")
  package$rust_cancel(package$rust_geo_scales(list(threads = 1)))
  package$rust_stop_threads()
  package$rust_cores()
  list(
    tidy(bayes), predict(bayes, held), geo_cv(bayes)$scores, geo_log_posterior(bayes, 100),
    simulate(bayes, newdata = held), simulate(bayes), tidy(fit_calcium(fitter = geo_ml)),
    intmnorm(calcium ~ 1, data = rows), geo_variogram(calcium ~ 1, rows, ~ east + north)$gamma,
    ggplot2::layer_data(plot(bayes, "variogram")), tidy(areal_ml(calcium ~ 1, rows, line, "car")),
    areal_impacts(areal_ml(calcium ~ altitude, rows, line, "lag")),
    areal_simulate(line, "gaussian", interaction = 0.5), areal_simulate(line, "ising"),
    areal_risk(counts), predict(counts, transform(rows, area = "new")),
    coef(mvt_lm(calcium ~ 1, rows)), predict(local, held),
    predict(update(local, multiscale = TRUE), held), gw_diagnostics(local),
    residuals(local, "loo"), predict(power), dpc_alpha(2),
    coef(fit_calcium(correlation = "matern", approx = "vecchia", fitter = geo_ml)),
    package$nearest_distance(cbind(1, 2), bayes$model$sites),
    package$run_rust(package$rust_pieces, from = diag(3)[, -1], to = diag(3)[c(2, 3, 1), -1],
                     sizes = 3, counts = 4),
    fitted(geo_glm(calcium > 50 ~ 1, rows, ~ east + north, draws = 10)),
    ranef(grouped), geo_cv(grouped, ~ third, refit = FALSE)$scores,
    fitted(shaped), ggplot2::layer_data(plot(shaped), 2),
    tidy(update(power, prior = prior_pc(upper = 5, prob = 0.1)))
  )
}

test_that("every binding gives the same when each allocation collects garbage", {
  skip_on_cran()
  wanted <- suppressWarnings(call_every_binding())
  package <- asNamespace("objspatial")
  bindings <- mget(ls(package, pattern = "^rust_"), package)
  expect_true(all(lengths(wanted) > 0))
  called <- character()
  tortured <- Map(function(binding, name) {
    function(...) {
      arguments <- list(...)
      called <<- c(called, name)
      gctorture(TRUE)
      on.exit(gctorture(FALSE))
      do.call(binding, arguments)
    }
  }, bindings, names(bindings))
  rlang::env_binding_unlock(package, names(bindings))
  withr::defer(rlang::env_binding_lock(package, names(bindings)))
  rlang::local_bindings(!!!tortured, .env = package)
  expect_identical(suppressWarnings(call_every_binding()), wanted)
  expect_setequal(called, names(bindings))
})
