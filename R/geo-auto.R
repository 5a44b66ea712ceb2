#' Let the data choose the model
#'
#' Weighs the smoothness, a transformation, an anisotropy and robust errors, and returns the
#' [geo_bayes()] fit that predicts best where you will predict. It says what it chose and why, and
#' the fit's call gives the same fit without the search.
#'
#' The search starts from the fit that [learns all of its shape][learned_shape], since that one
#' integrates over each choice. These rivals then challenge the leader in turn:
#'
#' | argument | start | rivals |
#' |---|---|---|
#' | `correlation` | `corr_matern(NULL)` | `"exponential"`, and `corr_cauchy(0.25)` |
#' | `transform` | `"boxcox"` | `"none"` |
#' | `anisotropy` | `TRUE` | `FALSE` |
#' | `errors` | `"gaussian"` | `"robust"`, if the leader's errors have heavy tails |
#'
#' The last rival is the default of [geo_bayes()]. The Cauchy correlation is smooth nearby and fades
#' slowly, which suits fields with several scales, such as images. A choice that the data rule out,
#' as negative values do a transformation, is passed over with its reason. So is a transformation
#' when the formula has one.
#'
#' Each candidate predicts rows that are held out at the distances of `newdata`, as in
#' [`geo_cv(folds = "distance")`][geo_cv]. A rival wins if its gain in RMSE and CRPS is clear of
#' the noise: by two standard errors up to 500 rows, and by fewer as the rows grow.
#'
#' To save time a candidate keeps its covariance parameters when rows are held out. With few rows
#' that flatters the flexible ones by a few percent, so report [geo_cv()] of the result, and not the
#' scores of the search. Above 500 rows the candidates are fitted with 12
#' [neighbours][approx_vecchia], and the winner is then fitted in full. Robust errors are tried on
#' up to 5,000 rows.
#'
#' @inheritParams geo_bayes
#' @param ... Other arguments of [geo_bayes()], for every candidate. One of those in the table is
#'   then fixed, and not searched.
#' @param newdata The places to predict, as in [predict.geo_fit()]. Only their coordinates are read.
#'   `NULL` spreads places evenly over the convex hull of the sites, or takes the gaps of a grid.
#' @returns A [geo_bayes()] fit. Its field `search`, which `plot(fit, "search")` draws, has a row
#'   for each candidate:
#'
#'   * `model`: how it differs from the default.
#'   * `rmse`, `crps` and `coverage` (of 95% intervals) on the held-out rows.
#'   * `gain` and `gain_se`: the share by which its loss was below that of the leader that it
#'     challenged, with its standard error.
#'   * `chosen`, and a `note` on any that could not be tried.
#' @examples
#' fit <- geo_auto(calcium ~ area, soil_calcium[seq(1, 178, 3), ], ~ east + north,
#'                 anisotropy = FALSE)
#' fit$search
#' plot(fit, "search")
#' @export
geo_auto <- function(formula, data, coords = NULL, ..., newdata = NULL) {
  call <- match.call(geo_bayes, match.call())
  call$newdata <- NULL
  call[[1]] <- if (is.call(call[[1]])) quote(objspatial::geo_bayes) else quote(geo_bayes)
  frame <- environment()
  state <- local_seed(NULL)
  # Every candidate starts from the same random numbers, as the printed call would.
  fit_with <- function(choices) {
    assign(".Random.seed", state, globalenv())
    eval(as.call(c(expression(geo_bayes, formula, data, coords, ...), choices)), frame)
  }
  is_quick <- is.null(call$approx) && count_rows(data) > search_limits$full
  try_choices <- function(choices) {
    attempt(fit_with(c(choices, if (is_quick) quick_search)))
  }
  default <- try_choices(list())
  if (is.null(default$fit)) default <- attempt(fit_with(list()), may_fail = FALSE)
  folds <- distance_folds(default$fit, newdata %||% if (is_raster(data)) data)
  search <- run_search(default, open_choices(names(call), default$fit), try_choices, folds)

  winner <- search$leader
  if (is_quick) winner[c("fit", "conditions")] <- attempt(fit_with(winner$choices), FALSE)
  for (condition in winner$conditions) replay(condition)
  fit <- winner$fit
  call[names(winner$choices)] <- winner$choices
  fit$call <- portable_call(call, "geo_bayes")
  if (length(fit$design$outside) > 0) {
    fit$design$has_bound_formula <- inherits(call$formula, "formula")
  }
  fit$search <- search_table(search, fit, folds)
  report_search(fit)
  fit
}

search_limits <- list(
  # Past these rows an exact fit takes seconds, and its parameters are sure enough to approximate.
  full = 500,
  # Past these rows a robust fit takes minutes, and more than all the other candidates together.
  robust = 5000
)

# A third of the time of 30 neighbours, for nearly the same parameters.
quick_search <- list(approx = quote(approx_vecchia(12)), draws = 1)

count_rows <- function(data) {
  if (is_raster(data)) data <- stats::na.omit(read_table(data, "data")$centres)
  if (is.list(data) || is.matrix(data) || isS4(data)) NROW(data) else 0
}

# In the order in which they are tried. The first of an argument's values is where the search
# starts, and NULL is the default of `geo_bayes()`.
candidate_values <- list(
  correlation = list(`a learned smoothness` = quote(corr_matern(NULL)),
                     `the exponential correlation` = NULL,
                     `a Cauchy correlation` = quote(corr_cauchy(0.25))),
  transform = list(`a Box-Cox transformation` = "boxcox", `no transformation` = NULL),
  anisotropy = list(`an anisotropy` = TRUE, `no anisotropy` = NULL),
  errors = list(`Gaussian errors` = NULL, `robust errors` = "robust")
)

open_choices <- function(given, fit) {
  is_transformed <- !is.null(written_transform(fit$design$terms[[2]]))
  candidate_values[setdiff(names(candidate_values), c(given, if (is_transformed) "transform"))]
}

# The `fit` and the `conditions` that it would have shown, or the `failure` that stopped it.
attempt <- function(code, may_fail = TRUE) {
  conditions <- list()
  hold <- function(restart) {
    function(condition) {
      conditions <<- c(conditions, list(condition))
      invokeRestart(restart)
    }
  }
  run <- function() {
    fit <- withCallingHandlers(code, objspatial_message = hold("muffleMessage"),
                               objspatial_warning = hold("muffleWarning"))
    list(fit = fit, conditions = conditions)
  }
  if (!may_fail) {
    return(run())
  }
  tryCatch(run(), objspatial_error = function(error) {
    list(failure = gsub("\\s+", " ", cli::ansi_strip(error$message[[1]])))
  })
}
