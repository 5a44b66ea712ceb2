# The data of each benchmark: `train` and `test` with the columns x, y and z, and a `formula`.

new_problem <- function(formula, data, is_test = rep(FALSE, nrow(data))) {
  environment(formula) <- globalenv()
  list(formula = formula, train = data[!is_test, ], test = data[is_test, ])
}

# A fifth of the squares of a 20 x 20 grid, as under clouds, or a random tenth of the rows.
held_out <- function(data, gaps) {
  if (!gaps) {
    return(stats::runif(nrow(data)) < 0.1)
  }
  square <- interaction(cut(data$x, 20), cut(data$y, 20))
  square %in% sample(levels(square), 80)
}

simulated_problem <- function(n, gaps = FALSE) {
  set.seed(n)
  size <- if (gaps) n / 0.8 else n + min(n, 10000)
  data <- data.frame(x = stats::runif(size), y = stats::runif(size), w = stats::rnorm(size))
  data$z <- data$w + objspatial::geo_simulate(data[1:2], phi = 0.1, tau2 = 0.1)$sim_1
  new_problem(z ~ w, data, if (gaps) held_out(data, TRUE) else seq_len(size) > n)
}

house_problem <- function(gaps = FALSE, n = NULL) {
  set.seed(1)
  loadNamespace("sp")
  house <- as.data.frame(spData::house)
  data <- data.frame(x = house$long / 1000, y = house$lat / 1000, z = log(house$price),
                     age = house$age, area = log(house$TLA), lot = log(house$lotsize))
  formula <- z ~ age + I(age^2) + area + lot
  if (is.null(n)) {
    return(new_problem(formula, data, held_out(data, gaps)))
  }
  new_problem(formula, data[sample(nrow(data), 2 * n), ], seq_len(2 * n) > n)
}

small_problem <- function(name) {
  if (name == "calcium") {
    data <- stats::setNames(objspatial::soil_calcium, c("x", "y", "z", "altitude", "area"))
    return(new_problem(z ~ altitude + area, data, seq_len(178) > 158))
  }
  if (name == "topo") {
    return(new_problem(z ~ x + y, MASS::topo))
  }
  meuse <- get(utils::data("meuse", package = "sp", envir = environment()))
  new_problem(z ~ sqrt(dist), transform(meuse, z = log(zinc))) # nolint: object_usage_linter.
}
