test_that("the moments and the p-value are those of all permutations, islands included", {
  withr::local_seed(1)
  w <- matrix(0, 6, 6)
  w[cbind(c(1, 2, 2, 3, 4, 5, 5), c(2, 1, 3, 4, 2, 1, 4))] <- c(1, 2, 1, 1, 3, 1, 2)
  x <- c(1, 2.5, 4, 3, 0.5, 9)
  orders <- as.matrix(expand.grid(rep(list(1:6), 6)))
  all <- apply(orders[apply(orders, 1, anyDuplicated) == 0, ], 1, function(order) {
    z <- x[order] - mean(x)
    6 / sum(w) * sum(z * w %*% z) / sum(z^2)
  })
  exact <- suppressMessages(moran_test(x, w))
  expect_close(exact$estimate[2:3], c(mean(all), mean((all - mean(all))^2)), 1e-10)
  sampled <- suppressMessages(moran_test(x, w, method = "permutation", permutations = 1999))
  expect_close(sampled$p.value, mean(all > exact$estimate[1] - 1e-12), 0.04, 1)
})

test_that("permuting regression residuals gives about their exact moments", {
  withr::local_seed(1)
  map <- columbus_data()
  fit <- lm(CRIME ~ X + Y + INC, map$data)
  expect_close(moran_test(fit, map$nb, method = "permutation")$estimate,
               moran_test(fit, map$nb)$estimate, 0.2)
})

test_that("bad tests are refused", {
  expect_refusal(moran_test(letters[1:9], rook_grid(3)))
  expect_refusal(moran_test(rep(1, 9), rook_grid(3)))
  expect_refusal(moran_test(1:9, 1 - diag(9)))
  expect_refusal(moran_test(lm(mpg ~ wt, mtcars), rook_grid(3), method = "randomisation"))
})

test_that("every alternative agrees with spdep, also after lm drops a row", {
  skip_if_not_installed("spdep")
  map <- columbus_data()
  fit <- lm(HOVAL ~ INC, transform(map$data, INC = replace(INC, 20, NA)))
  for (alternative in c("less", "two.sided")) {
    peer <- spdep::lm.morantest(fit, spdep::nb2listw(map$nb), alternative = alternative)
    ours <- suppressMessages(moran_test(fit, map$nb, alternative = alternative))
    expect_close(ours$p.value, c(peer$p.value), 1e-8)
  }
})
