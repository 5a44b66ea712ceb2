library(objspatial)

train <- soil_calcium[1:158, ]
fit <- geo_bayes(calcium ~ altitude + area, train, coords = ~ east + north)
print(summary(fit))

cat("\nThree degrees of smoothness without a nugget, scored on 20 held-out rows:\n\n")
kappas <- c(`kappa 0.3` = 0.3, `kappa 0.5` = 0.5, `kappa 0.7` = 0.7)
fits <- lapply(kappas,
               function(kappa) update(fit, correlation = corr_matern(kappa), nugget = FALSE))
options(width = 110)
print(geo_compare(fits, newdata = soil_calcium[159:178, ]))

# Altitude and area are known only at the samples, so the map has a constant mean.
grid <- expand.grid(east = seq(4920, 5990, by = 5), north = seq(4800, 5800, by = 5))
border <- soil_calcium_border
crossings <- lapply(seq_len(nrow(border)), function(k) {
  from <- border[k, ]
  to <- border[k %% nrow(border) + 1, ]
  share <- (grid$north - from$north) / (to$north - from$north)
  (from$north > grid$north) != (to$north > grid$north) &
    grid$east < from$east + share * (to$east - from$east)
})
inside <- grid[Reduce(xor, crossings), ]
map <- predict(geo_bayes(calcium ~ 1, soil_calcium, ~ east + north), inside, type = "signal")
ggplot2::ggsave("calcium-map.png", plot(map), width = 8, height = 4.6, dpi = 120)
cat("\nWrote", normalizePath("calcium-map.png"), "\n")
