cells <- squares(5)
queen <- unname(1 * (as.matrix(dist(expand.grid(1:5, 1:5), "maximum")) == 1))
links <- function(polygons) as.matrix(read_graph(polygons, NULL, "B")$raw)
with_shape <- function(shape) sf::st_sfc(replace(lapply(cells, identity), 7, list(shape)))

test_that("corners snap as in spdep", {
  withr::local_seed(1)
  shaken <- function(size) sf::st_sfc(lapply(cells, function(cell) cell + runif(2, 0, size)))
  expect_equal(links(shaken(1e-9)), queen)
  shrunk <- (cells - sf::st_centroid(cells)) * (1 - 1e-6) + sf::st_centroid(cells)
  expect_equal(sum(links(shrunk)), 0)
  skip_if_not_installed("spdep")
  counties <- sf::read_sf(system.file("shape/nc.shp", package = "sf"))
  expect_equal(links(counties), spdep::nb2mat(spdep::poly2nb(counties), style = "B"),
               ignore_attr = TRUE)
})

test_that("polygons of any class and dimension give the same neighbours", {
  expect_equal(links(sf::st_zm(cells, drop = FALSE, what = "Z")), queen)
  measured <- lapply(cells, function(cell) sf::st_polygon(list(cbind(cell[[1]], 3)), dim = "XYM"))
  expect_equal(links(sf::st_sfc(measured)), queen)
  expect_equal(links(with_shape(sf::st_cast(cells[[7]], "MULTIPOLYGON"))), queen)
  edited <- cells
  edited[[7]] <- sf::st_cast(cells[[7]], "MULTIPOLYGON")
  expect_equal(links(edited), queen)
  clipped <- sf::st_geometrycollection(list(cells[[7]], sf::st_linestring(rbind(0:1, 1:0))))
  expect_equal(links(with_shape(clipped)), queen)
  skip_if_not_installed("sp")
  expect_equal(links(sf::as_Spatial(cells)), queen)
  skip_if_not_installed("terra")
  expect_equal(links(terra::vect(cells)), queen)
})

test_that("empty, invalid and stray geometries are named", {
  for (empty in list(sf::st_polygon(), sf::st_geometrycollection(), sf::st_point())) {
    expect_message(found <- links(with_shape(empty)), "empty in row 7")
    expect_equal(found, queen * outer(1:25 != 7, 1:25 != 7))
  }
  bow_tie <- with_shape(sf::st_polygon(list(cells[[7]][[1]][c(1, 3, 2, 4, 1), ])))
  expect_message(found <- links(bow_tie), "invalid in row 7")
  expect_equal(found, queen)
  expect_refusal(links(with_shape(sf::st_point(c(0.3, 0.3)))))

  place <- function(geometry) {
    source <- read_table(geometry, "data")
    unname(read_coordinates(source, read_space(source, NULL, NULL), "data"))
  }
  for (crs in c(NA, 4326)) {
    messages <- capture_messages(centres <- place(sf::st_set_crs(bow_tie, crs)))
    expect_match(messages[2], "invalid in row 7")
    expect_close(centres[7, ], c(0.3, 0.3), 1e-4)
  }
  expect_message(place(with_shape(sf::st_point(c(0.3, 0.3)))), "mixed")
})
