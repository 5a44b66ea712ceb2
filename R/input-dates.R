# Columns of times, and the usual ways in which reading a file spoils them.

check_time_column <- function(column, name) {
  if (is_text(column)) {
    text <- trimws(enc2utf8(unique(as.character(column))))
    text <- text[!is.na(text) & text != ""]
    abort("{.field {name}} is text, such as {.val {text[1]}}, so it has no lags.",
          i = conversion_advice(text, name))
  }
  if (!typeof(column) %in% c("double", "integer") || !is.null(dim(column))) {
    abort("{.field {name}} must be a Date, a POSIXct or a number, not
           {.obj_type_friendly {column}}.",
          i = "Convert it with {.fn as.Date} or {.fn as.POSIXct}.")
  }
}

# The formats that read the most of the `text`. Where two do, only the user can choose.
conversion_advice <- function(text, name) {
  text <- evenly(text, 2000)
  first <- c(text, "")[1]
  code <- function(...) escape_braces(paste0("`", sprintf(...), "`"))
  if (!is.na(suppressWarnings(as.numeric(first))) && nchar(first) != 8) {
    return(paste0("Convert it, as with ", code("as.numeric(as.character(%s))", name), "."))
  }
  formats <- paste0(day_formats(first), clock_format(first))
  counts <- vapply(formats, function(format) sum(!is.na(strptime(text, format, "UTC"))), 1)
  if (max(counts) == 0) {
    return("Convert it with {.fn as.Date} or {.fn as.POSIXct}, giving a format of {.fn strptime}.")
  }
  calls <- code(if (grepl(":", first)) "as.POSIXct(%s, format = \"%s\", tz = \"UTC\")" else
    "as.Date(%s, format = \"%s\")", name, formats[counts == max(counts)])
  if (length(calls) == 1) {
    return(paste0("Convert it, as with ", calls, "."))
  }
  paste0("Convert it with ", calls[1], " if the day comes first, or with ", calls[2],
         " if the month does.")
}

day_formats <- function(text) {
  day <- sub("[ T]+[0-9]{1,2}:.*", "", text)
  fields <- regmatches(day, gregexpr("[[:alnum:]]+", day))[[1]]
  if (length(fields) != 3) {
    return("%Y%m%d")
  }
  marks <- regmatches(day, gregexpr("[^[:alnum:]]+", day))[[1]][1:2]
  month <- if (any(grepl("[[:alpha:]]", fields))) "%b" else "%m"
  year <- if (nchar(fields[3]) == 4) "%Y" else "%y"
  orders <- if (nchar(fields[1]) == 4 && grepl("^[0-9]", day)) list(c("%Y", month, "%d")) else
    list(c("%d", month, year), c(month, "%d", year))
  vapply(orders, function(order) paste0(order, c(marks, ""), collapse = ""), "")
}

clock_format <- function(text) {
  if (!grepl(":", text)) {
    return("")
  }
  is_halved <- grepl("[AP]M$", text, ignore.case = TRUE)
  paste0(if (grepl("[0-9]T[0-9]", text)) "T" else " ", if (is_halved) "%I:%M" else "%H:%M",
         if (grepl("[0-9]:[0-9]+:", text)) ":%S", if (is_halved) " %p",
         if (grepl(":.*[-+][0-9]{4}$", text)) "%z")
}

warn_of_coded_dates <- function(times, name) {
  are_dates <- all(times %% 1 == 0, times > 1.8e7, times < 2.2e7) &&
    !anyNA(as.Date(sprintf("%.0f", times), "%Y%m%d"))
  if (are_dates) {
    warn("{.field {name}} looks like dates written as numbers, such as {sprintf('%.0f', times[1])},
          whose differences are not lags.",
         i = "Convert it with {.code as.Date(as.character({name}), format = \"%Y%m%d\")}.")
  }
}

# Without a format, `as.Date()` takes the day of "01/03/2024" for its year.
warn_of_early_dates <- function(column, name) {
  if (!inherits(column, c("Date", "POSIXct"))) {
    return(invisible())
  }
  if (all((as.POSIXlt(range(column))$year + 1900) %in% 1:31)) {
    warn("{.field {name}} has dates such as {format(column[1])}, so its days or months were probably
          read as years.", i = "Convert it again, with a {.arg format}.")
  }
}
