# Moran's I of the residuals of `areal_ml()`.
#
# In the model's independent errors e, the numerator of I is a quadratic form, and so is the score
# of each dependence parameter. Fitting sets those scores to 0, so I has the law that it has given
# them: that of the residual of its regression on them. Third cumulants give that regression the
# quadratic term that it needs on a small map.

dependence_law <- function(fit) {
  function(w, method, count) {
    model <- whitened_model(fit, (w + Matrix::t(w)) / 2)
    e <- model$errors
    spare <- length(e) - ncol(model$basis)
    e <- e * sqrt(spare / sum(e^2))
    moments <- form_moments(model, spare)
    # The scores of a SAC model can repeat each other.
    precision <- qr.coef(qr(moments$covariance[-1, -1]), diag(length(model$forms) - 1))
    precision[is.na(precision)] <- 0
    contrast <- c(1, -precision %*% moments$covariance[-1, 1])
    curvature <- moments$third(contrast)[-1, -1]
    statistic <- function(e) {
      forms <- vapply(model$forms, function(form) sum(e * form(e)), 1) +
        drop(crossprod(model$linear, e)) - moments$mean
      sum(contrast * forms) - sum(curvature * (tcrossprod(precision %*% forms[-1]) - precision)) / 2
    }
    z <- scaled_innovations(fit)
    unit <- nrow(w) / sum(w) / sum(model$residuals(e)^2)
    centre <- moran_i(w, z) - unit * statistic(e)
    if (method == "normal") {
      variance <- drop(contrast %*% moments$covariance %*% contrast)
      return(list(values = z, moments = c(centre, unit^2 * variance)))
    }
    list(values = z, simulated = centre + unit * vapply(seq_len(count), function(k) {
      shuffled <- project_off(model$basis, sample(e))
      statistic(shuffled * sqrt(spare / sum(shuffled^2)))
    }, 1))
  }
}

# The estimated `errors`, the `basis` of the trend in their space, and the map to the `residuals`.
# `forms` multiply by the symmetric matrices of I and of the scores, whose `linear` parts follow.
whitened_model <- function(fit, tested) {
  if (fit$model$kind == "car") {
    return(whitened_car(fit, from_core(fit$model$weights), tested))
  }
  parts <- score_parts(fit)
  basis <- orthonormal_basis(parts$filter(orthonormal_basis(parts$x)))
  symmetric <- function(g) function(x) (g$times(x) + g$turned(x)) / 2
  list(errors = scaled_innovations(fit), basis = basis, residuals = identity,
       forms = c(function(e) as.matrix(tested %*% e), unname(lapply(parts$spillovers, symmetric))),
       linear = cbind(0, project_off(basis, parts$linear)))
}

# With D A = C'C, the errors are C u, the residuals A u, and the score is a form in D W.
whitened_car <- function(fit, weights, tested) {
  x <- root_precisions(fit$model) * fit$model$x
  d <- weights$row_factors
  dw <- scale_rows(weights$matrix, d)
  precision <- Matrix::Diagonal(x = d) - fit$dependence[[1]] * dw
  factor <- sparse_cholesky(precision)
  through <- function(x, systems) {
    for (system in systems) x <- Matrix::solve(factor, x, system = system)
    as.matrix(x)
  }
  field <- function(e) through(e, c("Lt", "Pt"))
  field_turned <- function(x) through(x, c("P", "L"))
  whiten <- function(u) field_turned(as.matrix(precision %*% u))
  residuals <- function(e) as.matrix(precision %*% field(e)) / d
  forms <- list(function(e) whiten(as.matrix(tested %*% residuals(e)) / d),
                function(e) field_turned(as.matrix(dw %*% field(e))))
  list(errors = field_turned(d * scaled_innovations(fit)), residuals = residuals, forms = forms,
       basis = orthonormal_basis(whiten(orthonormal_basis(x))),
       linear = matrix(0, length(d), 2))
}

# The `mean`, `covariance` and `third` cumulants of the forms, for errors that are uniform on a
# sphere of `spare` dimensions, off the basis.
form_moments <- function(model, spare) {
  n <- nrow(model$basis)
  # Traces are exact from the unit vectors. Past a million numbers, random signs estimate them.
  is_exact <- n <= 1000
  count <- if (is_exact) n else max(30, 1e6 %/% n)
  probes <- project_off(model$basis, if (is_exact) diag(n) else random_signs(n, count))
  images <- vapply(model$forms, function(form) c(project_off(model$basis, form(probes))),
                   numeric(n * count))
  size <- sum(probes^2) / spare
  traces <- drop(crossprod(images, c(probes))) / size
  covariance <- 2 * spare / (spare + 2) * (crossprod(images) / size - tcrossprod(traces) / spare)
  # The third cumulants of one combination of the forms with each pair of them.
  third <- function(contrast) {
    centred <- images - outer(c(probes), traces / spare)
    times <- function(x) {
      Reduce(`+`, Map(function(form, share) share * form(x), model$forms, contrast)) -
        sum(contrast * traces) / spare * x
    }
    twice <- apply(centred, 2, function(image) times(matrix(image, n)))
    linear <- model$linear
    mixed <- crossprod(linear, vapply(model$forms, function(form) c(form(linear %*% contrast)),
                                      numeric(n)))
    8 * spare^2 / ((spare + 2) * (spare + 4)) * crossprod(centred, twice) / size +
      2 * (crossprod(linear, times(linear)) + mixed + t(mixed))
  }
  list(mean = traces, third = third,
       covariance = covariance * (if (is_exact) 1 else 1 + 1 / count) + crossprod(model$linear))
}

random_signs <- function(rows, columns) {
  local_seed(1)
  matrix(sign(stats::runif(rows * columns) - 0.5), rows)
}
