#' Local R-squared and collinearity
#'
#' Describes the data around each site of a local fit, with the kernel's weights `W`. A multiscale
#' fit uses its narrowest bandwidth.
#'
#' * `r.squared` is one less the weighted sum of squared residuals, over that of the response about
#'   its weighted mean. Outliers lower it, even where a t fit ignores them.
#' * `condition` is the condition number of `sqrt(W) X`, with its columns scaled to length 1. Above
#'   30, local coefficients can trade their effects. A covariate far from 0 raises it, since it can
#'   trade with the intercept. mgwr uses `W X`, which gives somewhat other numbers.
#' * `vif_x` is the variance inflation factor of `x`, from the weighted correlations of the
#'   covariates. It does not depend on their origins. Above 10 is large.
#'
#' @param fit A fit from [gw_t()].
#' @returns A data frame with each `row` that the fit used and the columns above, or an sf object if
#'   the data were one. Several responses each have their own, as in `r.squared_zinc`.
#' @seealso [plot.gw_t()], which maps them. `glance()` has the R-squared of the whole map.
#' @examples
#' fit <- gw_t(calcium ~ altitude, soil_calcium, ~ east + north)
#' summary(gw_diagnostics(fit))
#' @export
gw_diagnostics <- function(fit) {
  design <- check_fit(fit, "gw_t")$design
  shares <- local_r_squared(fit)
  table <- new_table(c(list(row = design$rows),
                       for_each_response(design, function(k) list(r.squared = shares[, k])),
                       local_collinearity(fit)), nobs(fit))
  geometry <- design_geometry(design)
  if (is.null(geometry)) table else sf::st_set_geometry(table, geometry)
}

local_means <- function(fit, values) {
  sums <- kernel_sums(fit$model, cbind(1, values), min(fit$bandwidth))
  sums[, -1, drop = FALSE] / sums[, 1]
}

local_r_squared <- function(fit) {
  y <- centre_columns(fit$model$y - fit$model$offset)
  means <- local_means(fit, cbind(y, y^2, fit$residuals^2))
  part <- function(k) means[, (k - 1) * ncol(y) + seq_len(ncol(y)), drop = FALSE]
  spread <- part(2) - part(1)^2
  # A response that is constant in a window has nothing to explain.
  replace(1 - part(3) / spread, spread <= 1e-12 * part(2), NA)
}

local_collinearity <- function(fit) {
  x <- fit$model$x
  p <- ncol(x)
  varying <- varying_columns(x)
  centred <- centre_columns(x)
  means <- local_means(fit, cbind(centred, row_squares(centred)))
  origins <- colMeans(x)
  values <- vapply(seq_len(nrow(x)), function(i) {
    shift <- means[i, seq_len(p)]
    covariance <- matrix(means[i, -seq_len(p)], p) - tcrossprod(shift)
    c(condition_number(covariance + tcrossprod(origins + shift)),
      inflation_factors(covariance[varying, varying, drop = FALSE], shift[varying]))
  }, numeric(1 + length(varying)))
  values <- matrix(values, ncol = nrow(x))
  stats::setNames(lapply(seq_len(nrow(values)), function(k) values[k, ]),
                  c("condition", sprintf("vif_%s", colnames(x)[varying])))
}

condition_number <- function(moments) {
  if (any(diag(moments) <= 0)) {
    return(Inf)
  }
  values <- eigen(stats::cov2cor(moments), symmetric = TRUE, only.values = TRUE)$values
  sqrt(values[1] / max(0, values[length(values)]))
}

# `shift` is the local mean that the covariance was taken about, which sets its rounding.
inflation_factors <- function(covariance, shift) {
  factors <- rep(Inf, length(shift))
  varies <- diag(covariance) > 1e-12 * shift^2
  if (any(varies)) {
    parts <- eigen(stats::cov2cor(covariance[varies, varies, drop = FALSE]), symmetric = TRUE)
    factors[varies] <- parts$vectors^2 %*% (1 / pmax(parts$values, 1e-16))
  }
  factors
}
