# Runs a method in a fresh process, and adds that process's peak memory to its result.

# It gives NA if the process is stopped after `patience` seconds.
run_process <- function(command, arguments, threads, patience) {
  report <- tempfile()
  limits <- paste0(c("OMP_NUM_THREADS=", "OPENBLAS_NUM_THREADS="), threads)
  # R's library path can make Python load another build's shared library.
  if (command != "Rscript") limits <- c(limits, "LD_LIBRARY_PATH=")
  status <- system2("/usr/bin/time", env = limits,
                    c("-f", "%M", "-o", report, "timeout", patience, command, arguments))
  if (status == 124) {
    return(NA)
  }
  if (status != 0) stop(command, " failed")
  as.numeric(readLines(report)) / 1024
}

measure <- function(name, problem, ..., threads = 2, patience = 3600) {
  message(name, " on ", nrow(problem$train), " rows")
  files <- tempfile(c("in", "test", "out"))
  on.exit(unlink(files))
  if (!grepl("^(bbai|gpboost|mgwr)", name)) {
    saveRDS(list(name = name, problem = problem, arguments = list(...)), files[1], compress = FALSE)
    megabytes <- run_process("Rscript", c("bench/methods.R", files[-2]), threads, patience)
    return(c(readRDS(files[3]), megabytes = megabytes))
  }
  for (k in 1:2) {
    rows <- problem[[c("train", "test")[k]]]
    utils::write.csv(cbind(rows[c("x", "y", "z")], stats::model.matrix(problem$formula, rows)),
                     files[k], row.names = FALSE)
  }
  megabytes <- run_process("bench/.venv/bin/python", c("bench/peers.py", name, files), threads,
                           patience)
  if (is.na(megabytes)) {
    return(NULL)
  }
  law <- utils::read.csv(files[3], colClasses = c(version = "character"))
  list(seconds = law$seconds[1], version = law$version[1], law = law, megabytes = megabytes)
}

# Every method is scored as a normal law with its mean and sd.
score <- function(law, observed) {
  z <- (observed - law$estimate) / law$sd
  c(rmse = sqrt(mean((observed - law$estimate)^2)),
    crps = mean(law$sd * (z * (2 * stats::pnorm(z) - 1) + 2 * stats::dnorm(z) - 1 / sqrt(pi))),
    coverage = mean(abs(z) < stats::qnorm(0.975)))
}

speed_row <- function(work, ours, peer_name, peer) {
  data.frame(work = work, `ours (s)` = figure(ours$seconds), peer = peer_name,
             `peer (s)` = figure(peer$seconds),
             `times faster` = figure(peer$seconds / ours$seconds),
             `MB, ours / peer` = paste(round(ours$megabytes), "/", round(peer$megabytes)),
             check.names = FALSE)
}

# It needs `surface_data()` of the tests.
local_problem <- function(n) {
  set.seed(1)
  data <- surface_data(n, outliers = 0, df = 4)
  data <- data.frame(x = data$u, y = data$v, z = data$y, w = data$x, other = rnorm(n))
  list(formula = z ~ w + other, train = data, test = data[0, ])
}

least_effective_size <- function(draws) {
  min(posterior::summarise_draws(posterior::as_draws_array(draws), "ess_bulk")$ess_bulk)
}

cpu_time <- function(code) {
  sum(system.time(code)[1:2])
}

# A study's result. A script that is given a folder keeps each there, and so can resume.
kept <- function(name, code) {
  path <- file.path(c(commandArgs(TRUE), tempdir())[1], paste0(gsub("\\W+", "-", name), ".rds"))
  if (!file.exists(path)) saveRDS(code, path)
  readRDS(path)
}

# Calls a function of no closure in a fresh process, so that the peak memory is its own.
in_own_process <- function(task, ..., threads = 1) {
  files <- tempfile(c("script", "in", "out"))
  on.exit(unlink(files))
  environment(task) <- globalenv()
  saveRDS(list(task, list(...)), files[2], compress = FALSE)
  writeLines(c("library(objspatial)", paste0("options(objspatial.threads = ", threads, ")"),
               "job <- readRDS(commandArgs(TRUE)[1])",
               "time <- system.time(value <- do.call(job[[1]], job[[2]]))",
               "saveRDS(list(value = value, cpu = sum(time[1:2]), seconds = time[[3]]),",
               "        commandArgs(TRUE)[2], compress = FALSE)"), files[1])
  megabytes <- run_process("Rscript", files, threads, 7200)
  c(readRDS(files[3]), megabytes = megabytes)
}
