# Runs seeded comparisons with peers. A study is a comparison, its number of designs, and its peer.

pick <- function(...) {
  choices <- c(...)
  choices[sample.int(length(choices), 1)]
}

gap <- function(ours, theirs, scale = 1) max(abs(c(ours) - c(theirs)) / scale)

# Prints each design that fails or passes a tolerance, with the seed that makes it again.
run_study <- function(name, study, tolerances, first_seed) {
  results <- lapply(first_seed + seq_len(study[[2]]), function(seed) {
    set.seed(seed)
    gaps <- tryCatch(suppressMessages(suppressWarnings(study[[1]]())), error = function(error) {
      message(name, ", seed ", seed, ": ", conditionMessage(error))
      stats::setNames(1, if (inherits(error, "objspatial_error")) "refused" else "failed")
    })
    if (any(gaps > tolerances[names(gaps)], na.rm = TRUE)) {
      message(name, ", seed ", seed, ", ", attr(gaps, "label"), ": ",
              toString(paste(names(gaps), signif(gaps, 2))))
    }
    c(gaps)
  })
  gaps <- split(unlist(results), names(unlist(results)))
  is_count <- names(gaps) %in% c("higher peak", "at a limit", "no answer from the peer", "refused",
                                 "failed", "divergences")
  first <- function(value) c(value, rep(NA, length(gaps) - 1))
  data.frame(
    family = first(name), peer = first(study[[3]]), designs = first(study[[2]]),
    measure = names(gaps), compared = ifelse(is_count, NA, lengths(gaps)),
    `largest gap` = ifelse(is_count, NA, sprintf("%.2g", vapply(gaps, max, 1))),
    tolerance = tolerances[names(gaps)],
    over = mapply(function(values, limit) sum(values > limit), gaps,
                  ifelse(is_count, 0, tolerances[names(gaps)])),
    check.names = FALSE, row.names = NULL
  )
}

# `chosen` may hold a pattern for the studies' names, and then a first seed.
run_studies <- function(studies, tolerances, chosen) {
  table <- do.call(rbind, lapply(grep(c(chosen, "")[1], names(studies), value = TRUE), \(name) {
    run_study(name, studies[[name]], tolerances, as.numeric(c(chosen[-1], 0)[1]))
  }))
  print(table[-2], row.names = FALSE)
  table
}
