#' Stationary models on a grid
#'
#' Models on the whole of Z^d, for one to three dimensions.
#'
#' * `lattice_arma()`: `z[s] = sum(ar[h] * z[s - h]) + e[s] + sum(ma[h] * e[s - h])`, where the `e`
#'   are independent with variance `sigma2`. Without `ma` it is a SAR model, and without `ar` an MA.
#' * `lattice_car()`: given the rest, `z[s]` has mean `sum(coefficients[h] * z[s - h])` and variance
#'   `sigma2`. Given a SAR model, it returns the CAR with the same law.
#'
#' Coefficients are a vector or an array with odd sides, whose centre is lag 0 and holds 0. Those of
#' a CAR are the same at `h` and `-h`. A polynomial with a zero on the torus is refused.
#'
#' With `data`, the arrays are patterns: 0 leaves a lag out, and lags with the same other number
#' share a coefficient. Without a pattern there is one coefficient for the two neighbours along each
#' axis. Data cannot tell `h` from `-h`, so a pattern should tie them, or use just one. The fit
#' maximises Whittle's likelihood of the data less their mean. A cosine taper on the outer tenth of
#' each side removes most of the bias from the edges, and the standard errors allow for it. Of
#' coefficients that give the same law, the fit takes the causal and invertible ones, as [arima()]
#' does.
#'
#' @param ar,ma Numeric vectors or arrays, or `NULL`.
#' @param coefficients A numeric vector or array, a SAR model from `lattice_arma()`, or `NULL`.
#' @param sigma2 A positive number. It is estimated when there are `data`.
#' @param data `NULL`, or a numeric vector, matrix or array with no missing value.
#' @returns A list of class `lattice_model`, with the fields `ar` and `ma`, or `coefficients`, and
#'   `sigma2`. It has the [methods][lattice_methods] of any fit.
#' @seealso [lattice_spectrum()], [lattice_covariance()].
#' @examples
#' rook <- matrix(c(0, 1, 0, 1, 0, 1, 0, 1, 0), 3)
#' sar <- lattice_arma(ar = 0.2 * rook)
#' lattice_car(sar)
#' tidy(lattice_car(data = matrix(rnorm(900), 30)))
#' @export
lattice_arma <- function(ar = NULL, ma = NULL, sigma2 = 1, data = NULL) {
  check_grid_type(data)
  stencils <- Filter(Negate(is.null), list(ar = ar, ma = ma))
  if (length(stencils) == 0) stencils <- list(ar = default_pattern(data))
  new_lattice(stencils, sigma2, data, !missing(sigma2), portable_call(match.call(), "lattice_arma"))
}

#' @rdname lattice_arma
#' @export
lattice_car <- function(coefficients = NULL, sigma2 = 1, data = NULL) {
  check_grid_type(data)
  if (inherits(coefficients, "lattice_model")) {
    if (!identical(names(stencils_of(coefficients)), "ar") || !missing(sigma2) || !is.null(data)) {
      abort("Only a SAR model has an equivalent CAR, and it needs no other argument.",
            i = "Give {.code lattice_arma(ar = )} alone.")
    }
    return(equivalent_car(coefficients))
  }
  new_lattice(list(coefficients = coefficients %||% default_pattern(data)), sigma2, data,
              !missing(sigma2), portable_call(match.call(), "lattice_car"))
}

# A table might be the grid, or a list of its cells, so neither is assumed.
check_grid_type <- function(data) {
  if (!is.null(data) && (!is.atomic(data) || length(dim(data)) > 3)) {
    abort("{.arg data} must be a vector, matrix or array of at most three dimensions, not
           {describe(data)}.",
          i = "If it is laid out as the grid, use {.fn as.matrix}. If it has a row for each cell,
               use {.code tapply(z, list(x, y), mean)}.")
  }
}

stencils_of <- function(model) {
  unclass(model)[names(model) %in% c("ar", "ma", "coefficients")]
}

new_lattice <- function(stencils, sigma2, data, has_sigma2, call = NULL) {
  stencils <- Map(check_stencil, stencils, names(stencils))
  dimensions <- lengths(lapply(c(stencils, if (!is.null(data)) list(as.array(data))), dim))
  if (any(dimensions != dimensions[1])) {
    abort("The arrays differ in their number of dimensions.", i = "Give them all the same.")
  }
  if (!is.null(data) && has_sigma2) {
    abort("{.arg sigma2} is estimated from {.arg data}.", i = "Leave it out.")
  }
  model <- if (is.null(data)) {
    c(stencils, sigma2 = check_number(sigma2))
  } else {
    c(fit_whittle(stencils, as_plain(data)), call = call, unit = unit_of(data))
  }
  for (name in names(stencils)) check_torus(model[[name]], name)
  structure(c(model, format_version = format_version), class = "lattice_model")
}

check_stencil <- function(stencil, name) {
  is_valid <- is.numeric(stencil) && all(is.finite(stencil), dim(as.array(stencil)) %% 2 == 1) &&
    length(dim(stencil)) <= 3 && stencil[(length(stencil) + 1) / 2] == 0
  if (!is_valid) refuse_argument(stencil, name,
                                 "a vector or array with odd sides, and 0 at its centre")
  if (name == "coefficients" && any(abs(stencil - rev(stencil)) > 1e-12)) {
    abort("The coefficients of a CAR must be the same at opposite lags.",
          i = "Make them symmetric.")
  }
  unname(as.array(stencil))
}

default_pattern <- function(data) {
  if (is.null(data)) abort("There are neither coefficients nor {.arg data}.",
                           i = "Give one of them.")
  pattern <- array(0, rep(3, length(dim(as.array(data)))))
  lags <- lags_of(pattern)
  pattern[] <- (rowSums(abs(lags)) == 1) * abs(lags) %*% seq_len(ncol(lags))
  pattern
}

# A row for each cell of a stencil.
lags_of <- function(stencil) {
  unname(as.matrix(expand.grid(lapply(dim(stencil),
                                      function(side) seq_len(side) - (side + 1) / 2))))
}

# The terms of P or Q, with 1 at lag 0.
polynomial_terms <- function(stencil, name) {
  replace(if (name == "ma") stencil else -stencil, (length(stencil) + 1) / 2, 1)
}

# The sum of `terms[h] exp(-i h u)` at each row u of `frequencies`.
transform_at <- function(terms, frequencies) {
  used <- terms != 0
  drop(exp(-1i * frequencies %*% t(lags_of(terms)[used, , drop = FALSE])) %*% terms[used])
}

# The same at the Fourier frequencies of a grid whose sides are no shorter than the stencil's.
transform_on_grid <- function(terms, sides) {
  grid <- array(0, sides)
  grid[t(t(lags_of(terms)) %% sides) + 1] <- terms
  stats::fft(grid)
}

# The least size of a stencil's polynomial on the torus.
least_modulus <- function(stencil, name) {
  terms <- polynomial_terms(stencil, name)
  sides <- 16 * dim(terms)
  values <- transform_on_grid(terms, sides)
  starts <- 2 * pi * t(t(arrayInd(utils::head(order(Mod(values)), 8), sides) - 1) / sides)
  sqrt(min(apply(starts, 1, function(start) {
    stats::nlminb(start, function(u) Mod(transform_at(terms, t(u)))^2)$objective
  })))
}

check_torus <- function(stencil, name) {
  if (least_modulus(stencil, name) < 1e-7) {
    abort("The polynomial of {.arg {name}} has a zero on the torus, so there is no such stationary
           field.", i = "Use smaller coefficients. Their sizes summing to less than 1 is enough.")
  }
}

# |P|^2 is a polynomial too, whose constant term the CAR divides out.
equivalent_car <- function(sar) {
  terms <- polynomial_terms(sar$ar, "ar")
  sides <- 2 * dim(terms) - 1
  square <- Re(stats::fft(Mod(transform_on_grid(terms, sides))^2, inverse = TRUE)) / prod(sides)
  stencil <- array(0, sides)
  stencil[] <- -zapsmall(square[t(t(lags_of(stencil)) %% sides) + 1] / square[1], 14)
  stencil[(length(stencil) + 1) / 2] <- 0
  new_lattice(list(coefficients = stencil), sar$sigma2 / square[1], NULL, TRUE)
}

describe_lattice <- function(model) {
  stencils <- stencils_of(check_fit(model, "lattice_model"))
  name <- switch(toString(names(stencils)), ar = "SAR", ma = "MA", coefficients = "CAR", "ARMA")
  paste0(name, " model on Z^", length(dim(stencils[[1]])))
}

#' @export
print.lattice_model <- function(x, digits = 4, ...) {
  stencils <- stencils_of(x)
  cat("Stationary ", describe_lattice(x), ", with sigma2 = ", format(x$sigma2, digits = digits),
      "\n", sep = "")
  for (name in names(stencils)) {
    stencil <- stencils[[name]]
    dimnames(stencil) <- lapply(dim(stencil), function(side) seq_len(side) - (side + 1) / 2)
    cat("\n", name, ", by lag:\n", sep = "")
    print(stencil, digits = digits)
  }
  if (!is.null(x$estimates)) {
    cat("\n")
    print(tidy(x), digits = digits, row.names = FALSE)
    print_notes(lattice_notes(x))
  }
  invisible(x)
}
