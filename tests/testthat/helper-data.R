train <- soil_calcium[1:158, ]
held <- soil_calcium[159:178, ]
few <- train[c(seq(1, 157, by = 4), 127, 138, 148, 150, 158), ]

fit_calcium <- function(data = few, ..., formula = calcium ~ altitude + area, fitter = geo_bayes) {
  fitter(formula, data, coords = ~ east + north, ...)
}

estimates <- function(fit) {
  unname(as.matrix(tidy(fit)[c("conf.low", "estimate", "conf.high")]))
}

numbers <- function(table) {
  unname(sapply(unclass(table)[vapply(table, is.numeric, TRUE)], as.vector))
}

# Every entry, not their mean, is within `tolerance` of the expected one, in units of `scale`.
expect_close <- function(actual, expected, tolerance, scale = abs(expected)) {
  testthat::expect_length(actual, length(expected))
  testthat::expect_lt(max(abs(actual - expected) / scale), tolerance)
}

expect_same_fit <- function(actual, expected, tolerance = 1e-6) {
  wanted <- estimates(expected)
  expect_close(estimates(actual), wanted, tolerance, abs(wanted) + abs(wanted[, 2]))
}

# Checks the class and the wording.
expect_refusal <- function(code) {
  error <- testthat::expect_error(code, class = "objspatial_error")
  text <- paste(cli::ansi_strip(rlang::cnd_message(error, inherit = FALSE)), collapse = " ")
  testthat::expect_snapshot_output(cat(gsub("\\s+", " ", text)), cran = TRUE)
}

simulate_field <- function(n, phi = 0.2, tau2 = 0.1, ...) {
  data <- data.frame(x = stats::runif(n), y = stats::runif(n), w = stats::rnorm(n))
  data$z <- data$w + geo_simulate(data[1:2], phi = phi, tau2 = tau2, ...)$sim_1
  data
}

meuse_data <- function(name = "meuse") {
  testthat::skip_if_not_installed("sp")
  get(utils::data(list = name, package = "sp", envir = environment()))
}

# What `code` prints in an R process of its own.
print_in_child <- function(code) {
  script <- withr::local_tempfile(fileext = ".R")
  writeLines(deparse(substitute(code)), script)
  system2(file.path(R.home("bin"), "Rscript"), shQuote(script), stdout = TRUE)
}
