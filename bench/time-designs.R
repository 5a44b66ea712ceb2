# Rows with times and groups, for bench/time.R. The plain-R model is that of the tests.

source(file.path("tests", "testthat", "helper-time.R"))

with_gaps <- function(rows, share = 0.1) rows[stats::runif(nrow(rows)) > share, ]
scattered_rows <- function(n) data.frame(x = stats::runif(n), y = stats::runif(n))
of_time <- true_parts[1:8]

tagged_design <- function(rows, parts, formula = z ~ w, correlation = "exponential",
                          rho = function(u) exp(-u)) {
  list(rows = rows, parts = parts, formula = formula, correlation = correlation, rho = rho)
}

# Each makes about 1,500 rows.
tagged_designs <- list(
  `40 stations, 42 days` = tagged_design(function() with_gaps(station_rows(40, 1:42)), of_time),
  `10 stations, long memory, noisy` = tagged_design(
    function() with_gaps(station_rows(10, 1:167)), replace(of_time, c("phi_time", "tau2"), c(40, 1))
  ),
  `280 stations, 6 days, noisy` = tagged_design(function() with_gaps(station_rows(280, 1:6)),
                                                replace(of_time, "tau2", 1)),
  `750 sites, 2 visits each` = tagged_design(function() {
    cbind(scattered_rows(750)[rep(1:750, 2), ], t = sample(30, 1500, TRUE))
  }, of_time),
  `no site or time twice` = tagged_design(function() {
    cbind(scattered_rows(1500), t = stats::runif(1500, 0, 40))
  }, of_time[1:6]),
  `stations on a grid, smooth, with groups` = tagged_design(function() {
    rows <- with_gaps(expand.grid(x = 1:7 / 7, y = 1:7 / 7, t = 1:34))
    cbind(rows, a = sample(12, nrow(rows), TRUE))
  }, replace(true_parts[1:9], "phi", 0.2), z ~ w + (1 | a), "matern",
  function(u) (1 + u) * exp(-u)),
  `no time, 30 farms and 8 laboratories` = tagged_design(function() {
    farm <- sample(30, 1500, TRUE)
    cbind(scattered_rows(30)[farm, ] + stats::rnorm(3000, sd = 0.03), a = farm,
          b = sample(8, 1500, TRUE))
  }, true_parts[c(1:3, 9:10)], z ~ w + (1 | a) + (1 | b)),
  `no time, 750 scattered pairs` = tagged_design(function() {
    cbind(scattered_rows(1500), a = rep(1:750, 2))
  }, true_parts[c(1:3, 9)], z ~ w + (1 | a)),
  `no time, 1,200 farms of 1 or 2 plots` = tagged_design(function() {
    farm <- c(1:1200, 1:300)
    cbind(scattered_rows(1200)[farm, ] + stats::rnorm(3000, sd = 0.003), a = farm)
  }, true_parts[c(1:3, 9)], z ~ w + (1 | a))
)

# A third each at new sites, between the times of known sites, and one step past the last time.
new_rows <- function(rows, count = 300) {
  new <- rows[sample.int(nrow(rows), count), ]
  kind <- rep_len(c("new station", "gap", "one step ahead"), count)
  new[kind == "new station", c("x", "y")] <- scattered_rows(sum(kind == "new station"))
  if (!is.null(new$t)) {
    new$t <- ifelse(kind == "one step ahead", max(rows$t) + 1, new$t + 0.5 * (kind == "gap"))
  }
  transform(new, w = stats::rnorm(count))
}

fit_tagged <- function(fitter, design, data, ...) {
  fitter(design$formula, data, ~ x + y, design$correlation, time = if (!is.null(data$t)) ~ t, ...)
}

# gstat's daily PM10 at German rural stations in 2005, with coordinates in km.
read_pm10 <- function() {
  source <- new.env()
  utils::data("DE_RB_2005", package = "gstat", envir = source)
  loadNamespace("spacetime")
  all <- source$DE_RB_2005
  sites <- unname(sp::coordinates(all@sp))[all@index[, 1], ] / 1000
  data.frame(x = sites[, 1], y = sites[, 2], station = all@index[, 1],
             date = as.Date("2004-12-31") + all@index[, 2], week = (all@index[, 2] - 1) %/% 7,
             altitude = all@sp$station_altitude[all@index[, 1]], pm10 = all@data$PM10)
}
