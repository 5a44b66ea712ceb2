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
