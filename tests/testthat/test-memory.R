test_that("a failed allocation is an error, after which fits work and the package unloads", {
  skip_on_cran()
  skip_if_not(Sys.info()[["sysname"]] == "Linux" && .Machine$sizeof.pointer == 8)
  printed <- print_in_child({
    options(objspatial.threads = 2)
    package <- asNamespace("objspatial")
    fit <- function() coef(objspatial::mvt_lm(mpg ~ wt, mtcars))
    draw <- function(count) {
      job <- list(correlation = objspatial::corr_exponential(), phi = 1, sigma2 = 1, tau2 = 0,
                  df = Inf, sites = cbind(seq(0.5, 500)), seed = 1)
      tryCatch(dim(package$draw_fields(c(1, count), job)), objspatial_error = function(error) {
        substring(conditionMessage(error), 1, 26)
      })
    }
    first <- fit()
    # No address space holds so many fields, whatever the machine's memory.
    in_rust <- c(draw(2^56), draw(2^56))
    # These take 120 MB, which only R is denied.
    invisible(mem.maxVSize(100))
    in_r <- draw(3e4)
    works <- identical(fit(), first)
    unloadNamespace("objspatial")
    writeLines(c(in_rust, in_r, works, identical(fit(), first)))
  })
  expect_equal(printed, c(rep("There is not enough memory", 3), "TRUE", "TRUE"))
})

test_that("a lack of memory has a cure", {
  expect_refusal(refuse_memory(is_held = TRUE))
})
