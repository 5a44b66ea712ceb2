#' Expected counts, by indirect standardisation
#'
#' Gives each row the cases that it would have at its stratum's overall rate: its population, times
#' the stratum's cases, divided by the stratum's population. A relative risk is relative to these.
#'
#' Stratify by time to compare each area with the whole map at that time, and by age or sex to
#' remove their effects. To see a trend, do not stratify by time. A row whose count is missing takes
#' no part in the rate, and still gets an expected count.
#'
#' With `rates`, the stratum's rate is that of an outside standard, such as the nation's, and risks
#' are relative to that. A rate is for one unit of `population`: divide one per 100,000 by 1e5.
#'
#' @param cases A vector of counts, or a matrix or data frame with a column for each disease. With
#'   `rates` it may be left out.
#' @param population A vector with the people, births or person-years at risk in each row.
#' @param by `NULL` for one stratum, a vector, or a list or data frame of vectors.
#' @param rates `NULL` for the data's own. Otherwise one number, a number for each row, a vector
#'   named for the strata of `by`, or a data frame with the columns of `by` and one of rates. For
#'   several diseases, a matrix or that data frame has a column named for each.
#' @returns A vector or matrix like `cases`. It is `NA` where the population or stratum is.
#' @examples
#' expected_counts(c(1, 4, 10, 35), c(100, 400, 100, 400), by = c("young", "young", "old", "old"))
#' expected_counts(population = c(100, 400), by = c("young", "old"),
#'                 rates = c(old = 0.08, young = 0.01))
#' @export
expected_counts <- function(cases, population, by = NULL, rates = NULL) {
  if (!is.null(rates)) {
    return(standard_counts(if (!missing(cases)) cases, population, by, rates))
  }
  if (is.data.frame(cases)) cases <- read_table(cases, "cases")$columns
  if (NCOL(cases) > 1 || is.data.frame(cases)) {
    columns <- lapply(as.data.frame(cases), expected_counts, population, by)
    return(do.call(cbind, columns))
  }
  cases <- read_amounts(cases, "cases", length(cases))
  population <- read_amounts(population, "population", length(cases))
  fractions <- which(abs(cases - round(cases)) > 1e-8)
  if (length(fractions) > 0) {
    abort("{.arg cases} is not a whole number in {name_rows(fractions)}.",
          i = "Give the counts first, and then the population.")
  }
  impossible <- which(cases > 0 & population == 0)
  if (length(impossible) > 0) {
    abort("There are cases but no population in {name_rows(impossible)}.",
          i = "Correct those rows.")
  }
  strata <- read_strata(by, length(cases))
  is_seen <- !is.na(cases + population)
  total <- function(values) tapply(ifelse(is_seen, values, 0), strata, sum)[as.integer(strata)]
  rates <- as.vector(total(cases) / total(population))
  if (any(rates == 0 | is.nan(rates), na.rm = TRUE)) {
    warn("The stratum of {name_rows(which(rates == 0 | is.nan(rates)))} has no case, so nothing is
          expected there.", i = "Merge it with another stratum, or leave those rows out.")
  }
  population * replace(rates, is.nan(rates), 0)
}

read_amounts <- function(values, arg, count) {
  values <- check_numeric_column(clean_column(values), arg)
  if (length(values) != count || count == 0) {
    abort("{.arg {arg}} has {length(values)} value{?s}.",
          i = "Give {.arg cases} and {.arg population} one value for each row.")
  }
  check_finite(values, arg, seq_len(count))
  if (any(values < 0, na.rm = TRUE)) {
    abort("{.arg {arg}} is negative in {name_rows(which(values < 0))}.",
          i = "Set codes for missing values to NA.")
  }
  values
}

strata_columns <- function(by, count) {
  if (is.data.frame(by)) by <- read_table(by, "by")$columns
  columns <- if (is.list(by)) as.list(by) else list(by %||% integer(count))
  if (length(columns) == 0 || !all(vapply(columns, is.atomic, TRUE) & lengths(columns) == count)) {
    refuse_argument(by, "by", "a vector with a value for each row, or a list of them")
  }
  columns
}

read_strata <- function(by, count) {
  codes <- function(column) match(column, unique(stats::na.omit(column)))
  interaction(lapply(strata_columns(by, count), codes), drop = TRUE)
}

standard_counts <- function(cases, population, by, rates) {
  if (!is.null(cases)) {
    cases <- if (is.data.frame(cases)) read_table(cases, "cases")$columns else as.data.frame(cases)
  }
  population <- read_amounts(population, "population", nrow(cases) %||% length(population))
  rates <- rates_by_row(rates, by, length(population))
  if (!is.null(cases) && max(length(cases), length(rates)) > 1) {
    if (!all(names(cases) %in% names(rates))) {
      abort("{.arg rates} has no column {.field {setdiff(names(cases), names(rates))}}.",
            i = "Give it a column of rates for each disease, named as in {.arg cases}.")
    }
    rates <- rates[names(cases)]
  }
  counts <- lapply(rates, function(rates) {
    population * read_amounts(rates, "rates", length(population))
  })
  for (k in seq_along(counts)) check_standard(cases[[k]], counts[[k]], population)
  if (length(counts) == 1) counts[[1]] else do.call(cbind, counts)
}

# A data frame with a column for each disease.
rates_by_row <- function(rates, by, count) {
  table <- rate_table(rates)
  labels <- if (is.atomic(rates)) rownames(as.matrix(rates))
  if (!is.null(by) && (is.data.frame(rates) || !is.null(labels))) {
    return(look_up_rates(table, labels, strata_columns(by, count)))
  }
  # As many rates as strata could be in any order.
  is_by_row <- nrow(table) == count && (is.null(by) || anyDuplicated(read_strata(by, count)) > 0)
  if (nrow(table) != 1 && !is_by_row) {
    abort("{.arg rates} does not say which stratum each rate is for.",
          i = "Name the rates for the strata of {.arg by}, or give one for each row and no
               {.arg by}.")
  }
  table[rep_len(seq_len(nrow(table)), count), , drop = FALSE]
}

rate_table <- function(rates) {
  if (is.data.frame(rates)) {
    return(read_table(rates, "rates")$columns)
  }
  if (!is.atomic(rates)) {
    refuse_argument(rates, "rates", "numbers, or a data frame of strata and their rates")
  }
  as.data.frame(if (is.matrix(rates)) unclass(rates) else as.vector(rates))
}

# The strata of `table` are its `labels`, or else its columns that are named as in `strata`.
look_up_rates <- function(table, labels, strata) {
  keys <- names(strata) %||% names(table)[1]
  known <- if (is.null(labels)) table[intersect(keys, names(table))] else list(labels)
  if (is.null(labels)) table <- table[setdiff(names(table), keys)]
  if (length(known) != length(strata) || length(table) == 0) {
    abort("{.arg rates} must have a column for each of {.arg by}, and one of rates.",
          i = "Give both as data frames whose strata have the same names.")
  }
  known <- lapply(known, group_text)
  text <- lapply(strata, function(column) group_text(clean_column(column)))
  name <- function(text) do.call(paste, c(unname(text), sep = ":"))
  codes <- level_codes(known, known)
  if (anyDuplicated(codes) > 0) {
    abort("{.arg rates} has the stratum {.val {name(known)[anyDuplicated(codes)]}} more than once.",
          i = "Keep one rate for it, or add to {.arg by} what tells them apart.")
  }
  at <- match(level_codes(text, known), codes)
  lacking <- unique(name(text)[is.na(at) & stats::complete.cases(text)])
  if (length(lacking) > 0) {
    abort("{.arg rates} has no rate for {.val {lacking}}.", i = "It has {.val {name(known)}}.")
  }
  table[at, , drop = FALSE]
}

# Rates per 1,000 or per 100,000 are the usual slip, and no real risk is 50 times the standard's.
check_standard <- function(cases, expected, population) {
  if (!is.null(cases)) cases <- read_amounts(cases, "cases", length(expected))
  seen <- !is.na(expected + (cases %||% 0))
  total <- sum(expected[seen])
  is_off <- if (is.null(cases)) total > sum(population[seen]) else
    abs(log((total + 1) / (sum(cases[seen]) + 1))) > log(50)
  if (is_off) {
    warn("These rates expect {format_count(signif(total, 3))} cases, against
          {format_count(sum((cases %||% population)[seen]))}
          {if (is.null(cases)) 'in the population' else 'observed'}.",
         i = "A rate is for one unit of {.arg population}. Divide one per 100,000 by 1e5.")
  }
}
