# Runs one R method on one problem, in a process of its own: methods.R JOB.rds RESULT.rds.

library(objspatial)

# The median of as many runs as fit in about three seconds. A quick task is warmed up first.
timed <- function(task) {
  once <- function() {
    start <- Sys.time()
    value <- task()
    list(value = value, seconds = as.numeric(Sys.time() - start, units = "secs"))
  }
  first <- once()
  repeats <- min(floor(3 / first$seconds), 100)
  if (repeats > 0) first$seconds <- stats::median(replicate(repeats, once()$seconds))
  first
}

many_sites <- function(problem, count) {
  set.seed(1)
  train <- problem$train
  data.frame(x = stats::runif(count, min(train$x), max(train$x)),
             y = stats::runif(count, min(train$y), max(train$y)),
             altitude = stats::runif(count, 3, 7), area = sample(train$area, count, replace = TRUE))
}

methods <- list(
  bayes = function(problem, ...) {
    run <- timed(function() geo_bayes(problem$formula, problem$train, ~ x + y, ...))
    list(seconds = run$seconds, table = tidy(run$value), law = predict(run$value, problem$test))
  },
  ml = function(problem, ...) {
    run <- timed(function() geo_ml(problem$formula, problem$train, ~ x + y, ...))
    list(seconds = run$seconds, height = c(logLik(run$value)))
  },
  loo = function(problem, ...) {
    fit <- geo_bayes(problem$formula, problem$train, ~ x + y, ...)
    timed(function() geo_cv(fit))["seconds"]
  },
  predict = function(problem, count, ...) {
    fit <- geo_bayes(problem$formula, problem$train, ~ x + y, ...)
    sites <- many_sites(problem, count)
    timed(function() predict(fit, sites))["seconds"]
  },
  predict_held_out = function(problem) {
    fit <- geo_bayes(problem$formula, problem$train, ~ x + y)
    timed(function() predict(fit, problem$test))["seconds"]
  },
  nlme = function(problem, method, nugget) {
    run <- timed(function() {
      nlme::gls(problem$formula, problem$train, nlme::corExp(form = ~ x + y, nugget = nugget),
                method = method)
    })
    list(seconds = run$seconds, height = c(logLik(run$value)))
  },
  fields = function(problem) {
    suppressPackageStartupMessages(library(fields))
    train <- problem$train
    run <- timed(function() {
      fields::spatialProcess(train[c("x", "y")], train$z, Z = train$w, mKrig.args = list(m = 1),
                             cov.args = list(Covariance = "Matern", smoothness = 0.5))
    })
    list(seconds = run$seconds, phi = run$value$summary[["aRange"]])
  },
  areal = function(problem, model) {
    # spatialreg's clock also starts after Matrix has loaded.
    loadNamespace("Matrix")
    run <- timed(function() {
      suppressMessages(areal_ml(problem$formula, problem$train, problem$neighbours, model))
    })
    list(seconds = run$seconds, height = c(logLik(run$value)))
  },
  disease = function(problem, ...) {
    seconds <- system.time(
      fit <- suppressMessages(areal_bayes(problem$formula, problem$train, problem$neighbours, ...))
    )
    areal_risk(fit)
    c(seconds = sum(seconds[1:2]), gradients = fit$gradients, fit$diagnostics)
  },
  local = function(problem, ...) {
    run <- timed(function() gw_t(problem$formula, problem$train, ~ x + y, ...))
    list(seconds = run$seconds, AICc = glance(run$value)$AICc)
  },
  multiscale = function(problem, ...) {
    used <- system.time({
      fit <- gw_t(problem$formula, problem$train, ~ x + y, ..., multiscale = TRUE)
    })
    list(seconds = sum(used[1:2]), bandwidths = fit$bandwidth)
  },
  spatialreg = function(problem, model, method) {
    fitter <- if (model == "lag") spatialreg::lagsarlm else spatialreg::errorsarlm
    run <- timed(function() {
      fitter(problem$formula, problem$train, problem$neighbours, method = method)
    })
    list(seconds = run$seconds, height = c(run$value$LL))
  },
  gstat = function(problem, count) {
    sites <- many_sites(problem, count)
    timed(function() {
      gstat::krige(problem$formula, ~ x + y, problem$train, sites, gstat::vgm(122, "Exp", 129, 12),
                   debug.level = 0)
    })["seconds"]
  }
)

paths <- commandArgs(trailingOnly = TRUE)
job <- readRDS(paths[1])
options(cli.progress_show_after = Inf,
        objspatial.threads = as.integer(Sys.getenv("OMP_NUM_THREADS")))
saveRDS(do.call(methods[[job$name]], c(list(job$problem), job$arguments)), paths[2])
