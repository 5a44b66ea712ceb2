# Whittle's likelihood, of tapered data.

cosine_taper <- function(side) {
  edge <- pmin(seq_len(side) - 0.5, side + 0.5 - seq_len(side)) / side
  ifelse(edge < 0.1, (1 - cospi(edge / 0.1)) / 2, 1)
}

grid_taper <- function(data) {
  Reduce(outer, lapply(dim(data), cosine_taper))
}

independent_likelihood <- function(data) {
  variance <- stats::weighted.mean(c(data - mean(data))^2, c(grid_taper(data))^2)
  structure(-length(data) / 2 * (log(2 * pi * variance) + 1), df = 2, nobs = length(data),
            class = "logLik")
}

check_grid_data <- function(data, patterns) {
  if (!is.numeric(data) || !all(is.finite(data)) || all(data == data[1])) {
    abort("{.arg data} must be an array of finite numbers that vary.",
          i = "For a grid with gaps, use {.fn areal_ml}.")
  }
  data <- as.array(data)
  for (pattern in patterns) {
    if (any(dim(data) < 2 * dim(pattern) - 1) || all(pattern == 0)) {
      abort("A pattern is empty, or too large for {.arg data}.",
            i = "It needs an entry other than 0, and sides at most half the data's.")
    }
  }
  data
}

# Each parameter's stencil `name` and `cells`, under the name of its last lag.
pattern_parameters <- function(patterns) {
  unlist(unname(Map(function(pattern, name) {
    cells <- lapply(sort(unique(pattern[pattern != 0])), function(label) pattern == label)
    lags <- vapply(cells, function(cell) toString(lags_of(pattern)[max(which(cell)), ]), "")
    stats::setNames(lapply(cells, function(cell) list(name = name, cells = cell)),
                    paste0(if (name == "coefficients") "car" else name, "[", lags, "]"))
  }, patterns, names(patterns))), recursive = FALSE)
}

# Whether a polynomial, by its values on a grid, cannot be reached from 1 without a zero on the
# torus. Beyond one lie mirror images with the same likelihood, such as 1 / ar for ar.
has_crossed_zero <- function(values, sides) {
  if (all(Re(values) > 0)) {
    return(FALSE)
  }
  winds <- function(axis) {
    lines <- matrix(aperm(array(values, sides), c(axis, seq_along(sides)[-axis])), sides[axis])
    any(abs(colSums(Arg(lines[c(2:nrow(lines), 1), , drop = FALSE] * Conj(lines)))) > pi)
  }
  all(abs(Im(values)) <= 1e-9) || any(vapply(seq_along(sides), winds, TRUE))
}

fit_whittle <- function(patterns, data) {
  data <- check_grid_data(data, patterns)
  taper <- grid_taper(data)
  # Padding keeps opposite edges from meeting.
  sides <- vapply(ceiling(1.25 * dim(data)) + 8, stats::nextn, 1)
  padded <- array(0, sides)
  padded[arrayInd(seq_along(data), dim(data))] <- taper * (data - mean(data))
  periodogram <- as.vector(Mod(stats::fft(padded))^2) / sum(taper^2)

  parameters <- pattern_parameters(patterns)
  owners <- vapply(parameters, `[[`, "", "name")
  waves <- vapply(parameters, function(parameter) {
    as.vector(transform_on_grid(parameter$cells * if (parameter$name == "ma") 1 else -1, sides))
  }, complex(prod(sides)))
  law <- function(theta) {
    values <- vapply(names(patterns), function(name) 1 + drop(waves %*% (theta * (owners == name))),
                     complex(prod(sides)))
    shape <- exp(drop(log(Mod(values)) %*% spectral_powers[names(patterns)]))
    list(shape = shape, ratio = periodogram / shape,
         is_valid = !any(apply(values, 2, has_crossed_zero, sides)),
         slopes = t(t(Re(waves / values[, owners, drop = FALSE])) * spectral_powers[owners]))
  }
  loss <- function(theta) {
    at <- law(theta)
    if (at$is_valid) log(mean(at$ratio) / mean(periodogram)) + mean(log(at$shape)) else Inf
  }
  gradient <- function(theta) {
    at <- law(theta)
    colMeans(at$slopes * (1 - at$ratio / mean(at$ratio)))
  }
  # At 0 the two parts of an ARMA would cancel.
  start <- 0.05 / vapply(parameters, function(parameter) sum(parameter$cells), 1) / length(owners)
  theta <- stats::nlminb(start, loss, gradient, control = list(iter.max = 500, eval.max = 1000))$par
  effective_size <- sum(taper^2)^2 / sum(taper^4)
  height <- c(independent_likelihood(data)) - length(data) / 2 * loss(theta)
  c(whittle_result(patterns, parameters, theta, law(theta), effective_size),
    list(data = data, patterns = patterns, log_likelihood = height,
         effective_size = effective_size))
}

whittle_result <- function(patterns, parameters, theta, at, effective_size) {
  stencils <- lapply(patterns, `*`, 0)
  for (k in seq_along(parameters)) {
    stencils[[parameters[[k]]$name]][parameters[[k]]$cells] <- theta[k]
  }
  information <- effective_size / 2 * crossprod(cbind(at$slopes, 1)) / nrow(at$slopes)
  if (rcond(stats::cov2cor(information)) < 1e-10) {
    abort("The data cannot tell the coefficients of this pattern apart.",
          i = "Give opposite lags the same number, or use fewer lags.")
  }
  c(stencils, list(sigma2 = mean(at$ratio), estimates = theta, joint = solve(information)))
}
