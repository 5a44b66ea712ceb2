# The first R library that can be written to. The user's own is made if there is none.
writable_library <- function() {
  own <- path.expand(strsplit(Sys.getenv("R_LIBS_USER"), .Platform$path.sep)[[1]][1])
  path <- c(.libPaths()[file.access(.libPaths(), 2) == 0], own)[1]
  dir.create(path, showWarnings = FALSE, recursive = TRUE)
  path
}
