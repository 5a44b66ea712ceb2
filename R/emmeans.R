#' Marginal means with emmeans
#'
#' `emmeans::emmeans()` and its relatives take fits of point data and of areas. The means are those
#' of the trend, without the spatial field.
#'
#' | fit | uncertainty |
#' |---|---|
#' | [geo_bayes()], [areal_bayes()] | posterior draws, so medians and highest-density intervals |
#' | [geo_ml()], [areal_ml()], [areal_auto()] | normal, from [vcov()] |
#'
#' With a `transform`, the means are on the transformed scale, and `type = "response"` maps them
#' back. That gives medians. A learned power is mapped back at its estimate.
#'
#' In a model with spatial lags, a mean is that of the whole map if every area had those covariates.
#' A contrast is then a [total impact][areal_impacts]. Of the auto-models only the Gaussian one has
#' a trend that is a mean.
#'
#' @examplesIf requireNamespace("emmeans", quietly = TRUE)
#' fit <- geo_ml(calcium ~ altitude + area, soil_calcium, ~ east + north)
#' emmeans::emmeans(fit, pairwise ~ area)
#' @name marginal_means
NULL

# emmeans looks for methods under the first two classes only.
#' @rawNamespace S3method(emmeans::recover_data, geo_fit, recover_predictors)
#' @rawNamespace S3method(emmeans::recover_data, areal_ml, recover_predictors)
#' @rawNamespace S3method(emmeans::recover_data, areal_bayes, recover_predictors)
#' @rawNamespace S3method(emmeans::recover_data, areal_auto, recover_predictors)
recover_predictors <- function(object, data = NULL, ...) {
  design <- check_fit(object)$design
  terms <- stats::delete.response(design$terms)
  # The fit has its own rows, so the call is only to show the formula.
  call <- call("fit", formula = formula(design$terms))
  constants <- setdiff(all.vars(terms), names(design$variables))
  emmeans::recover_data(call, terms, NULL, data = data %||% design$variables,
                        params = c("pi", constants))
}

#' @rawNamespace S3method(emmeans::emm_basis, geo_fit, trend_basis)
#' @rawNamespace S3method(emmeans::emm_basis, areal_ml, trend_basis)
#' @rawNamespace S3method(emmeans::emm_basis, areal_bayes, trend_basis)
#' @rawNamespace S3method(emmeans::emm_basis, areal_auto, trend_basis)
trend_basis <- function(object, trms, xlev, grid, ...) {
  design <- object$design
  if (length(design$responses) > 1) {
    abort("Marginal means need a fit with one response.", i = "Fit each response on its own.")
  }
  if (inherits(object, "areal_auto") && !object$model$is_centred) {
    abort("This auto-model's trend is conditional on the neighbours, and so is not a marginal
           mean.",
          i = "Average the maps that {.fn simulate} draws.")
  }
  terms <- stats::delete.response(design$terms)
  names <- intersect(all.vars(terms), names(design$variables))
  frame <- new_frame(terms, conform_columns(grid, names, design), design) |>
    conform_levels(design$levels)
  attr(frame, "terms") <- terms
  x <- stats::model.matrix(terms, frame, contrasts.arg = design$contrasts)
  basis <- list(X = x, nbasis = matrix(NA), dffun = function(k, dfargs) Inf, dfargs = list(),
                misc = inverse_link(object))
  is_areal <- inherits(object, "areal_ml")
  c(basis, if (is_areal) total_coefficients(object) else trend_coefficients(object, ncol(x)))
}

trend_coefficients <- function(fit, count) {
  own <- seq_len(count)
  if (is.null(fit[["draws"]])) {
    return(list(bhat = unname(coef(fit)[own]), V = vcov(fit)[own, own, drop = FALSE]))
  }
  draws <- unclass(posterior::as_draws_matrix(posterior::as_draws(fit)))[, own, drop = FALSE]
  list(bhat = unname(coef(fit)[own]), V = stats::cov(draws), post.beta = draws)
}

# What a column does to the mean of the map, with its covariance by the delta method.
total_coefficients <- function(fit) {
  model <- fit$model
  p <- ncol(model$x)
  own <- seq_len(p - length(model$lagged))
  if (model$has_lag && any(model$offset != 0)) {
    abort("Marginal means of a lag model cannot hold an offset.", i = "Use {.fn areal_impacts}.")
  }
  # The rates of the coefficients, and then their slopes in rho.
  rates <- lapply(1:2, function(row) {
    total <- impact_rates(fit$multipliers, "total", 2)[row, ]
    cbind(diag(total[1], length(own)), total[2] * diag(length(own))[, model$lagged, drop = FALSE])
  })
  used <- c(seq_len(p), if (model$has_lag) p + 2)
  gradient <- cbind(rates[[1]], rates[[2]] %*% fit$coefficients)[, seq_along(used), drop = FALSE]
  list(bhat = drop(rates[[1]] %*% fit$coefficients),
       V = gradient %*% fit$joint[used, used] %*% t(gradient))
}

# How emmeans goes from the linear predictor to the response.
inverse_link <- function(fit) {
  if (inherits(fit, "areal_bayes")) {
    return(list(tran = "log", inv.lbl = "rate"))
  }
  transform <- fit$model[["transform"]]
  if (is.null(transform)) {
    return(list())
  }
  if (transform$name %in% c("log", "sqrt") && transform$shift == 0) {
    return(list(tran = transform$name, inv.lbl = "response"))
  }
  list(tran = box_cox_link(fit$model[c("y", "transform")], fitted_lambda(fit)),
       inv.lbl = "response")
}

box_cox_link <- function(model, lambda) {
  map <- function(values, is_inverse) {
    is_known <- is.finite(values)
    replace(values, is_known, apply_transform(model, values[is_known], lambda, is_inverse))
  }
  step <- 1e-5 * stats::sd(map(model$y, FALSE))
  list(linkfun = function(mu) map(mu, FALSE), linkinv = function(eta) map(eta, TRUE),
       mu.eta = function(eta) (map(eta + step, TRUE) - map(eta - step, TRUE)) / (2 * step),
       valideta = function(eta) TRUE, name = "Box-Cox")
}
