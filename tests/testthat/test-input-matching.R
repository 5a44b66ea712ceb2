skip_if_not_installed("spdep")
skip_if_not_installed("spatialreg")
withr::local_seed(1)
cells <- squares(6)
queen <- unname(1 * (as.matrix(dist(expand.grid(1:6, 1:6), "maximum")) == 1))
table <- data.frame(x = rnorm(36), count = rpois(36, 20), code = 1000 + sample(900, 36))
table$y <- solve(diag(36) - 0.6 * queen / rowSums(queen), table$x + rnorm(36))
nb <- spdep::poly2nb(cells)
peer <- spatialreg::lagsarlm(y ~ x, table, spdep::nb2listw(nb))
peer_moran <- spdep::lm.morantest(lm(y ~ x, table), spdep::nb2listw(nb))$estimate[[1]]
turn <- sample(36)
sorted <- table[turn, ]
fresh <- data.frame(sorted, row.names = NULL)
named <- function(rows, columns = rows) structure(queen, dimnames = list(rows, columns))
fit_lag <- function(data, neighbours, ...) {
  areal_ml(y ~ x, data, neighbours, "lag", style = "W", ...)
}
expect_peer <- function(...) {
  expect_close(suppressMessages(fit_lag(...))$dependence[[1]], peer$rho[[1]], 1e-5)
}

test_that("row names left over from sorting are not ids", {
  expect_refusal(fit_lag(sorted, nb))
  from_zero <- structure(nb, region.id = as.character(0:35))
  for (neighbours in list(queen, cells, from_zero, spdep::nb2listw(nb), spdep::cell2nb(6, 6))) {
    expect_error(fit_lag(sorted, neighbours), "row names show", class = "objspatial_error")
  }
  expect_error(areal_bayes(count ~ 1, sorted, nb), "row names show")
  expect_error(areal_auto(count ~ 1, sorted, nb, "poisson"), "row names show")
  expect_error(moran_test(lm(y ~ x, sorted), nb), "row names show")
  expect_error(fit_lag(sorted[1:30, ], nb), "row names show")
  expect_error(predict(fit_lag(table, nb), sorted, neighbours = nb), "row names show")
  expect_peer(fresh, queen[turn, turn])
  expect_peer(sorted[order(as.numeric(row.names(sorted))), ], nb)

  # spdep copies the row names of sorted polygons.
  map <- sf::st_sf(table, geometry = cells)[turn, ]
  for (data in list(map, sorted, fresh, sorted[36:1, ])) expect_peer(data, spdep::poly2nb(map))
  expect_refusal(fit_lag(`row.names<-`(fresh, as.character(1:36)), spdep::poly2nb(map)))
  expect_peer(`row.names<-`(map, NULL), spdep::poly2nb(map))
  numbered <- transform(table, number = 1:36)
  expect_refusal(fit_lag(numbered, spdep::poly2nb(map)))
  expect_peer(numbered, spdep::poly2nb(map), area = ~number)
})

test_that("a subset fits with the whole map's neighbours, or with its own", {
  kept <- -c(3, 20)
  wanted <- spatialreg::lagsarlm(y ~ x, table[kept, ], spdep::nb2listw(spdep::poly2nb(cells[kept])))
  map <- sf::st_sf(table, geometry = cells)
  for (neighbours in list(nb, queen[kept, kept], map, map[kept, ], spdep::poly2nb(map[kept, ]))) {
    fit <- suppressMessages(fit_lag(table[kept, ], neighbours))
    expect_close(fit$dependence[[1]], wanted$rho[[1]], 1e-5)
  }
  expect_error(fit_lag(table[kept, ], structure(nb, region.id = 0:35)), "34 rows")
  filtered <- map[kept, ]
  row.names(filtered) <- NULL
  expect_error(fit_lag(filtered, nb), "34 rows")
  expect_warning(suppressMessages(fit_lag(sf::st_drop_geometry(filtered), nb)), "first 34")
})

test_that("shared ids and places are found", {
  map <- sf::st_sf(code = table$code, geometry = cells)
  expect_message(fit_lag(fresh, map), "matched by code")
  for (data in list(fresh, sorted, transform(fresh, code = factor(code)))) {
    expect_peer(data, map)
    expect_peer(data, stats::setNames(map, c("GEOID", "geometry")))
    expect_peer(data, structure(nb, region.id = table$code))
  }
  expect_peer(table, map[turn, ])
  expect_peer(sf::st_sf(fresh, geometry = cells[turn]), cells)
  expect_peer(sf::st_sf(fresh, geometry = sf::st_centroid(cells[turn])), cells)
  expect_refusal(fit_lag(transform(fresh, code = replace(code, 4, 7)), map))
  expect_refusal(fit_lag(transform(fresh, id = 1:36), cbind(map, id = 1:36)))
  expect_peer(transform(fresh, id = 1:36), cbind(map, id = 1:36), area = ~code)
  expect_refusal(fit_lag(transform(fresh, code = replace(code, 4, NA)), map, area = ~code))

  risks <- function(data) {
    set.seed(1)
    fit <- suppressMessages(areal_bayes(count ~ 1, data, map, draws = 200, chains = 1))
    predict(fit, type = "risk")$estimate
  }
  suppressWarnings(expect_close(risks(fresh), risks(table)[turn], 0.1))
})

test_that("only the rows that are used need an area, and a map follows their ids", {
  map <- sf::st_sf(code = table$code, geometry = cells)
  longer <- rbind(cbind(fresh, year = 1), cbind(transform(table, y = -y), year = 2), NA)
  expect_peer(longer, map, subset = year == 1, area = ~code)
  expect_peer(longer, map, subset = year == 1)
  fit <- fit_lag(fresh, named(table$code), area = ~code)
  expect_equal(sf::st_geometry(plot(fit, geometry = map)$data), cells[turn])
})

test_that("neighbours that link distant rows get a warning", {
  expect_warning(fit_lag(sf::st_sf(fresh, geometry = cells[turn]), nb), "far apart")
  expect_silent(fit_lag(sf::st_sf(fresh, geometry = cells[turn]), queen[turn, turn]))
  expect_message(fit_lag(fresh, structure(nb, region.id = turn)), "matched by position")
})

test_that("an id is one id however it is spelt", {
  codes <- table$code
  for (ids in list(sprintf("%06d", codes), paste0(" ", codes), paste0(codes, ".0"))) {
    expect_peer(fresh, named(ids), area = ~code)
    expect_peer(transform(fresh, code = ids[turn]), named(codes), area = ~code)
  }
  expect_peer(transform(fresh, code = code * 1e5), named(as.character(codes * 1e5)), area = ~code)
  expect_peer(transform(fresh, code = code + 1e15), named(paste0("100000000000", codes)),
              area = ~code)
  expect_identical(match_ids(c("1", "01", "001", "10", "1.5", "1.50", "0", "100"),
                             c("01", "1", "010", "1.5", "00", "1e+02")),
                   c(2L, 1L, NA, 3L, 4L, 4L, 5L, 6L))
  skip_if_not_installed("bit64")
  long <- paste0("90071992547409", codes)
  expect_peer(transform(fresh, code = bit64::as.integer64(long[turn])), named(long), area = ~code)
})

test_that("a matrix's row and column names both count", {
  codes <- table$code
  for (w in list(named(NULL, codes), named(codes, NULL), named(codes)[, turn],
                 Matrix::Matrix(named(codes)[turn, ], sparse = TRUE),
                 named(codes, make.names(codes))[, turn], named(1:36, codes),
                 named(codes, paste0("V", 1:36)))) {
    expect_peer(fresh, w, area = ~code)
  }
  expect_peer(table, named(1:36)[, turn])
  expect_refusal(fit_lag(table, named(codes, replace(codes, 1, 7))[, turn]))
})

test_that("Moran's test finds the ids of a fit's rows", {
  with_ids <- structure(nb, region.id = table$code)
  moran <- function(...) suppressMessages(moran_test(...))$estimate[[1]]
  expect_equal(moran(lm(y ~ x, fresh), with_ids), peer_moran)
  expect_equal(moran(lm(y ~ x, sorted), sf::st_sf(code = table$code, geometry = cells)), peer_moran)
  expect_equal(moran(stats::setNames(fresh$y, paste0("0", fresh$code)), with_ids),
               spdep::moran.test(table$y, spdep::nb2listw(nb))$estimate[[1]])
  fit <- fit_lag(fresh, with_ids, area = ~code)
  expect_equal(moran(fit, with_ids), moran(fit))
  gappy <- transform(fresh, y = replace(y, 2, NA), number = turn)
  fit <- suppressMessages(fit_lag(gappy, nb, area = ~number))
  expect_equal(moran(fit, nb), moran(fit))
  expect_equal(moran(tapply(fresh$y, 1:36, mean), structure(nb, region.id = order(turn))),
               moran(table$y, nb))
  expect_equal(moran(stats::setNames(fresh$y, fresh$code), sf::st_sf(table, geometry = cells)),
               moran(table$y, nb))
  points <- sf::st_sf(fresh, geometry = sf::st_centroid(cells[turn]))
  fit <- geo_ml(y ~ x, points)
  expect_equal(moran(fit, cells), moran(unname(residuals(lm(y ~ x, fresh)))[order(turn)], nb))
})

test_that("new rows in another order keep the fit's weights, or are refused", {
  rook <- rook_grid(6)
  map <- sf::st_sf(table, geometry = cells + c(5, 50), crs = 4326)
  fit <- fit_lag(map, rook)
  wanted <- predict(fit)$estimate[turn]
  moved <- sf::st_transform(map, 3857)[turn, ]
  row.names(moved) <- NULL
  for (new in list(sorted, map[turn, ], moved)) expect_equal(predict(fit, new)$estimate, wanted)
  expect_refusal(predict(fit, fresh))

  counts <- suppressWarnings(areal_bayes(count ~ x, sorted, field = "iid", draws = 100, chains = 1))
  wanted <- predict(counts)$estimate
  expect_equal(predict(counts, fresh)$estimate, wanted)
  expect_equal(predict(counts, table)$estimate[turn], wanted)
  expect_equal(predict(counts, sorted[5:1, ])$estimate, wanted[5:1])
  expect_refusal(predict(counts, data.frame(sorted[36:1, ], row.names = NULL)))
})

test_that("standard data sets fit with their own neighbours", {
  skip_if_not_installed("spData")
  found <- new.env()
  utils::data("boston", "nydata", "nc.sids", package = "spData", envir = found)
  expect_same <- function(formula, data, nb) {
    wanted <- c(logLik(spatialreg::errorsarlm(formula, data, spdep::nb2listw(nb),
                                              method = "Matrix")))
    expect_close(c(logLik(expect_silent(areal_ml(formula, data, nb)))), wanted, 1e-6)
    wanted
  }
  expect_same(log(CMEDV) ~ CRIM, found$boston.c, found$boston.soi)
  expect_same(Z ~ PEXPOSURE, found$nydata, found$listw_NY$neighbours)
  wanted <- expect_same(SID74 ~ BIR74, found$nc.sids, found$ncCR85.nb)
  expect_message(fit <- areal_ml(SID74 ~ BIR74, found$nc.sids[100:1, ], found$ncCR85.nb), "CNTY.ID")
  expect_close(c(logLik(fit)), wanted, 1e-6)
  # One tract has another number in the neighbours.
  expect_refusal(areal_ml(log(CMEDV) ~ CRIM, found$boston.c, found$boston.soi, area = ~TRACT))
  expect_refusal(areal_ml(log(CMEDV) ~ CRIM, found$boston.c[506:1, ], found$boston.soi))
})
