# The prediction tasks on which geo_auto() is measured. Each has rows to fit, rows to predict and a
# formula, with the coordinates `u` and `v` and the response `y`.

package_data <- function(package, name, object = name) {
  place <- new.env()
  suppressWarnings(utils::data(list = name, package = package, envir = place))
  place[[object]]
}

task_table <- function(xy, y, ...) data.frame(u = xy[, 1], v = xy[, 2], y = as.numeric(y), ...)

split_task <- function(data, is_test, formula = y ~ 1) {
  list(train = data[!is_test, ], test = data[is_test, ], formula = formula)
}

# Eight real tasks. Where the data have no split of their own, every third row is held out.
panel_tasks <- function() {
  thirds <- function(data, ...) split_task(data, seq_len(nrow(data)) %% 3 == 0, ...)
  parts <- function(name, objects, axes, column, scale = 1) {
    tables <- lapply(objects, function(object) {
      data <- package_data("gstat", name, object)
      task_table(data[axes] / scale, data[[column]])
    })
    list(train = tables[[1]], test = tables[[2]], formula = y ~ 1)
  }
  jura <- function(metal) parts("jura", c("jura.pred", "jura.val"), c("Xloc", "Yloc"), metal)
  sic2004 <- function(day) parts("sic2004", c("sic.val", "sic.test"), c("x", "y"), day, 1e3)
  meuse <- package_data("sp", "meuse")
  coal <- package_data("gstat", "coalash")
  rain <- package_data("gstat", "sic97", "sic_full")
  list(
    meuse_zinc = thirds(task_table(meuse[c("x", "y")], meuse$zinc, dist = meuse$dist),
                        y ~ sqrt(dist)),
    jura_cd = jura("Cd"), jura_pb = jura("Pb"), jura_ni = jura("Ni"),
    sic97 = split_task(task_table(sp::coordinates(rain) / 1e3, rain$rainfall),
                       !rain$ID %in% package_data("gstat", "sic97", "sic_obs")$ID),
    sic2004 = sic2004("dayx"), sic2004_joker = sic2004("joker"),
    coalash = thirds(task_table(coal[c("x", "y")], coal$coalash))
  )
}

# A fifth of the rows, where a smooth random field is highest. `size` is its range, as a share of
# the region's width.
under_clouds <- function(data, size, seed) {
  set.seed(seed)
  width <- sqrt(12 * stats::var(data$u))
  waves <- matrix(stats::rnorm(400), 2) / (size * width)
  cloud <- rowSums(cos(t(t(as.matrix(data[c("u", "v")]) %*% waves) + stats::runif(200, 0, 2 * pi))))
  cloud > stats::quantile(cloud, 0.8)
}

landsat_task <- function(band, size, side, seed) {
  image <- stars::read_stars(system.file("tif/L7_ETMs.tif", package = "stars"))[[1]][, , band]
  set.seed(seed)
  corner <- sample(nrow(image) - side + 1, 2, replace = TRUE) - 1
  cells <- as.matrix(expand.grid(corner[1] + seq_len(side), corner[2] + seq_len(side)))
  data <- task_table(cells, image[cells])
  split_task(data, under_clouds(data, size, seed))
}

house_task <- function(size, rows, seed, formula = log(y) ~ log(area) + age) {
  house <- package_data("spData", "house")
  data <- task_table(sp::coordinates(house) / 1e3, house$price / 1e3, area = house$TLA,
                     age = house$age)
  set.seed(seed)
  data <- data[sample(nrow(data), min(rows, nrow(data))), ]
  split_task(data, under_clouds(data, size, seed), formula)
}

# A smooth field of short range on a rough one of long range.
two_scale_task <- function(size, side, seed, ratio = 1) {
  set.seed(seed)
  grid <- expand.grid(u = seq_len(side), v = seq_len(side))
  short <- geo_simulate(grid, phi = 1.5, sigma2 = 0.3, tau2 = 0.005, correlation = corr_matern(2.5))
  long <- geo_simulate(grid, phi = side / 4, anisotropy = c(angle = 60, ratio = ratio),
                       correlation = corr_matern(1.5))
  data <- task_table(grid, 10 + short$sim_1 + long$sim_1)
  split_task(data, under_clouds(data, size, seed))
}

default_model_task <- function(rows, seed) {
  set.seed(seed)
  sites <- data.frame(u = stats::runif(rows + 300), v = stats::runif(rows + 300))
  field <- geo_simulate(sites, phi = c(0.05, 0.15, 0.4)[seed %% 3 + 1],
                        tau2 = c(0.05, 0.3)[seed %% 2 + 1])
  split_task(task_table(sites, 6 + field$sim_1), seq_len(nrow(sites)) > rows)
}
