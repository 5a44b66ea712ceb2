# Puts each areal, local and power-link family against a peer, on awkward simulated designs.
# `Rscript bench/areal-peers.R` remakes docs/areal-peers.md. It needs spatialreg and mgcv.
# `Rscript bench/areal-peers.R REGEX SEED` only prints the matching studies, from another seed.

library(objspatial)
for (name in c("report", "peer-study", "areal-designs")) {
  source(file.path("bench", paste0(name, ".R")))
}

# Each comparison takes a design, and gives its gaps from the peer.
# Peers get the standard covariate, so that their rounding is no part of a gap.
slope_unit <- function(design) sd(design$data$x) / sd(design$data$z)

# spautolm() mirrors the interval of a moving average itself.
spatialreg_fit <- function(model, data, design) {
  # The style tells spatialreg not to lag the intercept.
  arguments <- list(y ~ z + g, data, as_listw(design$w, if (model == "durbin") "W" else "B"),
                    zero.policy = TRUE)
  fit <- function(name, ...) do.call(getExportedValue("spatialreg", name), c(arguments, list(...)))
  switch(model, error = fit("errorsarlm"), lag = fit("lagsarlm"), sac = fit("sacsarlm"),
         durbin = fit("lagsarlm", Durbin = TRUE), car = fit("spautolm", family = "CAR"),
         ma = fit("spautolm", family = "SMA", interval = 0.9999 * design$limits))
}

draw_response <- function(model, design) {
  unit <- diag(design$n)
  filter <- function() unit - draw_dependence(design) * design$w
  e <- rnorm(design$n)
  errors <- switch(model, error = , sac = solve(filter(), e), ma = filter() %*% e,
                   car = backsolve(chol(filter()), e), e)
  y <- drop(1 + pick(0, 0.3, 2) * design$data$z + errors)
  if (model %in% c("lag", "durbin", "sac")) solve(filter(), y) else y
}

ml_gaps <- function(fit, peer, model, design) {
  shortfall <- c(logLik(peer) - logLik(fit))
  gaps <- c(`log-likelihood short` = max(0, shortfall), `higher peak` = shortfall < -1e-4,
            `at a limit` = length(summary(fit)$notes))
  table <- tidy(fit)
  if (abs(shortfall) < 1e-4 && !anyNA(table)) {
    theirs <- summary(peer)$Coef["z", 1:2] / slope_unit(design)
    own <- table[table$term %in% c("rho", "lambda"), ]
    gaps <- c(gaps, estimates = gap(c(table$estimate[2], own$estimate),
                                    c(theirs[1], peer$rho, peer$lambda),
                                    c(table$std.error[2], own$std.error)),
              `standard errors` = if (!model %in% c("car", "ma")) {
                gap(c(table$std.error[2], own$std.error) /
                      c(theirs[2], peer$rho.se, peer$lambda.se), 1)
              })
    # These have no peer, and must at least give numbers.
    stopifnot(is.finite(moran_test(fit)$p.value), !anyNA(areal_impacts(fit)))
  }
  gaps
}

compare_ml <- function(model) {
  function() {
    design <- if (model == "car") draw_design(TRUE, pick("B", "distance")) else
      draw_design(style = if (model == "durbin") "W" else pick("W", "W", "B", "distance"))
    data <- cbind(design$data, y = draw_response(model, design))
    # With islands, the lags of a covariate and of the same one shifted span different trends.
    if (model == "durbin" && any(rowSums(design$w) == 0)) data$x <- data$z * slope_unit(design)
    fit <- areal_ml(y ~ x + g, data, design$w, model)
    peer <- tryCatch(spatialreg_fit(model, data, design), error = function(error) NULL)
    # A moving average's likelihood is unbounded at a limit, so heights there mean nothing.
    if (is.null(peer) || (model == "ma" && any(abs(1 + peer$lambda / design$limits) < 0.01))) {
      return(c(`no answer from the peer` = 1))
    }
    structure(ml_gaps(fit, peer, model, design), label = design$label)
  }
}

compare_moran <- function() {
  design <- draw_design()
  data <- cbind(design$data, y = draw_response("error", design))
  size <- exp(rnorm(design$n))
  weights <- as_listw(design$w)
  fit <- lm(y ~ x + g, data, weights = size)
  # spdep leaves islands out of n for residuals, which rescales I and leaves z as it is.
  theirs <- c(spdep::moran.test(data$y, weights, zero.policy = TRUE, adjust.n = FALSE)$statistic,
              if (all(rowSums(design$w) > 0)) {
                spdep::lm.morantest(lm(y ~ z + g, data, weights = size), weights)$statistic
              })
  ours <- c(moran_test(data$y, design$w)$statistic, moran_test(fit, design$w)$statistic)
  structure(c(z = gap(ours[seq_along(theirs)], theirs)), label = design$label)
}

compare_auto <- function() {
  design <- draw_design(TRUE, "B")
  family <- pick("logistic", "poisson", "gaussian")
  data <- design$data
  interaction <- switch(family, logistic = 0.3, poisson = -0.1, draw_dependence(design))
  data$y <- areal_simulate(design$w, family, field = (family != "logistic") + data$z / 2,
                           interaction = interaction)$sim_1
  data$s <- drop(design$w %*% data$y)
  table <- tidy(areal_auto(y ~ x, data, design$w, family))
  if (anyNA(table)) {
    return(c(`at a limit` = 1))
  }
  ours <- table$estimate[2:3] * c(slope_unit(design), 1)
  errors <- table$std.error[2:3] * c(slope_unit(design), 1)
  gaps <- if (family == "gaussian") {
    filtered <- function(b) (diag(design$n) - b * design$w) %*% cbind(data$y, 1, data$z)
    step <- function(b) lm.fit(filtered(b)[, -1], filtered(b)[, 1])
    b <- optimize(function(b) sum(step(b)$residuals^2), design$limits, tol = 1e-10)$minimum
    likelihood <- spatialreg::spautolm(y ~ z, data, as_listw(design$w), family = "CAR",
                                       zero.policy = TRUE)
    c(estimates = gap(ours, c(step(b)$coefficients[2], b), errors),
      `estimates of the full likelihood` =
        gap(ours, c(likelihood$fit$coefficients[2], likelihood$lambda), errors))
  } else {
    peer <- glm(y ~ z + s, if (family == "poisson") poisson else binomial, data, epsilon = 1e-12)
    c(estimates = gap(ours, coef(peer)[-1], errors))
  }
  structure(gaps, label = paste(family, design$label))
}

compare_least_squares <- function() {
  design <- draw_design()
  data <- design$data
  data$y <- pick(0, 1e6) + data$u * data$z + rnorm(design$n)
  peer <- coef(summary(lm(y ~ z + g, data)))[2, 1:2] / slope_unit(design)
  global <- unlist(tidy(mvt_lm(y ~ x + g, data, Inf))[2, 2:3])
  kernel <- pick("gaussian", "bisquare", "exponential")
  adaptive <- pick(TRUE, FALSE)
  bandwidth <- if (adaptive) round(design$n * runif(1, 0.4, 1)) else runif(1, 0.5, 1)
  local <- coef(gw_t(y ~ x, data, ~ u + v, Inf, bandwidth, kernel = kernel, adaptive = adaptive))
  slopes <- apply(as.matrix(dist(data[c("u", "v")])), 1, function(distances) {
    u <- distances / if (adaptive) sort(distances)[bandwidth] else bandwidth
    weights <- switch(kernel, gaussian = exp(-u^2 / 2), bisquare = pmax(0, 1 - u^2)^2, exp(-u))
    lm.wfit(cbind(1, data$z), data$y, weights)$coefficients[2] / slope_unit(design)
  })
  structure(c(estimates = gap(c(global[1], local[, 2]), c(peer[1], slopes), peer[2]),
              `standard errors` = gap(global[2] / peer[2], 1)), label = design$label)
}

compare_power <- function() {
  design <- draw_design()
  link <- pick("logit", "probit")
  data <- design$data
  data$x <- data$x * pick(1, 1, 0.03) + pick(0, 0, 20 * sd(data$x))
  data$y <- rbinom(design$n, 30, binomial(link)$linkinv(pick(-2, 0) + pick(0.1, 0.5, 1) * data$z))
  design$data <- data
  peer <- coef(summary(glm(cbind(y, 30 - y) ~ z + g, binomial(link), data)))[2, 1:2] /
    slope_unit(design)
  slopes <- power_glm(cbind(y, 30 - y) ~ x + g, data, link, alpha = 1, draws = 1500, chains = 1,
                      warmup = 200)$draws[, "x"]
  structure(c(`posterior medians` = gap(median(slopes), peer[1], peer[2]),
              `posterior sds` = gap(sd(slopes) / peer[2], 1)), label = design$label)
}

compare_disease <- function() {
  design <- draw_design(TRUE, "B")
  data <- transform(design$data, id = factor(seq_len(design$n)), e = runif(design$n, 20, 100))
  degrees <- rowSums(design$w)
  penalty <- diag(degrees + (degrees == 0)) - design$w
  parts <- eigen(penalty, symmetric = TRUE)
  is_free <- parts$values > 1e-9
  contrasts <- t(t(parts$vectors[, is_free]) / sqrt(parts$values[is_free]))
  # The levels of the groups, as contrasts with the intercept.
  levels <- parts$vectors[, !is_free, drop = FALSE]
  levels <- levels %*% qr.Q(qr(colSums(levels)), complete = TRUE)[, -1, drop = FALSE]
  data$y <- rpois(design$n, data$e * exp(0.2 * data$z + levels %*% rnorm(ncol(levels)) +
                                           contrasts %*% rnorm(ncol(contrasts), 0, 0.25)))
  fit <- areal_bayes(y ~ x + offset(log(e)), data, design$w, draws = 1000, chains = 1, thin = 1,
                     warmup = 300)
  # mgcv wants no more coefficients than rows, which rows of no weight make up.
  rows <- c(seq_len(design$n), 1:3)
  size <- ifelse(duplicated(rows), 1e-10, 1)
  peer <- mgcv::gam(
    y ~ 0 + fixed + field + offset(log(e)), poisson, method = "REML", weights = size,
    data = list(y = data$y[rows], e = data$e[rows], fixed = cbind(1, data$z, levels)[rows, ],
                field = contrasts[rows, ]),
    paraPen = list(field = list(diag(ncol(contrasts))))
  )
  risks <- areal_risk(fit)
  structure(c(risks = gap(risks$estimate, fitted(peer)[seq_len(design$n)] / data$e, risks$sd),
              divergences = fit$diagnostics$divergences), label = design$label)
}

# The comparison, its number of designs, and its peer.
studies <- list(
  `areal_ml, error` = list(compare_ml("error"), 80, "errorsarlm"),
  `areal_ml, lag` = list(compare_ml("lag"), 80, "lagsarlm"),
  `areal_ml, durbin` = list(compare_ml("durbin"), 50, "lagsarlm"),
  `areal_ml, sac` = list(compare_ml("sac"), 100, "sacsarlm"),
  `areal_ml, car` = list(compare_ml("car"), 50, "spautolm"),
  `areal_ml, ma` = list(compare_ml("ma"), 50, "spautolm"),
  moran_test = list(compare_moran, 60, "moran.test, lm.morantest"),
  areal_auto = list(compare_auto, 90, "glm, least squares, spautolm"),
  `mvt_lm, gw_t` = list(compare_least_squares, 60, "lm, lm.wfit"),
  power_glm = list(compare_power, 60, "glm"),
  areal_bayes = list(compare_disease, 40, "gam")
)

# Rounding and the peers' optimisers, or for draws Monte Carlo error and the skew of a posterior.
tolerances <- c(`log-likelihood short` = 1e-4, estimates = 0.01, `standard errors` = 0.01, z = 1e-6,
                `posterior medians` = 0.3, `posterior sds` = 0.15, risks = 0.5)

chosen <- commandArgs(TRUE)
table <- run_studies(studies, tolerances, chosen)
if (length(chosen) == 0) {
  write_page(
    "docs/areal-peers.md", "# Areal, local and power-link fits against their peers", "",
    paragraph("`Rscript bench/areal-peers.R` writes this page, with spatialreg",
              packageVersion("spatialreg"), "and mgcv", paste0(packageVersion("mgcv"), ".")),
    paragraph("Each seeded design has 25 to 90 areas. Its neighbours are nearest neighbours,
               contiguous, a distance band or a line, or have islands or separate groups. Its
               weights are row-standardised, binary or inverse distances. Its covariate is standard,
               near 2,000, of size 1e-6, or near 5 million."),
    markdown_table(table),
    paragraph("Gaps of estimates, medians and risks are in standard errors or posterior sds, and
               those of standard errors and sds are relative. `over` counts the designs past the
               tolerance, or those with the event in that row. Where our likelihood has a higher
               peak than the peer found, or the fit is at a limit, estimates are not compared. The
               auto-Gaussian's pseudo-likelihood and spautolm's likelihood are different estimators,
               so their gap has no tolerance.")
  )
}
