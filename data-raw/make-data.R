# Builds the files in data/. Run it from the top folder. It needs RandomFields and MASS.

data("ca20", package = "RandomFields", envir = environment())
soil_calcium <- data.frame(east = ca20.df$east, north = ca20.df$north, calcium = ca20.df$data,
                           altitude = ca20.df$altitude, area = ca20.df$area)
border <- attr(ca20.df, "borders")
soil_calcium_border <- data.frame(east = border$east, north = border$north)
dataca20 <- stats::setNames(soil_calcium, c("east", "north", "calcont", "altitude", "area"))
dataelev <- stats::setNames(MASS::topo, c("x", "y", "elevation"))
# Devidas et al. (1993), from Table 9 of Ordonez (2021).
bladder_tumours <- data.frame(dose = c(0, 30, 35, 45, 60, 75, 100, 150),
                              tumours = c(1L, 5L, 0L, 2L, 2L, 12L, 21L, 11L),
                              mice = c(101L, 443L, 200L, 103L, 66L, 75L, 31L, 11L))

for (name in c("bladder_tumours", "soil_calcium", "soil_calcium_border", "dataca20", "dataelev")) {
  save(list = name, file = file.path("data", paste0(name, ".rda")), compress = "xz")
}
