# Averages over polygons and cells ("Block averages" in the methods vignette).

block_limits <- list(
  # Time is quadratic in a block's points when it is kriged, and linear when it is drawn.
  kriged = 1e4, drawn = 2.5e5,
  # Points at which a block reads a grid of covariates.
  covariates = c(400, 1e4),
  # A block wider than this, in distances to the data, holds more sites than Vecchia's neighbours
  # can stand for.
  local_width = 12,
  # Blocks, points and drawn values that are held at one time.
  blocks = 2e4, points = 5e5, values = 1e7
)

predict_blocks <- function(fits, weights, places, request, blocks) {
  if (ncol(fits[[1]]$design$coordinates) != 2) {
    abort("Block averages need a fit with two coordinates.",
          i = "Average the joint draws of {.fn simulate} instead.")
  }
  outlines <- read_outlines(places)
  own <- own_covariates(fits, places, blocks$covariates)
  tables <- list()
  cover <- numeric(nrow(places$columns))
  if (length(outlines$rows) > 0) {
    parts <- split(outlines$rows, seq_along(outlines$rows) %/% block_limits$blocks)
    plan <- do.call(rbind, lapply(unname(parts), function(rows) {
      plan_blocks(fits, outlines, rows, blocks$covariates, request)
    }))
    tiles <- cut_plan(plan, blocks$draws)
    cli::cli_progress_bar("Averaging", total = length(tiles))
    for (batch in split(tiles, ceiling(seq_along(tiles) / worker_count()))) {
      jobs <- lapply(batch, block_job, fits, weights, outlines, own, blocks, request)
      for (job in jobs) cover[job$rows] <- job$cover
      jobs <- Filter(function(job) length(job$rows) > 0, jobs)
      tables <- c(tables, map_workers(jobs, average_tile, label = "Averaging"))
      cli::cli_progress_update(length(batch))
    }
  }
  report_cover(cover, outlines$rows, places)
  table <- do.call(rbind, tables)
  names <- c("estimate", "sd", names(request$quantiles), names(request$thresholds))
  list(columns = lapply(stats::setNames(nm = names), function(name) {
    replace(rep(NA_real_, length(cover)), table[, "row"], table[, name])
  }))
}

# The columns of `newdata` that stand for a whole block.
own_covariates <- function(fits, places, covariates) {
  names <- setdiff(covariate_names(fits), covariates$names)
  lacking <- setdiff(names, names(places$columns))
  if (length(lacking) > 0) {
    abort("A block's average needs {.field {lacking}} throughout the block.",
          i = "Give a raster or a grid that has {cli::qty(lacking)}{?it/them} as
               {.arg covariates}.")
  }
  varying <- names(Filter(is.numeric, places$columns[names]))
  if (length(varying) > 0 && is.null(places$cells)) {
    inform("Taking {.field {varying}} to be constant within each polygon.",
           i = "To let {cli::qty(varying)}{?it/them} vary, give a raster as {.arg covariates}.")
  }
  places$columns[setdiff(names(places$columns), c(covariates$names, coordinate_names(fits[[1]])))]
}

# For each block with an area: its `row`, whether it `is_drawn`, the `count` of its points, and the
# `fine` count at which it reads the covariates.
plan_blocks <- function(fits, outlines, rows, covariates, request) {
  design <- fits[[1]]$design
  pilot <- block_points(outlines, rows, 16)
  rows <- unique(pilot$block)
  if (length(rows) == 0) {
    return(NULL)
  }
  # A regular pilot could fall on the very sites of gridded data.
  pilot$xy <- pilot$xy + (spread_points(nrow(pilot$xy), 2) - 0.5) * pilot$side / 2
  sites <- as_sites(point_coordinates(pilot, design$space), design$space, pilot$block)
  mean_of <- function(values) block_means(values, pilot$weight, pilot$block)
  # The side of a square with the same spread.
  side_of <- function(xy) {
    sqrt(6 * c(mean_of(rowSums((xy - mean_of(xy)[match(pilot$block, rows), , drop = FALSE])^2))))
  }
  report_far_sites(mean_of(sites), design, rows)
  side <- side_of(sites)
  width <- side / c(mean_of(nearest_distance(sites, spatial_sites(fits[[1]]))))
  is_local <- !all(vapply(fits, function(fit) is.null(fit$model$neighbours), TRUE))
  is_linear <- !has_transform(fits) || isTRUE(request$is_link)
  is_tagged <- any(vapply(fits, function(fit) has_parts(fit$model), TRUE))
  is_drawn <- !is_linear | is_tagged | (is_local & width > block_limits$local_width)
  # The field's range matters too, but past a point the trend is all that is uncertain.
  scale <- typical_value(current_rule(fits[[1]]$rule)$nodes, "phi") * fits[[1]]$model$reach / 3
  width <- pmax(width, pmin(side / scale, 12))
  # These keep the sd within about 1% of its limit, or within the error of the draws.
  count <- ifelse(is_drawn, pmin((4 + 1.5 * width)^2, block_limits$drawn),
                  pmin((4 + 2.5 * width)^2, block_limits$kriged))
  # Each point has a site's offset of its own, and these must average out.
  has_offsets <- any(vapply(fits, function(fit) is_learned(fit$model, "site"), TRUE))
  count <- pmax(count, 400 * has_offsets)
  fine <- 0
  if (!is.null(covariates)) {
    cells <- side_of(point_coordinates(pilot, covariates$space))^2 / prod(covariates$size)
    fine <- pmin(pmax(9 * cells, block_limits$covariates[1]), block_limits$covariates[2])
    count <- pmax(count, is_drawn * pmin(cells, block_limits$covariates[1]))
  }
  data.frame(row = rows, is_drawn = is_drawn, count = count, fine = fine)
}

cut_plan <- function(plan, draws) {
  if (is.null(plan)) {
    return(list())
  }
  unname(unlist(recursive = FALSE, lapply(split(plan, plan$is_drawn), function(part) {
    most <- if (part$is_drawn[1]) block_limits$values / draws else block_limits$points
    split(part, floor(cumsum(pmax(part$count / most, part$fine / block_limits$points))))
  })))
}

# For each fit, the `sites`, `x` and `offset` of the points that all of them can predict.
encode_points <- function(fits, outlines, rows, counts, own, covariates) {
  points <- block_points(outlines, rows, counts)
  columns <- lapply(own, function(column) {
    if (is.null(dim(column))) column[points$block] else column[points$block, , drop = FALSE]
  })
  if (!is.null(covariates)) {
    columns <- c(columns, covariates$at(point_coordinates(points, covariates$space)))
  }
  source <- point_source(points, fits[[1]]$design$space, columns)
  # Its messages would count points. `report_cover()` speaks of blocks.
  encodings <- suppressMessages(lapply(fits, function(fit) read_newdata(fit$design, source)))
  kept <- Reduce(intersect, lapply(encodings, `[[`, "rows"))
  list(encodings = encodings, kept = kept, block = points$block[kept], weight = points$weight[kept])
}

# All that a worker needs for one tile of the plan.
block_job <- function(tile, fits, weights, outlines, own, blocks, request) {
  encode <- function(counts) encode_points(fits, outlines, tile$row, counts, own, blocks$covariates)
  points <- encode(tile$count)
  fine <- if (is.null(blocks$covariates)) points else encode(pmax(tile$fine, tile$count))
  rows <- intersect(points$block, fine$block)
  if (length(rows) == 0) {
    return(list(rows = rows, cover = numeric()))
  }
  cover <- c(rowsum(fine$weight, fine$block))[match(rows, unique(fine$block))]
  restrict <- function(set) {
    at <- which(set$block %in% rows)
    list(fits = Map(weighted_fit, fits, set$encodings, list(set$kept[at]), weights),
         block = set$block[at], weight = shares_within(set$weight[at], set$block[at]))
  }
  job <- restrict(points)
  if (!is.null(blocks$covariates)) job$fits <- with_fine_trend(job, restrict(fine))
  request$thresholds <- thresholds_at(request$thresholds, rows)
  c(job, list(rows = rows, cover = cover, request = request,
              draws = if (tile$is_drawn[1]) blocks$draws))
}

# Shifts the trend at the points so that its mean in each block is that at the finer points.
with_fine_trend <- function(job, fine) {
  at <- match(job$block, unique(job$block))
  Map(function(fit, finer) {
    for (name in c("x", "offset")) {
      gap <- block_means(finer[[name]], fine$weight, fine$block) -
        block_means(fit[[name]], job$weight, job$block)
      fit[[name]][] <- fit[[name]] + gap[at, ]
    }
    fit
  }, job$fits, fine$fits)
}

average_tile <- function(job) {
  cbind(row = job$rows, if (is.null(job$draws)) krige_blocks(job) else summarise_averages(job))
}

krige_blocks <- function(job) {
  mean_of <- function(values) block_means(values, job$weight, job$block)
  request <- job$request
  request$with_nugget <- FALSE
  request$fits <- lapply(job$fits, function(fit) {
    fit$supports <- list(points = fit$sites, weights = job$weight, sizes = rle(job$block)$lengths)
    fit[c("sites", "x", "offset")] <- lapply(fit[c("sites", "x", "offset")], mean_of)
    fit
  })
  predict_tile(request)
}

# A row for each block and a column for each draw. The fits share the draws by their weights.
draw_averages <- function(job) {
  ends <- round(cumsum(c(0, vapply(job$fits, `[[`, 1, "weight"))) * job$draws)
  do.call(cbind, lapply(which(diff(ends) > 0), function(k) {
    fit <- job$fits[[k]]
    sites <- nrow(fit$sites) + nrow(fit$model$sites)
    task <- list(fit = fit, with_nugget = FALSE, averages_noise = job$request$with_nugget,
                 is_link = job$request$is_link, seed = job$rows[1],
                 neighbours = resolve_neighbours("auto", sites, dense_blocks))
    replicates <- (ends[k] + 1):ends[k + 1]
    at_once <- ceiling(2 * block_limits$values / nrow(fit$sites))
    chunks <- split(replicates, (seq_along(replicates) - 1) %/% at_once)
    do.call(cbind, lapply(chunks, function(chunk) {
      block_means(draw_given_data(range(chunk), task), job$weight, job$block)
    }))
  }))
}

# Each node factorises the sites anew, so this is less than a simulation allows itself.
dense_blocks <- 500

summarise_averages <- function(job) {
  averages <- draw_averages(job)
  request <- job$request
  levels <- unlist(request$quantiles)
  # As at a point, the moments of a transformed law leave out its furthest tails.
  trimmed <- if (has_transform(job$fits)) 0.001 else 0
  ends <- t(apply(averages, 1, stats::quantile, c(trimmed, 1 - trimmed, levels), type = 8))
  moved <- pmin(pmax(averages, ends[, 1]), ends[, 2])
  estimate <- rowMeans(moved)
  cbind(estimate, sd = sqrt(rowSums((moved - estimate)^2) / (ncol(moved) - 1)),
        structure(ends[, -(1:2), drop = FALSE], dimnames = list(NULL, names(levels))),
        do.call(cbind, lapply(request$thresholds, function(values) rowMeans(averages > values))))
}

# `cover` is the share of each block that could be predicted, and `rows` are those with a shape.
report_cover <- function(cover, rows, places) {
  lost <- rows[cover[rows] == 0]
  causes <- "A covariate is missing there, or has a class that the fit has not seen, or makes a term
             that is not finite."
  if (length(lost) > 0 && length(lost) == length(rows) && !isTRUE(places$is_block)) {
    abort("No block of {.arg newdata} can be predicted.", x = causes,
          i = "Check that the blocks have an area, and that {.arg covariates} covers them.")
  }
  if (length(lost) > 0) {
    inform("The result is NA in {name_rows(lost)} of {.arg newdata}.", i = causes)
  }
  # Less than this is the sliver between a polygon's edge and that of the cells.
  partial <- which(cover > 0 & cover < 0.995)
  if (length(partial) > 0) {
    inform("{.arg covariates} covers only a part of {name_rows(partial)} of {.arg newdata}, as
            little as {floor(100 * min(cover[partial]))}%.",
           i = "Each average is over the covered part.")
  }
}
