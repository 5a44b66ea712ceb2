# What the fits of every family share.

format_version <- 1L

new_fit <- function(class, call, design, model, ...) {
  design[c("x", "sites")] <- NULL
  structure(list(format_version = format_version, call = portable_call(call, class[1]),
                 design = design, model = model, ...), class = c(class, "objspatial_fit"))
}

check_fit <- function(fit, class = "objspatial_fit", arg = rlang::caller_arg(fit)) {
  if (!inherits(fit, class)) {
    makers <- switch(class, objspatial_fit = "objspatial", geo_fit = "geo_bayes() or geo_ml()",
                     paste0(class, "()"))
    refuse_argument(fit, arg, paste("a fit from", makers))
  }
  if (!isTRUE(fit$format_version <= format_version)) {
    abort("This fit was saved by a newer version of objspatial.", i = "Update the package.")
  }
  invisible(fit)
}

# A covariate may share its name with a parameter, which then keeps it.
named_draws <- function(fit) {
  draws <- check_fit(fit)$draws
  colnames(draws) <- rev(make.unique(rev(colnames(draws))))
  draws
}

#' @rdname geo_methods
#' @export
vcov.objspatial_fit <- function(object, ...) {
  # Other packages pass `complete`, which means nothing without aliased columns.
  if (!identical(...names(), "complete")) check_dots(...)
  terms <- colnames(check_fit(object)$model$x)
  structure(object$covariance, dimnames = list(terms, terms))
}

by_row <- function(values, design) {
  stats::naresid(design$na_action, stats::setNames(values, row.names(design$variables)))
}

#' @rdname geo_methods
#' @export
nobs.objspatial_fit <- function(object, ...) {
  length(check_fit(object)$model$y)
}

#' @importFrom stats formula model.matrix terms
#' @export
formula.objspatial_fit <- function(x, ...) {
  formula(terms(x))
}

#' @export
terms.objspatial_fit <- function(x, ...) {
  check_fit(x)$design$terms
}

#' @export
model.matrix.objspatial_fit <- function(object, ...) {
  check_dots(...)
  check_fit(object)$model$x
}

#' @rdname tidy.geo_fit
#' @export
confint.objspatial_fit <- function(object, parm, level = 0.95, ..., method = "quantile") {
  check_dots(...)
  table <- tidy(object, check_level(level), check_choice(method, c("quantile", "hpd")))
  ends <- cbind(table$conf.low, table$conf.high)
  labels <- if (method == "hpd") c("lower", "upper") else percent(tails(level))
  dimnames(ends) <- list(table$term, labels)
  if (missing(parm)) {
    return(ends)
  }
  rows <- match(parm, if (is.numeric(parm)) seq_len(nrow(ends)) else table$term)
  if (anyNA(rows)) {
    abort("The fit has no parameter {.val {parm[is.na(rows)]}}.", i = "It has {.val {table$term}}.")
  }
  ends[rows, , drop = FALSE]
}

percent <- function(p) {
  paste(format(100 * p, trim = TRUE, scientific = FALSE, digits = 4), "%")
}

#' @rdname tidy.geo_fit
#' @export
augment.objspatial_fit <- function(x, data = NULL, newdata = NULL, ...) {
  design <- check_fit(x)$design
  if (!is.null(newdata)) {
    if (!is.data.frame(newdata)) refuse_argument(newdata, "newdata", "a data frame or an sf object")
    predicted <- predict(x, newdata, ...)
    for (name in intersect(c("estimate", "sd", "lower", "upper", "exceedance"), names(predicted))) {
      newdata[[if (name == "estimate") ".fitted" else paste0(".", name)]] <- predicted[[name]]
    }
    return(newdata)
  }
  check_dots(...)
  data <- data %||% stored_table(design)
  if (!is.data.frame(data) || !nrow(data) %in% c(design$total_rows, nobs(x))) {
    abort("{.arg data} must be the table that the model was fitted to.",
          i = "To predict other rows, use {.arg newdata}.")
  }
  rows <- if (nrow(data) == nobs(x)) seq_len(nobs(x)) else match(seq_len(nrow(data)), design$rows)
  x$design$na_action <- NULL
  data$.fitted <- unname(fitted(x))[rows]
  data$.resid <- unname(residuals(x))[rows]
  data
}

stored_table <- function(design) {
  table <- design$variables
  if (!is.null(design$geometry)) {
    need_package("sf", "to give an sf object")
    return(sf::st_set_geometry(table, design$geometry))
  }
  if (is.null(design$space$axes)) {
    need_package("sf", "to give an sf object")
    points <- sf::st_as_sf(as.data.frame(design$coordinates), coords = colnames(design$coordinates),
                           crs = design$space$crs %||% NA)
    return(sf::st_set_geometry(table, sf::st_geometry(points)))
  }
  table[colnames(design$coordinates)] <- as.data.frame(design$coordinates)
  table
}
