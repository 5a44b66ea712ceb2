#' Marginal means with emmeans
#'
#' `emmeans::emmeans()` and its relatives take fits of point data and of areas. The means are those
#' of the trend, without the spatial field.
#'
#' | fit | uncertainty |
#' |---|---|
#' | [geo_bayes()], [geo_glm()], [areal_bayes()] | draws: medians and highest-density intervals |
#' | [geo_ml()], [areal_ml()], [areal_auto()] | normal, from [vcov()] |
#'
#' With a `transform` or a link, the means are on the transformed scale, and `type = "response"`
#' maps them back. That gives medians. A learned power is mapped back at its estimate.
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
#' @rawNamespace S3method(emmeans::recover_data, geo_bayes, recover_predictors)
#' @rawNamespace S3method(emmeans::recover_data, geo_ml, recover_predictors)
#' @rawNamespace S3method(emmeans::recover_data, areal_ml, recover_predictors)
#' @rawNamespace S3method(emmeans::recover_data, areal_bayes, recover_predictors)
#' @rawNamespace S3method(emmeans::recover_data, areal_auto, recover_predictors)
recover_predictors <- function(object, data = NULL, ...) {
  design <- check_fit(object)$design
  terms <- stats::delete.response(design$terms)
  # From the call emmeans reads only a transformation of the response. On top of the model's own it
  # would undo that wrongly, and take `y > 0` for one.
  shown <- formula(design$terms)
  shown[[2]] <- if (length(inverse_link(object)) > 0) quote(response) else
    without_censoring(shown[[2]])
  call <- call("fit", formula = shown)
  constants <- setdiff(all.vars(terms), names(design$variables))
  emmeans::recover_data(call, terms, NULL, data = data %||% design$variables,
                        params = c("pi", constants))
}

#' @rawNamespace S3method(emmeans::emm_basis, geo_bayes, trend_basis)
#' @rawNamespace S3method(emmeans::emm_basis, geo_ml, trend_basis)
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
  is_areal <- inherits(object, "areal_ml")
  basis <- list(X = x, nbasis = matrix(NA), dffun = function(k, dfargs) dfargs$df,
                dfargs = list(df = if (is_areal) areal_df(object$model) else Inf),
                misc = inverse_link(object))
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
    return(named_link(map_family(fit)$link))
  }
  if (inherits(fit, "geo_glm")) {
    return(count_link(fit))
  }
  transform <- fit$model[["transform"]]
  if (is.null(transform)) {
    return(list())
  }
  if (transform$name %in% c("log", "sqrt") && transform$shift == 0) {
    return(list(tran = transform$name, inv.lbl = "response"))
  }
  list(tran = box_cox_link(transform_fields(fit$model), fitted_lambda(fit)),
       inv.lbl = "response")
}

named_link <- function(link) {
  if (link == "identity") {
    return(list())
  }
  list(tran = link, inv.lbl = if (link == "log") "rate" else "prob")
}

box_cox_link <- function(model, lambda) {
  numeric_link("Box-Cox", function(mu) apply_transform(model, mu, lambda),
               function(eta) apply_transform(model, eta, lambda, is_inverse = TRUE),
               stats::sd(apply_transform(model, model$y, lambda)))
}

count_link <- function(fit) {
  law <- fit$model$law
  if (law$name != "binomial_power") {
    return(named_link(law$link))
  }
  alpha <- law$value %||% point_estimate(fit, "alpha")
  inverse <- function(eta) observe(list(law = law), eta, alpha, with_nugget = FALSE)
  quantile <- function(p) {
    stats::uniroot(function(eta) inverse(eta) - p, c(-1, 1), extendInt = "upX", tol = 1e-10)$root
  }
  list(tran = numeric_link("power", function(mu) vapply(mu, quantile, 1), inverse, 1),
       inv.lbl = "prob")
}

# As `make.link()` gives. `spread` is that of the linear predictor.
numeric_link <- function(name, forward, inverse, spread) {
  padded <- function(map) {
    function(values) replace(values, is.finite(values), map(values[is.finite(values)]))
  }
  back <- padded(inverse)
  step <- 1e-5 * spread
  list(linkfun = padded(forward), linkinv = back, valideta = function(eta) TRUE, name = name,
       mu.eta = function(eta) (back(eta + step) - back(eta - step)) / (2 * step))
}
