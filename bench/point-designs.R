# Awkward small designs for bench/awkward-points.R. They need vecchia-designs.R and peer-study.R.

small_layouts <- c(layouts, list(
  line = function(n) outer(stats::runif(n), c(0.8, 0.6)),
  islands = function(n) scattered(n) / 20 + around(scattered(3), stats::rmultinom(1, n, 1:3), 0),
  `one far site` = function(n) rbind(scattered(n - 1) / 10, 1),
  `1 coordinate` = function(n) matrix(stats::runif(n)),
  `3 coordinates` = function(n) matrix(stats::runif(3 * n), n) %*% diag(c(1, 1, pick(1, 0.02)))
))
small_layouts$`uneven repeats` <- function(n) {
  around(scattered(n / 2), 1 + c(stats::rmultinom(1, n / 2, stats::rexp(n / 2)^2)), 0)
}

# Each family in plain R, with its names in nlme and gstat where they have it.
families <- list(
  exponential = list(rho = function(u) exp(-u), nlme = "corExp", gstat = "Exp"),
  gaussian = list(rho = function(u) exp(-u^2), nlme = "corGaus", gstat = "Gau"),
  spherical = list(rho = function(u) (u < 1) * (1 - 1.5 * u + 0.5 * u^3), nlme = "corSpher",
                   gstat = "Sph"),
  cauchy = list(rho = function(u) 1 / (1 + u^2), nlme = "corRatio"),
  matern = list(rho = function(u) (1 + u) * exp(-u), gstat = "Mat")
)

trends <- c("z ~ 1", "z ~ w", "z ~ w + g", "z ~ w * g", "z ~ 0 + w", "z ~ 0 + g")

# `plain` has the rows on standard scales, for the peers, and `awkward` has them as our fits get
# them. The last 40 rows are new: half at data sites, and half near them.
draw_points <- function(rows) {
  layout <- pick(names(small_layouts))
  sites <- small_layouts[[layout]](rows)
  n <- nrow(sites)
  moves <- stats::rnorm(40 * ncol(sites), sd = rep(c(0, 0.05), each = 20))
  sites <- rbind(sites, sites[sample.int(n, 40, TRUE), , drop = FALSE] + moves)
  axes <- colnames(sites) <- c("s1", "s2", "s3")[seq_len(ncol(sites))]
  family <- pick(names(families))
  trend <- pick(trends)
  distances <- unname(as.matrix(stats::dist(sites)))
  covariance <- families[[family]]$rho(distances / pick(0.05, 0.2, 0.6)) +
    diag(pick(0.01, 0.2, 2), n + 40)
  plain <- data.frame(sites, w = stats::rnorm(n + 40), g = factor(rep_len(1:3, n + 40)))
  plain$z <- plain$w / 2 * grepl("w", trend) + drop(stats::rnorm(n + 40) %*% chol(covariance))

  # A shift changes the model unless the trend holds a constant.
  can_shift <- trend != "z ~ 0 + w"
  scales <- c(sites = pick(1, 1e-3, 1e4), w = pick(1, 1e-6, 1e4), z = pick(1, 1e-9, 1e9))
  shifts <- c(sites = pick(0, 500), w = can_shift * pick(0, 2000), z = can_shift * pick(0, 1e5))
  awkward <- plain
  for (name in names(scales)) {
    columns <- if (name == "sites") axes else name
    awkward[columns] <- scales[[name]] * (plain[columns] + shifts[[name]])
  }
  list(plain = plain, awkward = awkward, old = seq_len(n), distances = distances, family = family,
       formula = stats::as.formula(trend), coords = stats::reformulate(axes), scales = scales,
       shifts = shifts, label = toString(c(paste(n, "rows"), layout, family, trend)))
}
