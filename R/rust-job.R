# Runs a task in Rust. R waits in short spells, so that it can show progress and take Ctrl-C.
# `explain` turns a failure that the task can meet into a message.
run_rust <- function(task, ..., explain = NULL, most_threads = Inf) {
  job <- task(list(..., threads = min(thread_count(), most_threads)))
  outcome <- NULL
  on.exit(if (is.null(outcome) || !is.null(outcome$progress)) rust_cancel(job))
  outcome <- rust_wait(job, 0.1)
  if (!is.null(outcome$progress)) {
    cli::cli_progress_bar("Computing")
    while (!is.null(outcome$progress)) {
      steps <- outcome$progress
      # A bar that reached its total would close before the job ends.
      cli::cli_progress_update(set = steps[1], total = if (steps[2] > steps[1]) steps[2] else NA)
      Sys.sleep(0)
      outcome <- rust_wait(job, 0.1)
    }
    cli::cli_progress_done()
  }
  if (is.null(outcome$error)) {
    return(outcome$value)
  }
  if (!is.null(explain)) explain(outcome$error)
  switch(
    outcome$error,
    malformed = abort("The fit is damaged.", i = "Fit the model again, and do not edit it."),
    threads = abort("The system refused to start threads.",
                    i = "Lower {.code options(objspatial.threads = )}."),
    abort("The computation failed.", i = "This is a bug. Please report it, with the data.")
  )
}

cache <- new.env(parent = emptyenv())

thread_count <- function() {
  chosen <- getOption("objspatial.threads")
  if (!is.null(chosen)) {
    return(check_count(chosen, max = 1024, arg = "options(objspatial.threads)"))
  }
  cache$cores <- cache$cores %||% max(1, parallel::detectCores(), na.rm = TRUE)
  set <- Sys.getenv(c("_R_CHECK_PACKAGE_NAME_", "_R_CHECK_LIMIT_CORES_", "OMP_THREAD_LIMIT"))
  is_checked <- !all(set[1:2] %in% c("", "false", "FALSE"))
  limit <- strtoi(set[[3]], base = 10)
  max(1, min(cache$cores, if (is_checked) 2, limit, na.rm = TRUE))
}

draw_seed <- function() {
  sum(floor(stats::runif(2) * 2^26) * c(2^26, 1))
}

# Sets the seed, if there is one, until the caller returns.
local_seed <- function(seed, frame = parent.frame()) {
  if (is.null(seed)) {
    return(invisible())
  }
  check_count(seed, min = -.Machine$integer.max, max = .Machine$integer.max)
  stats::runif(1)
  restore <- call("assign", ".Random.seed", get(".Random.seed", globalenv()), globalenv())
  do.call(on.exit, list(restore, add = TRUE), envir = frame)
  set.seed(seed)
}
