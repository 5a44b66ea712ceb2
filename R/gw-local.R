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
#' # A bandwidth for each coefficient
#'
#' With `multiscale = TRUE` each term in turn is fitted to what the others leave, at a bandwidth of
#' its own, until nothing changes (Fotheringham, Yang and Kang 2017). `Inf` makes a coefficient
#' constant. Several responses share each term's bandwidth, and the scale is always pooled.
#'
#' The search starts from the fit with one bandwidth. It then applies the criterion to each term in
#' turn, until the choices repeat. A term's bandwidth must leave it unaliased with the narrower
#' terms. `"gcv"` counts the parameters of all terms, and like `"cv"` looks at every bandwidth.
#' `"aicc"` follows mgwr: it counts only the term's own, and finds a local minimum by golden
#' sections, at no fewer than 42 neighbours, or half the rows of a small map.
#'
#' Such a model depends on the origin of each covariate, since that of the intercept's surface
#' moves with it. So covariates are centred, and the intercept's bandwidth is that of the level at
#' their means. Coefficients are still given for the covariates as they came. mgwr's settings are
#' `df = Inf, bandwidth = "aicc", kernel = "bisquare", adaptive = TRUE`, with `centre = FALSE`
#' unless the data are standardised, as it advises.
#'
#' Standard errors are exact up to 512 rows. Beyond, they come from 512 fixed random vectors, and
#' are within a percent or two.
#'
#' # Standard errors and tests
#'
#' With kernel weights `W`, the covariance is that of [mvt_lm()] with the sandwich
#' `solve(X'WX) X'W^2X solve(X'WX)`. It leaves out the bias of smoothing, and the choice of the
#' bandwidth. Standard errors, intervals and tests allow for the effective rows that the
#' coefficients use, as those of [mvt_lm()] do.
#'
#' That bias makes intervals cover too seldom where a coefficient curves, and at the edges of the
#' map. `debias = TRUE` in [tidy()][gw_methods], `confint()` and [predict()][predict.t_fit] smooths
#' the residuals, and then what they leave, and adds both to the estimates. Their standard errors
#' grow by about half. The marks on [maps][plot.gw_t] and the summary use these.
#'
#' @inheritParams geo_bayes
#' @inheritParams mvt_lm
#' @param bandwidth `"gcv"`, `"cv"` or `"aicc"` to choose it. Or a positive number: a distance, in
#'   km for longitude and latitude, or with `adaptive` a number of neighbours. `Inf` is global.
#'   A multiscale fit also takes a number for each column of the model matrix, in order or by name.
#' @param kernel `"gaussian"`, `"bisquare"` or `"exponential"`.
#' @param adaptive `TRUE` to make each site's bandwidth the distance to its `bandwidth`th nearest
#'   site, counting itself, or `FALSE`.
#' @param scale `"local"` for each site's own `Psi` in standard errors and predictions, or
#'   `"pooled"` for that of all the residuals, times `n / (n - tr(S))`.
#' @param multiscale `TRUE` for a bandwidth for each coefficient, or `FALSE`.
#' @param centre `TRUE` to centre the covariates of a multiscale fit with an intercept,
#'   or `FALSE`.
#' @returns A list of class `gw_t`, with [methods][gw_methods] and these fields:
#'
#'   * `bandwidth`: the one that was used, or for a multiscale fit one named for each term.
#'   * `curve`: after a search, a data frame of each `bandwidth` that was tried and its `criterion`,
#'     which is `NA` where it was passed over. A multiscale fit has the last search of each `term`.
#'   * `scale`: an array with the matrix `Psi` of row `i` at `[, , i]`.
#'   * `converged`: whether EM converged at each row. The fit warns if not.
#'   * `call` and `format_version`.
#' @seealso [plot.gw_t()], [gw_diagnostics()], [gw_variation_test()],
#'   `vignette("local-regression")`.
#' @examples
#' fit <- gw_t(calcium ~ altitude, soil_calcium, ~ east + north)
#' summary(fit)
#' plot(fit)
#' update(fit, multiscale = TRUE)
#' @export
gw_t <- function(formula, data, coords = NULL, df = 4, bandwidth = "gcv", ..., kernel = "gaussian",
                 adaptive = FALSE, scale = "local", lonlat = NULL, subset = NULL,
                 na.action = getOption("na.action", "na.omit"), multiscale = FALSE, centre = TRUE) {
  check_dots(...)
  check_choice(scale, c("local", "pooled"))
  check_multiscale(check_flag(multiscale), !missing(scale) && scale == "local", !missing(centre))
  smoother <- list(kernel = check_choice(kernel, c("gaussian", "bisquare", "exponential")),
                   adaptive = check_flag(adaptive), scale = if (multiscale) "pooled" else scale)
  design <- read_t_design(formula, data, coords, lonlat, rlang::enquo(subset), na.action)
  model <- c(new_t_model(design, df), list(sites = design$sites, smoother = smoother))
  if (max(site_numbers(model$sites)) == 1) {
    abort("Every row is at the same site.", i = "Check {.arg coords}, or use {.fn mvt_lm}.")
  }
  if (multiscale) {
    model$to_beta <- term_basis(model$x, check_flag(centre))
    estimate <- fit_multiscale(model, design, bandwidth)
  } else {
    estimate <- fit_one_scale(model, design, bandwidth)
  }
  fit <- new_local_fit(match.call(), design, model, estimate)
  for (note in c(convergence_note(fit), settling_note(fit))) warn(note)
  fit
}

new_local_fit <- function(call, design, model, estimate) {
  n <- nrow(model$y)
  spare_rows <- n - estimate$trace
  pooled <- if (model$smoother$scale == "pooled") estimate$pooled * n / spare_rows
  estimate$locals <- with_scale(estimate$locals, pooled, spare_rows)
  names <- list(design$responses, design$responses, row.names(design$variables))
  choice <- estimate$choice
  new_t_fit(
    "gw_t", call, design, model, estimate, trace = estimate$trace, bandwidth = choice$bandwidth,
    curve = choice$curve, criterion = choice$criterion, is_blocked = any(choice$is_blocked == 1),
    scale = array(t(estimate$locals$scales), lengths(names), names), pooled = pooled,
    scores = stats::setNames(estimate$scores, c("GCV", "AICc")), by_term = estimate$by_term
  )
}

fit_one_scale <- function(model, design, bandwidth) {
  choice <- choose_bandwidth(model, design, bandwidth)
  estimate <- run_local(rust_gw_fit, model, bandwidth = choice$bandwidth, explain = refuse_exact)
  check_flaws(estimate$flaws, model, design, choice$bandwidth)
  c(estimate, list(choice = choice, trace = sum(estimate$rows$leverages)))
}

run_local <- function(task, model, ..., explain = NULL, core = t_core(model)) {
  smoother <- model$smoother
  run_rust(task, model = core, sites = model$sites, kernel = smoother$kernel,
           adaptive = smoother$adaptive, scale = smoother$scale, ..., explain = function(failure) {
             explain_collapse(failure)
             if (failure == "singular") explain()
           })
}

# Another response, in `model`, at the bandwidths of a fit.
fit_again <- function(fit, model, explain = refuse_exact) {
  if (is_multiscale(fit)) {
    return(run_backfit(model, fit$bandwidth, explain = explain))
  }
  run_local(rust_gw_fit, model, bandwidth = fit$bandwidth, explain = explain)
}

# The locals of one bandwidth at other `places`. EM starts from the `filters` of the nearest sites.
fit_at <- function(model, bandwidth, filters, places, core = t_core(model)) {
  run_local(rust_gw_at, model, core = core, bandwidth = bandwidth, filters = filters,
            places = places)
}

# For each place, the sums of the columns of `values` with kernel weights w, or with
# `(1 - (1 - w)^passes)^power`.
kernel_sums <- function(model, values, bandwidth, places = model$sites, passes = 1, power = 1) {
  run_local(rust_gw_sums, model, values = values, bandwidth = bandwidth, places = places,
            passes = passes, power = power)
}
