#' OBASpatial's fits
#'
#' `tsroba()` fits the Student-t model and `nsroba()` the Gaussian one, without a nugget, through
#' [geo_bayes()]. They keep the arguments and results of OBASpatial 1.9.
#' `vignette("migration", "objspatial")` says where results differ on purpose.
#'
#' @param formula A formula.
#' @param method `"median"`, `"mean"` or `"mode"`: the point estimate of each parameter.
#' @param sdnu,ini.pars,cprop Anything. They tuned a Markov chain, and have no effect.
#' @param prior `"reference"` (for the t model, that of [prior_ordonez()]), `"jef.rul"`, `"jef.ind"`
#'   or `"vague"`.
#' @param coords.col The numbers of the two columns of `data` that hold the coordinates.
#' @param kappa A positive number, the shape of the Matern, power exponential or Cauchy family.
#' @param cov.model `"matern"`, `"exponential"`, `"gaussian"`, `"spherical"`, `"pow.exp"` or
#'   `"cauchy"`.
#' @param data A data frame.
#' @param asigma A number, the power `a` of the vague prior.
#' @param intphi Two numbers, the bounds of `phi`, or `"default"` for those in [priors].
#' @param intnu Two numbers, the bounds of `nu`, or `"default"` for the lower bound of
#'   [errors_student()] and 30.
#' @param burn,iter,thin Whole numbers. There are `(iter - burn) / thin` independent draws.
#' @returns A list of class `tsroba` or `nsroba`, whose `summary()` has the estimates and 95% HPD
#'   intervals. Its fields are:
#'
#'   * `dist`: the draws of the coefficients, `sigma2`, `phi` and then `nu`.
#'   * `betaF`, `sigmaF`, `phiF` and `nuF`: the estimates, and `theta`, all of them together.
#'   * `coords`, `X`, `y`, `formula`, `prior`, `kappa`, `type` (the `cov.model`) and `nugget` (0).
#'   * `fit`: the [geo_bayes()] fit behind it.
#' @examples
#' fit <- tsroba(calcont ~ altitude + area, kappa = 0.3, data = dataca20[1:158, ])
#' summary(fit)
#' new <- dataca20[159:162, ]
#' tsrobapred(fit, xpred = model.matrix(~ altitude + area, new), coordspred = new[, 1:2])
#' @export
tsroba <- function(formula, method = "median", sdnu = 1, prior = "reference", coords.col = 1:2,
                   kappa = 0.5, cov.model = "matern", data, asigma = 2.1, intphi = "default",
                   intnu = "default", ini.pars, burn = 500, iter = 5000, thin = 10, cprop = NULL) {
  data <- compat_table(data)
  fit <- geo_bayes(formula, data, compat_coords(coords.col, data),
                   compat_correlation(cov.model, kappa), compat_errors(intnu),
                   compat_prior(prior, TRUE, asigma, intphi), nugget = FALSE, lonlat = FALSE,
                   draws = compat_draws(iter, burn, thin))
  new_compat_fit("tsroba", fit, match.call(), method, kappa = kappa, type = cov.model,
                 prior = prior)
}

#' @rdname tsroba
#' @export
nsroba <- function(formula, method = "median", prior = "reference", coords.col = 1:2, kappa = 0.5,
                   cov.model = "matern", data, asigma = 2.1, intphi = "default", ini.pars,
                   burn = 500, iter = 5000, thin = 10, cprop = NULL) {
  data <- compat_table(data)
  fit <- geo_bayes(formula, data, compat_coords(coords.col, data),
                   compat_correlation(cov.model, kappa), "gaussian",
                   compat_prior(prior, FALSE, asigma, intphi), nugget = FALSE, lonlat = FALSE,
                   draws = compat_draws(iter, burn, thin))
  new_compat_fit("nsroba", fit, match.call(), method, kappa = kappa, type = cov.model,
                 prior = prior)
}

new_compat_fit <- function(class, fit, call, method, ...) {
  fit$call <- portable_call(call, class)
  theta <- stats::setNames(point_estimates(fit, method), colnames(fit$draws))
  p <- ncol(fit$model$x)
  structure(c(
    list(dist = fit$draws, betaF = theta[seq_len(p)], sigmaF = theta[[p + 1]],
         phiF = theta[[p + 2]]),
    if (class == "tsroba") list(nuF = theta[[p + 3]]),
    list(theta = theta, coords = fit$design$coordinates, nugget = 0, X = fit$model$x,
         y = fit$design$y, formula = formula(fit), ..., method = method, fit = fit,
         format_version = format_version)
  ), class = class)
}

point_estimates <- function(fit, method) {
  check_choice(method, c("median", "mean", "mode"))
  is_unbounded <- any(is.infinite(c(fit$prior$phi, if (fit$prior$name != "vague") fit$prior$nu)))
  if (method == "mean" && is_unbounded) {
    abort("Without upper bounds, phi and nu may have no posterior mean.",
          i = "Bound {.arg intphi} and {.arg intnu}, or use {.code method = \"median\"}.")
  }
  estimate <- switch(method, mean = marginal_mean, mode = marginal_mode,
                     median = function(marginal) marginal_quantile(marginal, 0.5))
  vapply(fit$marginals, estimate, 1)
}

#' @export
summary.tsroba <- function(object, ...) {
  check_dots(...)
  fit <- object$fit
  table <- cbind(object$theta, confint(fit, method = "hpd"))
  colnames(table) <- c(object$method, "HPD lower", "HPD upper")
  structure(list(call = fit$call, description = describe_fit(fit), estimates = table,
                 notes = fit_notes(fit)), class = "summary.obaspatial")
}

#' @export
summary.nsroba <- function(object, ...) summary.tsroba(object, ...)

#' @export
print.summary.obaspatial <- function(x, digits = 4, ...) {
  print_heading(x$call, x$description)
  print_block("Estimates and 95% highest-density intervals", x$estimates, digits)
  print_notes(x$notes)
  invisible(x)
}

#' @export
print.tsroba <- function(x, ...) {
  print(summary(x), ...)
  invisible(x)
}

#' @export
print.nsroba <- function(x, ...) print.tsroba(x, ...)

#' OBASpatial's predictions
#'
#' @param obj A fit from [tsroba()] or [nsroba()].
#' @param xpred A model matrix, with a row for each new site.
#' @param coordspred A matrix or data frame of the two coordinates.
#' @returns A list with `pred`, the predictive medians, and `intcre`, 95% HPD intervals. Those have
#'   a row for each site from `tsrobapred()`, and a column for each site from `nsrobapred1()`.
#' @examples
#' fit <- nsroba(elevation ~ x + y, data = dataelev[1:49, ])
#' nsrobapred1(model.matrix(~ x + y, dataelev[50:52, ]), dataelev[50:52, 1:2], fit)
#' @export
tsrobapred <- function(obj, xpred, coordspred) {
  if (!inherits(obj, c("tsroba", "nsroba"))) {
    refuse_argument(obj, "obj", "a fit from tsroba() or nsroba()")
  }
  fit <- check_fit(obj$fit)
  if (any(fit$design$offset != 0)) {
    abort("A model matrix cannot hold the offset of this fit.",
          i = "Use {.code predict(obj$fit, newdata)}.")
  }
  x <- compat_matrix(xpred, colnames(fit$model$x))
  sites <- compat_matrix(coordspred, colnames(fit$design$coordinates))
  if (nrow(x) != nrow(sites)) {
    abort("{.arg xpred} has {nrow(x)} row{?s}, but {.arg coordspred} has {nrow(sites)}.",
          i = "Give one row of each for every site. {.fn model.matrix} drops rows with NA.")
  }
  rows <- which(!has_gap(cbind(x, sites)))
  encoded <- list(sites = sites[rows, , drop = FALSE], x = x[rows, , drop = FALSE],
               offset = numeric(length(rows)), rows = rows, total_rows = nrow(x))
  law <- predict_encoded(list(fit), 1, list(encoded),
                       list(with_nugget = TRUE, quantiles = list(median = 0.5), shortest = 0.95))
  list(pred = law$median, intcre = cbind(lower = law$lower, upper = law$upper))
}

#' @rdname tsrobapred
#' @export
nsrobapred1 <- function(xpred, coordspred, obj) {
  prediction <- tsrobapred(obj, xpred, coordspred)
  list(pred = prediction$pred, intcre = t(prediction$intcre))
}

# Columns go by name when the names are the fit's, and otherwise by position.
compat_matrix <- function(x, columns, arg = rlang::caller_arg(x)) {
  force(arg)
  if (is.data.frame(x)) x <- as.matrix(x)
  if (is.numeric(x) && is.null(dim(x))) x <- if (length(columns) == 1) matrix(x) else t(x)
  if (!is.numeric(x) || !is.matrix(x) || ncol(x) != length(columns)) {
    abort("{.arg {arg}} must be a numeric matrix with these columns: {.field {columns}}.")
  }
  if (setequal(colnames(x), columns)) x <- x[, columns, drop = FALSE]
  check_finite(x, arg, seq_len(nrow(x)))
  bare_matrix(x)
}
