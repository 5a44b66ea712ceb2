# Block averages beside gstat, and the memory of a raster on disk. `Rscript bench/maps.R` remakes
# docs/maps.md in about 6 minutes. It needs Linux, and 3 GB of temporary disk.

library(objspatial)
for (name in c("report", "measure", "auto-tasks")) source(file.path("bench", paste0(name, ".R")))
options(objspatial.threads = 1)

meuse <- package_data("sp", "meuse")
sites <- sf::st_as_sf(meuse, coords = c("x", "y"))
fit <- geo_ml(log(zinc) ~ 1, meuse, ~ x + y, nugget_ratio = 0.1)
theta <- tidy(fit)$estimate
model <- gstat::vgm(theta[2], "Exp", theta[3], theta[4])
logged <- geo_bayes(zinc ~ 1, meuse, ~ x + y, transform = "log")

set.seed(1)
parcels <- function(count) {
  hull <- sf::st_convex_hull(sf::st_union(sites))
  cells <- sf::st_voronoi(sf::st_union(sf::st_sample(hull, count)))
  sf::st_intersection(sf::st_collection_extract(cells), hull)
}

block_row <- function(count) {
  shapes <- parcels(count)
  time <- function(fit) figure(cpu_time(predict(fit, shapes, support = "block")), 2)
  krige <- function(...) {
    kriging <- gstat::gstat(NULL, "var1", log(zinc) ~ 1, methods::as(sites, "Spatial"),
                            model = model)
    predict(kriging, methods::as(shapes, "Spatial"), debug.level = 0, ...)
  }
  peer_time <- cpu_time(peer <- krige())
  # In a large polygon gstat's usual 500 points leave an error of their own.
  if (count < 100) peer <- krige(sps.args = list(n = 5000, type = "regular", offset = c(0.5, 0.5)))
  law <- predict(fit, shapes, support = "block")
  gap <- function(values) sprintf("%.1f%%", 100 * max(abs(values) / law$sd))
  data.frame(polygons = figure(count),
             `largest gap in the mean` = gap(law$estimate - peer$var1.pred),
             `in the sd` = gap(law$sd - sqrt(peer$var1.var)), `gstat (s)` = figure(peer_time, 2),
             `geo_ml (s)` = time(fit),
             `geo_bayes (s)` = time(geo_bayes(log(zinc) ~ 1, meuse, ~ x + y)),
             `with a log, by draws (s)` = time(logged),
             check.names = FALSE)
}
blocks <- do.call(rbind, lapply(c(10, 50, 1000), block_row))

write_map <- function(from, to) {
  fit <- geo_ml(calcium ~ altitude, objspatial::soil_calcium[seq(1, 178, 6), ], ~ east + north)
  terra::ncell(predict(fit, terra::rast(from), filename = to))
}

raster_row <- function(side) {
  paths <- tempfile(fileext = c(".tif", ".tif"))
  on.exit(unlink(paths))
  coarse <- terra::rast(matrix(stats::runif(1e4, 4, 7), 100), extent = c(5000, 6000, 4800, 5800))
  terra::disagg(stats::setNames(coarse, "altitude"), side / 100, filename = paths[1], progress = 0)
  run <- in_own_process(write_map, paths[1], paths[2])
  data.frame(cells = figure(run$value), seconds = figure(run$cpu),
             `peak MB, in all` = figure(run$megabytes), check.names = FALSE)
}
rasters <- rbind(kept("small raster", raster_row(2000)), kept("large raster", raster_row(10000)))

write_page(
  "docs/maps.md", "# Block averages, and rasters on disk", "",
  paragraph("`Rscript bench/maps.R` writes this page. Times are CPU time on one thread, for gstat
             too.", describe_machine()),
  "## Averages over polygons", "",
  paragraph("The Meuse zinc data, with their hull cut into random parcels. Gaps are from gstat at
             the same parameters, as shares of the sd. gstat is timed with its default of 500 points
             in a polygon. For the gaps it has 5,000 where there are under 100 polygons."),
  markdown_table(blocks),
  "## A raster from disk to disk", "",
  paragraph("`predict(fit, raster, filename = )` with one covariate, from a likelihood fit of 30
             rows. Memory is that of the whole R process, with terra and sf loaded."),
  markdown_table(rasters)
)
