# Runs a task in Rust. R waits in short spells, so that it can show progress and take Ctrl-C.
# `explain` turns a failure that the task can meet into a message.
run_rust <- function(task, ..., explain = NULL, most_threads = Inf) {
  job <- task(list(..., threads = min(thread_count(), most_threads)))
  outcome <- NULL
  on.exit(if (is.null(outcome) || !is.null(outcome$progress)) rust_cancel(job))
  outcome <- rust_wait(job, 0.1)
  if (!is.null(outcome$progress)) {
    has_total <- NA
    while (!is.null(outcome$progress)) {
      steps <- outcome$progress
      if (!identical(has_total, steps[2] > 0)) {
        has_total <- steps[2] > 0
        # Work that cannot yet tell its length shows the time that it has run.
        cli::cli_progress_bar("Computing", total = if (has_total) steps[2] + 1 else NA,
                              format = if (!has_total) "Computing {cli::pb_spin} {cli::pb_elapsed}")
      }
      # A bar that reached its total would close before the job ends.
      cli::cli_progress_update(set = steps[1], total = if (has_total) max(steps[2], steps[1] + 1))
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
                    i = "Lower {.code options(objspatial.threads = )}, or free some memory."),
    memory = ,
    memory_held = refuse_memory(outcome$error == "memory_held"),
    abort("The computation failed.", i = "This is a bug. Please report it, with the data.")
  )
}

# Not `abort()`, which takes several megabytes to word a message.
refuse_memory <- function(is_held) {
  text <- c("There is not enough memory for this computation.",
            "Ask for fewer draws or places, or lower `options(objspatial.threads = )`.",
            "For point data, use `approx = \"vecchia\"`.",
            if (is_held) "Save your work and restart R, to get back the memory that it took.")
  stop(errorCondition(paste(text, collapse = "\n"), class = "objspatial_error"))
}

cache <- new.env(parent = emptyenv())

thread_count <- function() {
  chosen <- getOption("objspatial.threads")
  if (!is.null(chosen)) {
    return(check_count(chosen, max = 1024, arg = "options(objspatial.threads)"))
  }
  if (is_worker()) {
    return(1)
  }
  set <- Sys.getenv(c("_R_CHECK_PACKAGE_NAME_", "_R_CHECK_LIMIT_CORES_", core_limits))
  is_checked <- !all(set[1:2] %in% c("", "false", "FALSE"))
  limits <- strtoi(c(set[-(1:2)], getOption("mc.cores")), base = 10)
  max(1, min(rust_cores(), if (is_checked) 2, limits, na.rm = TRUE))
}

# Set by OpenMP's users, and by Slurm, Grid Engine, Torque, PBS and LSF.
core_limits <- c("OMP_THREAD_LIMIT", "SLURM_CPUS_PER_TASK", "SLURM_CPUS_ON_NODE", "NSLOTS",
                 "PBS_NUM_PPN", "NCPUS", "LSB_DJOB_NUMPROC")

# A worker has siblings, which have taken the other cores. A child that was forked before this
# package was loaded is known only to parallel.
is_worker <- function() {
  cache$is_served <- cache$is_served %||%
    any(grepl("parallel:::.(work|slave)RSOCK|mirai::daemon", commandArgs(), useBytes = TRUE))
  is_child <- if (isNamespaceLoaded("parallel")) asNamespace("parallel")$isChild
  cache$is_served || cache$process != Sys.getpid() || (is.function(is_child) && is_child())
}

draw_seed <- function() {
  sum(floor(stats::runif(2) * 2^26) * c(2^26, 1))
}

# Sets the seed, if there is one, until the caller returns. Gives the "seed" attribute that
# `?simulate` describes.
local_seed <- function(seed, frame = parent.frame()) {
  if (!exists(".Random.seed", globalenv(), inherits = FALSE)) stats::runif(1)
  state <- get(".Random.seed", globalenv())
  if (is.null(seed)) {
    return(state)
  }
  check_count(seed, min = -.Machine$integer.max, max = .Machine$integer.max)
  restore <- call("assign", ".Random.seed", state, globalenv())
  do.call(on.exit, list(restore, add = TRUE), envir = frame)
  set.seed(seed)
  structure(seed, kind = as.list(RNGkind()))
}

with_seed_record <- function(result, seed) {
  attr(result, "seed") <- seed
  result
}
