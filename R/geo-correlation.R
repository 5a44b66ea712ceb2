#' Correlation families
#'
#' Each family is a function of `u = distance / phi`, as in geoR and OBASpatial. The practical range
#' is the distance at which the correlation is 0.05.
#'
#' | string | constructor | correlation |
#' |---|---|---|
#' | `"exponential"` | `corr_exponential()` | `exp(-u)` |
#' | `"matern"` | `corr_matern()` | `2^(1 - kappa) / gamma(kappa) * u^kappa * besselK(u, kappa)` |
#' | `"gaussian"` | `corr_gaussian()` | `exp(-u^2)` |
#' | `"powexp"` | `corr_powexp()` | `exp(-u^kappa)` |
#' | `"cauchy"` | `corr_cauchy()` | `(1 + u^2)^-kappa` |
#' | `"spherical"` | `corr_spherical()` | `1 - 1.5 * u + 0.5 * u^3` for `u < 1` |
#' | `"circular"` | `corr_circular()` | `2 / pi * (acos(u) - u * sqrt(1 - u^2))` for `u < 1` |
#'
#' The circular family is not valid in three dimensions, and is refused there.
#'
#' @param kappa A positive number, the shape: at most 2 for the power exponential, and at most 1000
#'   for the others. For the Matern family, `NULL` [learns it][learned_shape].
#' @returns An object for the `correlation` argument of [geo_bayes()], [geo_ml()] and
#'   [geo_simulate()].
#' @examples
#' geo_bayes(calcium ~ area, soil_calcium, ~ east + north, correlation = corr_matern(0.7))
#' @name correlation
NULL

new_correlation <- function(family, kappa = NULL) {
  structure(list(family = family, kappa = kappa), class = "geo_correlation")
}

#' @rdname correlation
#' @export
corr_exponential <- function() new_correlation("exponential")

#' @rdname correlation
#' @export
corr_matern <- function(kappa = 1.5) {
  new_correlation("matern", if (!is.null(kappa)) check_number(kappa, max = 1000))
}

#' @rdname correlation
#' @export
corr_gaussian <- function() new_correlation("gaussian")

#' @rdname correlation
#' @export
corr_powexp <- function(kappa = 1.5) new_correlation("powexp", check_number(kappa, max = 2))

#' @rdname correlation
#' @export
corr_cauchy <- function(kappa = 1) new_correlation("cauchy", check_number(kappa, max = 1000))

#' @rdname correlation
#' @export
corr_spherical <- function() new_correlation("spherical")

#' @rdname correlation
#' @export
corr_circular <- function() new_correlation("circular")

resolve_correlation <- function(correlation) {
  resolve_choice(correlation, "geo_correlation", list(
    exponential = corr_exponential, matern = corr_matern, gaussian = corr_gaussian,
    spherical = corr_spherical, powexp = corr_powexp, cauchy = corr_cauchy, circular = corr_circular
  ))
}

check_dimensions <- function(correlation, coordinates) {
  if (correlation$family == "circular" && ncol(coordinates) == 3) {
    abort("The circular correlation is not valid in three dimensions.",
          i = "Use {.code correlation = \"spherical\"}.")
  }
}

# Whether one less the correlation leaves the origin more steeply than u^2.
is_rough <- function(correlation) {
  switch(correlation$family, matern = correlation$kappa < 1, powexp = correlation$kappa < 2,
         gaussian = FALSE, cauchy = FALSE, TRUE)
}

#' @export
format.geo_correlation <- function(x, ...) {
  name <- switch(x$family, matern = "Matern", gaussian = "Gaussian", cauchy = "Cauchy",
                 powexp = "power exponential", x$family)
  if (x$family == "matern" && is.null(x$kappa)) name <- "Matern (learned kappa)"
  if (is.null(x$kappa)) name else paste0(name, " (kappa = ", format(x$kappa), ")")
}

#' @export
print.geo_correlation <- function(x, ...) print_choice(x)
