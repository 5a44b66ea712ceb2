# Puts point fits against peers, plain R and the exact path, on awkward simulated designs.
# `Rscript bench/awkward-points.R` remakes docs/point-peers.md. It needs gstat and nlme.
# `Rscript bench/awkward-points.R REGEX SEED` only prints the matching studies, from another seed.

library(objspatial)
for (name in c("report", "peer-study", "vecchia-designs", "point-designs")) {
  source(file.path("bench", paste0(name, ".R")))
}

fit_awkward <- function(fitter, design, ...) {
  fitter(design$formula, design$awkward[design$old, ], design$coords, design$family, ...,
         lonlat = FALSE)
}

# sigma2, phi and tau2 on the standard scales.
plain_parameters <- function(fit, design) {
  table <- tidy(fit)
  names <- c("sigma2", "phi", "tau2")
  units <- design$scales[c("z", "sites", "z")]^c(2, 1, 2)
  as.list(stats::setNames(table$estimate[match(names, table$term)] / units, names))
}

# The log-likelihood on the standard scales. That of REML also holds the scale of the covariate.
plain_height <- function(fit, design, method) {
  scaled_columns <- sum(grepl("w", names(coef(fit))))
  c(logLik(fit)) + attr(logLik(fit), "nobs") * log(design$scales[["z"]]) +
    (method == "REML") * scaled_columns * log(design$scales[["w"]])
}

signal_covariance <- function(design, parameters) {
  parameters$sigma2 * families[[design$family]]$rho(design$distances / parameters$phi)
}

# Generalised least squares, the log-likelihood and universal kriging of the signal.
plain_kriging <- function(design, parameters, method) {
  old <- design$old
  signal <- signal_covariance(design, parameters)
  root <- chol(signal[old, old] + diag(parameters$tau2, length(old)))
  whiten <- function(values) backsolve(root, values, transpose = TRUE)
  x <- model.matrix(design$formula, design$plain)
  white_x <- whiten(x[old, , drop = FALSE])
  gls <- lm.fit(white_x, whiten(design$plain$z[old]))
  cross <- whiten(signal[old, -old])
  errors <- x[-old, , drop = FALSE] - crossprod(cross, white_x)
  is_restricted <- method == "REML"
  list(estimate = drop(x[-old, , drop = FALSE] %*% gls$coefficients +
                         crossprod(cross, gls$residuals)),
       sd = sqrt(pmax(0, parameters$sigma2 - colSums(cross^2) +
                        rowSums(errors %*% solve(crossprod(white_x)) * errors))),
       height = -(length(old) - is_restricted * ncol(x)) / 2 * log(2 * pi) - sum(log(diag(root))) -
         sum(gls$residuals^2) / 2 - is_restricted * sum(log(abs(diag(gls$qr$qr)))))
}

# The best of two starts, or -Inf. nlme refuses repeated sites, and has no Matern family.
nlme_height <- function(design, method) {
  heights <- vapply(c(0.05, 0.4), function(range) {
    tryCatch({
      structure <- getExportedValue("nlme", families[[design$family]]$nlme)
      c(logLik(nlme::gls(design$formula, design$plain[design$old, ], method = method,
                         structure(c(range, 0.2), design$coords, nugget = TRUE))))
    }, error = function(error) -Inf)
  }, 1)
  max(heights)
}

optim_height <- function(design, method) {
  height <- function(logs) plain_kriging(design, as.list(exp(logs)), method)$height
  optim(log(c(sigma2 = 1, phi = 0.2, tau2 = 0.2)), height, method = "L-BFGS-B", lower = -9,
        upper = 5, control = list(fnscale = -1))$value
}

# gstat takes a nugget of type "Err" as noise, and so predicts the signal.
gstat_kriging <- function(design, parameters) {
  data <- design$plain
  if (is.null(data$s2)) data$s2 <- 0
  model <- gstat::vgm(parameters$sigma2, families[[design$family]]$gstat, parameters$phi,
                      kappa = 1.5, Err = parameters$tau2)
  gstat::krige(design$formula, reformulate(grep("^s", names(data), value = TRUE)),
               data[design$old, ], data[-design$old, ], model, debug.level = 0)$var1.pred
}

prediction_gaps <- function(fit, design, parameters, method) {
  ours <- predict(fit, design$awkward[-design$old, ], type = "signal")
  estimate <- ours$estimate / design$scales[["z"]] - design$shifts[["z"]]
  plain <- plain_kriging(design, parameters, method)
  # With no nugget, the variance at a data site is a difference that is mostly rounding.
  unit <- pmax(plain$sd, 1e-5 * sqrt(parameters$sigma2))
  # gstat takes readings at one site to share their noise.
  has_gstat <- !is.null(families[[design$family]]$gstat) && !grepl("repeats", design$label)
  c(`log-likelihood, plain R` = abs(plain_height(fit, design, method) - plain$height),
    `predictions, plain R` = gap(estimate, plain$estimate, unit),
    `sds, plain R` = gap(ours$sd / design$scales[["z"]], plain$sd, unit),
    `predictions, gstat` = if (has_gstat) {
      gap(estimate, gstat_kriging(design, parameters), unit)
    })
}

compare_likelihood <- function(method) {
  function() {
    design <- draw_points(pick(40, 80, 80))
    fit <- fit_awkward(geo_ml, design, method = method)
    theirs <- c(`short of gls` = nlme_height(design, method))
    if (!is.finite(theirs)) theirs <- c(`short of optim` = optim_height(design, method))
    shortfall <- theirs - plain_height(fit, design, method)
    parameters <- plain_parameters(fit, design)
    # Past this ratio the peers' own rounding would be the gap.
    is_singular <- parameters$sigma2 > 1e7 * parameters$tau2 &&
      rcond(signal_covariance(design, parameters)[design$old, design$old]) < 1e-9
    gaps <- c(pmax(shortfall, 0), `higher peak` = unname(shortfall) < -1e-3,
              if (is_singular) c(`at a limit` = 1) else
                prediction_gaps(fit, design, parameters, method))
    structure(gaps, label = design$label)
  }
}

compare_vecchia <- function(fitter) {
  function() {
    design <- draw_points(pick(120, 200, 320))
    signals <- lapply(c("vecchia", "exact"), function(approx) {
      predict(fit_awkward(fitter, design, approx = approx), design$awkward[-design$old, ],
              type = "signal")
    })
    structure(c(`predictions, Vecchia` = do.call(signal_gap, signals)), label = design$label)
  }
}

studies <- list(
  `geo_ml, ML` = list(compare_likelihood("ML"), 150, "gls, gstat, plain R"),
  `geo_ml, REML` = list(compare_likelihood("REML"), 150, "gls, gstat, plain R"),
  `geo_ml, Vecchia` = list(compare_vecchia(geo_ml), 100, "the exact path"),
  `geo_bayes, Vecchia` = list(compare_vecchia(geo_bayes), 100, "the exact path")
)

# Rounding and the peers' optimisers, and for Vecchia the limit of docs/vecchia.md.
tolerances <- c(`short of gls` = 1e-4, `short of optim` = 1e-4, `log-likelihood, plain R` = 1e-4,
                `predictions, plain R` = 1e-3, `sds, plain R` = 1e-3, `predictions, gstat` = 1e-3,
                `predictions, Vecchia` = largest_gap)

chosen <- commandArgs(TRUE)
table <- run_studies(studies, tolerances, chosen)
if (length(chosen) == 0) {
  write_page(
    "docs/point-peers.md", "# Point fits against their peers", "",
    paragraph("`Rscript bench/awkward-points.R` writes this page, with nlme",
              packageVersion("nlme"), "and gstat", paste0(packageVersion("gstat"), ".")),
    paragraph("Each seeded design has about 40 or 80 rows, or 120 to 320 for Vecchia. Its sites have
               a layout of [the Vecchia study](vecchia.md), or lie on a line, on three islands or
               with one far from the rest, or have 1 or 3 coordinates. Its family is exponential,
               Gaussian, spherical, Cauchy or Matern. With so few rows the second pass of a smooth
               family is exact, unless it pools nearly all the sites. Its trend may have a
               covariate, a factor, their interaction, or no intercept."),
    paragraph("Our fits get awkward scales, and the peers get standard ones. Coordinates are scaled
               by 0.001 to 10,000, the covariate by 1e-6 to 10,000 and the response by 1e-9 to 1e9.
               They may lie 500, 2,000 and 100,000 of those units from zero."),
    markdown_table(table),
    paragraph("`short of gls` is how far our maximum of the log-likelihood is below the better of
               two starts of `nlme::gls()`. Where that has no answer, as with repeated sites or a
               Matern family, `optim()` on the plain formula stands in. `higher peak` counts the
               designs where ours is higher by more than 0.001."),
    paragraph("Plain R and gstat are given our estimates, and predict the signal at 40 sites. Their
               gaps are the largest in a design, in sds of at least 1e-5 of the field's. They are
               left out where the fit is `at a limit` at which its matrix is nearly singular.
               Vecchia's gap is the root mean square, in the exact path's sd. `over` counts the
               designs past the tolerance, or those with the event in that row.")
  )
}
