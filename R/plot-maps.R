# Pieces of maps.

map_axes <- function(names, is_lonlat, unit) {
  if (is_lonlat) c("Longitude (degrees)", "Latitude (degrees)") else with_unit(names, unit)
}

# A label at the edge of a panel would run into that of the next.
inner_breaks <- function(limits, reach = 0.42) {
  for (count in 3:6) {
    breaks <- pretty(limits, count)
    breaks <- breaks[abs(breaks - mean(limits)) <= reach * diff(limits)]
    if (length(breaks) > 1) break
  }
  breaks
}

# As many labels as fit under a bar an inch long, which is some 14 digits.
legend_breaks <- function(limits) {
  digits <- max(nchar(plain_numbers(inner_breaks(limits))), 1)
  breaks <- inner_breaks(limits, max(0.55 - digits / 28, 0.25))
  if (length(breaks) < 2) {
    return(limits[1])
  }
  room <- 14 * (breaks[2] - breaks[1]) / diff(limits)
  step <- min(ceiling((max(nchar(plain_numbers(breaks))) + 0.5) / room), length(breaks) - 1)
  breaks[seq(1, length(breaks), by = step)]
}

# Equal scales for points whose second coordinates are `north`, or no such axis if they have none.
map_frame <- function(north, is_lonlat, is_flat = FALSE, breaks = inner_breaks) {
  ratio <- if (is_lonlat) 1 / max(cospi(mean(range(north)) / 180), 0.1) else 1
  guide <- ggplot2::guide_axis(check.overlap = TRUE)
  list(if (!is_flat) ggplot2::coord_fixed(ratio),
       ggplot2::scale_x_continuous(breaks = breaks, labels = plain_numbers, guide = guide),
       ggplot2::scale_y_continuous(breaks = if (!is_flat) inner_breaks, labels = plain_numbers,
                                   guide = guide),
       theme_objspatial(),
       ggplot2::theme(panel.spacing = ggplot2::unit(1.2, "lines"),
                      plot.margin = ggplot2::margin(6, 14, 6, 6)))
}

# Polygons that have the `column` of a fit's ids, in the order of its `values`.
order_polygons <- function(geometry, ids) {
  if (!inherits(geometry, "sf") || !isTRUE(ids$column %in% names(geometry))) {
    return(geometry)
  }
  rows <- match_ids(ids$values, id_text(geometry[[ids$column]]))
  if (anyNA(rows)) {
    abort("{.arg geometry} has no area {.val {ids$values[is.na(rows)]}}.", i = "Check its ids.")
  }
  geometry[rows, ]
}

check_polygons <- function(geometry, count) {
  if (!inherits(geometry, c("sf", "sfc")) || NROW(geometry) != count) {
    abort("A map needs a polygon for each of the {count} areas of the fit.",
          i = "Give an sf object as {.arg geometry}.")
  }
  need_package("sf", "to draw a map")
  sf::st_geometry(geometry)
}

# `table` is an sf object, whose column `value` fills its areas. Borders would hide small ones.
area_map <- function(table) {
  # ggplot2 draws meridians wherever there is a reference system.
  if (is_local_crs(sf::st_crs(table))) table <- sf::st_set_crs(table, NA)
  is_points <- inherits(sf::st_geometry(table), "sfc_POINT")
  style <- if (is_points) list(shape = 21, size = 2.5) else list(linewidth = 0.1)
  border <- if (length(unique(sf::st_geometry(table))) > 1000 && !is_points) NA else ink$neutral
  ggplot2::ggplot(table) +
    do.call(ggplot2::geom_sf, c(list(ggplot2::aes(fill = .data$value), colour = border), style)) +
    theme_objspatial()
}

plot_residual_map <- function(values, geometry, design) {
  geometry <- check_polygons(order_polygons(geometry, design$ids), length(values))
  area_map(sf::st_sf(value = values, geometry = geometry)) +
    ggplot2::scale_fill_gradient2(paste("Residual of", response_label(design)), low = ink$main,
                                  high = ink$accent)
}
