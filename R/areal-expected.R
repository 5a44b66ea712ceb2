#' Expected counts, by internal standardisation
#'
#' Gives each row the cases that it would have at its stratum's overall rate: its population, times
#' the stratum's cases, divided by the stratum's population. A relative risk is relative to these.
#'
#' Stratify by time to compare each area with the whole map at that time, and by age or sex to
#' remove their effects. A row whose count is missing takes no part in the rate, and still gets an
#' expected count.
#'
#' @param cases A vector of counts, or a matrix or data frame with a column for each disease.
#' @param population A vector with the people, births or person-years at risk in each row.
#' @param by `NULL` for one stratum, a vector, or a list or data frame of vectors.
#' @returns A vector or matrix like `cases`. It is `NA` where the population or stratum is.
#' @examples
#' expected_counts(c(1, 4, 10, 35), c(100, 400, 100, 400), by = c("young", "young", "old", "old"))
#' @export
expected_counts <- function(cases, population, by = NULL) {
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

read_strata <- function(by, count) {
  if (is.data.frame(by)) by <- read_table(by, "by")$columns
  columns <- if (is.list(by)) as.list(by) else list(by %||% integer(count))
  if (length(columns) == 0 || !all(vapply(columns, is.atomic, TRUE) & lengths(columns) == count)) {
    refuse_argument(by, "by", "a vector with a value for each row, or a list of them")
  }
  interaction(lapply(columns, function(column) match(column, unique(stats::na.omit(column)))),
              drop = TRUE)
}
