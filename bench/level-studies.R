# The simulations of bench/levels.R. Each study gives a function that draws one data set from a
# model that is right, and says whether a test rejected or an interval covered.

columbus <- columbus_data()
carolina_map <- carolina()
maps <- list(
  Columbus = columbus$binary, `North Carolina` = unname(carolina_map$nb),
  `nearest 4` = unname(spdep::nb2mat(spdep::knn2nb(spdep::knearneigh(columbus$coords, 4)),
                                     style = "B"))
)
standardised <- function(binary) binary / rowSums(binary)

# A covariate that is itself spatially correlated, as real ones are.
smooth_covariate <- function(binary) {
  c(scale(solve(diag(nrow(binary)) - 0.6 * standardised(binary), rnorm(nrow(binary)))))
}

# `strength` is a share of the largest dependence. It gives the `weights`, the true `impacts` of x,
# and `fit()` for a new response.
areal_problem <- function(model, map, strength, durbin = FALSE) {
  binary <- maps[[map]]
  unit <- diag(nrow(binary))
  w <- if (model == "car") binary else standardised(binary)
  value <- strength / max(Re(eigen(w, only.values = TRUE)$values))
  spread <- solve(unit - value * w)
  reach <- if (model %in% c("lag", "durbin", "sac")) spread else unit
  root <- switch(model, error = spread, ma = unit + value * w, car = t(chol(spread)),
                 sac = solve(unit - 0.3 * w), unit)
  effects <- reach %*% (unit + (durbin || model == "durbin") * 0.5 * w)
  x <- smooth_covariate(binary)
  sparse <- Matrix::Matrix(w, sparse = TRUE)
  impacts <- c(mean(diag(effects)), mean(rowSums(effects)))
  list(impacts = c(impacts[1], diff(impacts), impacts[2]), fit = function() {
    y <- drop(effects %*% x + reach %*% (1 + root %*% rnorm(length(x))))
    areal_ml(y ~ x, data.frame(x, y), sparse, model, durbin = durbin)
  })
}

rejects <- function(fit, ...) {
  p <- moran_test(fit, ...)$p.value
  c(greater = p <= 0.05, `two-sided` = min(p, 1 - p) <= 0.025)
}

moran_areal <- function(...) {
  problem <- areal_problem(...)
  function() rejects(problem$fit())
}

# `fit(data)` draws a response for the counties, whose `e` are expected deaths, and fits it.
moran_counties <- function(fitter) {
  binary <- maps$`North Carolina`
  counties <- data.frame(x = smooth_covariate(binary), e = carolina_map$wide$e74)
  w <- Matrix::Matrix(standardised(binary), sparse = TRUE)
  function() rejects(fitter(counties), w)
}

disease_fit <- function(field, sd, cases = 1) {
  binary <- maps$`North Carolina`
  root <- switch(field, iid = diag(100), icar = icar_root(binary),
                 bym2 = sqrt(0.5) * cbind(bym2_root(binary), diag(100)))
  function(data) {
    data$e <- cases * data$e
    data$y <- rpois(100, data$e * exp(0.2 * data$x + sd * drop(root %*% rnorm(ncol(root)))))
    areal_bayes(y ~ x + offset(log(e)), data, binary, field, draws = 500, chains = 1, warmup = 150,
                thin = 1)
  }
}

local_sites <- function(n) {
  data.frame(u = runif(n), v = runif(n), x1 = rnorm(n), x2 = rnorm(n), x3 = rnorm(n))
}

moran_local <- function(df, bandwidth, slope = function(u) 1) {
  data <- local_sites(100)
  near <- spdep::knn2nb(spdep::knearneigh(as.matrix(data[c("u", "v")]), 5))
  function() {
    data$y <- slope(data$u) * data$x1 + rt(100, df)
    fit <- gw_t(y ~ x1, data, ~ u + v, df, bandwidth)
    c(greater = moran_test(fit, near, permutations = 19)$p.value <= 0.05, `two-sided` = NA)
  }
}

# Whether a map of pure noise marks any site, as the mean over the four terms.
local_marks <- function(n, errors, ...) {
  sites <- local_sites(n)
  function() {
    fit <- gw_t(y ~ x1 + x2 + x3, cbind(sites, y = rt(n, errors)), ~ u + v, ...)
    vapply(c(effective = "effective", BH = "BH"), function(adjust) {
      table <- tidy(fit, adjust = adjust)
      mean(tapply(table$p.adjusted < 0.05, table$term, any))
    }, 1)
  }
}

impacts_cover <- function(...) {
  problem <- areal_problem(...)
  function() {
    table <- areal_impacts(problem$fit())
    stats::setNames((table$conf.low <= problem$impacts & problem$impacts <= table$conf.high) %in%
                      TRUE, table$impact)
  }
}

areal_cases <- function(study, durbin) {
  cases <- rbind(
    expand.grid(strength = c(0, 0.4, 0.8), model = c("error", "lag", "durbin", "sac", "car", "ma"),
                map = "Columbus", stringsAsFactors = FALSE),
    data.frame(strength = 0.5, model = c("lag", "sac"), map = "nearest 4"),
    data.frame(strength = 0.9, model = c("error", "lag", "car"), map = "North Carolina")
  )
  stats::setNames(lapply(split(cases, seq_len(nrow(cases))), function(case) {
    function() study(case$model, case$map, case$strength, case$model %in% durbin)
  }), paste0("`\"", cases$model, "\"`, ", cases$map, ", dependence ", cases$strength))
}

moran_studies <- list(
  `weighted lm()` = function() {
    moran_counties(function(data) lm(x + rnorm(100) / sqrt(e) ~ x, data, weights = e))
  },
  `Poisson glm(), 7 cases an area` = function() {
    moran_counties(function(data) glm(rpois(100, e) ~ x + offset(log(e)), poisson, data))
  },
  `Poisson glm(), 1 case an area` = function() {
    moran_counties(function(data) glm(rpois(100, e / 7) ~ x + offset(log(e)), poisson, data))
  },
  `logistic glm()` = function() {
    moran_counties(function(data) glm(rbinom(100, 1, plogis(x - 1)) ~ x, binomial, data))
  },
  `mvt_lm()` = function() moran_counties(function(data) mvt_lm(x + rt(100, 4) ~ x, data))
)

slow_moran_studies <- list(
  `gw_t(), Gaussian, bandwidth 0.2` = function() moran_local(Inf, 0.2),
  `gw_t(), t errors, bandwidth 0.25` = function() moran_local(4, 0.25),
  `gw_t(), Gaussian, GCV, curved slope` = function() moran_local(Inf, "gcv", sinpi),
  `power_glm()` = function() {
    moran_counties(function(data) {
      data$y <- rbinom(100, 10, plogis(data$x)^2)
      power_glm(cbind(y, 10 - y) ~ 0 + x, data, prior = "log_uniform", draws = 300, chains = 1,
                warmup = 100)
    })
  },
  `areal_bayes(), iid` = function() moran_counties(disease_fit("iid", 0.3)),
  `areal_bayes(), ICAR` = function() moran_counties(disease_fit("icar", 0.5)),
  `areal_bayes(), BYM2` = function() moran_counties(disease_fit("bym2", 0.3)),
  `areal_bayes(), ICAR, 130 cases an area` = function() {
    moran_counties(disease_fit("icar", 0.5, 20))
  }
)

mark_studies <- list(
  `160 sites, the defaults, Gaussian noise` = function() local_marks(160, Inf),
  `160 sites, the defaults, t noise` = function() local_marks(160, 4),
  `160 sites, df = Inf` = function() local_marks(160, Inf, df = Inf),
  `160 sites, adaptive bisquare, AICc` = function() {
    local_marks(160, 4, bandwidth = "aicc", kernel = "bisquare", adaptive = TRUE)
  },
  `60 sites, the defaults, t noise` = function() local_marks(60, 4),
  `160 sites, bandwidth 0.2` = function() local_marks(160, 4, bandwidth = 0.2),
  `160 sites, bandwidth 0.5` = function() local_marks(160, 4, bandwidth = 0.5),
  `160 sites, exponential, bandwidth 0.15` = function() {
    local_marks(160, 4, bandwidth = 0.15, kernel = "exponential")
  },
  `400 sites, 40 neighbours, df = Inf` = function() {
    local_marks(400, Inf, df = Inf, bandwidth = 40, kernel = "bisquare", adaptive = TRUE)
  },
  `400 sites, bandwidth 0.1, df = Inf, pooled` = function() {
    local_marks(400, Inf, df = Inf, bandwidth = 0.1, scale = "pooled")
  }
)

# Percentages, with a row for each study.
run_studies <- function(studies, replicates) {
  shares <- do.call(rbind, lapply(seq_along(studies), function(k) {
    set.seed(k)
    draw <- studies[[k]]()
    rowMeans(suppressWarnings(suppressMessages(replicate(replicates, draw()))))
  }))
  data.frame(model = names(studies), `data sets` = replicates,
             ifelse(is.na(shares), NA, sprintf("%.1f", 100 * shares)), check.names = FALSE,
             row.names = NULL)
}
