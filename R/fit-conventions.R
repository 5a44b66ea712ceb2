#' R's model functions
#'
#' Fits work with the functions that take an [lm()] fit, wherever those have a meaning.
#'
#' * `sigma()` gives the errors' standard deviation, or their scale if they are Student-t. For point
#'   data it is `sqrt(sigma2 + tau2)`, as in `nlme::gls()`, and a Bayesian fit gives the median over
#'   its draws. For areas and grids it is `sqrt(sigma2)`. [mvt_lm()] has one for each response, and
#'   so has [gw_t()] with a pooled scale. Models of counts and of binary data have none.
#' * `deviance()` is -2 times [logLik()].
#' * `model.frame()` has the formula's variables in the rows that were used, and `na.action()` the
#'   rows that were dropped.
#' * `extractAIC()`, and so [drop1()], [add1()] and [step()], take fits by maximum likelihood. Each
#'   candidate is a full new fit, from the data that the call names. Those must still give the fit.
#'   The candidates of a [Vecchia][approx_vecchia] fit take its approximation. The fits that
#'   `step()` moves to choose their own, which can end it early: call it again on its result.
#' * [update()] finds a variable that is not in the data where the formula found it. If that was in
#'   a function that has returned, it uses the fit's own copy.
#'
#' @param object,formula,fit A fit.
#' @param scale Ignored, since every fit estimates its own.
#' @param k A number, the penalty for each parameter.
#' @param scope As in [drop1()].
#' @param ... Passed on by `drop1()` and `add1()`, ignored by `extractAIC()`, and otherwise empty.
#' @returns As for [lm()].
#' @examples
#' fit <- geo_ml(calcium ~ altitude + area, soil_calcium, ~ east + north)
#' sigma(fit)
#' drop1(fit, test = "Chisq")
#' @name model_functions
#' @importFrom stats add1 deviance drop1 extractAIC formula getCall model.frame na.action sigma
#' @importFrom stats terms
NULL

#' @rdname model_functions
#' @export
sigma.objspatial_fit <- function(object, ...) {
  check_dots(...)
  sqrt(check_fit(object, class(object)[1])[["sigma2"]] %||% abort(
    "This model has no error variance, since the spread of its response follows from the mean.",
    i = "See {.fn tidy} for its parameters."
  ))
}

#' @export
sigma.lattice_model <- sigma.objspatial_fit

#' @export
sigma.geo_fit <- function(object, ...) {
  check_dots(...)
  if (is_of_counts(check_fit(object)$model)) {
    return(NextMethod())
  }
  values <- parameter_draws(object)
  stats::median(sqrt(rowSums(values[c("sigma2", object$model[["parts"]], "tau2")])))
}

#' @export
sigma.t_fit <- function(object, ...) {
  check_dots(...)
  responses <- check_fit(object)$design$responses
  if (inherits(object, "gw_t") && is.null(object$pooled)) {
    abort("Each site of this fit has its own scale.",
          i = "Read them in the field {.field scale}, or fit with {.code scale = \"pooled\"}.")
  }
  scales <- diag(matrix(object$locals$scales[1, ], length(responses)))
  stats::setNames(sqrt(scales), if (length(responses) > 1) responses)
}

#' @rdname model_functions
#' @export
deviance.objspatial_fit <- function(object, ...) {
  check_dots(...)
  -2 * as.numeric(logLik(object))
}

#' @export
deviance.lattice_model <- deviance.objspatial_fit

#' @rdname model_functions
#' @export
extractAIC.objspatial_fit <- function(fit, scale = 0, k = 2, ...) {
  if (identical(fit[["method"]], "REML")) refuse_restricted()
  count <- attr(logLik(fit), "df")
  c(count, deviance(fit) + check_number(k, closed = TRUE) * count)
}

#' @export
extractAIC.lattice_model <- extractAIC.objspatial_fit

#' @rdname model_functions
#' @export
model.frame.objspatial_fit <- function(formula, ...) {
  check_dots(...)
  design <- check_fit(formula)$design
  table <- design$variables
  frame <- if (length(design$rows) == design$total_rows) {
    evaluate_terms(design$terms, table)
  } else {
    new_frame(design$terms, table, design)
  }
  frame <- conform_levels(frame, design$levels[names(Filter(is.factor, frame))])
  structure(frame, row.names = attr(table, "row.names"), terms = design$terms,
            na.action = design$na_action)
}

#' @export
na.action.objspatial_fit <- function(object, ...) {
  check_fit(object)$design$na_action
}

#' @export
terms.objspatial_fit <- function(x, ...) {
  check_fit(x)$design$terms
}

#' @export
terms.lattice_model <- function(x, ...) {
  abort("A model on a grid has no formula, and so no terms or model frame.",
        i = "Its grid is the field {.field data}. Compare stencils with {.fn anova}.")
}

#' @export
model.frame.lattice_model <- function(formula, ...) {
  terms(formula)
}

#' @export
formula.objspatial_fit <- function(x, ...) {
  result <- join_groups(formula(terms(x)), x$design[["groups"]])
  environment(result) <- refit_environment(x$design)
  result
}

# A call that held a formula object, as one from `update()` does, gets its variables back.
#' @export
getCall.objspatial_fit <- function(x, ...) {
  call <- x$call
  # `step()` writes the terms over the formula, and they lack its groups.
  if (inherits(call$formula, "terms")) call$formula <- formula(x)
  if (isTRUE(x$design$has_bound_formula)) {
    call$formula <- structure(call$formula, class = "formula",
                              .Environment = refit_environment(x$design))
  }
  call
}

#' @rdname model_functions
#' @export
drop1.objspatial_fit <- function(object, scope, ...) {
  check_refit(object, ...)
  utils::getS3method("drop1", "default")(with_own_approximation(object), scope, ...)
}

#' @rdname model_functions
#' @export
add1.objspatial_fit <- function(object, scope, ...) {
  check_refit(object, ...)
  if (!missing(scope) && inherits(object, "geo_fit")) scope <- terms_to_add(object, scope)
  utils::getS3method("add1", "default")(with_own_approximation(object), scope, ...)
}

# R writes a group's label without its brackets, and does not know that the fit has it already.
terms_to_add <- function(fit, scope) {
  if (rlang::is_formula(scope)) scope <- stats::add.scope(fit, stats::update.formula(fit, scope))
  new <- setdiff(scope, labels(terms(formula(fit))))
  sub("^(1 \\| .*)", "(\\1)", if (length(new) > 0) new else scope)
}

# A fit does not keep the frame of its call, so the names in that call may now mean other things.
check_refit <- function(fit, ..., test = "none") {
  wanted <- extractAIC(fit)
  if (!isTRUE(pmatch(test, "Chisq") == 1)) check_choice(test, c("none", "Chisq"))
  if (inherits(fit, "gw_t") && !identical(test, "none")) {
    abort("Local fits do not nest, so they have no ratio test.", i = "Leave {.arg test} out.")
  }
  cure <- "Call this where the model's data and arguments are, or fit the model again here."
  call <- stats::update(fit, . ~ ., evaluate = FALSE)
  again <- withCallingHandlers(
    suppressMessages(eval(call, environment(call$formula))),
    error = function(error) abort("The model cannot be fitted again.", i = cure, parent = error)
  )
  if (!isTRUE(all.equal(extractAIC(again), wanted))) {
    abort("The model's call now gives another fit, so its data or arguments have changed.",
          i = cure)
  }
}
