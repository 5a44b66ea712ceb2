#' Maps of a prediction
#'
#' Draws the estimate, its standard deviation and any exceedance probability side by side, each
#' with its own colour scale. Sites on a regular grid are drawn as cells, and others as points.
#' Polygons are filled. With one coordinate it draws a curve and its band. A third coordinate gets a
#' row of panels for each of its values, or for each quarter of them if there are more than six. A
#' terra raster has terra's own `plot()`.
#'
#' A prediction may be sorted or filtered first. If the places of a plain table's rows can then no
#' longer be told, that is an error.
#'
#' A prediction at several [times][time_and_groups] has maps for up to six of them. One at a few
#' places is drawn as their series instead, with any readings.
#'
#' @param x The result of [predict.geo_fit()].
#' @param which Names of the columns to map, or `NULL` for `estimate`, `sd` and `exceedance`.
#' @param ... Empty, or for an sf or stars result the arguments of that package's `plot()`, such as
#'   `main` or `add`, which then draws it.
#' @param sites `TRUE` to mark the sites of the data, or `FALSE`.
#' @returns A ggplot.
#' @examples
#' fit <- geo_bayes(calcium ~ 1, soil_calcium, ~ east + north)
#' grid <- expand.grid(east = seq(5000, 5950, 25), north = seq(4850, 5700, 25))
#' plot(predict(fit, grid, threshold = 50), sites = TRUE)
#' @export
plot.geo_prediction <- function(x, which = NULL, ..., sites = FALSE) {
  columns <- names(result_columns(x))
  is_foreign <- length(columns) == 0 ||
    (...length() > 0 && is.null(suggest(c(...names(), "")[1], c("which", "sites"))))
  if (is_foreign && inherits(x, spatial_classes)) {
    x <- without_prediction(x)
    return(plot(if (is.null(which)) x else x[which], ...))
  }
  check_dots(...)
  map <- attr(x, "map")
  which <- unique(which %||% setdiff(columns, c("lower", "upper", "median")))
  for (name in which) check_choice(name, columns, "which")
  plot_prediction(x, map, which, columns, if (check_flag(sites)) sample_sites(x, map))
}

plot_prediction <- function(x, map, which, columns, sites) {
  places <- prediction_places(x, map)
  table <- data.frame(x = places[[1]], y = places[[min(2, ncol(places))]],
                      row = seq_len(nrow(places)), lapply(unclass(x)[columns], as.vector),
                      check.names = FALSE)
  when <- if (!is.null(map$timed)) prediction_times(x, map)
  table[names(when)] <- when
  table <- table[stats::complete.cases(table), ]
  if (nrow(table) == 0) abort("There is no prediction to draw.", i = "Check {.arg newdata}.")
  if (is_series(when, map$timed)) {
    return(plot_series(table, map))
  }
  table <- with_time_slices(table)
  map$is_lonlat <- attr(places, "lonlat") %||% isTRUE(map$space$lonlat)
  axes <- map_axes(names(places), map$is_lonlat, attr(places, "unit") %||% map$space$unit)
  if (ncol(places) == 1) {
    return(plot_transect(table, axes, map, sites))
  }
  if (ncol(places) == 3) {
    if (!is.null(table$slice)) refuse_solid_times()
    slice <- slicer(places[[3]][table$row], names(places)[3])
    table$slice <- slice(places[[3]][table$row])
    if (!is.null(sites)) sites$slice <- slice(sites$z)
  }
  plot_maps(table, which, axes, map, map_shapes(x, table), sites)
}

# The data's sites, in the coordinates in which the prediction is drawn.
sample_sites <- function(x, map) {
  sites <- map$sites %||% abort("This prediction does not know the sites of its data.",
                                i = "Call {.fn predict} again.")
  if (is.null(map$coordinates)) {
    sites <- sites[, order(guess_axes(colnames(sites))), drop = FALSE]
    from <- sf::st_crs(map$crs %||% if (isTRUE(map$space$lonlat)) 4326 else NA)
    target <- sf::st_crs(x)
    if (is_on_globe(from) && is_on_globe(target) && from != target) {
      sites[, 1:2] <- with_east_first(sf::sf_project(from, target, sites[, 1:2], keep = TRUE))
    }
  }
  stats::setNames(as.data.frame(unique(sites)), c("x", "y", "z")[seq_len(ncol(sites))])
}

# A function that gives the panel of any value of the third coordinate.
slicer <- function(values, name) {
  levels <- sort(unique(values))
  if (length(levels) <= 6) {
    labels <- paste(name, "=", plain_numbers(signif(levels, 6)))
    cuts <- (levels[-1] + levels[-length(levels)]) / 2
  } else {
    ends <- stats::quantile(levels, 0:4 / 4, names = FALSE)
    words <- plain_numbers(round(ends, 2 - floor(log10(diff(range(ends))))))
    labels <- paste(name, words[-5], "to", words[-1])
    cuts <- ends[2:4]
  }
  labels <- make.unique(labels)
  function(values) factor(labels[findInterval(values, cuts) + 1], labels)
}

prediction_places <- function(x, map) {
  if (is.null(map$coordinates) && inherits(x, spatial_classes)) {
    need_package("sf", "to draw this prediction")
    places <- if (inherits(x, "sf")) {
      points <- geometry_points(sf::st_geometry(x))
      is_solid <- isTRUE(ncol(map$sites) == 3) && "Z" %in% colnames(points)
      as.data.frame(points)[seq_len(2 + is_solid)]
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

plot_transect <- function(table, axes, map, sites) {
  marks <- if (!is.null(sites)) ggplot2::geom_rug(ggplot2::aes(.data$x), sites, inherit.aes = FALSE)
  ggplot2::ggplot(table, ggplot2::aes(.data$x, .data$estimate)) +
    ggplot2::geom_ribbon(ggplot2::aes(ymin = .data$lower, ymax = .data$upper), fill = ink$main,
                         alpha = 0.2) +
    ggplot2::geom_line(colour = ink$main) +
    list(marks, if (!is.null(table$slice)) ggplot2::facet_wrap("slice")) +
    plain_axes() +
    ggplot2::labs(x = axes[1], y = map$response) +
    theme_objspatial()
}

plot_maps <- function(table, which, axes, map, shapes, sites) {
  titles <- map_titles(which, map, !is.null(table$slice))
  # Several thresholds share one scale.
  kinds <- sub("_.*", "", which)
  layers <- lapply(unique(kinds), function(kind) {
    values <- do.call(rbind, lapply(which(kinds == kind), function(k) {
      drawn <- shapes$table
      drawn$value <- table[[which[k]]][match(drawn$row, table$row)]
      drawn$panel <- factor(titles[k], titles)
      drawn
    }))
    map_layer(values, kind, shapes, match(kind, kinds))
  })
  marks <- if (!is.null(sites)) {
    ggplot2::geom_point(ggplot2::aes(.data$x, .data$y), sites, shape = 21, fill = "white",
                        size = min(1, 9 / sqrt(nrow(sites))),
                        stroke = min(0.2, 3 / sqrt(nrow(sites))))
  }
  facets <- if (is.null(table$slice)) {
    ggplot2::facet_wrap("panel", ncol = min(length(which), 4))
  } else {
    ggplot2::facet_grid(ggplot2::vars(.data$panel), ggplot2::vars(.data$slice))
  }
  ggplot2::ggplot() +
    list(layers, marks, facets) +
    # The panels of slices are about as narrow as a legend.
    map_frame(table$y, map$is_lonlat,
              breaks = if (is.null(table$slice)) inner_breaks else legend_breaks) +
    ggplot2::labs(x = axes[1], y = axes[2]) +
    ggplot2::theme(legend.key.width = ggplot2::unit(min(0.45, 0.58 / length(layers)), "in"),
                   legend.key.height = ggplot2::unit(0.12, "in"), legend.margin = ggplot2::margin(),
                   legend.spacing.x = ggplot2::unit(0.1, "in"),
                   legend.title = ggplot2::element_text(size = 9),
                   legend.text = ggplot2::element_text(size = 8),
                   strip.text = ggplot2::element_text(size = 9, vjust = 0))
}

map_titles <- function(which, map, is_sliced) {
  response <- map$response %||% "the response"
  above <- function(value) paste("Probability above", value)
  titles <- c(estimate = paste(if (isTRUE(map$is_average)) "Average" else "Predicted", response),
              sd = "Standard deviation", lower = "Lower limit", upper = "Upper limit",
              median = paste("Median", response),
              exceedance = above(format(map$threshold %||% "the threshold", digits = 4,
                                        scientific = 5)))[which]
  titles[is.na(titles)] <- above(sub("exceedance_", "", which[is.na(titles)]))
  # A picture 4 inches wide has room for so many letters.
  width <- if (is_sliced) 14 else max(45 / length(which), 13)
  vapply(unname(titles), function(title) paste(strwrap(title, width), collapse = "\n"), "",
         USE.NAMES = FALSE)
}

# What is drawn for the rows of `table`: its `geom`, the aesthetic that it `paints`, and its own
# `table`, `mapping` and `params`.
map_shapes <- function(x, table) {
  table <- table[intersect(c("x", "y", "row", "slice"), names(table))]
  rings <- if (inherits(x, "sf") && !inherits(sf::st_geometry(x), "sfc_POINT")) {
    lapply(sf::st_geometry(x)[table$row], polygon_rings)
  }
  if (length(rings) > 0 && all(lengths(rings) > 0)) {
    all <- unlist(rings, recursive = FALSE)
    ring <- rep(seq_along(all), vapply(all, nrow, 1L))
    vertices <- do.call(rbind, all)
    return(list(geom = ggplot2::GeomPolygon, paints = "fill",
                mapping = ggplot2::aes(group = .data$row, subgroup = .data$ring),
                table = data.frame(x = vertices[, 1], y = vertices[, 2], ring = ring,
                                   table[rep(seq_along(rings), lengths(rings))[ring], -(1:2),
                                         drop = FALSE], row.names = NULL),
                params = list(colour = if (length(rings) <= 200) "white" else NA, linewidth = 0.1)))
  }
  cell <- cell_size(table$x, table$y)
  if (is.null(cell)) {
    list(geom = ggplot2::GeomPoint, paints = "colour", table = table, params = list(size = 1.5))
  } else {
    list(geom = ggplot2::GeomTile, paints = "fill", table = table,
         params = list(width = cell[1], height = cell[2]))
  }
}

# A plot has one scale for each aesthetic. So each panel maps its values to an aesthetic of its
# own, which its geom draws as the usual one.
map_layer <- function(values, name, shapes, position) {
  own <- paste0("shade_", name)
  paints <- shapes$paints
  geom <- ggplot2::ggproto(NULL, shapes$geom, required_aes = c("x", "y", own),
                           handle_na = function(data, params) {
    data[[paints]] <- data[[own]]
    data
  })
  mapping <- ggplot2::aes(.data$x, .data$y, !!!stats::setNames(list(quote(value)), own),
                          !!!shapes$mapping)
  list(
    ggplot2::layer(geom = geom, stat = "identity", position = "identity", data = values,
                   mapping = mapping, params = shapes$params),
    ggplot2::scale_fill_viridis_c(
      name, aesthetics = own, limits = if (name == "exceedance") c(0, 1),
      breaks = if (name == "exceedance") c(0, 0.5, 1) else legend_breaks, labels = plain_numbers,
      option = switch(name, sd = "mako", exceedance = "cividis", "viridis"),
      guide = ggplot2::guide_colourbar(available_aes = own, order = position,
                                       title.position = "top")
    )
  )
}
