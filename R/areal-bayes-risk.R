#' Relative risks and predicted counts
#'
#' `areal_risk()` is the table of a disease map: the relative risk of each area at each time. Where
#' an area has several rows, it is their fitted counts over their expected ones.
#'
#' That risk includes the covariates' effects. With age as a covariate, an area of old people has a
#' high one, even if its rates at each age are the usual. `net = TRUE` gives the exponential of the
#' area's own effect: its risk relative to a typical area with the same covariates, at that time.
#'
#' With no offset, or the log of a population, a risk is a rate, and so is `threshold`. A message
#' then gives the overall rate, if the threshold is far from it. A net risk is always relative.
#'
#' A binomial risk is a probability, and its net risk an odds ratio. A Gaussian fit gives the
#' mean, and as net its effect. Unless `threshold` is given, these are compared with the overall
#' proportion or mean, and a net value with no effect.
#'
#' `predict()` works row by row. It gives the law of a new response, which is how a missing one is
#' predicted, or the row's risk, which needs no expected count. A binomial count needs its trials:
#' with `cbind(y, n - y)`, the column `n`. A new level of a `(1 | g)` term gets that term's
#' variance. With `temporal = "ar1"`, a later time is forecast, with the uncertainty of the field
#' and of every walk.
#'
#' @inheritParams predict.geo_fit
#' @param fit,object A fit from [areal_bayes()].
#' @param newdata A data frame with rows of the fit's areas, or `NULL` for the data. Without an
#'   `area` column in the fit, the areas are found by row name, or else the rows must be
#'   those of the data in their order.
#' @param type `"response"` for a count, or `"risk"`.
#' @param threshold The number whose probability of being exceeded is wanted. For `predict()` it may
#'   be `NULL`, one for each row, or a vector with one named for each response.
#' @param net `TRUE` for the risk net of the intercept and the covariates, or `FALSE`.
#' @returns Both have `estimate` (the posterior mean), `sd`, `lower`, `upper` and `exceedance`.
#'
#' * `areal_risk()` has a row for each `area`, `time` and `response`, where there are several, and
#'   adds the `observed` and `expected` counts. A binomial fit has `trials` in place of `expected`,
#'   and a Gaussian one only the `observed` mean. It is an sf object if the fit has polygons.
#' * `predict()` has a row for each row. With several responses it has columns for each, such as
#'   `estimate_y1`. sf in gives sf out.
#' @examples
#' herds <- data.frame(herd = rep(1:6, each = 2), animals = 40,
#'                     cases = c(2, 3, 0, 1, 9, 7, 4, NA, 1, 2, 5, 3))
#' herds$expected <- expected_counts(herds$cases, herds$animals)
#' fit <- areal_bayes(cases ~ offset(log(expected)), herds, field = "iid", area = ~ herd)
#' areal_risk(fit, threshold = 1.5)
#' predict(fit)[8, ]
#' @export
areal_risk <- function(fit, level = 0.95, threshold = 1, net = FALSE) {
  check_fit(fit, "areal_bayes")
  levels <- tails(check_level(level))
  is_usual <- missing(threshold) && !has_log_link(fit)
  threshold <- risk_threshold(fit, if (!is_usual) threshold, check_flag(net))
  if (is_usual && !net) {
    inform("{.field exceedance} is the probability above the overall value,
            {signif(threshold, 4)}.",
           i = "Set {.arg threshold} for another.")
  }
  if (!net) report_rates(fit, threshold)
  risk_table(fit, levels, threshold, net)
}

# NULL is the overall value, or for a net risk no effect.
risk_threshold <- function(fit, threshold, net) {
  is_gaussian <- family_name(fit) == "gaussian"
  if (is.null(threshold) && !has_log_link(fit)) {
    model <- fit$model
    overall <- if (is_gaussian) mean(model$y, na.rm = TRUE) else overall_share(model)
    return(if (net) as.numeric(!is_gaussian) else overall)
  }
  check_number(threshold, above = if (is_gaussian) -Inf else 0,
               max = if (family_name(fit) == "binomial" && !net) 1 else Inf)
}

overall_share <- function(model) {
  sum(model$y, na.rm = TRUE) / sum(model$trials[!is.na(model$y)])
}

# Each response's cases for one unit of the offset's scale.
crude_rates <- function(model) {
  colSums(model$y, na.rm = TRUE) / colSums(exp(model$offset) * !is.na(model$y))
}

# Whether the offset is the log of expected counts, rather than of a population.
is_relative <- function(fit) {
  !is.null(attr(fit$design$terms, "offset")) && all(abs(log(crude_rates(fit$model))) < log(5))
}

report_rates <- function(fit, threshold) {
  if (!has_log_link(fit)) {
    return(invisible())
  }
  rates <- crude_rates(fit$model)
  if (is_relative(fit) || any(abs(log(outer(threshold, rates, `/`))) < log(5), na.rm = TRUE)) {
    return(invisible())
  }
  inform("The offset is not the log of expected counts, so these risks are rates, and so is
          {.arg threshold}. The overall rate is {signif(rates, 3)}.",
         i = "Give {.arg threshold} on that scale. For relative risks, net of any covariates such
              as age, use {.code areal_risk(net = TRUE)}.")
}

risk_table <- function(fit, levels, threshold, net) {
  design <- fit$design
  encoded <- encode_map_rows(fit, NULL)
  for (note in saved_map_note(fit)) warn(note)
  cells <- split(seq_along(encoded$cell), encoded$cell)
  first <- vapply(cells, `[`, 1L, 1)
  table <- do.call(rbind, lapply(seq_along(design$responses), function(k) {
    weights <- if (has_log_link(fit)) exp(encoded$offset[, k]) else encoded$trials
    if (has_log_link(fit)) encoded$offset[, k] <- 0
    total <- function(values) rowsum(values, encoded$cell)[, 1]
    expected <- total(weights)
    # The rows of an area with no people, or an unknown number, count equally.
    weights[unlist(cells[is.na(expected) | expected == 0])] <- 1
    shares <- weights / stats::ave(weights, encoded$cell, FUN = sum)
    laws <- stack_summaries(fit, lengths(cells), function(chunk) {
      values <- if (net) net_risks(fit, k, encoded$cell[first[chunk]]) else
        cell_risks(fit, encoded, k, unlist(cells[chunk], use.names = FALSE), shares)
      summarise_columns(values, levels, threshold)
    })
    observed <- total(fit$model$y[, k])
    amounts <- switch(family_name(fit), binomial = list(observed = observed, trials = expected),
                      gaussian = list(observed = observed / expected),
                      list(observed = observed, expected = expected))
    labels <- list(area = design$variables[first, design$keys$area],
                   time = design$times[encoded$time[first]], response = design$responses[k])
    if (is.null(design$keys$area)) labels$area <- design$areas[design$area_of_row[first]]
    data.frame(labels[c(TRUE, !is.null(design$times), length(design$responses) > 1)],
               amounts, laws[1:5], row.names = NULL)
  }))
  if (is.null(design$geometry)) {
    return(table)
  }
  need_package("sf", "to give an sf object")
  sf::st_set_geometry(table, design$geometry[rep_len(design$area_of_row[first], nrow(table))])
}

net_risks <- function(fit, k, cells) {
  effects <- fit$field[, (k - 1) * ncol(fit$field) / ncol(fit$model$y) + cells, drop = FALSE]
  if (family_name(fit) == "gaussian") effects else exp(effects)
}

# A column for each cell: the mean of its `rows`, which have these `shares` of it.
cell_risks <- function(fit, encoded, k, rows, shares) {
  risks <- map_family(fit)$inverse(predictor_draws(fit, encoded, k, rows))
  if (!anyDuplicated(encoded$cell[rows])) {
    return(risks)
  }
  t(rowsum(shares[rows] * t(risks), encoded$cell[rows]))
}
