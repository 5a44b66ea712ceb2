odd_design <- function() {
  p <- sample(1:3, 1)
  n <- p + sample(c(3, 3, 4, 8, 20), 1)
  x <- runif(n)
  y <- switch(sample(4, 1), runif(n), 2 * x, 0 * x, round(3 * runif(n)))
  if (runif(1) < 0.2) x <- round(3 * x)
  if (runif(1) < 0.3) {
    x[2] <- x[1] + sample(c(0, 1e-13, 1e-7), 1)
    y[2] <- y[1]
  }
  z <- switch(sample(5, 1), rnorm(n), x + 1e-8 * rnorm(n), sin(5 * x), rcauchy(n)^3,
              c(1, numeric(n - 1)))
  size <- 10^sample(c(-12, 0, 0, 12), 3, replace = TRUE)
  list(formula = c(z ~ 1, z ~ w, z ~ w + x)[[p]],
       data = data.frame(x = x * size[1], y = y * size[1], w = rnorm(n) * size[2], z = z * size[3]))
}

test_that("odd designs give finite answers or our errors", {
  withr::local_seed(as.integer(Sys.getenv("OBJSPATIAL_SEED", "1")))
  answers <- 0
  attempt <- function(code, label, allow_na = FALSE) {
    result <- tryCatch(suppressMessages(suppressWarnings(code, classes = "objspatial_warning")),
                       objspatial_error = function(error) {
                         expect_false(grepl("bug|damaged", conditionMessage(error)), label = label)
                         NULL
                       })
    if (is.data.frame(result)) {
      values <- numbers(result)
      answers <<- answers + 1
      expect_true(all(is.finite(values) | (allow_na & is.na(values) & !is.nan(values))),
                  label = label)
    }
    result
  }
  for (case in seq_len(as.integer(Sys.getenv("OBJSPATIAL_CASES", "120")))) {
    design <- odd_design()
    arguments <- list(design$formula, design$data, ~ x + y, sample(plain_families, 1)[[1]][[1]],
                      nugget = runif(1) < 0.5, approx = sample(c("exact", "exact", "vecchia"), 1))
    choices <- list(errors = sample(c("gaussian", "student"), 1), draws = 50, prior = sample(list(
      "reference", "reference", "jeffreys", prior_jeffreys_independent(NULL), "ordonez", "vague",
      prior_proper(1, c(1, 1), c(1, 1))
    ), 1)[[1]])
    label <- function(step) paste("case", case, step)
    attempt(do.call(geo_variogram, arguments[1:3]), label("variogram"))
    attempt(geo_simulate(design$data[1:2], phi = 1, correlation = arguments[[4]]), label("field"))
    fits <- list(attempt(do.call(geo_bayes, c(arguments, choices)), label("bayes")),
                 attempt(do.call(geo_ml, arguments), label("ml")))
    new <- transform(design$data, x = x * 1.1)
    for (fit in Filter(Negate(is.null), fits)) {
      name <- function(step) label(paste(class(fit)[1], step))
      attempt(tidy(fit), name("tidy"), inherits(fit, "geo_ml"))
      attempt(predict(fit, rbind(design$data, new), threshold = 0), name("predict"))
      attempt(simulate(fit, 2, newdata = new), name("simulate"))
      attempt(glance(geo_cv(fit)), name("cv"))
      attempt(geo_compare(fit), name("compare"), TRUE)
    }
  }
  expect_gt(answers, 600)
})
