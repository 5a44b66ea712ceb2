# What every fit does, tried on a new fit of each class.

withr::local_seed(1)
cells <- expand.grid(east = 1:9, north = 1:9)
rook <- rook_grid(9)
cells <- transform(cells, x = rnorm(81), count = rpois(81, 5), flag = rbinom(81, 1, 0.5))
cells$z <- cells$x + areal_simulate(rook, "car", rho = 0.22)$sim_1
fits <- list(
  geo_bayes(z ~ x, cells, ~ east + north), geo_ml(z ~ x, cells, ~ east + north),
  areal_ml(z ~ x, cells, rook), areal_auto(flag ~ x, cells, rook, "logistic"),
  areal_bayes(count ~ x, cells, rook), mvt_lm(z ~ x, cells),
  gw_t(z ~ x, cells, ~ east + north, bandwidth = 3), power_glm(flag ~ 0 + x, cells),
  lattice_car(data = matrix(cells$z, 9))
)

for (fit in fits) {
  test_that(paste(class(fit)[1], "has the common methods, with the common columns"), {
    expect_output(print(fit), "\\d")
    expect_output(print(summary(fit)), "Coefficients")
    expect_equal(nobs(fit), 81)
    expect_equal(glance(fit)$nobs, 81)
    table <- tidy(fit, conf.level = 0.8)
    expect_true(all(table$conf.low <= table$estimate & table$estimate <= table$conf.high))
    expect_equal(c(confint(fit, level = 0.8)), c(table$conf.low, table$conf.high))
    expect_equal(table$estimate[seq_along(coef(fit))], c(unname(coef(fit))))
    expect_true(all(colnames(vcov(fit)) %in% table$term))
    law <- predict(fit, level = 0.8, type = "response", threshold = 0.5)
    expect_named(law, c("estimate", "sd", "lower", "upper", "exceedance"))
    expect_equal(nrow(law), 81)
    expect_equal(as.list(augment(fit)[c(".fitted", ".resid")]),
                 list(.fitted = as.vector(fitted(fit)), .resid = as.vector(residuals(fit))))
    expect_named(simulate(fit, 2, seed = 1), c("sim_1", "sim_2"))
    expect_identical(simulate(fit, seed = 1), simulate(fit, seed = 1))
    expect_s3_class(update(fit), class(fit), exact = TRUE)
    picture <- if (inherits(fit, "areal_auto")) plot(fit, geometry = squares(9)) else plot(fit)
    expect_equal(picture$theme$strip.text, theme_objspatial()$strip.text)
    expect_s3_class(ggplot2::ggplot_build(picture), "ggplot_built")
  })

  test_that(paste(class(fit)[1], "follows R's conventions, or says why it cannot"), {
    state <- get(".Random.seed", globalenv())
    expect_identical(attr(simulate(fit, seed = 1), "seed"),
                     attr(simulate(lm(z ~ x, cells), seed = 1), "seed"))
    expect_identical(attr(simulate(fit), "seed"), state)
    expect_if <- function(applies, value, check) {
      if (applies) check(value) else expect_error(value, class = "objspatial_error")
    }
    has_terms <- !inherits(fit, "lattice_model")
    has_likelihood <- is.null(fit$draws) && !inherits(fit, "areal_auto")
    expect_if(inherits(fit, c("geo_fit", "areal_ml", "mvt_lm", "lattice_model")), sigma(fit),
              function(value) expect_gt(value, 0))
    expect_if(has_likelihood, extractAIC(fit), function(value) expect_equal(value[2], AIC(fit)))
    expect_if(has_terms, model.frame(fit), function(frame) expect_equal(frame$x, cells$x))
    expect_if(has_likelihood && has_terms, drop1(fit),
              function(table) expect_equal(table$AIC[2], AIC(update(fit, . ~ 1))))
  })

  test_that(paste(class(fit)[1], "has the methods of its kind"), {
    if (is.null(fit$draws)) {
      expect_s3_class(anova(fit), "anova")
      if (!inherits(fit, "areal_auto")) expect_equal(glance(fit)$AIC, AIC(logLik(fit)))
    } else {
      expect_error(AIC(fit), "loo::loo", class = "objspatial_error")
      expect_error(anova(fit), "loo::loo", class = "objspatial_error")
      skip_if_not_installed("loo")
      expect_true(all(tidy(fit)$term %in% names(posterior::as_draws_df(fit))))
      score <- suppressWarnings(loo::loo(fit))
      expect_s3_class(score, "loo")
      expect_type(attr(score, "yhash"), "character")
    }
  })

  test_that(paste(class(fit)[1], "refuses misspelt arguments, and fits from the future"), {
    methods <- list(summary, coef, confint, fitted, residuals, predict, plot, simulate, tidy,
                    glance, augment, vcov)
    for (method in methods) expect_error(method(fit, levle = 1), class = "objspatial_error")
    fit$format_version <- 99L
    for (method in c(methods, print, nobs)) expect_error(method(fit), "newer version")
  })
}

test_that("a feature that lacks a suggested package names it", {
  expect_refusal(need_package("absentpackage", "to draw a map"))
})
