#' Geographically weighted multivariate t regression
#'
#' Fits [mvt_lm()] at each site, with the rows weighted by their distance from it (Sugiarti and
#' others, 2016). The coefficients then vary over space, and a few outliers do not bend their map.
#' `df = Inf` is ordinary geographically weighted regression.
#'
#' | `kernel` | weight at `u` bandwidths |
#' |---|---|
#' | `"gaussian"` | `exp(-u^2 / 2)` |
#' | `"bisquare"` | `(1 - u^2)^2` below 1, and then 0 |
#' | `"exponential"` | `exp(-u)` |
#'
#' # The bandwidth
#'
#' With `S` the hat matrix, the criteria are:
#'
#' * `"cv"`: the spread of the residuals from fits that each leave their own row out.
#' * `"gcv"`: the spread of the residuals, each times `1 + o * tr(S) / (c * n - tr(S))`, where `o`
#'   is its weight and `c = (df + q) / (df + q + 2)`. For `df = Inf` this is the usual GCV.
#' * `"aicc"`: the corrected AIC, with `q * tr(S) + q * (q + 1) / 2` parameters for `q` responses.
#'
#' The spread is `exp(-2 * L / (n * q) - 1) / (2 * pi)`, where `L` is the log-likelihood of one t
#' law fitted to all the residuals. So neither outliers nor units decide the bandwidth. For one
#' Gaussian response it is the mean squared residual.
#'
#' The search passes over a bandwidth at which some site's covariates are aliased, or its scale
#' collapses, or `tr(S)` is above three quarters of `n`. If no bandwidth beats the global model, it
#' gives `Inf`.
#'
#' # Standard errors and tests
#'
#' With kernel weights `W`, the covariance is that of [mvt_lm()] with the sandwich
#' `solve(X'WX) X'W^2X solve(X'WX)`. It leaves out the bias of smoothing, and the choice of the
#' bandwidth. Standard errors, intervals and tests allow for the effective rows that the
#' coefficients use, as those of [mvt_lm()] do.
#'
#' @inheritParams geo_bayes
#' @inheritParams mvt_lm
#' @param bandwidth `"gcv"`, `"cv"` or `"aicc"` to choose it. Or a positive number: a distance, in
#'   km for longitude and latitude, or with `adaptive` a number of neighbours. `Inf` is global.
#' @param kernel `"gaussian"`, `"bisquare"` or `"exponential"`.
#' @param adaptive `TRUE` to make each site's bandwidth the distance to its `bandwidth`th nearest
#'   site, counting itself, or `FALSE`.
#' @param scale `"local"` for each site's own `Psi` in standard errors and predictions, or
#'   `"pooled"` for that of all the residuals, times `n / (n - tr(S))`.
#' @returns A list of class `gw_t`, with [methods][gw_methods] and these fields:
#'
#'   * `bandwidth`: the one that was used.
#'   * `curve`: after a search, a data frame of each `bandwidth` that was tried and its `criterion`,
#'     which is `NA` where it was passed over.
#'   * `scale`: an array with the matrix `Psi` of row `i` at `[, , i]`.
#'   * `converged`: whether EM converged at each row. The fit warns if not.
#'   * `call` and `format_version`.
#' @seealso [plot.gw_t()], `vignette("local-regression")`.
#' @examples
#' fit <- gw_t(calcium ~ altitude, soil_calcium, ~ east + north)
#' summary(fit)
#' plot(fit)
#' @export
gw_t <- function(formula, data, coords = NULL, df = 4, bandwidth = "gcv", ..., kernel = "gaussian",
                 adaptive = FALSE, scale = "local", lonlat = NULL, subset = NULL,
                 na.action = getOption("na.action", "na.omit")) {
  check_dots(...)
  smoother <- list(kernel = check_choice(kernel, c("gaussian", "bisquare", "exponential")),
                   adaptive = check_flag(adaptive),
                   scale = check_choice(scale, c("local", "pooled")))
  design <- read_t_design(formula, data, coords, lonlat, rlang::enquo(subset), na.action)
  model <- c(new_t_model(design, df), list(sites = design$sites, smoother = smoother))
  if (max(site_numbers(model$sites)) == 1) {
    abort("Every row is at the same site.", i = "Check {.arg coords}, or use {.fn mvt_lm}.")
  }
  choice <- choose_bandwidth(model, design, bandwidth)
  estimate <- fit_sites(model, design, choice$bandwidth)
  n <- nrow(model$y)
  spare_rows <- n - sum(estimate$rows$leverages)
  pooled <- if (scale == "pooled") estimate$pooled * n / spare_rows
  estimate$locals <- with_scale(estimate$locals, pooled, spare_rows)
  names <- list(design$responses, design$responses, row.names(design$variables))
  fit <- new_t_fit(
    "gw_t", match.call(), design, model, estimate, bandwidth = choice$bandwidth,
    curve = choice$curve, criterion = choice$criterion, is_blocked = isTRUE(choice$is_blocked == 1),
    scale = array(t(estimate$locals$scales), lengths(names), names), pooled = pooled,
    scores = stats::setNames(estimate$scores, c("GCV", "AICc"))
  )
  for (note in convergence_note(fit)) warn(note)
  fit
}

run_local <- function(task, model, ..., explain = NULL) {
  smoother <- model$smoother
  run_rust(task, model = t_core(model), sites = model$sites, kernel = smoother$kernel,
           adaptive = smoother$adaptive, scale = smoother$scale, ..., explain = function(failure) {
             explain_collapse(failure)
             if (failure == "singular") explain()
           })
}

choose_bandwidth <- function(model, design, bandwidth) {
  if (!is.character(bandwidth)) {
    return(list(bandwidth = read_bandwidth(bandwidth, model, design$space$unit)))
  }
  criterion <- check_choice(bandwidth, c("gcv", "cv", "aicc"))
  choice <- run_local(rust_gw_search, model, criterion = criterion, explain = function() {
    abort("No bandwidth can be fitted and scored at every site.",
          i = "Use fewer terms or a larger {.arg df}.",
          i = if (criterion == "cv") "A term that one row decides rules out {.val cv}.")
  })
  values <- choice$curve[, 2]
  choice$curve <- data.frame(bandwidth = choice$curve[, 1],
                             criterion = replace(values, is.nan(values), NA))
  c(choice, criterion = criterion)
}

read_bandwidth <- function(bandwidth, model, unit) {
  if (has_unit(bandwidth)) {
    if (is.null(unit) || model$smoother$adaptive) {
      abort("{.arg bandwidth} has a unit, which cannot be used here.", i = "Give a plain number.")
    }
    bandwidth <- in_unit(bandwidth, unit, "bandwidth")
  }
  if (!model$smoother$adaptive || identical(bandwidth, Inf)) {
    return(check_number(bandwidth, infinite = TRUE))
  }
  check_count(bandwidth, min = 2, max = nrow(model$y))
}

fit_sites <- function(model, design, bandwidth) {
  cure <- "Widen {.arg bandwidth}, or leave it to be chosen."
  estimate <- run_local(rust_gw_fit, model, bandwidth = bandwidth, explain = function() {
    abort("This bandwidth fits most rows exactly, so the errors have no scale.", i = cure)
  })
  flaws <- estimate$flaws
  if (is.null(flaws)) {
    return(estimate)
  }
  numbers <- site_numbers(model$sites)
  is_crowded <- model$smoother$adaptive & tabulate(numbers)[numbers] >= bandwidth
  rows <- function(is_bad) name_rows(design$rows[is_bad]) # nolint: object_usage_linter.
  if (any(is_crowded)) {
    abort("The sites of {rows(is_crowded)} each have {bandwidth} or more coincident rows, so the
           adaptive bandwidth is 0 there.", i = cure)
  }
  if (any(flaws > 0)) {
    abort("Around {rows(flaws > 0)}, {.field {colnames(model$x)[sort(unique(flaws[flaws > 0]))]}}
           {?is/are} constant or aliased, or there are too few neighbours.", i = cure)
  }
  abort("Around {rows(flaws < 0)}, so much of the weight can be fitted exactly that the scale
         collapses to 0.", i = cure, i = if (is.finite(model$df)) "Or raise {.arg df}.")
}
