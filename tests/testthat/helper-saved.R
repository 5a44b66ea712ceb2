# What a saved fit must go on giving.
saved_results <- function(fit) {
  new <- objspatial::dataca20[165:168, ]
  unlist(switch(
    class(fit)[1],
    tsroba = ,
    nsroba = objspatial::tsrobapred(fit, cbind(1, 0.1, 1:4 / 10), new[1:2]),
    geo_comparison = predict(fit, new),
    areal_ml = list(predict(fit), objspatial::tidy(fit)[2:5]),
    areal_bayes = list(predict(fit), objspatial::tidy(fit)[-1], if (isTRUE(fit$model$persists)) {
      predict(fit, transform(fit$design$variables[1:8, ], year = 7, block = c(1, 9)))
    }),
    gw_t = list(predict(fit, new), objspatial::tidy(fit)[-(1:2)]),
    areal_auto = list(fitted(fit), objspatial::tidy(fit)[-1]),
    lattice_model = list(objspatial::lattice_covariance(fit, 1)$covariance, coef(fit),
                         if (!is.null(fit$data)) stats::na.omit(predict(fit))),
    list(predict(fit, new), objspatial::tidy(fit)[-1])
  ))
}
