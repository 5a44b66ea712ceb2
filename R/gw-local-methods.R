# Tables of a local fit.

#' @rdname gw_methods
#' @export
coef.gw_t <- function(object, ..., newdata = NULL) {
  check_dots(...)
  if (!is.null(newdata)) {
    return(coefficients_at(check_fit(object), newdata))
  }
  values <- local_estimates(check_fit(object))
  dimnames(values) <- list(row.names(object$design$variables), t_terms(object))
  stats::naresid(object$design$na_action, values)
}

#' @export
vcov.gw_t <- function(object, ...) {
  check_dots(...)
  names <- list(t_terms(check_fit(object)), t_terms(object), row.names(object$design$variables))
  array(unlist(lapply(seq_len(nobs(object)), local_covariance, object)), lengths(names), names)
}

#' @rdname gw_methods
#' @export
tidy.gw_t <- function(x, conf.level = 0.95, conf.method = "quantile", ..., conf.int = TRUE,
                      adjust = "effective", debias = FALSE) {
  check_dots(...)
  check_choice(conf.method, "quantile")
  check_choice(adjust, c("effective", stats::p.adjust.methods))
  table <- coefficient_table(with_bias_removed(check_fit(x), debias), check_level(conf.level))
  table$p.adjusted <- adjusted_p_values(x, table, adjust, debias)
  with_intervals(cbind(row = x$design$rows, table), conf.int)
}

#' @rdname gw_methods
#' @export
confint.gw_t <- function(object, parm, level = 0.95, ..., debias = FALSE) {
  check_dots(...)
  table <- tidy(object, check_level(level), debias = debias)
  names <- list(row.names(object$design$variables), t_terms(object), percent(tails(level)))
  ends <- array(c(table$conf.low, table$conf.high), lengths(names), names)
  if (missing(parm)) ends else ends[, match_terms(parm, names[[2]]), , drop = FALSE]
}

#' @rdname gw_methods
#' @export
glance.gw_t <- function(x, ...) {
  check_dots(...)
  bandwidths <- as.list(check_fit(x)$bandwidth)
  names(bandwidths) <- paste0("bandwidth", if (is_multiscale(x)) paste0("_", names(bandwidths)))
  shares <- t_r_squared(x)
  adjusted <- 1 - (1 - shares) * (nobs(x) - 1) / (nobs(x) - x$trace)
  data.frame(glance.mvt_lm(x), bandwidths, trace = x$trace, as.list(x$scores),
             for_each_response(x$design, function(k) {
               list(r.squared = shares[k], adj.r.squared = adjusted[k])
             }), check.names = FALSE)
}

bandwidth_unit <- function(fit) {
  if (fit$model$smoother$adaptive) "neighbours" else fit$design$space$unit
}

describe_local_fit <- function(fit) {
  smoother <- fit$model$smoother
  unit <- bandwidth_unit(fit)
  width <- if (is_multiscale(fit)) {
    c("a bandwidth for each term", if (!is.null(unit)) c("in", unit))
  } else {
    c("bandwidth", format(fit$bandwidth, digits = 4), unit)
  }
  chosen <- if (!is.null(fit$criterion)) paste(", chosen by", criterion_names[[fit$criterion]])
  c(Model = paste0("local regression with ", describe_t_errors(fit$model), ", ", smoother$scale,
                   " scale"),
    Kernel = paste0(smoother$kernel, ", ", paste(width, collapse = " "), chosen),
    Data = describe_rows(fit))
}

criterion_names <- c(gcv = "GCV", cv = "leave-one-out CV", aicc = "AICc")

local_notes <- function(fit) {
  c(character(), convergence_note(fit), settling_note(fit),
    if (!is.null(fit$criterion) && all(is.infinite(fit$bandwidth))) {
      "No bandwidth beats the global model, so the coefficients do not vary."
    },
    if (fit$is_blocked && is_multiscale(fit) && fit$criterion == "aicc") {
      "A term is at the narrowest bandwidth that AICc's search allows. Try `bandwidth = \"gcv\"`."
    } else if (fit$is_blocked) {
      paste0("The criterion is best at the narrowest bandwidth that every site can fit",
             if (!fit$model$smoother$adaptive) ". Try `adaptive = TRUE`", ".")
    })
}

# What a multiscale fit prints beside each coefficient.
term_columns <- function(fit) {
  if (is_multiscale(fit)) {
    terms <- rep_len(seq_along(fit$bandwidth), length(t_terms(fit)))
    cbind(Bandwidth = fit$bandwidth, Trace = fit$by_term$traces)[terms, , drop = FALSE]
  }
}

over_sites <- function(values, terms) {
  table <- t(apply(values, 2, stats::quantile, names = FALSE))
  dimnames(table) <- list(terms, c("Min", "Q1", "Median", "Q3", "Max"))
  table
}

#' @rdname gw_methods
#' @export
summary.gw_t <- function(object, level = 0.95, ...) {
  check_dots(...)
  responses <- check_fit(object)$design$responses
  differs <- matrix(tidy(object, debias = TRUE)$p.adjusted < 1 - check_level(level), nobs(object))
  scales <- vapply(seq_along(responses), response_scale, numeric(nobs(object)),
                   locals = object$locals)
  footer <- c(
    sprintf("Nonzero %%: sites whose debiased value differs from 0, at an adjusted level of %g.",
            1 - level),
    paste("R-squared:", toString(sprintf("%.3f", t_r_squared(object)))),
    sprintf("Trace of the hat matrix: %.2f, GCV: %.4g, AICc: %.2f", object$trace,
            object$scores[["GCV"]], object$scores[["AICc"]]),
    describe_outliers(object)
  )
  coefficients <- cbind(over_sites(local_estimates(object), t_terms(object)),
                        Global = c(local_estimates(refit_global(object))),
                        `Nonzero %` = round(100 * colMeans(differs)), term_columns(object))
  structure(list(coefficients = coefficients,
                 parameters = over_sites(scales, response_terms(responses, "sigma2")),
                 call = object$call, description = describe_local_fit(object), footer = footer,
                 notes = local_notes(object)), class = "summary.objspatial_fit")
}

#' @export
print.gw_t <- function(x, digits = 4, ...) {
  print_heading(check_fit(x)$call, describe_local_fit(x))
  table <- over_sites(local_estimates(x), t_terms(x))
  table <- cbind(table[, c("Min", "Median", "Max"), drop = FALSE], term_columns(x))
  print_block("Coefficients", table, digits)
  print_notes(local_notes(x))
  invisible(x)
}
