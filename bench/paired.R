# Times the installed package against another build, in alternating fresh processes.
# `Rscript bench/paired.R LIBRARY` takes the library that holds the other build, and prints a table.

source("bench/problems.R")
source("bench/measure.R")

other <- normalizePath(commandArgs(TRUE)[1])
calcium <- small_problem("calcium")
# Each case is the arguments of `measure()`.
cases <- list(
  `calcium, fit` = list("bayes", calcium),
  `calcium, no nugget` = list("bayes", calcium, nugget = FALSE),
  `calcium, REML` = list("ml", calcium, method = "REML"),
  `calcium, leave-one-out` = list("loo", calcium),
  `calcium, 100,000 predictions` = list("predict", calcium, count = 1e5),
  `exact, 500 rows` = list("bayes", simulated_problem(500)),
  `Vecchia, 10,000 rows` = list("bayes", simulated_problem(1e4)),
  `Vecchia, house sales` = list("bayes", house_problem()),
  `Vecchia, 10,000 predictions` = list("predict_held_out", simulated_problem(1e4)),
  `Vecchia, house predictions` = list("predict_held_out", house_problem())
)

seconds <- function(case, library) {
  withr::with_envvar(c(R_LIBS = library), suppressMessages(do.call(measure, case))$seconds)
}

times <- t(vapply(cases, function(case) {
  rounds <- replicate(2, c(other = seconds(case, other), this = seconds(case, .libPaths()[1])))
  apply(rounds, 1, min)
}, numeric(2)))
print(signif(cbind(times, ratio = times[, "this"] / times[, "other"]), 3))
