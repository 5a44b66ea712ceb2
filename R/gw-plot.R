#' Pictures of a multivariate t regression
#'
#' * `"coefficients"`: a map of each coefficient, which marks where it cannot be told from 0 by the
#'   adjusted test that allows for the bias of smoothing. One term gets a colour bar of its values.
#'   Several share one, which runs over the range in each panel's title.
#' * `"bandwidth"`: the criterion at the bandwidths that the search tried.
#' * `"r.squared"` and `"condition"`: maps of those columns of [gw_diagnostics()].
#' * `"weights"`: each row's weight, on a map or in the rows' order. It is a global fit's only
#'   picture.
#'
#' @inheritParams gw_methods
#' @param x A fit from [gw_t()] or [mvt_lm()].
#' @param which One of the names above.
#' @param terms Names or numbers of the coefficients to map, or `NULL` for all.
#' @param level A probability: the tests are at one less this.
#' @param debias `TRUE` for marks from the tests of `tidy(x, debias = TRUE)`, or `FALSE`.
#' @param ... Must be empty.
#' @returns A ggplot.
#' @examples
#' fit <- gw_t(calcium ~ altitude, soil_calcium, ~ east + north)
#' plot(fit, terms = "altitude")
#' plot(fit, "bandwidth")
#' @export
plot.gw_t <- function(x, which = "coefficients", ..., terms = NULL, level = 0.95,
                      adjust = "effective", debias = TRUE) {
  check_dots(...)
  check_fit(x)
  plain_map <- function(value, label) site_map(x, data.frame(value, is_marked = FALSE), label)
  switch(
    check_choice(which, c("coefficients", "bandwidth", "weights", "r.squared", "condition")),
    coefficients = plot_coefficients(x, tidy(x, adjust = adjust, debias = debias), terms,
                                     check_level(level)),
    bandwidth = plot_criterion(x),
    weights = plain_map(x$weights, "Weight"),
    r.squared = plot_r_squared(x),
    condition = plain_map(local_collinearity(x)$condition, "Condition\nnumber")
  )
}

plot_r_squared <- function(fit) {
  responses <- fit$design$responses
  table <- data.frame(value = c(local_r_squared(fit)), is_marked = FALSE,
                      panel = in_order(rep(responses, each = nobs(fit))))
  site_map(fit, table, "Local\nR-squared") + if (length(responses) > 1) ggplot2::facet_wrap("panel")
}

#' @rdname plot.gw_t
#' @export
plot.mvt_lm <- function(x, which = "weights", ...) {
  check_dots(...)
  check_choice(which, "weights")
  table <- data.frame(row = check_fit(x)$design$rows, weight = x$weights)
  ggplot2::ggplot(table, ggplot2::aes(.data$row, .data$weight)) +
    ggplot2::geom_hline(yintercept = 1, colour = ink$band) +
    ggplot2::geom_point(colour = ink$main) +
    ggplot2::expand_limits(y = 0) +
    ggplot2::labs(x = "Row", y = "Weight") +
    theme_objspatial()
}

plot_coefficients <- function(fit, tests, terms, level) {
  terms <- unique(t_terms(fit)[match_terms(terms %||% t_terms(fit), t_terms(fit))])
  tests$estimate <- c(local_estimates(fit))
  table <- do.call(rbind, lapply(terms, function(term) {
    own <- tests[tests$term == term, ]
    ends <- range(own$estimate)
    is_flat <- diff(ends) <= 1e-7 * max(own$std.error)
    share <- if (is_flat) 0.5 else (own$estimate - ends[1]) / diff(ends)
    data.frame(value = if (length(terms) == 1) own$estimate else share,
               is_marked = own$p.adjusted >= 1 - level,
               panel = paste0(term, "\n", paste(signif(ends, 3), collapse = " to ")))
  }))
  caption <- ggplot2::labs(
    caption = paste("Crossed: cannot be told from 0, at an adjusted level of", 1 - level)
  )
  if (length(terms) == 1) {
    return(site_map(fit, table, terms) + caption)
  }
  table$panel <- in_order(table$panel)
  site_map(fit, table, "Coefficient", breaks = 0:1, limits = 0:1, labels = c("lowest", "highest")) +
    ggplot2::facet_wrap("panel", nrow = panel_rows(fit, length(terms))) +
    caption
}

# A few tall maps go side by side. Otherwise each response has a row, where all are shown.
panel_rows <- function(fit, count) {
  extent <- apply(fit$design$coordinates, 2, function(values) diff(range(values)))
  if (count <= 4 && isTRUE(extent[2] > extent[1])) {
    return(1)
  }
  if (count == length(t_terms(fit)) && ncol(fit$model$y) > 1) ncol(fit$model$y)
}

# `table` has a `value` and `is_marked` for each site, as many times over as there are panels.
site_map <- function(fit, table, label, ...) {
  design <- fit$design
  sites <- rep_len(seq_len(nobs(fit)), nrow(table))
  table$x <- design$coordinates[sites, 1]
  table$y <- if (ncol(design$coordinates) > 1) design$coordinates[sites, 2] else 0
  size <- max(0.3, min(2.5, 30 / sqrt(nobs(fit))))
  place <- ggplot2::aes(.data$x, .data$y)
  is_polygons <- inherits(design$geometry, c("sfc_POLYGON", "sfc_MULTIPOLYGON")) &&
    is.null(design$space$axes)
  picture <- if (is_polygons) {
    area_map(sf::st_set_geometry(table, check_polygons(design$geometry, nobs(fit))[sites]))
  } else {
    ggplot2::ggplot(table, place) +
      ggplot2::geom_point(ggplot2::aes(colour = .data$value), size = size) +
      map_frame(table$y, design$space$lonlat, is_flat = ncol(design$coordinates) == 1)
  }
  axes <- map_axes(colnames(design$coordinates), design$space$lonlat, design$space$unit)
  picture +
    ggplot2::geom_point(place, table[table$is_marked, ], shape = 4, size = 0.6 * size, stroke = 0.4,
                        colour = "black") +
    ggplot2::scale_colour_viridis_c(label, aesthetics = if (is_polygons) "fill" else "colour",
                                    begin = 0.2, ...) +
    ggplot2::labs(x = axes[1], y = if (length(axes) > 1) axes[2])
}

plot_criterion <- function(fit) {
  if (is.null(fit$curve)) {
    abort("The bandwidth was given, so there is no curve.",
          i = "Fit with {.code bandwidth = \"gcv\"}.")
  }
  curve <- fit$curve[!is.na(fit$curve$criterion), ]
  chosen <- if (is_multiscale(fit)) fit$bandwidth[curve$term] else fit$bandwidth
  if (is_multiscale(fit)) curve$term <- in_order(curve$term)
  is_finite <- is.finite(curve$bandwidth)
  ggplot2::ggplot(curve[is_finite, ], ggplot2::aes(.data$bandwidth, .data$criterion)) +
    ggplot2::geom_hline(ggplot2::aes(yintercept = .data$criterion), curve[!is_finite, ],
                        colour = ink$neutral, linetype = 2) +
    ggplot2::geom_line(colour = ink$main) +
    ggplot2::geom_point(colour = ink$main, size = 1) +
    ggplot2::geom_point(data = curve[is_finite & curve$bandwidth == chosen, ],
                        colour = ink$accent, size = 3) +
    (if (is_multiscale(fit)) ggplot2::facet_wrap("term", scales = "free_y")) +
    ggplot2::scale_x_log10(labels = plain_numbers) +
    ggplot2::labs(x = with_unit("Bandwidth", bandwidth_unit(fit)),
                  y = criterion_names[[fit$criterion]],
                  caption = if (!all(is_finite)) "Dashed: an infinite bandwidth.") +
    theme_objspatial()
}
