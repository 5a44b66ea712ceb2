# Simulation-based calibration of `areal_bayes()` (Talts and others, 2018). Each model's prior and
# likelihood are drawn from here in plain R.

grid <- as.matrix(rook_grid(5))
cut_off <- c(1, 2, 6, 25)
grid[cut_off, -cut_off] <- grid[-cut_off, cut_off] <- 0
grid[25, ] <- grid[, 25] <- 0

paper_prior <- prior_areal(c(shape = 3, rate = 0.6), c(shape = 3, rate = 0.1), groups = 0)
inverse_gamma <- function(count, shape, rate) 1 / rgamma(count, shape, rate)
pc_variance <- function(count, upper) rexp(count, -log(0.05) / upper)^2
draw_field <- function(root, count = 1) root %*% matrix(rnorm(ncol(root) * count), ncol = count)
draw_counts <- function(data, log_risks) rpois(length(log_risks), data$e * exp(log_risks))
new_areas <- function(copies = 1) {
  data.frame(id = rep(1:25, copies), x = rnorm(25 * copies), e = exp(runif(25 * copies, -1, 4)))
}

draw_mixing <- function(root) {
  prior <- plain_mixing_prior(svd(root)$d^2)
  wanted <- log1p(runif(1) * expm1(-prior$rate)) / -prior$rate
  uniroot(function(share) prior$share_of_bound(share) - wanted, 0:1, tol = 1e-10)$root
}

# LKJ with shape 2, by rejection from the cube.
draw_correlations <- function() {
  repeat {
    values <- runif(3, -1, 1)
    matrix <- matrix(c(1, values[1:2], values[1], 1, values[3], values[2:3], 1), 3)
    if (runif(1) < det(matrix)) return(matrix)
  }
}

# Each gives the `truth` by name, and the `arguments` of the fit.
sbc_models <- list(
  `iid groups` = function() {
    data <- new_areas(3)
    truth <- c(`(Intercept)` = rnorm(1, 0, 0.5), x = rnorm(1, 0, 0.5),
               sigma2 = inverse_gamma(1, 3, 0.6))
    field <- rnorm(25, 0, sqrt(truth[3]))
    data$y <- draw_counts(data, truth[1] + truth[2] * data$x + field[data$id])
    list(truth = c(truth, `field[7]` = field[7]),
         arguments = list(y ~ x + offset(log(e)), data, field = "iid", prior = paper_prior))
  },
  `space and time` = function() {
    data <- cbind(new_areas(3), year = rep(c(1, 2, 4), each = 25))
    variances <- inverse_gamma(2, 3, c(0.6, 0.1))
    intercepts <- rnorm(3, 0, 0.5)
    slopes <- rnorm(1, 0, 0.5) + cumsum(rnorm(3, 0, sqrt(variances[2] * c(1, 1, 2))))
    field <- sqrt(variances[1]) * draw_field(icar_root(grid), 3)
    time <- rep(1:3, each = 25)
    data$y <- draw_counts(data, intercepts[time] + slopes[time] * data$x + field)
    list(truth = c(`(Intercept)[2]` = intercepts[2], `x[1]` = slopes[1], `x[4]` = slopes[3],
                   sigma2 = variances[1], `walk[x]` = variances[2], `field[7,4]` = field[7, 3],
                   `field[25,1]` = field[25, 1]),
         arguments = list(y ~ offset(log(e)), data, grid, time = ~ year, dynamic = ~ x,
                          prior = paper_prior))
  },
  `three diseases` = function() {
    data <- new_areas()
    variances <- pc_variance(3, 1)
    correlations <- draw_correlations()
    beta <- matrix(rnorm(6, 0, 0.5), 2)
    field <- draw_field(icar_root(grid), 3) %*% chol(correlations) %*% diag(sqrt(variances))
    data[c("a", "b", "c")] <- matrix(draw_counts(data, cbind(1, data$x) %*% beta + field), 25)
    list(truth = c(`a:(Intercept)` = beta[1], `c:x` = beta[6], `a:sigma2` = variances[1],
                   `c:sigma2` = variances[3], `correlation[a,b]` = correlations[2],
                   `correlation[b,c]` = correlations[6], `c:field[7]` = field[7, 3]),
         arguments = list(cbind(a, b, c) ~ x + offset(log(e)), data, grid,
                          prior = prior_areal(groups = 0)))
  },
  BYM2 = function() {
    data <- new_areas()
    root <- bym2_root(grid)
    truth <- c(`(Intercept)` = rnorm(1, 0, 0.5), x = rnorm(1, 0, 0.5), sigma2 = pc_variance(1, 1),
               mixing = draw_mixing(root))
    field <- sqrt(truth[3]) * (sqrt(truth[4]) * draw_field(root) + sqrt(1 - truth[4]) * rnorm(25))
    data$y <- replace(draw_counts(data, truth[1] + truth[2] * data$x + field), 7, NA)
    list(truth = c(truth, `field[2]` = field[2], `field[7]` = field[7], `field[25]` = field[25]),
         arguments = list(y ~ x + offset(log(e)), data, grid, "bym2",
                          prior = prior_areal(groups = 0)))
  }
)

# The rank of each true value among 99 draws, and whether the fit diverged.
sbc_ranks <- function(seed, model) {
  set.seed(seed)
  case <- model()
  settings <- list(area = ~ id, beta_sd = 0.5, draws = 99, chains = 1, thin = 12)
  fit <- suppressMessages(suppressWarnings(do.call(areal_bayes, c(case$arguments, settings))))
  draws <- unclass(posterior::as_draws_matrix(fit))[, names(case$truth)]
  c(colSums(t(t(draws) < case$truth)), diverged = fit$diagnostics$divergences > 0)
}

sbc_table <- function(replicates) {
  do.call(rbind, Map(function(name, model) {
    ranks <- parallel::mclapply(seq_len(replicates), sbc_ranks, model,
                                mc.cores = getOption("mc.cores", parallel::detectCores()))
    for (result in ranks) if (!is.numeric(result)) stop(result)
    ranks <- do.call(rbind, ranks)
    diverged <- sum(ranks[, "diverged"])
    ranks <- ranks[, -ncol(ranks)]
    data.frame(
      model = c(name, rep("", ncol(ranks) - 1)), term = paste0("`", colnames(ranks), "`"),
      `p of uniform ranks` = sprintf("%.3f", apply(ranks, 2, function(rank) {
        chisq.test(tabulate(rank %/% 10 + 1, 10))$p.value
      })),
      `90% coverage` = sprintf("%.1f", 100 * colMeans(ranks >= 5 & ranks < 95)),
      `fits that diverged` = c(diverged, rep(NA, ncol(ranks) - 1)), check.names = FALSE
    )
  }, names(sbc_models), sbc_models))
}
