#' Simulate fields on areas
#'
#' The first four models are Gaussian, with independent errors `e` of variance `sigma2`, and their
#' draws are exact.
#'
#' | `model` | field `z`, less its `mean` | reads |
#' |---|---|---|
#' | `"sar"` | `z = rho W z + e` | `rho` |
#' | `"ma"` | `z = e + lambda W e` | `lambda` |
#' | `"arma"` | `z = rho W z + e + lambda W e` | `rho`, `lambda` |
#' | `"car"` | covariance `solve(I - rho W) %*% D`, as in [areal_ml()] | `rho` |
#'
#' The others are the families of [areal_auto()], and read `field` and `interaction`. The
#' auto-Gaussian, whose mean is `field`, is exact too. For the rest, each replicate is the end of
#' its own chain of Gibbs sweeps. Logistic, Ising and Potts chains also swap whole clusters
#' (Swendsen and Wang 1987), so they mix under strong interaction.
#'
#' @inheritParams areal_ml
#' @param model A name from the table, or a `family` of [areal_auto()].
#' @param rho,lambda Numbers.
#' @param mean A number, or one for each area.
#' @param sigma2 A positive number.
#' @param field The term `a` of [areal_auto()]: a number, or one for each area. For a Potts field,
#'   one for each of two or more colours, or a matrix with a row for each area.
#' @param interaction A number. For a Potts field it may be a symmetric matrix, with a value for
#'   each pair of colours and zeros on its diagonal.
#' @param nsim,sweeps Whole numbers: the replicates, and the length of each chain.
#' @returns A data frame with a row for each area and the columns `sim_1`, `sim_2` and so on.
#'   Polygons give an sf object. Potts colours count from 1.
#' @examples
#' cells <- expand.grid(x = 1:30, y = 1:30)
#' rook <- as.matrix(dist(cells)) == 1
#' image(matrix(areal_simulate(rook, "ising", interaction = 0.42)$sim_1, 30))
#' head(areal_simulate(rook, "sar", rho = 0.8, style = "W", nsim = 2))
#' @export
areal_simulate <- function(neighbours, model, ..., rho = 0, lambda = 0, mean = 0, sigma2 = 1,
                           field = 0, interaction = 0, nsim = 1, sweeps = 200, style = NULL) {
  check_dots(...)
  reads <- list(sar = "rho", ma = "lambda", arma = c("rho", "lambda"), car = "rho")
  check_choice(model, c(names(reads), auto_families))
  is_auto <- model %in% auto_families
  wanted <- if (is_auto) c("field", "interaction", "sweeps") else c(reads[[model]], "mean")
  if (!is_auto || model == "gaussian") wanted <- c(wanted, "sigma2")
  refuse_unread(names(match.call()), wanted, model)
  graph <- read_graph(neighbours, style, if (is_auto || model == "car") "B" else "W")
  size <- nrow(graph$raw)
  weights <- select_weights(graph, seq_len(size))
  check_replicates(nsim, size)
  check_number(sigma2)
  draws <- if (is_auto) {
    draw_auto(weights, model, field, interaction, sigma2, nsim, check_count(sweeps))
  } else {
    draw_gaussian(weights, model, check_real(rho), check_real(lambda), sigma2, nsim) +
      check_per_area(mean, size)
  }
  table <- new_table(replicate_columns(draws, seq_len(size), size), size)
  if (is.null(graph$geometry)) table else sf::st_set_geometry(table, graph$geometry)
}

refuse_unread <- function(given, wanted, model) {
  unread <- setdiff(given, c("", "neighbours", "model", "nsim", "style", wanted))
  if (length(unread) > 0) {
    abort("The model {.val {model}} has no {.arg {unread}}.", i = "It reads {.arg {wanted}}.")
  }
}

check_real <- function(x, arg = rlang::caller_arg(x)) {
  if (!is_number(x) || !is.finite(x)) refuse_argument(x, arg, "a finite number")
  as.numeric(x)
}

check_per_area <- function(x, size, arg = rlang::caller_arg(x)) {
  if (!is.numeric(x) || !length(x) %in% c(1, size) || !all(is.finite(as_plain(x)))) {
    refuse_argument(x, arg, "one finite number, or one for each area")
  }
  rep_len(as.numeric(x), size)
}

draw_gaussian <- function(weights, model, rho, lambda, sigma2, nsim) {
  if (model == "car") check_symmetric(weights, "A CAR model", may_be_standardised = TRUE)
  check_dependence(c(rho = rho), weights)
  gaussian_field(weights, sigma2, rho, lambda, car = if (model == "car") rho)$draw(nsim)
}

draw_auto <- function(weights, family, field, interaction, sigma2, nsim, sweeps) {
  check_symmetric(weights, "An auto-model")
  size <- nrow(weights$matrix)
  chain <- function(law, field, interaction) {
    run_rust(rust_areal_markov, weights = for_core(weights), law = law, field = cbind(field) + 0,
             interaction = interaction, replicates = nsim, sweeps = sweeps, seed = draw_seed())
  }
  if (family == "potts") {
    field <- read_colour_field(field, size)
    return(1 + chain("colours", field, read_penalty(interaction, ncol(field))))
  }
  field <- check_per_area(field, size)
  interaction <- check_real(interaction)
  check_joint_law(family, field, interaction, weights)
  unlike <- interaction * (1 - diag(2))
  switch(
    family,
    # For 0 and 1, a product is half the sum less half the indicator that they differ.
    logistic = chain("colours", cbind(0, field + interaction * Matrix::rowSums(weights$matrix) / 2),
                     unlike / 2),
    ising = 2 * chain("colours", cbind(-field, field), 2 * unlike) - 1,
    gaussian = field +
      gaussian_field(list(matrix = weights$matrix, row_factors = rep(1, size)), sigma2,
                     car = interaction)$draw(nsim),
    chain(family, field, interaction)
  )
}

check_joint_law <- function(family, field, interaction, weights) {
  if (family == "poisson" && (interaction > 0 || any(field > 25))) {
    abort("An auto-Poisson field exists only for an {.arg interaction} of at most 0.",
          i = "Use one, and a {.arg field}, which is a log mean, of at most 25.")
  }
  if (family == "exponential" && (interaction < 0 || any(field <= 0))) {
    abort("An auto-exponential field needs a positive {.arg field}, and an {.arg interaction} of at
           least 0.", i = "Both are parts of a rate.")
  }
  if (family == "gaussian") check_dependence(c(interaction = interaction), weights)
}

read_colour_field <- function(field, size) {
  if (is.numeric(field) && !is.matrix(field)) field <- matrix(field, size, length(field), TRUE)
  if (!is.numeric(field) || nrow(field) != size || ncol(field) < 2 || !all(is.finite(field))) {
    abort("A Potts {.arg field} has a number for each of two or more colours.",
          i = "Give {.code field = c(0, 0, 0)} for three, or a matrix with a row for each area.")
  }
  field
}

read_penalty <- function(interaction, colours) {
  if (is_number(interaction)) interaction <- interaction * (1 - diag(colours))
  is_valid <- is.numeric(interaction) && identical(dim(interaction), c(colours, colours)) &&
    all(is.finite(interaction), interaction == t(interaction), diag(interaction) == 0)
  if (!is_valid) {
    refuse_argument(interaction, "interaction",
                    "a number, or a symmetric matrix with a zero diagonal")
  }
  interaction + 0
}
