# Awkward layouts of about `n` rows in the unit square, and a field observed on them.

around <- function(centres, counts, sd) {
  centres[rep(seq_len(nrow(centres)), counts), ] + stats::rnorm(2 * sum(counts), sd = sd)
}

scattered <- function(n) matrix(stats::runif(2 * n), ncol = 2)

layouts <- list(
  `even repeats` = function(n) around(scattered(40), rep(n %/% 40, 40), 0),
  `uneven repeats` = function(n) {
    around(scattered(150), 1 + c(stats::rmultinom(1, n - 150, stats::rexp(150)^2)), 0)
  },
  `GPS error` = function(n) around(scattered(40), rep(n %/% 40, 40), 1e-4),
  `tight clusters` = function(n) {
    around(scattered(25), 1 + c(stats::rmultinom(1, n - 25, stats::rexp(25))), 0.006)
  },
  transects = function(n) {
    cbind(rep(seq(0, 1, length.out = n %/% 6), 6), rep((1:6 - 0.5) / 6, each = n %/% 6))
  },
  grid = function(n) {
    side <- seq(0, 1, length.out = round(sqrt(n)))
    unname(as.matrix(expand.grid(side, side)))
  },
  scattered = scattered
)

layout_notes <- c(
  "40 sites, each with the same number of readings",
  "150 sites, most with a few readings and some with dozens",
  "40 sites, with each reading moved by an sd of 0.0001",
  "25 clusters of uneven size, with an sd of 0.006",
  "6 parallel lines",
  "a square grid",
  "uniform"
)

# Half of the new sites are anywhere, and half are at data sites. The field is drawn in plain R.
observe_field <- function(sites, rho, tau2, new = 400) {
  places <- rbind(sites, scattered(new / 2), sites[sample.int(nrow(sites), new / 2), ])
  key <- paste(places[, 1], places[, 2])
  distinct <- places[!duplicated(key), ]
  root <- chol(rho(as.matrix(stats::dist(distinct))) + diag(1e-9, nrow(distinct)))
  field <- drop(stats::rnorm(nrow(distinct)) %*% root)[match(key, unique(key))]
  table <- data.frame(x = places[, 1], y = places[, 2], w = stats::rnorm(nrow(places)))
  table$signal <- 1 + 0.5 * table$w + field
  table$z <- table$signal + stats::rnorm(nrow(table), sd = sqrt(tau2))
  list(data = table[seq_len(nrow(sites)), ], new = table[-seq_len(nrow(sites)), ])
}

# The root mean square difference of two predictions, in the exact one's sd, and its limit.
signal_gap <- function(vecchia, exact) {
  sqrt(mean(((vecchia$estimate - exact$estimate) / exact$sd)^2))
}
largest_gap <- 0.1
