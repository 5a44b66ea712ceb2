#' The Breusch-Pagan test for unequal variances
#'
#' Regresses the squared errors `e` of an areal regression, times any weights, on some covariates
#' (Breusch and Pagan 1979). If it rejects, give [areal_ml()] `weights`, or `se = "robust"`.
#'
#' By default the covariates are the model's own, lags included. With SAR errors they are first
#' filtered by `I - lambda W`, as in `spatialreg::bptest.Sarlm()`. A constant is always included.
#'
#' @param fit A fit from [areal_ml()].
#' @param formula `NULL`, or a one-sided formula of what the variance may depend on.
#' @param data `NULL`, or the table that the model was fitted to, if `formula` needs other columns
#'   than the model's.
#' @param studentize `TRUE` for the form of Koenker (1981), which does not need Gaussian errors, or
#'   `FALSE`.
#' @returns An `htest`, whose `statistic` is a chi-square on `parameter` degrees of freedom.
#' @examplesIf requireNamespace("spData", quietly = TRUE)
#' data(columbus, package = "spData")
#' fit <- areal_ml(CRIME ~ INC + HOVAL, columbus, col.gal.nb)
#' breusch_pagan_test(fit)
#' breusch_pagan_test(fit, ~ log(AREA), columbus)
#' @export
breusch_pagan_test <- function(fit, formula = NULL, data = NULL, studentize = TRUE) {
  name <- paste("residuals of", deparse(substitute(fit), nlines = 1))
  check_fit(fit, "areal_ml")
  if (is.null(formula) && !is.null(data)) {
    abort("{.arg data} needs {.arg formula}.", i = "Give both.")
  }
  z <- if (is.null(formula)) variance_covariates(fit) else
    read_variance_formula(formula, data, fit$design)
  test <- test_variances(fit, z, check_flag(studentize))
  if (is.null(test)) {
    abort("There is no covariate for the variance to depend on.", i = "Name one in {.arg formula}.")
  }
  method <- paste0(if (studentize) "Studentized ", "Breusch-Pagan test")
  structure(c(test, method = method, data.name = name), class = "htest")
}

variance_covariates <- function(fit) {
  model <- fit$model
  z <- model$x[, varying_columns(model$x), drop = FALSE]
  if (model$errors != "sar") {
    return(z)
  }
  as.matrix(lag_operator(from_core(model$weights), fit$dependence[["lambda"]]) %*% z)
}

# The model matrix of a one-sided formula, in the rows that a fit used.
read_variance_formula <- function(formula, data, design) {
  if (!rlang::is_formula(formula, scoped = TRUE, lhs = FALSE)) {
    abort("{.arg formula} must be a formula with no response.",
          i = "Write one such as {.code ~ x}.")
  }
  absent <- setdiff(all.vars(formula), names(design$variables))
  if (is.null(data) && length(absent) > 0) {
    abort("The model did not use {.field {absent}}, so the fit has not kept {?it/them}.",
          i = "Give {.arg data}.")
  }
  table <- add_results(data, design, list(.used = seq_along(design$rows)))
  rlang::f_lhs(formula) <- quote(.used)
  rows <- which(!is.na(table$.used))
  read_design(formula, table, no_space, NULL, rlang::quo(!!rows), "na.fail")$x
}

# NULL if `z` holds only a constant.
test_variances <- function(fit, z, studentize) {
  squares <- scaled_innovations(fit)^2
  if (fit$model$kind == "car") squares <- squares * fit$model$weights$row_factors
  excess <- squares / mean(squares) - 1
  regression <- stats::.lm.fit(cbind(1, z), excess, tol = alias_tolerance)
  df <- regression$rank - 1
  statistic <- sum((excess - regression$residuals)^2) / if (studentize) mean(excess^2) else 2
  if (df > 0) {
    list(statistic = c(BP = statistic), parameter = c(df = df),
         p.value = stats::pchisq(statistic, df, lower.tail = FALSE))
  }
}

describe_variance_test <- function(fit) {
  test <- test_variances(fit, variance_covariates(fit), studentize = TRUE)
  sprintf("Against equal variances: Breusch-Pagan %.2f on %d df, p = %.2g", test$statistic,
          test$parameter, test$p.value)
}
