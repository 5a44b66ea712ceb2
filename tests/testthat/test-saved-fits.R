for (path in list.files(test_path("fixtures"), "^saved-fits", full.names = TRUE)) {
  test_that(paste(basename(path), "opens and predicts the same"), {
    for (saved in readRDS(path)) {
      # In format 1 these two columns of a t regression were wrong.
      is_old <- inherits(saved$fit, "t_fit") && saved$fit$format_version == 1
      wrong <- if (is_old) grep("^(std.error|p.adjusted)", names(saved$results))
      kept <- setdiff(seq_along(saved$results), wrong)
      expect_close(saved_results(saved$fit)[kept], saved$results[kept], 1e-7)
      expect_output(print(saved$fit))
    }
  })
}

test_that("every class of fit has a saved one", {
  paths <- list.files(test_path("fixtures"), "^saved-fits", full.names = TRUE)
  saved <- unlist(lapply(unlist(lapply(paths, readRDS), FALSE), function(entry) class(entry$fit)))
  methods <- getNamespaceInfo("objspatial", "S3methods")
  expect_equal(setdiff(unlist(methods[methods[, 1] %in% c("coef", "predict"), 2]), saved),
               character())
})

test_that("a fit from the future, or a damaged one, is refused", {
  fit <- fit_calcium()
  expect_refusal(predict(modifyList(fit, list(format_version = 99)), held))
  expect_refusal(predict(modifyList(fit, list(rule = NULL)), held))
  fit$model$y <- 1
  expect_refusal(predict(fit, held))
})

test_that("a fit on a grid that was saved without its data says what it cannot do", {
  saved <- readRDS(test_path("fixtures", "saved-fits-1.rds"))
  expect_refusal(predict(Find(function(entry) inherits(entry$fit, "lattice_model"), saved)$fit))
})

print_signatures <- function(names) {
  names <- sort(names, method = "radix")
  code <- vapply(names, function(name) deparse1(args(get(name, asNamespace("objspatial")))), "")
  cat(paste0(names, gsub("^function | *NULL$|(?<= ) +", "", code, perl = TRUE)), sep = "\n")
}

test_that("exports keep their arguments and defaults", {
  expect_snapshot_output(print_signatures(getNamespaceExports("objspatial")), cran = TRUE)
})

test_that("methods keep their arguments and defaults", {
  methods <- unlist(getNamespaceInfo("objspatial", "S3methods")[, 3])
  expect_snapshot_output(print_signatures(methods), cran = TRUE)
})
