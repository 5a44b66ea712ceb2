#' Values beyond a detection limit
#'
#' Marks the rows of a response that are known only to lie below or above a limit. Use it on the
#' left of the formula of [geo_bayes()]. A censored row contributes the probability of its interval,
#' so no value is made up for it. A `survival::Surv()` response of type `"right"`, `"left"`,
#' `"interval"` or `"interval2"` works too.
#'
#' For a log scale, give `transform = "log"`: the limits are then transformed too, and predictions
#' stay in the units of the data. `log(censored(x))` and `sqrt(censored(x))` also work.
#'
#' @param x Numbers, in which a censored row holds its limit. Or a laboratory's text, such as
#'   `c("1.2", "<0.4", ">100")`. Rows may have different limits.
#' @param below,above `NULL`, or `TRUE` or `FALSE` (or 1 or 0, or yes or no) for each row: whether
#'   its true value lies below, or above, `x`. A row with `NA` is missing. A laboratory's column of
#'   `"<"`, `">"`, `"="` and blanks will do too.
#' @returns A matrix of class `censored`, with the columns `value` and `side` (-1, 0 or 1).
#' @seealso [observation_laws] for the model.
#' @examples
#' censored(c("1.2", "<0.4", "3", ">100"))
#' soil <- soil_calcium[1:60, ]
#' fit <- geo_bayes(censored(pmax(calcium, 45), below = calcium < 45) ~ 1, soil, ~ east + north)
#' predict(fit, soil[1:3, ], threshold = 45)
#' @export
censored <- function(x, below = NULL, above = NULL) {
  name <- deparse1(substitute(x))
  if (missing(x) || !is.atomic(x) || NCOL(x) != 1) {
    refuse_censoring("{.fn censored} needs one column of numbers or of text.")
  }
  read <- if (is_text(x)) parse_limits(as.character(x), name) else plain_values(x, name)
  if (!is_text(x) && is.null(c(below, above))) {
    refuse_censoring("Nothing says which rows of {.field {name}} are censored.",
                     i = "Give {.arg below} or {.arg above}, or text such as {.val <0.4}.")
  }
  is_below <- read_censoring_flags(below, "below", length(x)) | read$side < 0
  is_above <- read_censoring_flags(above, "above", length(x)) | read$side > 0
  if (any(is_below & is_above, na.rm = TRUE)) {
    refuse_censoring("{.field {name}} is both below and above its limit in
                      {name_rows(which(is_below & is_above))}.", i = "Check the flags.")
  }
  structure(cbind(value = as.numeric(read$value), side = is_above - is_below), class = "censored")
}

# The class keeps the reading of a formula from blaming the text itself.
refuse_censoring <- function(..., env = parent.frame()) {
  abort(..., class = "objspatial_censoring", env = env)
}

plain_values <- function(x, name) {
  values <- as_plain(x)
  if (!is.numeric(values) && !all(is.na(x))) {
    refuse_censoring("{.field {name}} must be numbers or text, not {.obj_type_friendly {x}}.")
  }
  list(value = values, side = 0)
}

parse_limits <- function(text, name) {
  text <- trimws(iconv(enc2utf8(text), "UTF-8", "UTF-8", sub = "?"), whitespace = "[\\h\\v]")
  text[text %in% c("", "NA")] <- NA
  side <- grepl("^(>|\u2265)", text) - grepl("^(<|\u2264)", text)
  number <- sub("^([<>]=?|\u2264|\u2265)\\h*", "", text, perl = TRUE)
  is_bad <- !is.na(text) & !grepl("^[-+]?([0-9]+\\.?[0-9]*|\\.[0-9]+)([eE][-+]?[0-9]+)?$", number)
  if (any(is_bad)) {
    example <- text[is_bad][1] # nolint: object_usage_linter.
    cure <- if (grepl("[0-9],[0-9]", example)) {
      "Use {.fn sub} to turn decimal commas into points, or to remove those between thousands."
    } else {
      "Write each such value with its limit, as in {.val <0.4}, or set it to NA."
    }
    refuse_censoring("{.field {name}} holds text such as {.val {example}} in
                      {name_rows(which(is_bad))}, which is neither a number nor a limit.", i = cure)
  }
  list(value = as.numeric(number), side = side)
}

read_censoring_flags <- function(flags, arg, count) {
  if (is.null(flags)) {
    return(logical(count))
  }
  flags <- as_plain(flags)
  if (is_text(flags)) flags <- parse_flags(flags, if (arg == "below") "<" else ">")
  is_flags <- is.logical(flags) || (is.numeric(flags) && all(flags %in% c(0, 1, NA)))
  if (!is_flags || length(flags) != count) {
    example <- if (arg == "below") "pmax(x, 0.4), below = x < 0.4" else "pmin(x, 9), above = x > 9"
    refuse_censoring("{.arg {arg}} must be TRUE or FALSE for each row, not {describe(flags)}.",
                     i = paste0("To censor at one limit, write {.code censored(", example, ")}."))
  }
  as.logical(flags)
}

# Words for yes and no, or a laboratory's column of signs, which is blank for a measured value.
# Other text stays as it is.
parse_flags <- function(flags, sign) {
  text <- tolower(trimws(enc2utf8(as.character(flags))))
  if (all(text %in% c("<", ">", "=", NA))) {
    return(text %in% sign)
  }
  words <- c(true = TRUE, t = TRUE, yes = TRUE, y = TRUE, false = FALSE, f = FALSE, no = FALSE,
             n = FALSE)
  if (all(text %in% c(names(words), NA))) unname(words[text]) else flags
}

#' @export
`[.censored` <- function(x, i, j, drop = FALSE) {
  if (!missing(i) && is.matrix(i)) {
    return(unclass(x)[i])
  }
  if (missing(j)) structure(unclass(x)[i, , drop = FALSE], class = "censored") else unclass(x)[i, j]
}

#' @export
Math.censored <- function(x, ...) {
  if (!.Generic %in% c("log", "log10", "log2", "log1p", "sqrt")) refuse_arithmetic(.Generic)
  structure(cbind(value = get(.Generic)(x[, "value"], ...), side = x[, "side"]), class = "censored")
}

#' @export
Ops.censored <- function(e1, e2) refuse_arithmetic(.Generic)

# These would mix the limits with the values, and both with the flags.
#' @export
Summary.censored <- function(..., na.rm) refuse_summary()

#' @export
mean.censored <- function(x, ...) refuse_summary()

#' @export
xtfrm.censored <- function(x) refuse_summary()

refuse_summary <- function() {
  refuse_censoring("Censored values have no mean, order or range of their own.",
                   i = "Fit them with {.fn geo_bayes}. The values and limits are
                        {.code x[, \"value\"]}.")
}

#' @export
rbind.censored <- function(...) {
  structure(do.call(rbind, lapply(list(...), unclass)), class = "censored")
}

utils::globalVariables(".Generic")

refuse_arithmetic <- function(operation) {
  refuse_censoring("{.code {operation}} does not apply to censored values.",
                   i = "Compute inside the call, as in {.code censored(1000 * x, below = flag)}.")
}

#' @export
format.censored <- function(x, ...) {
  text <- paste0(c("<", "", ">")[x[, "side"] + 2], trimws(format(x[, "value"], ...)))
  replace(text, !stats::complete.cases(unclass(x)), NA)
}

#' @export
print.censored <- function(x, ...) {
  print(format(x), quote = FALSE)
  invisible(x)
}

#' @export
as.data.frame.censored <- function(x, ...) as.data.frame.model.matrix(x, ...)

is_censored <- function(column) {
  inherits(column, c("censored", "Surv"))
}

refuse_censored <- function(column, name) {
  if (is_censored(column)) {
    abort("{.field {name}} is censored, which only {.fn geo_bayes} can fit.",
          i = "Use it as the response there.")
  }
}

# Any model can meet a limit written as text, but only those of measurements have this cure.
suggest_censored <- function(error) {
  abort("{error$message}",
        i = "For values beyond a detection limit, wrap the response in {.fn censored} and fit it
             with {.fn geo_bayes}. Elsewhere, set them to NA or to numbers.")
}

# A numeric column, or a plain matrix in which a row with no `side` lies from `least` to `value`.
check_censored_column <- function(column, name) {
  if (!is_censored(column)) {
    return(check_measurements(column, name))
  }
  table <- unclass(column)
  type <- if (inherits(column, "Surv")) attr(column, "type") else "censored"
  switch(
    type,
    censored = cbind(value = table[, 1], side = table[, 2], least = table[, 1]),
    right = , left = cbind(value = table[, 1], least = table[, 1],
                           side = (1 - table[, 2]) * if (type == "left") -1 else 1),
    interval = cbind(value = ifelse(table[, 3] == 3, table[, 2], table[, 1]), least = table[, 1],
                     side = c(1, 0, -1, 0)[table[, 3] + 1]),
    abort("A {.fn Surv} response of type {.val {type}} is not a censored value.",
          i = "Use the type {.val left}, {.val right} or {.val interval2}.")
  )
}

# Makes `y` the values, each a limit if it is censored, and gives the readings their bounds.
split_censoring <- function(design) {
  table <- design$y
  if (!is.matrix(table)) {
    return(design)
  }
  design$y <- unname(table[, "value"])
  lower <- unname(replace(table[, "least"], table[, "side"] < 0, -Inf))
  upper <- replace(design$y, table[, "side"] > 0, Inf)
  if (any(lower < upper)) design$readings[c("lower", "upper")] <- list(lower, upper)
  design$response <- deparse1(without_censoring(design$terms[[2]]))
  design
}

# The code of a response, as it would be written if no row were censored.
without_censoring <- function(code) {
  if (rlang::is_call(code, c("censored", "Surv"), ns = c("", "objspatial", "survival"))) {
    is_named <- rlang::names2(code) %in% c("x", "time")
    return(code[[if (any(is_named)) which(is_named) else 2]])
  }
  if (is.call(code) && length(code) > 1) code[[2]] <- without_censoring(code[[2]])
  code
}

# Of a design or a model.
censored_rows <- function(x) {
  which(x$readings$lower < x$readings$upper)
}
