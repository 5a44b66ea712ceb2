# Few fits that between them hold every pair of options. `options` has the names of each one's
# levels, and `refused` the pairs that no fit may hold, as in "model:car se:robust".
covering_cases <- function(options, refused) {
  labels <- Map(paste, names(options), options, sep = ":")
  pairs_of <- function(case) c(outer(case, case, paste)[upper.tri(diag(length(case)))])
  left <- setdiff(unlist(utils::combn(labels, 2, function(two) c(outer(two[[1]], two[[2]], paste)),
                                      simplify = FALSE)), refused)
  cases <- list()
  while (length(left) > 0) {
    first <- strsplit(left[1], " ")[[1]]
    tries <- replicate(60, simplify = FALSE, vapply(labels, function(levels) {
      c(intersect(first, levels), sample(levels, 1))[1]
    }, ""))
    gains <- vapply(lapply(tries, pairs_of), function(pairs) {
      if (any(pairs %in% refused)) 0 else sum(pairs %in% left)
    }, 1)
    if (max(gains) == 0) stop("No fit can hold ", left[1])
    best <- tries[[which.max(gains)]]
    left <- setdiff(left, pairs_of(best))
    cases <- c(cases, list(as.list(sub(".*:", "", best))))
  }
  cases
}

# `refused` has the words that each pair's refusal must hold. Other options take their first level.
expect_pairs_refused <- function(options, refused, fit_case) {
  for (pair in names(refused)) {
    parts <- strsplit(strsplit(pair, " ")[[1]], ":")
    case <- replace(lapply(options, `[`, 1), vapply(parts, `[`, "", 1), lapply(parts, `[`, 2))
    error <- testthat::expect_error(without_remarks(fit_case(case)), class = "objspatial_error")
    for (word in refused[[pair]]) testthat::expect_match(conditionMessage(error), word, info = pair)
  }
}

# `code` is true where a method `is_built`, and elsewhere refused with this `word`.
expect_only_if <- function(is_built, code, word) {
  if (is_built) {
    return(testthat::expect_true(code, label = deparse1(substitute(code))))
  }
  testthat::expect_error(code, word, class = "objspatial_error")
}

# Keeps the package's own messages and warnings quiet, and no others.
without_remarks <- function(code) {
  withCallingHandlers(code, objspatial_message = function(m) invokeRestart("muffleMessage"),
                      objspatial_warning = function(w) invokeRestart("muffleWarning"))
}

# 25 areas of a grid, with two covariates. `broken` links leave an island and two components.
pair_map <- function(is_broken = FALSE) {
  links <- as.matrix(rook_grid(5))
  if (is_broken) {
    part <- c(1, 1, 2, 2, 2, 1, rep(2, 18), 3)
    links <- links * outer(part, part, `==`)
  }
  list(links = unname(links),
       data = data.frame(id = 1:25, x = stats::rnorm(25), z = stats::runif(25), w = 1 + 1:25 %% 3))
}

# What every fit does. `y` is the response in the rows that were used.
expect_common_methods <- function(fit, y) {
  testthat::expect_output(print(fit), "Model")
  testthat::expect_output(print(summary(fit)), "Intercept")
  testthat::expect_equal(c(stats::na.omit(c(fitted(fit) + residuals(fit)))), y[!is.na(y)],
                         ignore_attr = TRUE)
  table <- tidy(fit)
  testthat::expect_equal(c(confint(fit)), c(table$conf.low, table$conf.high))
  testthat::expect_equal(glance(fit)$nobs, nobs(fit))
  rows <- augment(fit)
  testthat::expect_equal(c(stats::na.omit(unlist(rows[startsWith(names(rows), ".fitted")]))),
                         c(stats::na.omit(c(fitted(fit)))), ignore_attr = TRUE)
  testthat::expect_equal(predict(unserialize(serialize(fit, NULL))), predict(fit))
}
