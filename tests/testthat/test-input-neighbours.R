map <- columbus_data()
fit_map <- function(neighbours = map$nb, data = map$data, ...) {
  areal_ml(CRIME ~ INC, data, neighbours, ...)
}
clean <- fit_map()

test_that("the same weights give the same fit", {
  skip_if_not_installed("spdep")
  w <- map$binary / rowSums(map$binary)
  for (neighbours in list(spdep::nb2listw(map$nb), w, Matrix::Matrix(w, sparse = TRUE))) {
    expect_same_fit(expect_silent(fit_map(neighbours)), clean)
  }
  expect_same_fit(fit_map(Matrix::Matrix(map$binary == 1), style = "W"), clean)
  expect_same_fit(fit_map(map$binary, model = "car"), fit_map(model = "car"))
  expect_same_fit(fit_map(w, model = "car"), fit_map(model = "car", style = "W"))
})

test_that("polygons are queen neighbours, and sf comes back", {
  queen <- 1 * (as.matrix(dist(expand.grid(1:7, 1:7), "maximum")) == 1)
  data <- sf::st_sf(map$data, geometry = squares(7))
  wanted <- fit_map(unname(queen), style = "W")
  expect_same_fit(fit_map(NULL, data), wanted)
  expect_same_fit(fit_map(squares(7)), wanted)
  expect_s3_class(predict(fit_map(NULL, data), data), "sf")
  expect_s3_class(augment(fit_map(NULL, data)), "sf")
  expect_refusal(fit_map(sf::st_centroid(squares(7))))
})

test_that("rows are matched by id", {
  shuffled <- map$data[withr::with_seed(1, sample(49)), ]
  expect_message(fit <- fit_map(data = shuffled), "matched by row name")
  expect_same_fit(fit, clean)
  with_id <- data.frame(shuffled, id = as.numeric(row.names(shuffled)), row.names = NULL)
  expect_same_fit(expect_silent(fit_map(data = with_id, area = ~id)), clean)
  by_id <- fit_map(data = with_id, area = ~id)
  reversed <- data.frame(with_id[49:1, ], row.names = NULL)
  expect_equal(predict(by_id, reversed, neighbours = map$nb)$estimate, rev(predict(by_id)$estimate))
  expect_equal(predict(by_id, reversed)$estimate, rev(predict(by_id)$estimate))
  expect_refusal(predict(by_id, reversed[-1, ]))
  polygons <- sf::st_sf(id = as.numeric(row.names(map$data)), geometry = squares(7))
  expect_same_fit(fit_map(polygons, with_id, area = ~id), fit_map(squares(7)), 1e-5)
  expect_equal(suppressMessages(moran_test(lm(CRIME ~ INC, shuffled), map$nb))$estimate,
               moran_test(lm(CRIME ~ INC, map$data), map$nb)$estimate)
  expect_refusal(fit_map(data = transform(with_id, id = replace(id, 1:2, 7:8)), area = ~id))
  expect_refusal(fit_map(data = transform(with_id, id = id[1]), area = ~id))
  expect_refusal(fit_map(data = with_id[-1, ], neighbours = map$binary[1:40, 1:40]))
  expect_refusal(fit_map(area = ~ a + b))
  expect_refusal(fit_map(subset = c(1, 1:40)))
})

test_that("a missing response removes its area, and says how the weights changed", {
  gappy <- transform(map$data, CRIME = replace(CRIME, 20, NA))
  messages <- capture_messages(fit <- fit_map(data = gappy))
  expect_match(messages[2], "standardised again")
  expect_same_fit(fit, fit_map(map$binary[-20, -20], map$data[-20, ], style = "W"))
  expect_equal(suppressMessages(moran_test(gappy$CRIME, map$nb))$estimate,
               moran_test(gappy$CRIME[-20], map$binary[-20, -20], style = "W")$estimate)
  expect_true(all(is.finite(predict(fit, gappy, neighbours = map$nb)$sd)))
})

test_that("islands, components and asymmetry get a message", {
  cut <- map$binary
  cut[1, ] <- cut[, 1] <- 0
  expect_message(fit <- fit_map(cut, style = "W", model = "lag"), "no neighbours for row 1")
  expect_equal(predict(fit)$estimate[1], sum(coef(fit) * c(1, map$data$INC[1])))
  expect_message(fit_map(as.matrix(Matrix::bdiag(rook_grid(3), rook_grid(2), rook_grid(6)))),
                 "3 separate groups")
  one_sided <- replace(map$binary, cbind(1, 40), 1)
  expect_message(fit_map(one_sided), "not symmetric")
  expect_refusal(fit_map(one_sided, model = "car"))
  expect_refusal(areal_auto(CP ~ 1, map$data, map$nb, "logistic", style = "W"))
})

test_that("bad neighbours are refused", {
  expect_refusal(fit_map(NULL))
  expect_refusal(fit_map(map$binary[, -1]))
  expect_refusal(fit_map(0 * map$binary))
  expect_refusal(fit_map(map$binary + diag(49)))
  expect_refusal(fit_map(replace(map$binary, 2, NA)))
  expect_refusal(fit_map(structure(replace(unclass(map$nb), 1, 99L), class = "nb")))
})
