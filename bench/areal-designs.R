# Awkward small designs for bench/areal-peers.R.

# Binary links among `sites`. A "broken" map has separate groups, and mostly islands too.
draw_links <- function(sites, kind) {
  n <- nrow(sites)
  distances <- as.matrix(dist(sites)) + diag(Inf, n)
  nearest <- function(k) t(apply(distances, 1, rank)) <= k
  band <- cut(sites[, 1], c(0, 0.15, 0.6, 1))
  links <- switch(
    kind,
    nearest = nearest(pick(1, 2, 4, 6, 8)),
    contiguous = nearest(3) | t(nearest(3)),
    islands = (nearest(3) | t(nearest(3))) & outer(1:n > 3, 1:n > 3),
    broken = (nearest(2) | t(nearest(2))) & outer(band, band, `==`),
    band = distances < sqrt(pick(1, 3) / n),
    line = abs(outer(1:n, 1:n, `-`)) == 1
  )
  unname(1 * links)
}

# `data` has sites, a standard covariate `z`, the same on an awkward scale as `x`, and a factor.
draw_design <- function(is_symmetric = FALSE, style = pick("W", "W", "B", "distance")) {
  n <- pick(25, 40, 60, 90)
  data <- data.frame(u = runif(n), v = runif(n), z = rnorm(n), g = factor(sample(rep_len(1:3, n))))
  scale <- pick("plain", "far", "tiny", "huge")
  data$x <- switch(scale, plain = data$z, far = 2000 + data$z, tiny = data$z / 1e6,
                   huge = 5e6 + 1e4 * data$z)
  kind <- pick(if (!is_symmetric) rep("nearest", 2), "contiguous", "islands", "broken", "band",
               "line")
  w <- draw_links(as.matrix(data[c("u", "v")]), kind)
  if (style == "distance") w <- w / (0.05 + unname(as.matrix(dist(data[c("u", "v")]))))
  if (style == "W") w <- w / pmax(1, rowSums(w))
  values <- eigen(w, only.values = TRUE)$values
  list(data = data, n = n, w = w, limits = 1 / range(Re(values[abs(Im(values)) < 1e-10])),
       label = paste(n, "areas,", kind, style, "weights,", scale, "covariate"))
}

# Anywhere in most of the range.
draw_dependence <- function(design) {
  pick(max(design$limits[1], -3 * design$limits[2]), design$limits[2], design$limits[2]) *
    runif(1, 0, 0.9)
}

as_listw <- function(w, style = "B") {
  neighbours <- lapply(seq_len(nrow(w)), function(i) which(w[i, ] > 0))
  weights <- Map(function(i, j) w[i, j], seq_len(nrow(w)), neighbours)
  neighbours[lengths(neighbours) == 0] <- list(0L)
  neighbours <- structure(neighbours, class = "nb", region.id = as.character(seq_len(nrow(w))))
  spdep::nb2listw(neighbours, weights, style, zero.policy = TRUE)
}
