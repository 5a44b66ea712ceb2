#' Maps of a prediction
#'
#' Draws the estimate, its standard deviation and any exceedance probability side by side, each
#' with its own colour scale. Sites on a regular grid are drawn as cells, and others as points. With
#' one coordinate it draws a curve and its band. A terra raster has terra's own `plot()`.
#'
#' A prediction may be sorted or filtered first. If the places of a plain table's rows can then no
#' longer be told, that is an error.
#'
#' @param x The result of [predict.geo_fit()].
#' @param which Names of the columns to map, or `NULL` for `estimate`, `sd` and `exceedance`.
#' @param ... Empty, or for an sf or stars result the arguments of that package's `plot()`, such as
#'   `main` or `add`, which then draws it.
#' @returns A ggplot.
#' @examples
#' fit <- geo_bayes(calcium ~ 1, soil_calcium, ~ east + north)
#' grid <- expand.grid(east = seq(5000, 5950, 25), north = seq(4850, 5700, 25))
#' plot(predict(fit, grid, threshold = 50))
#' @export
plot.geo_prediction <- function(x, which = NULL, ...) {
  columns <- names(result_columns(x))
  is_foreign <- length(columns) == 0 ||
    (...length() > 0 && is.null(suggest(c(...names(), "")[1], "which")))
  if (is_foreign && inherits(x, spatial_classes)) {
    x <- without_prediction(x)
    return(plot(if (is.null(which)) x else x[which], ...))
  }
  check_dots(...)
  map <- attr(x, "map")
  which <- unique(which %||% setdiff(columns, c("lower", "upper", "median")))
  for (name in which) check_choice(name, columns, "which")
  places <- prediction_places(x, map)
  table <- data.frame(x = places[[1]], y = places[[min(2, ncol(places))]],
                      lapply(unclass(x)[columns], as.vector))
  table <- table[stats::complete.cases(table), ]
  if (nrow(table) == 0) abort("There is no prediction to draw.", i = "Check {.arg newdata}.")
  is_lonlat <- attr(places, "lonlat") %||% isTRUE(map$space$lonlat)
  axes <- map_axes(names(places), is_lonlat, attr(places, "unit") %||% map$space$unit)
  if (ncol(places) == 1) {
    return(plot_transect(table, axes, map))
  }
  plot_maps(table, which, axes, map, is_lonlat)
}

prediction_places <- function(x, map) {
  if (is.null(map$coordinates) && inherits(x, spatial_classes)) {
    need_package("sf", "to draw this prediction")
    places <- if (inherits(x, "sf")) {
      as.data.frame(geometry_points(sf::st_geometry(x)))[1:2]
    } else {
      sf::st_coordinates(x, center = TRUE)[attr(stars::st_dimensions(x), "raster")$dimensions]
    }
    space <- space_of_geometry(x, NULL)
    return(structure(places, lonlat = if (!is.null(space$crs)) space$lonlat, unit = space$unit))
  }
  rows <- if (!is.null(map$coordinates)) original_rows(x, map)
  if (is.null(rows)) {
    abort("This prediction has lost the coordinates of its rows.",
          i = "Plot it as {.fn predict} gave it, or choose its rows with {.code [}.")
  }
  map$coordinates[rows, , drop = FALSE]
}

plot_transect <- function(table, axes, map) {
  ggplot2::ggplot(table, ggplot2::aes(.data$x, .data$estimate)) +
    ggplot2::geom_ribbon(ggplot2::aes(ymin = .data$lower, ymax = .data$upper), fill = ink$main,
                         alpha = 0.2) +
    ggplot2::geom_line(colour = ink$main) +
    ggplot2::labs(x = axes[1], y = map$response) +
    theme_objspatial()
}

plot_maps <- function(table, which, axes, map, is_lonlat) {
  response <- map$response %||% "the response"
  titles <- c(estimate = paste("Predicted", response), sd = "Standard deviation",
              lower = "Lower limit", upper = "Upper limit", median = paste("Median", response),
              exceedance = paste("Probability above", format(map$threshold %||% "the threshold",
                                                             digits = 4)))[which]
  cell <- cell_size(table$x, table$y)
  layers <- lapply(which, function(name) {
    values <- data.frame(x = table$x, y = table$y, value = table[[name]],
                         panel = factor(titles[[name]], titles))
    map_layer(values, name, cell, match(name, which))
  })
  ggplot2::ggplot() +
    layers +
    ggplot2::facet_wrap("panel", nrow = 1) +
    map_frame(table$y, is_lonlat) +
    ggplot2::labs(x = axes[1], y = axes[2])
}

# The sides of a cell if the sites fill much of a regular grid, or else NULL.
cell_size <- function(x, y) {
  steps <- lapply(list(x, y), function(values) diff(sort(unique(values))))
  if (any(lengths(steps) < 2)) {
    return(NULL)
  }
  size <- vapply(steps, min, 1)
  ratios <- c(steps[[1]] / size[1], steps[[2]] / size[2])
  cells <- prod(vapply(steps, sum, 1) / size + 1)
  if (all(abs(ratios - round(ratios)) < 1e-4) && cells < 20 * length(x)) size
}

# A plot has one scale for each aesthetic. So each panel maps its values to an aesthetic of its
# own, which its geom draws as the usual one.
map_layer <- function(values, name, cell, position) {
  parent <- if (is.null(cell)) ggplot2::GeomPoint else ggplot2::GeomTile
  own <- paste0("shade_", name)
  geom <- ggplot2::ggproto(NULL, parent, required_aes = c("x", "y", own),
                           handle_na = function(data, params) {
    data[[if (is.null(cell)) "colour" else "fill"]] <- data[[own]]
    data
  })
  mapping <- ggplot2::aes(.data$x, .data$y, !!!stats::setNames(list(quote(value)), own))
  sizes <- if (is.null(cell)) list(size = 1.8) else list(width = cell[1], height = cell[2])
  list(
    ggplot2::layer(geom = geom, stat = "identity", position = "identity", data = values,
                   mapping = mapping, params = sizes),
    ggplot2::scale_fill_viridis_c(
      name, aesthetics = own, limits = if (name == "exceedance") c(0, 1), n.breaks = 4,
      option = switch(name, sd = "mako", exceedance = "cividis", "viridis"),
      guide = ggplot2::guide_colourbar(available_aes = own, order = position, title.vjust = 0.8)
    )
  )
}
