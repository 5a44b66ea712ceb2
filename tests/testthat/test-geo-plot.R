fit <- fit_calcium(train)

drawn <- function(plot) {
  withr::local_pdf(NULL)
  expect_silent(table <- ggplot2::ggplotGrob(plot))
  list(layers = ggplot2::ggplot_build(plot)$data, table = table)
}

test_that("every picture of every fit draws", {
  fits <- list(fit_calcium(errors = "student"), fit_calcium(nugget_ratio = 0.1, prior = "vague"),
               fit_calcium(prior = prior_proper(15, c(2, 100), c(2, 20))),
               fit_calcium(fitter = geo_ml))
  for (each in fits) {
    for (which in list(NULL, "variogram", "loo")) drawn(plot(each, which))
  }
  drawn(plot(geo_variogram(calcium ~ 1, few, ~ east + north, cloud = TRUE)))
  drawn(plot(geo_variogram(calcium ~ 1, few, ~ east + north, directions = c(0, 90), envelope = 19),
             fit))
  expect_refusal(plot(fits[[2]], "joint"))
  expect_refusal(plot(fits[[4]], "marginals"))
})

test_that("the densities drawn are the posterior's", {
  curve <- subset(plot(fit)$data, term == "phi" & law == "posterior")[c(20, 100, 250), ]
  expect_close(curve$density, exp(geo_log_posterior(fit, curve$x)), 0.01)
  joint <- plot(fit, "joint")
  drawn(joint)
  cells <- joint$data[order(-joint$data$density)[c(1, 500, 3000)], ]
  phi <- cells$range / log(20)
  expect_close(cells$density,
               exp(geo_log_posterior(fit, phi, NULL, cells$ratio)) * phi * cells$ratio,
               0.05)
})

test_that("the variogram curve is the fitted one", {
  ml <- fit_calcium(fitter = geo_ml, nugget_ratio = 0.2)
  theta <- tidy(ml)$estimate
  line <- drawn(plot(ml))$layers[[2]]
  expect_equal(line$y, theta[7] + theta[5] * (1 - exp(-line$x / theta[6])))
})

test_that("maps have a legend for each panel, and follow a subset of rows", {
  flat <- fit_calcium(formula = calcium ~ 1)
  law <- predict(flat, expand.grid(east = seq(5000, 6000, 100), north = seq(4800, 5600, 100)),
                 threshold = 50)
  picture <- drawn(plot(law))
  expect_length(picture$layers, 3)
  legends <- picture$table$grobs[grepl("guide-box", picture$table$layout$name)]
  expect_equal(sum(unlist(lapply(legends, function(box) box$layout$name)) == "guides"), 3)
  expect_equal(drawn(plot(predict(fit, held)[c(9, 2), ], "sd"))$layers[[1]]$x, held$east[c(9, 2)])
  drawn(plot(predict(geo_ml(calcium ~ 1, few, ~east), held)))
  expect_refusal(plot(law, "mean"))
  expect_refusal(plot(law[0, ]))
  expect_refusal(plot(rbind(law, law)))
})

axis_labels <- function(plot) {
  panels <- ggplot2::ggplot_build(plot)$layout$panel_params
  unlist(lapply(panels, function(panel) c(panel$x$get_labels(), panel$y$get_labels())))
}

test_that("a marginal's axis covers its interval, on a log scale if that is very wide", {
  wide <- fit_calcium(transform(few, calcium = calcium + east / 5), formula = calcium ~ 1)
  curves <- subset(plot(wide)$data, law == "posterior")
  ends <- t(sapply(split(curves$x, curves$term), range))
  ends[c("sigma2", "phi"), ] <- 10^ends[c("sigma2", "phi"), ]
  expect_true(all(ends[, 1] < confint(wide)[, 1] & ends[, 2] > confint(wide)[, 2]))
  expect_match(summary(wide)$notes, "times the largest distance", all = FALSE)
  expect_false(any(grepl("times the largest distance", summary(fit)$notes)))
})

test_that("labels are plain numbers, and the variogram says what it is of", {
  large <- transform(few, east = 1000 * east, north = 1000 * north, calcium = 100 * calcium)
  raw <- plot(geo_variogram(calcium ~ 1, large, ~ east + north))
  expect_false(any(grepl("e", axis_labels(raw))))
  expect_equal(raw$labels$y, "Semivariance of calcium")
  expect_match(plot(fit, "variogram")$labels$y, "residuals")
})

test_that("cross-validation names its outliers and titles its axes", {
  spoiled <- fit_calcium(transform(train, calcium = replace(calcium, 80, 200)), fitter = geo_ml)
  picture <- drawn(plot(spoiled, "loo"))
  expect_equal(unique(trimws(picture$layers[[6]]$label)), "80")
  expect_equal(sum(startsWith(picture$table$layout$name, "title-y")), 4)
})

test_that("maps mark the sites, and give a third coordinate panels", {
  solid <- geo_ml(calcium ~ 1, few, ~ east + north + altitude)
  places <- expand.grid(east = seq(5000, 6000, 250), north = seq(4800, 5600, 200), altitude = 4:6)
  layers <- drawn(plot(predict(solid, places, threshold = c(40, 50)), sites = TRUE))$layers
  expect_equal(as.vector(table(layers[[1]]$PANEL))[1:3], rep(25, 3))
  expect_equal(nrow(layers[[3]]), 2 * nrow(places))
  expect_setequal(layers[[4]]$x, few$east)
})
