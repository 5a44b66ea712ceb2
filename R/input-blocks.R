# Polygons and cells as blocks, and the weighted points that stand for them.

# What `support = "block"` needs, or NULL for points.
read_support <- function(support, covariates, draws) {
  draws <- check_count(draws, min = 100, max = 1e6)
  if (check_choice(support, c("point", "block")) == "block") {
    return(list(covariates = covariates, draws = draws))
  }
  if (!is.null(covariates)) {
    abort("{.arg covariates} is only for {.code support = \"block\"}.",
          i = "Set that, or put the covariates in {.arg newdata}.")
  }
}

# Gives the `rows` that have a shape, their `crs`, and `edges()` for some of those rows.
read_outlines <- function(places) {
  if (!is.null(places$cells$size)) {
    return(cell_outlines(places))
  }
  geometry <- places$geometry
  kinds <- if (!is.null(geometry)) as.character(sf::st_geometry_type(geometry))
  is_other <- !kinds %in% c("POLYGON", "MULTIPOLYGON")
  if (any(is_other)) is_other <- is_other & !sf::st_is_empty(flatten(geometry))
  if (is.null(geometry) || any(is_other)) {
    abort("{.code support = \"block\"} needs polygons or a regular raster as {.arg newdata}.",
          x = if (any(is_other)) "There is no polygon in {name_rows(which(is_other))}.",
          i = "Points and lines have no area. {.fn sf::st_buffer} gives them one.")
  }
  crs <- sf::st_crs(geometry)
  plain <- planar(switch_axes(geometry))
  rings <- lapply(plain, polygon_rings)
  is_wrapped <- logical(length(rings))
  if (isTRUE(sf::st_is_longlat(crs))) is_wrapped <- vapply(rings, crosses_date_line, TRUE)
  rings[is_wrapped] <- lapply(rings[is_wrapped], lapply, function(ring) {
    cbind(ring[, 1] %% 360, ring[, 2])
  })
  # The rule of odd crossings reads a ring that crosses itself as a repair does. It would cut out
  # the overlap of two parts.
  several <- which(lengths(rings) > 1 & !is_wrapped)
  invalid <- several[!sf::st_is_valid(plain[several]) %in% TRUE]
  rings[invalid] <- lapply(mend_polygons(plain, invalid)[invalid], polygon_rings)
  list(rows = which(lengths(rings) > 0), crs = crs, edges = function(rows) ring_edges(rings[rows]))
}

polygon_rings <- function(shape) {
  unlist(polygon_parts(shape), recursive = FALSE)
}

# An edge takes the short way round, unless it spans the whole map.
crosses_date_line <- function(rings) {
  steps <- abs(as.numeric(unlist(lapply(rings, function(ring) diff(ring[, 1])))))
  any(steps > 180 & steps < 360)
}

ring_edges <- function(shapes) {
  rings <- unlist(shapes, recursive = FALSE)
  vertices <- do.call(rbind, rings) + 0
  counts <- vapply(rings, nrow, 1L)
  starts <- seq_len(nrow(vertices))[-cumsum(counts)]
  list(from = vertices[starts, , drop = FALSE], to = vertices[starts + 1, , drop = FALSE],
       sizes = c(rowsum(counts - 1, rep(seq_along(shapes), lengths(shapes)))))
}

cell_outlines <- function(places) {
  cells <- places$cells
  rows <- which(!has_gap(places$centres %||% cells$centres))
  list(rows = rows, crs = source_crs(places), edges = function(rows) {
    corner <- function(x, y) {
      cbind(rep(cells$centres[rows, 1], each = 4) + x * cells$size[1] / 2,
            rep(cells$centres[rows, 2], each = 4) + y * cells$size[2] / 2)
    }
    list(from = corner(c(-1, 1, 1, -1), c(-1, -1, 1, 1)),
         to = corner(c(1, 1, -1, -1), c(-1, 1, 1, -1)), sizes = rep(4, length(rows)))
  })
}

# About `counts` points in each of these blocks, each with the `block` that it is in, and its share
# of that block as its `weight`.
block_points <- function(outlines, rows, counts) {
  pieces <- do.call(run_rust, c(list(rust_pieces, counts = rep_len(counts, length(rows))),
                                outlines$edges(rows)))
  block <- rep(rows, pieces$sizes)
  is_geographic <- isTRUE(sf::st_is_longlat(outlines$crs))
  weight <- pieces$area * if (is_geographic) cospi(pieces$y / 180) else 1
  list(xy = cbind(pieces$x, pieces$y), crs = outlines$crs, block = block, side = sqrt(pieces$area),
       weight = shares_within(weight, block))
}

# `block` is in order, here and below.
shares_within <- function(weight, block) {
  weight / rep(c(rowsum(weight, block)), rle(block)$lengths)
}

block_means <- function(values, weight, block) {
  unname(rowsum(values * weight, block))
}

# Points as a source for `read_newdata()`, in which a bad value is a gap and not an error.
point_source <- function(points, space, columns = list()) {
  source <- grid_source(list(), points$xy, points$crs$wkt, space, "newdata", is_masked = FALSE)
  source$columns <- new_table(columns, nrow(points$xy))
  source$is_block <- TRUE
  source
}

# The variables of the trends that are not coordinates.
covariate_names <- function(fits) {
  names <- unlist(lapply(fits, function(fit) {
    intersect(all.vars(stats::delete.response(fit$design$terms)), names(fit$design$variables))
  }))
  setdiff(names, coordinate_names(fits[[1]]))
}

coordinate_names <- function(fit) {
  c(fit$design$space$columns, names(fit$design$space$copies))
}

# A grid of covariates: its `space`, the `size` of its cells, the `names` that it gives, and `at()`,
# which reads it at coordinates in that space.
read_covariates <- function(covariates, fits) {
  if (is.null(covariates)) {
    return(NULL)
  }
  wanted <- covariate_names(fits)
  grid <- if (inherits(covariates, "SpatRaster")) {
    raster_covariates(covariates, wanted)
  } else {
    table_covariates(covariates, wanted, fits[[1]]$design$space)
  }
  if (length(grid$names) == 0 && length(wanted) > 0) {
    abort("{.arg covariates} has none of the fit's covariates, {.field {wanted}}.",
          i = "Give its layers those names.")
  }
  if (length(grid$names) > 0) grid
}

raster_covariates <- function(grid, wanted) {
  need_package("sf", "to read the reference system of a grid")
  names <- intersect(wanted, names(grid))
  list(space = space_of_geometry(grid_crs(terra::crs(grid)), NULL), size = terra::res(grid),
       names = names, at = function(xy) {
         as.list(terra::extract(grid[[names]], terra::cellFromXY(grid, xy)))
       })
}

table_covariates <- function(grid, wanted, space) {
  if (inherits(grid, c("stars", "sf", "Spatial", "SpatVector"))) {
    source <- read_locations(grid, NULL, NULL)
  } else {
    source <- locate_table(read_table(grid, "covariates"), space)
    source[c("space", "coordinates")] <- list(space, read_coordinates(source, space, "covariates"))
  }
  rows <- which(!has_gap(source$coordinates))
  centres <- source$coordinates[rows, , drop = FALSE]
  size <- source$cells$size %||% if (ncol(centres) == 2) cell_size(centres[, 1], centres[, 2])
  key <- function(xy) {
    complex(real = round((xy[, 1] - centres[1, 1]) / size[1]),
            imaginary = round((xy[, 2] - centres[1, 2]) / size[2]))
  }
  if (is.null(size) || length(rows) == 0 || anyDuplicated(known <- key(centres))) {
    abort("{.arg covariates} must be a regular grid, with one row for each cell.",
          i = "Turn it into a raster first, as with {.fn terra::rasterize}.")
  }
  names <- intersect(wanted, names(source$columns))
  list(space = source$space, size = size, names = names, at = function(xy) {
    as.list(source$columns[rows[match(key(xy), known)], names, drop = FALSE])
  })
}

point_coordinates <- function(points, space) {
  read_coordinates(point_source(points, space), space, "newdata")
}
