# Columns that must hold numbers, and what to say of those that were read as text.

looks_numeric <- function(text) {
  grepl("^[<>=~ ]*[-+]?[.,]?[0-9]([0-9.,' ]|[^ -~])*([eE][-+]?[0-9]+)? *%?$", text, useBytes = TRUE)
}

# Whether text holds measurements. A few whole numbers are taken for the codes of categories, and
# a factor is trusted further than plain text.
holds_numbers <- function(column) {
  values <- unique(as.character(column[!is.na(column)]))
  numbers <- values[looks_numeric(values)]
  if (2 * length(numbers) < max(1, length(values))) {
    return(FALSE)
  }
  are_codes <- all(grepl("^ *[0-9]+ *$", numbers, useBytes = TRUE))
  if (is.character(column)) {
    return(length(numbers) > 10 || !are_codes)
  }
  length(numbers) > 10 && (!are_codes || 2 * length(numbers) > length(column))
}

refuse_text <- function(column, name, is_covariate = FALSE) {
  values <- as.character(column[!is.na(column)])
  unreadable <- values[!grepl("^ *[-+]?[0-9]*\\.?[0-9]*([eE][-+]?[0-9]+)? *$", values,
                              useBytes = TRUE)]
  example <- c(unreadable, values)[1]
  numbers <- trimws(c(unreadable[looks_numeric(unreadable)], example))
  has_limits <- any(grepl("^([<>]|\u2264|\u2265)", numbers, useBytes = TRUE))
  abort("{.field {name}} holds text such as {.val {example}}, where numbers are needed.",
        i = if (has_limits) "Set values beyond a limit to NA, or to numbers." else
          text_cure(numbers, example),
        i = if (is_covariate) "If it names categories, wrap it in {.fn factor} in the formula.",
        class = if (has_limits && !is_covariate) "objspatial_limits")
}

# "1,200" can be read both ways, so the advice rests on all the `values`.
text_cure <- function(values, example) {
  has <- function(pattern, text = values) grepl(pattern, text, useBytes = TRUE)
  grouped <- "^[-+]?[1-9][0-9]{0,2}(([,' ]|[^ -~]+)[0-9]{3})+(\\.[0-9]+)?$"
  decimal <- "^[-+]?[0-9. ]*,[0-9]+$"
  if (has(grouped, trimws(example)) && !any(has(decimal) & !has(grouped))) {
    paste("If the marks separate thousands, remove them with {.fn gsub}, and convert the column to
           numbers.", if (all(has(decimal))) "If they are decimal commas, use {.fn read.csv2}.")
  } else if (has(decimal, trimws(example))) {
    paste("For decimal commas, read the file with {.code dec = \",\"} or {.fn read.csv2}.",
          if (any(has("[. ].*,"))) "Remove the marks that separate thousands first.")
  } else {
    "Correct such values, or set them to NA, and convert the column to numbers."
  }
}

check_numeric_column <- function(column, name) {
  refuse_censored(column, name)
  column <- without_unit(column)
  if (is_text(column) && !all(is.na(column))) refuse_text(column, name)
  if (!(is.numeric(column) || all(is.na(column))) || NCOL(column) != 1) {
    abort("{.field {name}} must be one column of numbers, not {.obj_type_friendly {column}}.",
          i = "Convert it, or choose another column.")
  }
  as.numeric(column)
}

# Whether numbers are all present and within 1e50. This copies nothing, so it goes first.
is_moderate <- function(values) {
  !anyNA(values) && max(values, 0) <= 1e50 && min(values, 0) >= -1e50
}

is_count <- function(values) {
  values >= 0 & abs(values - round(values)) <= 1e-8
}

# `rows` are the numbers that messages give to the rows of `values`.
check_finite <- function(values, name, rows) {
  values <- if (is_censored(values)) unclass(values) else without_unit(values)
  if (!is.numeric(values) || is_moderate(values)) {
    return(invisible())
  }
  is_bad <- is.infinite(values) | is.nan(values)
  if (any(is_bad)) {
    rows <- rows[rowSums(as.matrix(is_bad)) > 0]
    abort("{.field {name}} is infinite or NaN in {name_rows(rows)}.",
          i = if (grepl("^offset\\(.*log\\(", name)) "An expected count must be above 0.",
          i = "Correct those values, change the transformation, or leave the rows out.")
  }
  if (any(abs(values) > 1e50, na.rm = TRUE)) {
    abort("{.field {name}} has values beyond 1e50.", i = "Rescale it, or set fill values to NA.")
  }
}

check_whole_counts <- function(values, name, rows, cure) {
  is_bad <- rowSums(!is_count(as.matrix(values))) > 0
  if (any(is_bad)) {
    abort("{.field {name}} has negative or fractional counts in {name_rows(rows[is_bad])}.",
          i = cure)
  }
}
