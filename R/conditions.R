# Text from users enters a message only through `{}` interpolation, so it is never evaluated.

abort <- function(..., parent = NULL, class = NULL, env = parent.frame()) {
  cli::cli_abort(c(...), class = c(class, "objspatial_error"), parent = parent,
                 call = user_frame(), .envir = env)
}

warn <- function(..., env = parent.frame()) {
  cli::cli_warn(c(...), class = "objspatial_warning", .envir = env)
}

inform <- function(..., env = parent.frame()) {
  cli::cli_inform(c(...), class = "objspatial_message", .envir = env)
}

# Several fits that read the same rows would each say the same about them.
without_repeats <- function(code) {
  said <- character()
  withCallingHandlers(code, objspatial_message = function(condition) {
    if (conditionMessage(condition) %in% said) invokeRestart("muffleMessage")
    said <<- c(said, conditionMessage(condition))
  })
}

# Shows a warning or a message that was held back.
replay <- function(condition) {
  if (inherits(condition, "warning")) {
    warning(condition)
  } else {
    rlang::inform(conditionMessage(condition), class = "objspatial_message")
  }
}

# The frame of the function that the user called, which errors blame.
user_frame <- function() {
  package <- topenv(environment())
  names <- c(getNamespaceExports(package), getNamespaceInfo(package, "S3methods")[, 3])
  public <- mget(unlist(names), package, ifnotfound = list(NULL))
  frames <- Filter(function(frame) any(vapply(public, identical, TRUE, sys.function(frame))),
                   seq_len(sys.nframe()))
  parents <- sys.parents()
  frame <- outermost <- max(0, frames)
  while (frame > 0 && parents[frame] < frame) {
    if (frame %in% frames) outermost <- frame
    frame <- parents[frame]
  }
  if (outermost > 0) sys.frame(outermost)
}

# "row 3", "rows 3 and 7", or the first few of many.
name_rows <- function(rows, most = 6) {
  rows <- as.character(as.integer(rows))
  if (length(rows) == 1) {
    return(paste("row", rows))
  }
  if (length(rows) > most) rows <- c(rows[seq_len(most - 1)],
                                     paste(length(rows) - most + 1, "more"))
  paste("rows", toString(rows[-length(rows)]), "and", rows[length(rows)])
}

format_count <- function(count) {
  format(count, big.mark = ",", scientific = FALSE, trim = TRUE)
}

need_package <- function(package, purpose) {
  if (!requireNamespace(package, quietly = TRUE)) {
    abort("The package {.pkg {package}} is needed {purpose}.",
          i = "Install it with {.code install.packages(\"{package}\")}.")
  }
}
