#' @details
#' Start with [geo_bayes()], and `vignette("objspatial")`.
#'
#' # Threads, workers and random numbers
#'
#' `options(objspatial.threads = )` takes a whole number and sets the threads. The default is every
#' core, but at most 2 under `R CMD check` and at most `OMP_THREAD_LIMIT`. [set.seed()] decides
#' every random result, and the number of threads changes none.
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
#' @importFrom rlang .data %||%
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
