test_that("workers give the sequential results, and a dead one an error", {
  skip_if_not_installed("future.apply")
  everything <- function() {
    withr::local_seed(1)
    fit <- fit_calcium()
    list(predict(fit, train, threshold = train$calcium), geo_cv(fit, 4),
         simulate(fit, 5, newdata = held),
         simulate(fit, 3), geo_simulate(1:9, phi = 2, nsim = 3),
         as.data.frame(geo_compare(a = fit, b = fit_calcium(nugget = FALSE), newdata = held))[1:8])
  }
  sequential <- everything()
  future::plan(future::multisession, workers = 2)
  withr::defer(future::plan(future::sequential))
  expect_equal(everything(), sequential, tolerance = 1e-12)

  in_package <- function(task) rlang::set_env(task, asNamespace("objspatial"))
  withr::local_options(objspatial.threads = 2)
  seen <- map_workers(1:2, in_package(function(item) c(Sys.getpid(), thread_count())), label = "")
  expect_length(unique(c(Sys.getpid(), seen[[1]][1], seen[[2]][1])), 3)
  expect_equal(c(seen[[1]][2], seen[[2]][2]), c(1, 1))
  tiny <- fit_calcium(few[1:4, ], formula = calcium ~ 1)
  expect_error(geo_compare(a = tiny, b = tiny), "Leaving a fold out", class = "objspatial_error") |>
    expect_warning(NA)
  expect_refusal(map_workers(1:2,
                        in_package(function(item) if (item == 2) tools::pskill(Sys.getpid(), 9)),
                        label = ""))
})

test_that("a forked child can fit after its parent has used threads", {
  skip_on_os("windows")
  wanted <- coef(fit_calcium())
  child <- parallel::mcparallel(coef(fit_calcium()))
  expect_equal(parallel::mccollect(child, wait = FALSE, timeout = 60)[[1]], wanted)
})

test_that("an interrupt stops the work, and the next fit is unharmed", {
  skip_on_os("windows")
  is_deaf <- tryCatch({
    tools::pskill(Sys.getpid(), tools::SIGINT)
    for (spin in 1:1e5) identity(spin)
    TRUE
  }, interrupt = function(condition) FALSE)
  skip_if(is_deaf, "R ignores interrupts here, as newer versions do in a shell's background job")
  withr::local_seed(1)
  data <- simulate_field(3e4)
  system(paste("sleep 1 && kill -INT", Sys.getpid()), wait = FALSE)
  outcome <- tryCatch(geo_bayes(z ~ 1, data, ~ x + y, approx = approx_vecchia(150)),
                      interrupt = function(condition) "stopped")
  expect_identical(outcome, "stopped")
  expect_length(coef(fit_calcium()), 4)
})

test_that("threads honour the limits of the environment", {
  withr::local_options(objspatial.threads = NULL)
  for (name in c("OMP_THREAD_LIMIT", "SLURM_CPUS_PER_TASK", "NSLOTS")) {
    expect_equal(withr::with_envvar(stats::setNames("1", name), thread_count()), 1)
  }
  expect_equal(withr::with_options(list(mc.cores = 1), thread_count()), 1)
})

test_that("a worker, or a process that is pinned to one core, takes one thread", {
  skip_on_cran()
  skip_on_os(c("windows", "mac"))
  withr::local_options(objspatial.threads = NULL)
  expect_equal(parallel::mccollect(parallel::mcparallel(thread_count()))[[1]], 1)
  cluster <- parallel::makeCluster(1)
  withr::defer(parallel::stopCluster(cluster))
  expect_equal(parallel::clusterEvalQ(cluster, asNamespace("objspatial")$thread_count())[[1]], 1)
  cores <- parallel::mcaffinity()
  withr::defer(parallel::mcaffinity(cores))
  parallel::mcaffinity(cores[1])
  expect_equal(thread_count(), 1)
})

test_that("unloading ends the threads and frees the library, which then loads again", {
  skip_on_cran()
  skip_if_not(dir.exists("/proc/self/task"))
  printed <- print_in_child({
    fit <- function() coef(objspatial::mvt_lm(mpg ~ wt, mtcars))
    threads <- function() {
      sum(vapply(Sys.glob("/proc/self/task/*/comm"), readLines, "") == "objspatial")
    }
    first <- fit()
    requireNamespace("sf", quietly = TRUE)
    had_threads <- threads() > 0
    unloadNamespace("objspatial")
    gc()
    cat(had_threads, threads(), "objspatial" %in% names(getLoadedDLLs()), identical(fit(), first))
  })
  expect_equal(printed, "TRUE 0 FALSE TRUE")
})
