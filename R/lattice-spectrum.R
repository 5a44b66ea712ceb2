#' The spectrum and covariance of a model on a grid
#'
#' The spectral density is `sigma2 * Mod(Q / P)^2 / (2 * pi)^d` for an ARMA model, and
#' `sigma2 / (P * (2 * pi)^d)` for a CAR. Covariances are its Fourier transform, on a grid that is
#' refined until they settle to 1e-9 of the variance.
#'
#' @param model The result of [lattice_arma()] or [lattice_car()].
#' @param frequencies `NULL` for an even grid from `-pi` to `pi`, or a matrix with a column for each
#'   dimension.
#' @param lags A whole number, the largest lag along each axis.
#' @returns A data frame. The spectrum has the frequencies `u1`, `u2` and so on, and `density`. The
#'   covariance has the lags `h1`, `h2` and so on, `covariance` and `correlation`. `plot()` draws
#'   either, and for three dimensions the slice through 0.
#' @examples
#' model <- lattice_car(matrix(c(0, 0.3, 0, 0.19, 0, 0.19, 0, 0.3, 0), 3))
#' plot(lattice_spectrum(model))
#' lattice_covariance(model, lags = 1)
#' @export
lattice_spectrum <- function(model, frequencies = NULL) {
  d <- lattice_dimensions(model)
  axis <- pi * seq(-1, 1, length.out = c(257, 65, 33)[d])
  frequencies <- as.matrix(frequencies %||% expand.grid(rep(list(axis), d)))
  if (!is.numeric(frequencies) || ncol(frequencies) != d || !all(is.finite(frequencies))) {
    refuse_argument(frequencies, "frequencies", paste("finite numbers, in", d, "columns"))
  }
  shape <- spectral_shape(stencils_of(model), function(terms) transform_at(terms, frequencies))
  new_lattice_table(frequencies, "u", list(density = model$sigma2 * shape / (2 * pi)^d))
}

#' @rdname lattice_spectrum
#' @export
lattice_covariance <- function(model, lags = 10) {
  d <- lattice_dimensions(model)
  longest <- longest_sides[d]
  wanted <- lags_of(array(0, rep(2 * check_count(lags, 0, longest / 8) + 1, d)))
  side <- 2^ceiling(log2(max(32, 2 * lags + 1, unlist(lapply(stencils_of(model), dim)))))
  previous <- Inf
  while (side <= longest) {
    shape <- shape_on_grid(model, rep(side, d))
    values <- model$sigma2 * as.vector(Re(stats::fft(shape))[wanted %% side + 1]) / side^d
    if (max(abs(values - previous)) < 1e-9 * max(values)) {
      return(new_lattice_table(wanted, "h",
                               list(covariance = values, correlation = values / max(values))))
    }
    previous <- values
    side <- 2 * side
  }
  refuse_long_reach(d)
}

# Of a grid for the FFT, in each number of dimensions.
longest_sides <- c(2^22, 2^12, 2^8)

refuse_long_reach <- function(d) {
  abort("The correlation reaches too far for a grid of side {longest_sides[d]}.",
        i = "Move the coefficients further from a zero of their polynomial.")
}

lattice_dimensions <- function(model) {
  if (!inherits(model, "lattice_model")) {
    refuse_argument(model, "model", "the result of lattice_arma() or lattice_car()")
  }
  length(dim(stencils_of(check_fit(model, "lattice_model"))[[1]]))
}

# The power of the modulus of each polynomial in the spectral density.
spectral_powers <- c(ar = -2, ma = 2, coefficients = -1)

spectral_shape <- function(stencils, transform) {
  Reduce(`*`, Map(function(stencil, name) {
    Mod(transform(polynomial_terms(stencil, name)))^spectral_powers[[name]]
  }, stencils, names(stencils)))
}

shape_on_grid <- function(model, sides) {
  spectral_shape(stencils_of(model), function(terms) transform_on_grid(terms, sides))
}

new_lattice_table <- function(places, prefix, columns) {
  dimnames(places) <- list(NULL, paste0(prefix, seq_len(ncol(places))))
  structure(data.frame(places, columns), class = c("lattice_table", "data.frame"))
}

#' @export
plot.lattice_table <- function(x, ...) {
  check_dots(...)
  is_spectrum <- "density" %in% names(x)
  axes <- grep("^[uh][1-3]$", names(x), value = TRUE)
  if (length(axes) == 3) x <- x[abs(x[[axes[3]]]) == min(abs(x[[axes[3]]])), ]
  value <- if (is_spectrum) "density" else "correlation"
  titles <- c(paste(if (is_spectrum) "Frequency" else "Lag", "along axis", 1:2),
              if (is_spectrum) "Spectral density" else "Correlation")
  layers <- if (length(axes) == 1) {
    list(ggplot2::geom_line(ggplot2::aes(y = .data[[value]]), colour = ink$main),
         ggplot2::labs(y = titles[3]))
  } else {
    list(ggplot2::geom_tile(ggplot2::aes(y = .data[[axes[2]]], fill = .data[[value]])),
         ggplot2::scale_fill_viridis_c(titles[3], trans = if (is_spectrum) "log10" else "identity"),
         ggplot2::coord_fixed(), ggplot2::labs(y = titles[2]))
  }
  ggplot2::ggplot(as.data.frame(x), ggplot2::aes(.data[[axes[1]]])) + layers +
    ggplot2::labs(x = titles[1]) + theme_objspatial() +
    ggplot2::theme(legend.key.width = ggplot2::unit(3.5, "lines"))
}
