# The map that a regression or an auto-model predicts: the fit's own, or another.

# The `x`, `offset`, `y`, `weights` and any `precisions` of a whole map.
read_whole_map <- function(fit, newdata, neighbours, area, precisions = rlang::quo(NULL)) {
  design <- fit$design
  own <- from_core(fit$model$weights)
  places <- read_places(newdata %||% design$variables, design$space)
  if (is.null(newdata)) {
    given <- c(if (!is.null(neighbours)) "neighbours",
               if (!rlang::quo_is_null(precisions)) "weights")
    if (length(given) > 0) abort("{.arg {given[1]}} needs {.arg newdata}.", i = "Give both.")
    return(c(fit$model[c("x", "offset", "y")],
             list(weights = own, precisions = fit$model[["precisions"]], wrap = places$wrap)))
  }
  encoded <- read_newdata(design, places)
  count <- encoded$total_rows
  if (length(encoded$rows) < count) {
    abort("Covariates are missing in {name_rows(seq_len(count)[-encoded$rows])} of {.arg newdata}.",
          i = "Every area affects the others, so fill them in or remove those areas.")
  }
  order <- if (is.null(neighbours)) own_areas(design, places, area)
  weights <- if (is.null(order)) {
    other_map_weights(fit, places, neighbours, area)
  } else {
    list(matrix = own$matrix[order, order, drop = FALSE], row_factors = own$row_factors[order])
  }
  list(x = add_lags(encoded$x, fit$model$lagged, weights$matrix), offset = encoded$offset,
       y = observed_response(design, places), weights = weights, wrap = places$wrap,
       precisions = new_precisions(fit, places$columns, precisions, order))
}

other_map_weights <- function(fit, places, neighbours, area) {
  if (is.null(neighbours) && is.null(places$geometry)) {
    abort("{.arg newdata} does not have the fit's {nobs(fit)} areas in their order.",
          i = "Give its {.arg neighbours}, or fit with ids, as in {.code area = ~ id}.")
  }
  standardised <- startsWith(describe_weights(fit$model$weights), "row")
  graph <- read_graph(neighbours, fit$model$style, if (standardised) "W" else "B", places$geometry)
  area <- area %||% if (!isTRUE(fit$design$ids$is_optional)) own_id_column(fit$design, places)
  count <- nrow(places$columns)
  ids <- if (!is.null(neighbours)) read_ids(area, places)
  weights <- select_weights(graph, match_areas(ids, graph, count)$areas)
  if (inherits(fit, "areal_auto")) {
    check_symmetric(weights, "An auto-model")
    return(weights)
  }
  if (fit$model$kind == "car") check_symmetric(weights, "A CAR model", may_be_standardised = TRUE)
  check_dependence(operator_values(fit), weights)
  weights
}

observed_response <- function(design, places) {
  if (all(intersect(all.vars(design$terms[[2]]),
                    names(design$variables)) %in% names(places$columns))) {
    encoded <- read_newdata(design, places, with_response = TRUE)
    encoded$y[match(seq_len(encoded$total_rows), encoded$rows)]
  }
}

# A what-if question: the covariates have changed, but the responses are those of the fit.
report_old_responses <- function(model, x, offset, y, cure) {
  seen <- which(!is.na(y))
  old <- cbind(model$y, own_columns(model), model$offset)
  if (length(y) == nrow(old) && length(seen) > 0 && all(y[seen] == model$y[seen])) {
    new <- cbind(model$y, own_columns(model, x), offset)
  } else if (identical(sort(as.numeric(y)), sort(as.numeric(model$y)))) {
    # The same areas in another order, or with those that had no response put back.
    new <- cbind(y, own_columns(model, x), offset)[seen, , drop = FALSE]
    sorted <- function(rows) rows[do.call(order, asplit(signif(rows, 10), 2)), , drop = FALSE]
    old <- sorted(old)
    new <- sorted(new)
  } else {
    return(invisible())
  }
  if (any(apply(abs(new - old), 2, max) > 1e-9 * apply(abs(old), 2, max))) {
    inform("The covariates in {.arg newdata} have changed, but the responses have not. Each area is
            predicted given the others' old responses, so this is not the effect of the change.",
           i = cure)
  }
}
