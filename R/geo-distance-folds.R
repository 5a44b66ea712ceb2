# Folds whose rows lie as far from the other rows as the places to predict lie from the data (Mila
# et al. 2022; Linnenbrink et al. 2024). Nothing here is random.

distance_fold_count <- 10
# So many places show the law of their distances to within about 1%.
target_count <- 5000

spatial_sites <- function(fit) {
  as_sites(fit$design$coordinates, fit$design$space, fit$design$rows)
}

nearest_distance <- function(places, sites) {
  sites <- sites[!duplicated(site_numbers(sites)), , drop = FALSE]
  run_rust(rust_nearest, sites = sites, places = places)
}

# Points that fill the unit cube evenly: multiples of the powers of a generalised golden ratio.
spread_points <- function(count, dimensions) {
  ratio <- c(1.618033988749895, 1.324717957244746, 1.220744084605759)[dimensions]
  (0.5 + outer(seq_len(count), ratio^-seq_len(dimensions))) %% 1
}

# As `read_folds()` gives them. Without `newdata` the places are spread over the sites' hull.
distance_folds <- function(fit, newdata) {
  places <- if (is.null(newdata)) hull_sites(fit$design) else new_sites(newdata, fit$design)
  sites <- spatial_sites(fit)
  target <- nearest_distance(places, sites)
  goal <- if (is.null(newdata)) "the sites' hull" else "newdata"
  c(match_folds(sites, target),
    list(target = target, goal = goal, description = paste("matched to the distances of", goal)))
}

new_sites <- function(newdata, design) {
  space <- design$space
  if (inherits(newdata, "stars_proxy")) {
    newdata <- stars::st_as_stars(newdata, downsample = floor(sqrt(prod(dim(newdata)) / 1e6)))
  }
  if (inherits(newdata, "SpatRaster") && terra::ncell(newdata) > 1e6) {
    newdata <- terra::spatSample(newdata, 1e6, "regular", as.raster = TRUE)
  }
  places <- locate_table(read_places(newdata, space), space)
  coordinates <- read_coordinates(places, space, "newdata")
  rows <- which(stats::complete.cases(coordinates))
  # What is to be predicted of an image is its gaps.
  is_gap <- rowSums(is.na(places$columns[intersect(space$gap_layers, names(places$columns))])) > 0
  if (any(is_gap[rows])) rows <- rows[is_gap[rows]]
  if (length(rows) == 0) abort("{.arg newdata} has no place with coordinates.", i = "Check it.")
  sites <- as_sites(coordinates[rows, , drop = FALSE], space, rows)
  report_far_sites(sites, design, rows)
  sites
}

hull_sites <- function(design) {
  if (!design$space$lonlat) {
    return(fill_hull(unname(design$coordinates)))
  }
  # Equal areas, with the cut opposite the sites' middle.
  east <- design$coordinates[, 1] / 180
  middle <- atan2(mean(sinpi(east)), mean(cospi(east))) / pi
  points <- fill_hull(cbind((east - middle + 1) %% 2 - 1, sinpi(design$coordinates[, 2] / 180)))
  north <- asin(pmin(pmax(points[, 2], -1), 1)) / pi
  as_sites(180 * cbind(points[, 1] + middle, north), design$space, seq_along(north))
}

# The hull is taken as the meet of slabs in many directions, on the sites' principal axes.
fill_hull <- function(sites) {
  axes <- stats::prcomp(sites, tol = 1e-8)
  low <- apply(axes$x, 2, min)
  size <- apply(axes$x, 2, max) - low
  scaled <- t((t(axes$x) - low) / size)
  points <- spread_points(2 * target_count, length(low))
  directions <- stats::qnorm(spread_points(60, length(low)))
  for (k in seq_len(nrow(directions))) {
    ends <- range(scaled %*% directions[k, ])
    along <- drop(points %*% directions[k, ])
    points <- points[along >= ends[1] & along <= ends[2], , drop = FALSE]
  }
  t(axes$rotation %*% (t(points) * size + low) + axes$center)
}

# A column for each level, with the block of each row. Each level halves the blocks of the one
# before. Rows at one site stay together, unless `parts_repeats` adds a last level.
nested_blocks <- function(sites, parts_repeats) {
  numbers <- site_numbers(sites)
  distinct <- sites[match(seq_len(max(numbers)), numbers), , drop = FALSE]
  # Rounding makes ties break the same way in any unit and from any origin.
  distinct <- t(t(distinct) - apply(distinct, 2, min))
  distinct <- round(distinct / max(distinct) * 2^30 + 0.382)
  rank <- order(do.call(order, as.data.frame(distinct)))
  block <- rep(1L, nrow(distinct))
  levels <- list()
  while (max(block) < length(block)) {
    counts <- tabulate(block)
    centred <- distinct - (rowsum(distinct, block) / counts)[block, , drop = FALSE]
    spread <- rowsum(centred^2, block) * rep(1 - 1e-6 * seq_len(ncol(sites)), each = length(counts))
    axis <- max.col(spread, "first")[block]
    sorted <- order(block, distinct[cbind(seq_along(block), axis)], rank)
    is_late <- sequence(counts) > rep(ceiling(counts / 2), counts)
    block[sorted] <- cumsum(!duplicated(2L * block[sorted] + is_late))
    levels <- c(levels, list(block[numbers]))
  }
  if (parts_repeats && length(block) < length(numbers)) {
    levels <- c(levels, list(order(order(block[numbers]))))
  }
  # Halves would leave too little to fit.
  do.call(cbind, levels[-1])
}

# Blocks that follow each other are neighbours, so they go to different folds.
deal_blocks <- function(block) {
  (match(block, sort(unique(block))) - 1L) %% as.integer(distance_fold_count) + 1L
}

# From each row of these folds to the nearest row outside its fold.
fold_distances <- function(sites, fold, folds = unique(fold)) {
  distance <- rep(NA_real_, length(fold))
  for (k in folds) {
    is_held <- fold == k
    distance[is_held] <- nearest_distance(sites[is_held, , drop = FALSE],
                                          sites[!is_held, , drop = FALSE])
  }
  distance
}

# The shares of the levels whose mixture has nearly the distribution function of `target`.
level_shares <- function(sites, levels, target) {
  # A few folds of large data are sample enough.
  distances <- lapply(seq_len(ncol(levels)), function(k) {
    fold <- deal_blocks(levels[, k])
    is_large <- length(fold) > target_count && max(levels[, k]) > 100
    sort(fold_distances(sites, fold, if (is_large) 1 else unique(fold)))
  })
  quantiles <- function(values) stats::quantile(values, stats::ppoints(25), names = FALSE)
  # The offset keeps the distances of a lattice off the knots.
  knots <- sort(unique(c(quantiles(target), unlist(lapply(distances, quantiles))))) * 1.001
  widths <- sqrt(c(diff(knots), 0) / max(knots))
  below <- function(sorted) widths * findInterval(knots, sorted) / length(sorted)
  laws <- vapply(distances, below, widths)
  gaps <- crossprod(as.matrix(laws) - below(sort(target)))
  # With the shares scaled to sum to 1 afterwards, this finds the nearest mixture.
  gaps <- gaps / max(min(diag(gaps)), 1e-12) + 1
  shares <- stats::nlminb(
    rep(1 / ncol(gaps), ncol(gaps)), function(p) sum(p * (gaps %*% p)) / 2 - sum(p),
    function(p) drop(gaps %*% p) - 1, function(p) gaps, lower = 0
  )$par
  shares / sum(shares)
}

# Each row's `fold`, and the `block` that it is held out with. Blocks of several sizes are mixed.
match_folds <- function(sites, target) {
  # A repeat predicts its twin only where the places to predict are the sites themselves.
  levels <- nested_blocks(sites, parts_repeats = mean(target == 0) > 0.5)
  goals <- cumsum(level_shares(sites, levels, target)) * nrow(sites)
  block <- rep(NA_integer_, nrow(sites))
  for (k in seq_along(goals)) {
    sizes <- tabulate(levels[is.na(block), k])
    free <- which(sizes > 0)
    free <- free[order(spread_points(length(free), 1))]
    taken <- free[cumsum(sizes[free]) - sizes[free] / 2 < goals[k] - sum(!is.na(block))]
    at <- is.na(block) & levels[, k] %in% taken
    block[at] <- max(0L, block, na.rm = TRUE) + match(levels[at, k], sort(taken))
  }
  list(fold = deal_blocks(block), block = block)
}

# What the scores' distances were, beside those that were wanted.
distance_table <- function(fit, folds) {
  quantiles <- function(values) stats::quantile(values, c(0.1, 0.5, 0.9), na.rm = TRUE)
  rbind(held_out = quantiles(fold_distances(spatial_sites(fit), folds$fold)),
        target = if (!is.null(folds$target)) quantiles(folds$target))
}

describe_distances <- function(distances, unit) {
  words <- apply(distances, 1, function(values) {
    values <- vapply(values, format_amount, "")
    paste0(paste(c(values[2], unit), collapse = " "), " (", values[1], " to ", values[3], ")")
  })
  paste0("Held-out rows lie ", words[1], " from the rest",
         if (length(words) > 1) paste(", and the places to predict", words[2], "from the data"),
         ": median, and 10% to 90%.")
}
