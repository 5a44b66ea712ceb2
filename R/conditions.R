# Text from users enters a message only through `{}` interpolation, so it is never evaluated.

abort <- function(..., parent = NULL, env = parent.frame()) {
  cli::cli_abort(c(...), class = "objspatial_error", parent = parent, call = user_frame(),
                 .envir = env)
}

warn <- function(..., env = parent.frame()) {
  cli::cli_warn(c(...), class = "objspatial_warning", .envir = env)
}

inform <- function(..., env = parent.frame()) {
  cli::cli_inform(c(...), class = "objspatial_message", .envir = env)
}

# The frame of the function that the user called, which errors blame.
user_frame <- function() {
  is_ours <- function(frame) identical(environment(sys.function(frame)), topenv(environment()))
  parents <- sys.parents()
  frame <- outermost <- sys.nframe()
  while (frame > 0 && parents[frame] < frame) {
    if (is_ours(frame)) outermost <- frame
    frame <- parents[frame]
  }
  sys.frame(outermost)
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
