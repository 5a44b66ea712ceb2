# North Carolina's sudden infant deaths: `wide` has a row for each county, and `long` for each
# county and period. `nb` is connected, and `broken` has islands and several components.
carolina <- function() {
  testthat::skip_if_not_installed("spData")
  found <- new.env()
  utils::data("nc.sids", package = "spData", envir = found)
  wide <- data.frame(id = found$nc.sids$CNTY.ID, found$nc.sids[c("SID74", "SID79")],
                     row.names = NULL)
  births <- found$nc.sids[c("BIR74", "BIR79")]
  wide[c("e74", "e79")] <- Map(function(y, n) n * sum(y) / sum(n), wide[2:3], births)
  shares <- found$nc.sids[c("NWBIR74", "NWBIR79")] / births
  wide$x <- shares[[1]]
  long <- data.frame(id = wide$id, year = rep(c(1974, 1979), each = 100),
                     y = c(wide$SID74, wide$SID79), e = c(wide$e74, wide$e79),
                     x = unlist(shares, use.names = FALSE))
  adjacency <- function(nb) {
    matrix(vapply(nb, function(to) as.numeric(1:100 %in% to), numeric(100)), 100,
           dimnames = list(wide$id, wide$id))
  }
  side <- cut(found$nc.sids$east, c(-Inf, 150, 350, Inf))
  list(wide = wide, long = long, births = births[[1]], nb = adjacency(found$ncCR85.nb),
       broken = adjacency(found$ncCC89.nb) * outer(side, side, `==`))
}

# Columns whose product with standard normals is an intrinsic CAR field, with 1 for an island.
icar_root <- function(adjacency) {
  degrees <- rowSums(adjacency)
  parts <- eigen(diag(degrees + (degrees == 0)) - adjacency, symmetric = TRUE)
  is_free <- parts$values > 1e-9
  t(t(parts$vectors[, is_free]) / sqrt(parts$values[is_free]))
}

# The same for BYM2: the variances in each component have a geometric mean of 1.
bym2_root <- function(adjacency) {
  root <- icar_root(adjacency)
  reaches <- adjacency + diag(nrow(adjacency))
  for (step in 1:10) reaches <- sign(reaches %*% reaches)
  root / sqrt(exp(drop(reaches %*% log(rowSums(root^2))) / rowSums(reaches)))
}

# The default prior of the mixing, from the field's `variances` along its contrasts: the distance
# as a share of its bound, and the rate of that share's truncated exponential law.
plain_mixing_prior <- function(variances) {
  distance <- function(share) sqrt(sum(share * (variances - 1) - log1p(share * (variances - 1))))
  share_of_bound <- function(share) distance(share) / distance(1)
  gap <- function(rate) expm1(-rate * share_of_bound(0.5)) / expm1(-rate) - 2 / 3
  list(share_of_bound = share_of_bound, rate = stats::uniroot(gap, c(-50, 51), tol = 1e-10)$root)
}

# The fits whose answers from JAGS and Stan are in fixtures/disease.csv.
fit_reference_map <- function(model, ...) {
  nc <- carolina()
  paper <- prior_areal(c(shape = 1, rate = 0.1), c(shape = 2, rate = 0.5), groups = 0)
  suppressMessages(switch(
    model,
    groups = areal_bayes(y ~ trt + lbase + V4, MASS::epil, field = "iid", area = ~ subject,
                         prior = paper, beta_sd = 10, ...),
    times = areal_bayes(y ~ offset(log(e)), nc$long, nc$broken, area = ~ id, time = ~ year,
                        dynamic = ~ x, prior = paper, beta_sd = 2, ...),
    diseases = areal_bayes(cbind(SID74, SID79) ~ x + offset(log(cbind(e74, e79))), nc$wide, nc$nb,
                           area = ~ id, prior = paper, beta_sd = 2, ...),
    bym2 = areal_bayes(SID74 ~ x + offset(log(e74)), nc$wide, nc$nb, "bym2", area = ~ id,
                       beta_sd = 2, ...)
  ))
}

# Poisson counts on North Carolina, with a fifth of its deaths at each of several times. Their
# `risk` is an intrinsic CAR with the correlation `rho` from one time to the next.
carolina_panel <- function(rho, times) {
  nc <- carolina()
  root <- icar_root(nc$nb)
  # The square root of the covariance does not depend on the signs of eigenvectors.
  root <- root %*% (t(root) / sqrt(colSums(root^2)))
  field <- 0.5 * root %*% matrix(stats::rnorm(100 * times), 100)
  for (t in 2:times) field[, t] <- rho * field[, t - 1] + sqrt(1 - rho^2) * field[, t]
  table <- data.frame(nc$wide[c("id", "x")], year = rep(seq_len(times), each = 100),
                      e = nc$wide$e74 / 5, risk = exp(c(field)), row.names = NULL)
  cbind(table, y = stats::rpois(100 * times, table$e * table$risk))
}

# The arguments of the fits whose answers from Stan are in fixtures/families.csv.
family_cases <- function() {
  nc <- carolina()
  wide <- data.frame(nc$wide[c("id", "x")], y = nc$wide$SID74, e = nc$wide$e74, n = nc$births,
                     g = rep(1:10, each = 10))
  wide$z <- sqrt(1000 * (wide$y + 0.5) / wide$n)
  counts <- y ~ x + offset(log(e))
  cases <- list(
    binomial = list(cbind(y, n - y) ~ x, wide, family = "binomial"),
    negative_binomial = list(counts, wide, family = "negative_binomial"),
    gaussian = list(z ~ x, wide, family = "gaussian"),
    groups = list(y ~ x + offset(log(e)) + (1 | g), wide, family = "poisson"),
    ar1 = list(counts, withr::with_seed(1, carolina_panel(0.8, 4)), family = "poisson",
               time = ~ year, temporal = "ar1")
  )
  lapply(cases, c, list(neighbours = nc$nb, area = ~ id))
}

# `peer` has three quantiles of each term, and their Monte Carlo errors.
expect_like_peer <- function(fit, peer) {
  draws <- unclass(posterior::as_draws(fit))[, , peer$term]
  levels <- c(0.05, 0.5, 0.95)
  errors <- t(apply(draws, 3, posterior::mcse_quantile, levels))
  expect_close(t(apply(draws, 3, stats::quantile, levels)), as.matrix(peer[3:5]), 4,
               sqrt(errors^2 + as.matrix(peer[6:8])^2))
}
