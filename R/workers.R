# Sharing work among the workers of the user's future plan.

worker_count <- function() {
  if (isNamespaceLoaded("future")) min(future::nbrOfWorkers(), 100) else 1
}

# Cuts `seq_len(count)` into runs: one for each worker, or more if one would pass `most`.
split_evenly <- function(count, most = Inf) {
  pieces <- min(count, max(worker_count(), ceiling(count / most)))
  ends <- round(seq(0, count, length.out = pieces + 1))
  lapply(seq_len(pieces), function(k) (ends[k] + 1):ends[k + 1])
}

# Like `lapply()`. `task` is a function of this package that draws no random numbers.
map_workers <- function(items, task, ..., label) {
  if (length(items) == 1) {
    return(lapply(items, task, ...))
  }
  if (worker_count() == 1) {
    cli::cli_progress_bar(label, total = length(items))
    frame <- environment()
    return(lapply(items, function(item) {
      on.exit(cli::cli_progress_update(.envir = frame))
      task(item, ...)
    }))
  }
  need_package("future.apply", "to use a future plan")
  home <- list(name = Sys.info()[["nodename"]], threads = max(1, thread_count() %/% worker_count()))
  tryCatch(
    withCallingHandlers(
      future.apply::future_lapply(items, on_worker, task = task, home = home, ...,
                                  future.globals = FALSE, future.packages = "objspatial"),
      # Newer versions of future.apply announce an error in a warning before they raise it.
      warning = function(note) {
        if (grepl("Canceling all iter", conditionMessage(note))) invokeRestart("muffleWarning")
      }
    ),
    FutureError = function(error) {
      abort("A worker failed, so there is no result.", parent = error,
            i = "Set the plan again with {.fn future::plan}, and repeat the call.")
    }
  )
}

on_worker <- function(item, task, home, ...) {
  is_home <- Sys.info()[["nodename"]] == home$name
  old <- options(objspatial.threads = if (is_home) home$threads else future::availableCores()[[1]])
  on.exit(options(old))
  task(item, ...)
}
