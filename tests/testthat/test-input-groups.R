plots <- data.frame(y = c(3, 1, 4, 1, 5, 9, 2, 6), x = 8:1, farm = rep(c(10, 2), each = 4),
                    field = c("a", "b"), wet = c(TRUE, FALSE), cold = TRUE, plot = 1:8)

groups_of <- function(formula, data = plots, na_action = "na.omit", ...) {
  parts <- objspatial:::split_groups(formula, data)
  design <- objspatial:::read_design(parts$formula, data, objspatial:::no_space, NULL,
                                     rlang::quo(NULL), na_action, keys = parts$columns)
  objspatial:::read_groups(parts$groups, design, ...)
}

test_that("groups leave the rest of a formula as it was", {
  rest <- function(formula) deparse1(objspatial:::split_groups(formula, plots)$formula)
  expect_equal(rest(y ~ x + (1 | farm)), "y ~ x")
  expect_equal(rest(y ~ (1 | farm) + (1 | field)), "y ~ 1")
  expect_equal(rest(y ~ (1 | farm) - 1 + x), "y ~ -1 + x")
  expect_equal(rest(y ~ 0 + (x + (1 | farm)) + offset(x)), "y ~ 0 + (x) + offset(x)")
  expect_equal(rest(y ~ (wet | cold) + I(x > 1 | wet)), "y ~ (wet | cold) + I(x > 1 | wet)")
  expect_length(groups_of(y ~ x), 0)
  expect_equal(objspatial:::join_groups(y ~ x, groups_of(y ~ (1 | farm / field))),
               y ~ x + (1 | farm) + (1 | farm:field))
})

test_that("levels are those of factor() and interaction()", {
  groups <- groups_of(y ~ (1 | farm / field) + (1 | factor(farm)))
  expect_named(groups, c("farm", "farm:field"))
  expect_equal(groups$farm$levels, c("2", "10"))
  crossed <- interaction(plots$farm, plots$field, sep = ":", lex.order = TRUE)
  expect_equal(groups$`farm:field`$levels, levels(crossed))
  expect_equal(groups$`farm:field`$of_row, as.integer(crossed))
  alike <- transform(plots, a = c("p:q", "p"), b = c("r", "q:r"))
  expect_length(groups_of(y ~ (1 | a:b), alike)[[1]]$levels, 2)
})

test_that("new rows have a known group, a new one or none", {
  groups <- groups_of(y ~ (1 | farm / field))
  new <- data.frame(farm = c("10", "7", NA, "02", "7", "8"), field = c(rep("b", 3), "z", "b", "b"))
  expect_equal(objspatial:::locate_groups(groups, new),
               list(farm = c(2, 3, NA, 1, 3, 4), `farm:field` = c(4, 5, NA, 6, 5, 7)))
  expect_equal(objspatial:::locate_groups(groups, new[0, ])$farm, integer())
  expect_refusal(objspatial:::locate_groups(groups, new["farm"]))
})

test_that("a row with no group is incomplete", {
  plots$farm[3] <- NA
  expect_message(groups <- groups_of(y ~ (1 | farm), plots), "Dropped 1 row.*row 3")
  expect_length(groups$farm$of_row, 7)
  expect_refusal(groups_of(y ~ (1 | farm), plots, "na.fail"))
})

test_that("groups that cannot be fitted are refused", {
  expect_refusal(groups_of(y ~ (x | farm)))
  expect_refusal(groups_of(y ~ (1 + x || farm)))
  expect_refusal(groups_of(y ~ x * (1 | farm)))
  expect_refusal(groups_of(y ~ (1 | round(x))))
  expect_refusal(groups_of(y ~ (1 | Farm)))
  expect_refusal(groups_of(y ~ (1 | cold)))
  expect_refusal(groups_of(y ~ (1 | plot)))
  expect_length(groups_of(y ~ (1 | plot), has_noise = FALSE)$plot$levels, 8)
  expect_refusal(groups_of(y ~ (1 | field) + (1 | wet)))
})
