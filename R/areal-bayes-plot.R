#' Pictures of a disease map
#'
#' * `"risk"`: each area's relative risk, with a panel for each time and response. Without polygons
#'   it draws the risks in order, with their 95% intervals.
#' * `"exceedance"`: likewise, the probability that the risk is above `threshold`.
#' * `"paths"`: the intercept and each dynamic coefficient over time, with 95% intervals.
#' * `"check"`: the share of counts up to each size, in the data and in 100 replicates.
#'
#' @param x A fit from [areal_bayes()].
#' @param which `"risk"`, `"exceedance"`, `"paths"` or `"check"`.
#' @param threshold A number, as in [areal_risk()].
#' @param net `TRUE` for the risks net of the covariates, as in [areal_risk()], or `FALSE`.
#' @param geometry `NULL` for the polygons that the data or the neighbours had. Otherwise an sf
#'   object with the fit's `area` column, or with a row for each area in the fit's order.
#' @param time `NULL` for every time, or the fit's times whose risks are to be drawn.
#' @param ... Must be empty.
#' @returns A ggplot.
#' @examples
#' fit <- areal_bayes(count ~ 1, InsectSprays, field = "iid", area = ~ spray)
#' plot(fit)
#' plot(fit, "check")
#' @export
plot.areal_bayes <- function(x, which = "risk", ..., threshold = 1, geometry = NULL, net = FALSE,
                             time = NULL) {
  check_dots(...)
  check_choice(which, c("risk", "exceedance", "paths", "check"))
  if (!is.null(geometry)) x$design$geometry <- read_area_geometry(geometry, check_fit(x)$design)
  if (missing(threshold) && !has_log_link(check_fit(x))) threshold <- NULL
  if (!is.null(time) && which %in% c("paths", "check")) {
    abort("{.arg time} does not apply to {.code which = \"{which}\"}.", i = "Leave it out.")
  }
  switch(which, paths = plot_paths(check_fit(x)), check = plot_map_check(check_fit(x)),
         plot_risks(check_fit(x), which, threshold, check_flag(net), time))
}

read_area_geometry <- function(geometry, design) {
  ids <- list(column = design$keys$area, values = design$areas)
  check_polygons(order_polygons(geometry, ids), length(design$areas))
}

plot_risks <- function(fit, which, threshold, net, time) {
  threshold <- risk_threshold(fit, threshold, net)
  if (which == "exceedance" && !net) report_rates(fit, threshold)
  table <- risk_table(fit, tails(0.95), threshold, net)
  if (!is.null(time)) table <- table[table$time %in% choose_times(time, fit$design$times), ]
  if (!is.null(table$response)) table$response <- in_order(table$response)
  noun <- risk_noun(fit, net)
  label <- switch(which, risk = noun, paste(
    "Probability of", if (grepl("^[EO]", noun)) "an" else "a", tolower(noun), "above",
    signif(threshold, 4)
  ))
  table$value <- table[[if (which == "risk") "estimate" else "exceedance"]]
  picture <- if (inherits(table, "sf")) {
    area_map(table) + risk_scale(table$value, label, which == "risk", endsWith(noun, "risk") ||
                                   noun == "Odds ratio")
  } else {
    plot_ranked(table, which == "risk", label, family_name(fit) != "gaussian")
  }
  panels <- intersect(c("response", "time"), names(table))
  if (length(panels) == 2) {
    return(picture + ggplot2::facet_grid(time ~ response))
  }
  picture + if (length(panels) == 1) ggplot2::facet_wrap(panels, ncol = map_columns(table, panels))
}

choose_times <- function(time, times) {
  if (is.null(times)) abort("The fit has no times.", i = "Leave {.arg time} out.")
  if (!is.atomic(time) || length(time) == 0) refuse_argument(time, "time", "times of the fit")
  at <- match_ids(time_text(time), time_text(times))
  if (anyNA(at)) {
    abort("The fit has no time {.val {time_text(time)[is.na(at)]}}.",
          i = "It has {.val {time_text(times)}}.")
  }
  times[at]
}

risk_noun <- function(fit, net) {
  switch(family_name(fit), binomial = if (net) "Odds ratio" else "Proportion",
         gaussian = if (net) "Effect" else "Mean",
         if (net) "Net relative risk" else if (is_relative(fit)) "Relative risk" else "Rate")
}

# Wide maps are stacked, and tall ones stand side by side.
map_columns <- function(table, panel) {
  if (inherits(table, "sf")) {
    box <- sf::st_bbox(table)
    shape <- (box[["ymax"]] - box[["ymin"]]) / (box[["xmax"]] - box[["xmin"]])
    if (is.finite(shape)) max(1, round(sqrt(1.3 * shape * length(unique(table[[panel]])))))
  }
}

risk_scale <- function(values, label, is_risk, is_relative) {
  if (!is_risk) {
    return(ggplot2::scale_fill_viridis_c(label, option = "cividis", limits = c(0, 1), n.breaks = 3))
  }
  if (!is_relative) {
    return(ggplot2::scale_fill_viridis_c(label, n.breaks = 4, labels = plain_numbers))
  }
  reach <- max(abs(log(values)), 0.05)
  ggplot2::scale_fill_gradientn(label, colours = c(ink$main, "white", ink$accent),
                                trans = "log", limits = exp(c(-1, 1) * reach),
                                breaks = signif(exp(c(-0.85, 0, 0.85) * reach), 2),
                                labels = plain_numbers,
                                oob = function(x, range) pmin(pmax(x, range[1]), range[2]))
}

plot_ranked <- function(table, is_risk, label, is_positive) {
  table$area <- stats::reorder(factor(table$area), table$value)
  band <- ggplot2::aes(xmin = .data$lower, xmax = .data$upper)
  ggplot2::ggplot(table, ggplot2::aes(.data$value, .data$area)) +
    (if (is_risk) ggplot2::geom_linerange(band, colour = ink$main, alpha = 0.5)) +
    ggplot2::geom_point(colour = ink$main) +
    (if (!is_risk) ggplot2::xlim(0, 1)) +
    (if (is_risk && is_positive) ggplot2::scale_x_log10(labels = plain_numbers)) +
    ggplot2::scale_y_discrete(breaks = if (nlevels(table$area) <= 40) levels(table$area)) +
    ggplot2::labs(x = label, y = "Area") +
    theme_objspatial()
}

plot_paths <- function(fit) {
  design <- fit$design
  model <- fit$model
  columns <- which(model$term_of[, 1] != model$term_of[, ncol(model$term_of)])
  if (length(columns) == 0) {
    abort("No coefficient of this fit changes with time.",
          i = "Fit it with {.arg time}, and with {.arg dynamic} for the covariates.")
  }
  cases <- expand.grid(time = seq_along(design$times), column = columns,
                       response = seq_along(design$responses))
  rows <- (cases$response - 1) * length(model$terms) +
    model$term_of[cbind(cases$column, cases$time)]
  panels <- response_terms(design$responses, colnames(model$x)[columns])
  table <- data.frame(tidy(fit)[rows, ], time = design$times[cases$time],
                      panel = in_order(rep(panels, each = length(design$times))))
  has_few_numbers <- is.numeric(design$times) && length(design$times) <= 6
  ggplot2::ggplot(table, ggplot2::aes(.data$time, .data$estimate, group = 1)) +
    ggplot2::geom_ribbon(ggplot2::aes(ymin = .data$conf.low, ymax = .data$conf.high),
                         fill = ink$main, alpha = 0.2) +
    ggplot2::geom_line(colour = ink$main) +
    ggplot2::geom_point(colour = ink$main) +
    (if (has_few_numbers) ggplot2::scale_x_continuous(breaks = design$times)) +
    ggplot2::facet_wrap("panel", scales = "free_y") +
    ggplot2::labs(x = design$keys$time, y = "Coefficient") +
    theme_objspatial()
}

plot_map_check <- function(fit) {
  replicates <- simulate(fit, 100)
  responses <- fit$design$responses
  is_count <- family_name(fit) != "gaussian"
  table <- do.call(rbind, lapply(seq_along(responses), function(k) {
    is_seen <- !is.na(fit$model$y[, k])
    sets <- c(replicates[100 * (k - 1) + 1:100], list(fit$model$y[, k]))
    do.call(rbind, lapply(seq_along(sets), function(set) {
      counts <- sets[[set]][is_seen]
      sizes <- sort(unique(counts))
      data.frame(count = sizes, share = stats::ecdf(counts)(sizes), set = set,
                 response = factor(responses[k], responses))
    }))
  }))
  ggplot2::ggplot(table[table$set <= 100, ], ggplot2::aes(.data$count, .data$share)) +
    ggplot2::geom_step(ggplot2::aes(group = .data$set), colour = ink$band, alpha = 0.5) +
    ggplot2::geom_step(data = table[table$set > 100, ], colour = ink$main, linewidth = 0.8) +
    (if (is_count) ggplot2::scale_x_sqrt()) +
    ggplot2::facet_wrap("response", scales = "free_x") +
    ggplot2::labs(x = if (is_count) "Count" else "Response",
                  y = paste("Share of", if (is_count) "counts" else "rows", "up to that size"),
                  caption = "Blue: the data. Grey: replicates from the fit.") +
    theme_objspatial()
}
