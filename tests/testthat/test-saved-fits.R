for (path in list.files(test_path("fixtures"), "^saved-fits", full.names = TRUE)) {
  test_that(paste(basename(path), "opens and predicts the same"), {
    for (saved in readRDS(path)) {
      expect_close(saved_results(saved$fit), saved$results, 1e-7)
      expect_output(print(saved$fit))
    }
  })
}

test_that("a fit from the future, or a damaged one, is refused", {
  fit <- fit_calcium()
  expect_refusal(predict(modifyList(fit, list(format_version = 99)), held))
  expect_refusal(predict(modifyList(fit, list(rule = NULL)), held))
  fit$model$y <- 1
  expect_refusal(predict(fit, held))
})

test_that("exports keep their arguments and defaults", {
  exports <- sort(getNamespaceExports("objspatial"), method = "radix")
  signatures <- vapply(exports, function(name) deparse1(args(getExportedValue("objspatial", name))),
                       "")
  expect_snapshot_output(cat(paste0(exports, gsub("^function | *NULL$|(?<= ) +", "", signatures,
                                                  perl = TRUE)),
                             sep = "\n"))
})
