# Which polygons touch, and which hold a place.

# The default of spdep::poly2nb(), in the units of the coordinates.
snap_distance <- sqrt(.Machine$double.eps)

# A sparse matrix of ones, for the pairs of polygons that touch.
contiguity <- function(geometry) {
  polygons <- read_polygons(geometry)
  mended <- mend_polygons(polygons, which(!sf::st_is_valid(polygons) %in% TRUE))
  links <- matrix_of_lists(sf::st_intersects(mended)) + shared_corners(polygons)
  Matrix::diag(links) <- 0
  links <- Matrix::drop0(links)
  links@x[] <- 1
  links
}

# Polygons of one class, in the plane. Touching does not depend on the reference system.
read_polygons <- function(geometry) {
  polygons <- planar(geometry)
  # The column's own class is stale if a shape was replaced.
  kinds <- unique(lapply(unclass(polygons), class))
  if (length(kinds) != 1 || !kinds[[1]][2] %in% c("POLYGON", "MULTIPOLYGON")) {
    polygons <- only_polygons(sf::st_sfc(lapply(polygons, identity)))
  }
  empty <- which(lengths(unclass(polygons)) == 0)
  if (length(empty) > 0) {
    inform("The geometry is empty in {name_rows(empty)}, and so touches no other.")
  }
  polygons
}

planar <- function(geometry) {
  flatten(sf::st_set_crs(geometry, NA))
}

flatten <- function(geometry) {
  has_more <- !is.null(attr(geometry, "z_range")) || !is.null(attr(geometry, "m_range")) ||
    (length(geometry) > 0 && !inherits(geometry[[1]], "XY"))
  if (has_more) sf::st_zm(geometry) else geometry
}

only_polygons <- function(geometry) {
  shapes <- lapply(geometry, polygon_parts)
  others <- which(lengths(shapes) == 0 & !sf::st_is_empty(geometry))
  if (length(others) == length(geometry)) {
    abort("Neighbours can be found only for polygons.",
          i = "For points, give {.arg neighbours} from spdep, as from {.fn spdep::knn2nb}.",
          i = if (inherits(geometry, c("sfc_MULTISURFACE", "sfc_CURVEPOLYGON"))) {
            "Convert curved polygons with {.code sf::st_cast(x, \"MULTIPOLYGON\")}."
          })
  }
  if (length(others) > 0) {
    abort("The geometry is not a polygon in {name_rows(others)}: it is a
           {class(geometry[[others[1]]])[2]}.",
          i = "Correct or remove those rows, or give {.arg neighbours} from spdep.")
  }
  sf::st_sfc(lapply(shapes, function(parts) {
    structure(parts, class = c("XY", "MULTIPOLYGON", "sfg"))
  }))
}

# The rings of each polygon in a shape. Clipping leaves collections that have stray lines too.
polygon_parts <- function(shape) {
  switch(class(shape)[2],
         POLYGON = if (length(shape) > 0) list(unclass(shape)),
         MULTIPOLYGON = unclass(shape),
         GEOMETRYCOLLECTION = do.call(c, lapply(shape, polygon_parts))) %||% list()
}

# `polygons` have no reference system.
mend_polygons <- function(polygons, invalid) {
  if (length(invalid) == 0) {
    return(polygons)
  }
  mended <- tryCatch(sf::st_make_valid(polygons[invalid]), error = function(error) {
    refuse_invalid(invalid)
  })
  inform("The geometry is invalid in {name_rows(invalid)}, and was repaired.",
         i = "See why with {.code sf::st_is_valid(x, reason = TRUE)}.")
  polygons[invalid] <- mended
  polygons
}

refuse_invalid <- function(rows) {
  abort("The geometry is invalid in {name_rows(rows)}, and cannot be repaired.",
        i = "See why with {.code sf::st_is_valid(x, reason = TRUE)}, and correct or remove it.")
}

# Positive for polygons that have corners in one cluster, along both axes.
shared_corners <- function(polygons) {
  corners <- polygon_corners(polygons)
  owner <- corners$owner
  cluster <- integer(length(owner))
  for (axis in corners[c("x", "y")]) {
    order <- order(cluster, axis)
    cluster[order] <- cumsum(diff(c(-1, cluster[order])) > 0 |
                               diff(c(-Inf, axis[order])) > snap_distance)
  }
  members <- Matrix::sparseMatrix(owner, cluster, x = rep(1, length(owner)),
                                  dims = c(length(polygons), max(cluster, 1)))
  members %*% Matrix::t(members)
}

# As `sf::st_coordinates()`, without its loop over the polygons.
polygon_corners <- function(polygons) {
  rings <- unclass(polygons)
  owner <- seq_along(rings)
  for (depth in seq_len(1 + inherits(rings[[1]], "MULTIPOLYGON"))) {
    owner <- rep(owner, lengths(rings))
    rings <- unlist(rings, recursive = FALSE, use.names = FALSE)
  }
  counts <- lengths(rings) / 2
  is_x <- rep(rep(c(TRUE, FALSE), length(counts)), rep(counts, each = 2))
  values <- as.numeric(unlist(rings, use.names = FALSE))
  list(owner = rep(owner, counts), x = values[is_x], y = values[!is_x])
}

# For each geometry, the one polygon that holds a point inside it, or NA.
holding_polygons <- function(geometry, polygons) {
  geometry <- in_system_of(geometry, polygons)
  # This is only evidence, and shapes that GEOS cannot read give none.
  hits <- tryCatch(sf::st_intersects(sf::st_point_on_surface(planar(geometry)), planar(polygons)),
                   error = function(error) vector("list", length(geometry)))
  vapply(hits, function(hit) if (length(hit) == 1) hit else NA_integer_, 1L)
}

# For each geometry, the `known` one that it is a copy of, in any reference system, or NA.
match_shapes <- function(geometry, known) {
  shapes <- lapply(list(geometry, known), function(x) unname(lapply(x, identity)))
  if (identical(shapes[[1]], shapes[[2]])) {
    return(seq_along(known))
  }
  geometry <- in_system_of(geometry, known)
  boxes <- lapply(list(geometry, known), function(x) {
    t(vapply(x, function(shape) as.numeric(sf::st_bbox(shape)), numeric(4)))
  })
  at <- if (inherits(known, "sfc_POINT")) {
    sf::st_nearest_feature(planar(geometry), planar(known))
  } else {
    holding_polygons(geometry, known)
  }
  # Transforming there and back moves a corner by far less than this share of the map.
  reach <- 1e-6 * max(diff(matrix(sf::st_bbox(known), 2, byrow = TRUE)))
  replace(at, !rowSums(abs(boxes[[1]] - boxes[[2]][at, , drop = FALSE]) <= reach) %in% 4, NA)
}
