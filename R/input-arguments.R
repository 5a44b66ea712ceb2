# Checks of single arguments. Each returns the value in its plain form.

describe <- function(x) {
  if (is.atomic(x) && !is.object(x) && length(x) %in% 1:3) {
    deparse1(unname(x))
  } else if (inherits(x, c("units", "difftime"))) {
    paste("a quantity in", unit_of(x))
  } else if (is.object(x) && !is.atomic(x) && !is.data.frame(x)) {
    paste0("a <", class(x)[1], "> object")
  } else {
    cli::format_inline("{.obj_type_friendly {x}}")
  }
}

refuse_argument <- function(x, arg, wanted) {
  abort("{.arg {arg}} must be {wanted}, not {describe(x)}.")
}

# An argument that can have a unit goes through `in_unit()` first.
is_numbers <- function(x) {
  is.numeric(x) && !inherits(x, "units")
}

is_number <- function(x) {
  is_numbers(x) && length(x) == 1 && !is.na(x)
}

check_flag <- function(x, arg = rlang::caller_arg(x)) {
  if (!rlang::is_bool(x)) refuse_argument(x, arg, "TRUE or FALSE")
  x
}

# The lower limit is open unless `closed`. Infinity passes only if `infinite`.
check_number <- function(x, above = 0, max = Inf, closed = FALSE, infinite = FALSE,
                         arg = rlang::caller_arg(x)) {
  is_valid <- is_number(x) &&
    all(x > above | (closed & x == above), as.numeric(x) <= max, infinite | is.finite(x))
  if (!is_valid) {
    wanted <- c(if (infinite) "a number" else "a finite number",
                if (closed) "of at least" else "above", above,
                if (is.finite(max)) c("and at most", max))
    refuse_argument(x, arg, paste(wanted, collapse = " "))
  }
  as.numeric(x)
}

check_count <- function(x, min = 1, max = 1e8, arg = rlang::caller_arg(x)) {
  if (!is_number(x) || x != round(x) || x < min || x > max) {
    refuse_argument(x, arg, paste("a whole number from", min, "to", format_count(max)))
  }
  as.numeric(x)
}

check_level <- function(x, arg = rlang::caller_arg(x)) {
  if (!is_number(x) || x <= 0 || x > 0.9999) {
    refuse_argument(x, arg, "a probability above 0 and at most 0.9999, such as 0.95")
  }
  as.numeric(x)
}

check_positive <- function(x, size = NULL, arg = rlang::caller_arg(x)) {
  if (!is_numbers(x) || length(x) != (size %||% max(1, length(x))) || !all(is.finite(x) & x > 0)) {
    refuse_argument(x, arg, paste(c(size, "finite numbers above 0"), collapse = " "))
  }
  stats::setNames(as.numeric(x), names(x))
}

check_bounds <- function(x, arg = rlang::caller_arg(x)) {
  if (!is_numbers(x) || length(x) != 2 || !isTRUE(x[1] >= 0 && x[1] < x[2])) {
    refuse_argument(x, arg, "a lower bound of at least 0 and a larger upper bound")
  }
  as.numeric(x)
}

check_choice <- function(x, choices, arg = rlang::caller_arg(x)) {
  if (!rlang::is_string(x) || !x %in% choices) {
    abort("{.arg {arg}} must be {.or {.val {choices}}}, not {describe(x)}.",
          i = if (rlang::is_string(x)) suggest(x, choices))
  }
  x
}

# A choice is a string for a constructor's defaults, or the result of a constructor.
resolve_choice <- function(x, class, constructors, arg = rlang::caller_arg(x)) {
  if (inherits(x, class)) x else constructors[[check_choice(x, names(constructors), arg)]]()
}

check_dots <- function(...) {
  if (...length() == 0) {
    return(invisible())
  }
  name <- c(...names(), "")[1]
  if (is.na(name) || name == "") {
    abort("There is an argument too many.", i = "Give the later arguments by name.")
  }
  known <- setdiff(names(formals(sys.function(sys.parent()))), "...")
  abort("There is no argument {.arg {name}}.",
        i = suggest(name, known) %||% "The arguments are {.arg {known}}.")
}

# A hint for a message, or NULL when nothing is near.
suggest <- function(name, candidates) {
  candidates <- candidates[validEnc(candidates)]
  gaps <- utils::adist(name, candidates, ignore.case = TRUE)[1, ]
  if (length(gaps) > 0 && min(gaps) <= max(nchar(name) > 1, nchar(name) / 3)) {
    escape_braces(paste0("Did you mean `", candidates[which.min(gaps)], "`?"))
  }
}

escape_braces <- function(text) {
  gsub("([{}])", "\\1\\1", text)
}
