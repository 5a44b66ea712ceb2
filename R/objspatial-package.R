#' @details
#' Start with [geo_auto()] or [geo_bayes()], and `vignette("objspatial")`. To find the model for
#' other data, see `vignette("choosing", "objspatial")`.
#'
#' # Threads, workers and random numbers
#'
#' `options(objspatial.threads = )` takes a whole number and sets the threads. The default is every
#' core that the process may use, given its CPU affinity and any container's quota. It is at most
#' `options(mc.cores)`, `OMP_THREAD_LIMIT`, the cores that Slurm, Grid Engine, PBS or LSF granted,
#' and 2 under `R CMD check`. In a worker of the parallel, future or mirai package it is 1.
#' [set.seed()] decides every random result, and the number of threads changes none.
#'
#' After `future::plan()` with two or more workers, tiles of predictions, folds of [geo_cv()], the
#' models of [geo_compare()] and replicates of a simulation go to the workers. Workers on this
#' machine share its threads, and a worker elsewhere uses the cores that it was given.
#'
#' # Conditions
#'
#' Errors have the class `objspatial_error`, warnings `objspatial_warning` and messages
#' `objspatial_message`.
#' @keywords internal
#' @useDynLib objspatial, .registration = TRUE
#' @importFrom rlang .data %||% %|%
#' @importFrom stats coef confint fitted logLik nobs predict residuals simulate vcov
"_PACKAGE"

#' @importFrom generics tidy
#' @export
generics::tidy

#' @importFrom generics glance
#' @export
generics::glance

#' @importFrom generics augment
#' @export
generics::augment

.onLoad <- function(libname, pkgname) {
  cache$process <- Sys.getpid()
  for (package in spatial_classes) {
    setHook(packageEvent(package, "onLoad"), register_prediction)
    if (isNamespaceLoaded(package)) register_prediction(package)
  }
}

.onUnload <- function(libpath) {
  for (hook in vapply(spatial_classes, packageEvent, "", "onLoad")) {
    setHook(hook, Filter(function(f) !identical(f, register_prediction), getHook(hook)), "replace")
  }
  can_unload <- rust_stop_threads()
  # The finaliser of a finished job is code in the library.
  gc()
  if (can_unload) library.dynam.unload("objspatial", libpath)
}
