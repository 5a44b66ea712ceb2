# Predictions that go from one raster on disk to another, a strip of rows at a time.

# The path to write and whether it may be replaced, or NULL.
read_filename <- function(filename, overwrite) {
  check_flag(overwrite)
  if (is.null(filename) || identical(filename, "")) {
    return(NULL)
  }
  if (!rlang::is_string(filename) || !grepl("\\.tiff?$", filename, ignore.case = TRUE)) {
    refuse_argument(filename, "filename", "the path of a GeoTIFF, which ends in .tif")
  }
  file <- list(path = path.expand(as.character(filename)), overwrite = overwrite)
  if (!dir.exists(dirname(file$path)) || file.access(dirname(file$path), 2) != 0) {
    abort("There is no folder {.file {dirname(filename)}} that can be written to.",
          i = "Create it, or choose another {.arg filename}.")
  }
  check_vacant(file)
  file
}

check_vacant <- function(file, cure = NULL) {
  if (dir.exists(file$path)) {
    abort("{.file {file$path}} is a folder.", i = "Choose another {.arg filename}.")
  }
  if (file.exists(file$path) && !file$overwrite) {
    abort("{.file {file$path}} already exists.",
          i = cure %||% "Choose another {.arg filename}, or set {.code overwrite = TRUE}.")
  }
}

# `predict_columns()` takes places and their thresholds.
predict_to_file <- function(newdata, file, fit, threshold, predict_columns) {
  if (!inherits(newdata, c("SpatRaster", "stars"))) {
    abort("{.arg filename} needs a terra raster or a stars grid as {.arg newdata}.",
          i = "Leave it out, and save the result as you would any table.")
  }
  need_package("terra", "to write a raster")
  strips <- raster_strips(newdata, fit)
  paths <- normalizePath(c(file$path, strips$files), mustWork = FALSE)
  if (paths[1] %in% paths[-1]) {
    abort("{.arg filename} is the file that {.arg newdata} is read from.", i = "Choose another.")
  }
  thresholds <- read_threshold_set(threshold, terra::ncell(strips$grid), fit)
  part <- tempfile(paste0(basename(file$path), "."), dirname(file$path), ".part")
  on.exit(unlink(with_sidecar(part)))
  write_strips(strips, part, function(strip, places) {
    cells <- (strip[1] - 1) * ncol(strips$grid) + seq_len(nrow(places$columns))
    predict_columns(places, thresholds_at(thresholds, cells))$columns
  })
  # From here on the work is done, and is kept whatever happens.
  on.exit()
  check_vacant(file, "It appeared during the run. The finished map is beside it, ending in .part.")
  # Statistics and overviews of an older map would be shown for this one.
  unlink(paste0(file$path, c(".aux.xml", ".aux.json", ".ovr")))
  is_there <- file.exists(with_sidecar(part))
  if (!all(suppressWarnings(file.rename(with_sidecar(part), with_sidecar(file$path)))[is_there])) {
    abort("The finished map cannot be named {.file {file$path}}.", i = "It is in {.file {part}}.")
  }
  if (inherits(newdata, "stars")) {
    return(split(stars::read_stars(file$path, proxy = TRUE)))
  }
  terra::rast(file$path)
}

with_sidecar <- function(path) {
  paste0(path, c("", ".aux.xml"))
}

# The `grid` to write, the first and last of the `rows` of each strip, and `read()`, which gives a
# strip's layers.
raster_strips <- function(newdata, fit) {
  source <- if (inherits(newdata, "stars")) stars_rows(newdata) else terra_rows(newdata)
  height <- max(1, (tile_size(fit) * worker_count()) %/% ncol(source$grid))
  firsts <- seq(1, nrow(source$grid), by = height)
  c(source, list(rows = Map(c, firsts, pmin(firsts + height - 1, nrow(source$grid))),
                 space = fit$design$space))
}

terra_rows <- function(grid) {
  list(grid = grid, files = terra::sources(grid), read = function(strip) {
    if (!terra::hasValues(grid)) {
      return(list())
    }
    as.list(terra::values(grid, row = strip[1], nrows = diff(strip) + 1, dataframe = TRUE))
  })
}

stars_rows <- function(grid) {
  # A proxy would do its pending steps on the whole file for each strip.
  pending <- vapply(attr(grid, "call_list"), function(step) deparse1(step[[1]]), "")
  if (!all(startsWith(pending, "split"))) {
    abort("{.arg newdata} is a stars proxy with steps still to do, so it cannot be read in strips.",
          i = "Write it with {.fn stars::write_stars} first, or read it with {.fn terra::rast}.")
  }
  attr(grid, "call_list") <- NULL # nolint: object_name_linter.
  has_bands <- length(pending) > 0 && length(dim(grid)) == 3
  axes <- if (has_bands) names(dim(grid))[1:2] else stars_axes(grid, "newdata")
  if (!identical(stars::st_raster_type(grid), "regular")) {
    abort("{.arg filename} needs a regular grid that is not rotated.",
          i = "Make one with {.fn stars::st_warp}, or leave {.arg filename} out.")
  }
  box <- sf::st_bbox(grid)
  size <- dim(grid)[axes]
  template <- terra::rast(nrows = size[2], ncols = size[1], extent = terra::ext(box[c(1, 3, 2, 4)]),
                          crs = sf::st_crs(grid)$wkt %|% "")
  is_upward <- stars::st_dimensions(grid)[[axes[2]]]$delta > 0
  files <- if (inherits(grid, "stars_proxy")) unlist(Filter(is.character, unclass(grid)))
  list(grid = template, files = as.character(files), read = function(strip) {
    rows <- if (is_upward) size[2] + 1 - strip[2]:strip[1] else strip[1]:strip[2]
    indices <- rep(list(rlang::missing_arg()), length(dim(grid)) + 1)
    indices[[1 + match(axes[2], names(dim(grid)))]] <- rows
    part <- stars::st_as_stars(do.call(`[`, c(list(grid), indices)))
    if (has_bands) part <- split(part)
    centres <- sf::st_coordinates(part, center = TRUE)[axes]
    order <- order(-centres[[2]], centres[[1]])
    lapply(unclass(part), function(layer) structure(layer, dim = NULL)[order])
  })
}

# GDAL would otherwise keep a twentieth of the machine's memory for what it reads and writes.
raster_cache_mb <- 64

write_strips <- function(strips, path, predict_strip) {
  cache <- terra::gdalCache()
  terra::gdalCache(min(cache, raster_cache_mb))
  result <- NULL
  on.exit({
    if (!is.null(result)) try(suppressWarnings(terra::writeStop(result)), silent = TRUE)
    terra::gdalCache(cache)
  })
  is_masked <- has_any_value(strips)
  log <- new.env()
  cli::cli_progress_bar("Predicting", total = length(strips$rows))
  for (strip in strips$rows) {
    columns <- hold_messages(predict_strip(strip, read_strip(strips, strip, is_masked)), strip, log)
    result <- result %||% open_raster(strips$grid, names(columns), path)
    terra::writeValues(result, unlist(columns, use.names = FALSE), strip[1], diff(strip) + 1)
    log$has_value <- isTRUE(log$has_value) || !all(is.na(columns$estimate))
    cli::cli_progress_update()
  }
  terra::writeStop(result)
  result <- NULL
  release_messages(log$messages, length(strips$rows))
  if (!log$has_value) {
    abort("No cell of {.arg newdata} can be predicted.",
          i = "Give its layers the classes and the scale of the data.")
  }
}

open_raster <- function(grid, names, path) {
  result <- terra::rast(grid, nlyrs = length(names), names = names)
  # Doubles, so that the file has the numbers that `predict()` gives without one.
  terra::writeStart(result, path, wopt = list(
    filetype = "GTiff", datatype = "FLT8S", progress = 0, names = names,
    gdal = c("COMPRESS=DEFLATE", "ZLEVEL=1", "PREDICTOR=3", "BIGTIFF=IF_SAFER")
  ))
  result
}

has_any_value <- function(strips) {
  has_value <- function(strip) !all(vapply(strips$read(strip), function(x) all(is.na(x)), TRUE))
  !is.na(Position(has_value, strips$rows))
}

read_strip <- function(strips, strip, is_masked) {
  grid <- strips$grid
  centres <- cbind(rep(terra::xFromCol(grid, seq_len(ncol(grid))), diff(strip) + 1),
                   rep(terra::yFromRow(grid, strip[1]:strip[2]), each = ncol(grid)))
  places <- grid_source(strips$read(strip), centres, terra::crs(grid), strips$space, "newdata",
                        is_masked)
  places$cells$size <- terra::res(grid)
  places$is_block <- TRUE
  places
}

# Every strip would say the same, but for its numbers. The first of each kind is kept.
hold_messages <- function(code, strip, log) {
  withCallingHandlers(code, objspatial_message = function(condition) {
    text <- cli::ansi_strip(conditionMessage(condition))
    kind <- gsub("[^[:alpha:]]|\\b(rows?|cells?|and|more)\\b", "", text)
    held <- log$messages[[kind]] %||% list(condition = condition, strip = strip, count = 0)
    held$count <- held$count + 1
    held$is_local <- grepl("(rows? [0-9]|[0-9]\\s+cell)", text)
    log$messages[[kind]] <- held
    invokeRestart("muffleMessage")
  })
}

release_messages <- function(messages, strips) {
  for (held in messages) {
    replay(held$condition)
    if (held$is_local && strips > 1) {
      inform(i = "That counts only the cells in lines {format_count(held$strip[1])} to
                  {format_count(held$strip[2])} of the raster. It holds for {held$count} of the
                  {strips} strips that were read.")
    }
  }
}
