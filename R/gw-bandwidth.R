# A local fit's bandwidth: reading it, choosing it, and refusing one that some site cannot use.

choose_bandwidth <- function(model, design, bandwidth) {
  if (!is.character(bandwidth)) {
    return(list(bandwidth = read_bandwidth(bandwidth, model, design$space$unit)))
  }
  criterion <- check_choice(bandwidth, c("gcv", "cv", "aicc"))
  choice <- run_local(rust_gw_search, model, criterion = criterion, explain = function() {
    abort("No bandwidth can be fitted and scored at every site.",
          i = "Use fewer terms or a larger {.arg df}.",
          i = if (criterion == "cv") "A term that one row decides rules out {.val cv}.")
  })
  choice$curve <- curve_table(choice$curve)
  c(choice, criterion = criterion)
}

curve_table <- function(curve) {
  data.frame(bandwidth = curve[, 1], criterion = replace(curve[, 2], is.nan(curve[, 2]), NA))
}

read_bandwidth <- function(bandwidth, model, unit) {
  if (has_unit(bandwidth)) {
    if (is.null(unit) || model$smoother$adaptive) {
      abort("{.arg bandwidth} has a unit, which cannot be used here.", i = "Give a plain number.")
    }
    bandwidth <- in_unit(bandwidth, unit, "bandwidth")
  }
  if (!model$smoother$adaptive || identical(bandwidth, Inf)) {
    return(check_number(bandwidth, infinite = TRUE))
  }
  check_count(bandwidth, min = 2, max = nrow(model$y))
}

widening_cure <- "Widen {.arg bandwidth}, or leave it to be chosen."

refuse_exact <- function() {
  abort("This bandwidth fits most rows exactly, so the errors have no scale.", i = widening_cure)
}

# `flaws` are those of `rust_gw_fit`, and `bandwidth` is the narrowest.
check_flaws <- function(flaws, model, design, bandwidth) {
  if (is.null(flaws)) {
    return(invisible())
  }
  numbers <- site_numbers(model$sites)
  is_crowded <- model$smoother$adaptive & tabulate(numbers)[numbers] >= bandwidth
  rows <- function(is_bad) name_rows(design$rows[is_bad]) # nolint: object_usage_linter.
  if (any(is_crowded)) {
    abort("The sites of {rows(is_crowded)} each have {bandwidth} or more coincident rows, so the
           adaptive bandwidth is 0 there.", i = widening_cure)
  }
  if (any(flaws > 0)) {
    abort("Around {rows(flaws > 0)}, {.field {colnames(model$x)[sort(unique(flaws[flaws > 0]))]}}
           {?is/are} constant or aliased, or there are too few neighbours.", i = widening_cure)
  }
  abort("Around {rows(flaws < 0)}, so much of the weight can be fitted exactly that the scale
         collapses to 0.", i = widening_cure, i = if (is.finite(model$df)) "Or raise {.arg df}.")
}
