# Predictions and draws of a model on a grid.

# The Fourier coefficients of a power of the spectral shape, on a torus that is so large that they
# have died away halfway round. They are the covariances for 1, and the precisions for -1.
decayed_transform <- function(model, power) {
  d <- lattice_dimensions(model)
  side <- 2^ceiling(log2(max(8, 4 * unlist(lapply(stencils_of(model), dim)))))
  while (side <= longest_sides[d]) {
    values <- Re(stats::fft(shape_on_grid(model, rep(side, d))^power)) / side^d
    lags <- (arrayInd(seq_along(values), rep(side, d)) - 1 + side / 2) %% side - side / 2
    is_felt <- abs(values) > 1e-9 * values[1]
    if (max(abs(lags[is_felt, ])) < 3 * side / 8) {
      return(list(values = values[is_felt], lags = lags[is_felt, , drop = FALSE]))
    }
    side <- 2 * side
  }
  refuse_long_reach(d)
}

# The sum of `weights` times the array's values at `lags` from each cell, with 0 beyond the edges.
lagged_sum <- function(values, weights, lags) {
  sides <- vapply(dim(values) + 2 * apply(abs(lags), 2, max), stats::nextn, 1)
  padded <- filter <- array(0, sides)
  cells <- arrayInd(seq_along(values), dim(values))
  padded[cells] <- values
  filter[t(t(lags) %% sides) + 1] <- weights
  as.vector(Re(stats::fft(stats::fft(padded) * stats::fft(filter), inverse = TRUE))[cells]) /
    prod(sides)
}

#' @rdname lattice_methods
#' @export
predict.lattice_model <- function(object, newdata = NULL, level = 0.95, type = "response",
                                  threshold = NULL, ...) {
  check_dots(...)
  check_choice(type, "response")
  centre <- mean(check_fitted(object)$data)
  values <- in_unit(newdata, object[["unit"]]) %||% object$data
  if (!is.numeric(values) || length(values) == 0 || any(is.infinite(values)) ||
        length(dim(as.array(values))) != lattice_dimensions(object)) {
    refuse_argument(newdata, "newdata", "an array of numbers, with as many dimensions as the data")
  }
  is_seen <- !is.na(as.array(values))
  precisions <- decayed_transform(object, -1)
  weights <- replace(-precisions$values / precisions$values[1], 1, 0)
  estimate <- centre + lagged_sum(ifelse(is_seen, values - centre, 0), weights, precisions$lags)
  unseen <- sum(abs(weights)) - lagged_sum(is_seen, abs(weights), precisions$lags)
  estimate[unseen > 1e-10 + (!is.null(object$ma)) * 1e-3 * sum(abs(weights))] <- NA
  new_table(normal_law(estimate, sqrt(object$sigma2 / precisions$values[1]) + 0 * estimate,
                       tails(check_level(level)),
                       read_threshold(threshold, length(values), object)),
            length(values))
}

#' @export
fitted.lattice_model <- function(object, ...) {
  check_dots(...)
  array(predict(object)$estimate, dim(object$data), dimnames(object$data))
}

#' @export
residuals.lattice_model <- function(object, ...) {
  check_dots(...)
  check_fitted(object)$data - fitted(object)
}

#' @export
augment.lattice_model <- function(x, ...) {
  check_dots(...)
  residuals <- residuals(x)
  cells <- arrayInd(seq_along(residuals), dim(residuals))
  colnames(cells) <- paste0("i", seq_len(ncol(cells)))
  data.frame(cells, value = as.vector(x$data), .fitted = as.vector(x$data - residuals),
             .resid = as.vector(residuals))
}

#' @rdname lattice_methods
#' @export
simulate.lattice_model <- function(object, nsim = 1, seed = NULL, ..., sides = NULL) {
  check_dots(...)
  seed <- local_seed(seed)
  d <- lattice_dimensions(object)
  data <- object[["data"]]
  sides <- sides %||% dim(data)
  if (length(sides) != d) refuse_argument(sides, "sides", paste("the grid's", d, "lengths"))
  for (side in sides) check_count(side, arg = "sides")
  check_replicates(nsim, prod(sides))
  # The torus is wider than the grid by the covariance's reach, so opposite edges do not meet.
  reach <- apply(abs(decayed_transform(object, 1)$lags), 2, max)
  stencil_sides <- do.call(pmax, lapply(stencils_of(object), dim))
  torus <- vapply(pmax(sides + reach, stencil_sides), stats::nextn, 1)
  check_cells(8 * prod(torus), "The simulation", "Lower {.arg sides}.")
  root <- sqrt(object$sigma2 * shape_on_grid(object, torus))
  cells <- arrayInd(seq_len(prod(sides)), sides)
  draws <- vapply(seq_len(nsim), function(replicate) {
    noise <- stats::fft(array(stats::rnorm(prod(torus)), torus))
    as.vector(Re(stats::fft(root * noise, inverse = TRUE))[cells]) / prod(torus)
  }, numeric(prod(sides)))
  draws <- matrix(draws + if (is.null(data)) 0 else mean(data), ncol = nsim)
  new_table(replicate_columns(draws, seq_len(nrow(draws)), nrow(draws)), nrow(draws)) |>
    with_seed_record(seed)
}
