# The pseudo-likelihood of an auto-model, and its maximum under the constraints.

# The parameters' `names`, and `at(theta)`: the `value`, each area's `scores` and `mean`, and the
# `information`.
pseudo_likelihood <- function(model, w) {
  if (model$family == "potts") {
    return(potts_likelihood(model, w))
  }
  y <- model$y
  z <- cbind(model$x, interaction = as.vector(w %*% y))
  at <- function(theta) {
    eta <- drop(z %*% theta) + model$offset
    law <- switch(
      model$family,
      logistic = list(stats::plogis((2 * y - 1) * eta, log.p = TRUE), stats::plogis(eta),
                      stats::dlogis(eta)),
      ising = list(stats::plogis(2 * y * eta, log.p = TRUE), tanh(eta), cosh(eta)^-2),
      poisson = list(stats::dpois(y, exp(eta), log = TRUE), exp(eta), exp(eta)),
      exponential = list(log(pmax(eta, 0)) - eta * y, 1 / eta, eta^-2)
    )
    sign <- if (model$family == "exponential") -1 else 1
    list(value = sum(law[[1]]), mean = law[[2]], scores = sign * z * (y - law[[2]]),
         information = crossprod(z, z * law[[3]]))
  }
  list(names = colnames(z), at = at)
}

# A conditional logit, with a design for each colour.
potts_likelihood <- function(model, w) {
  colours <- seq_along(model$labels)
  around <- as.matrix(w %*% outer(model$y, colours, `==`))
  pairs <- colour_pairs(length(colours))
  designs <- lapply(colours, function(k) {
    unlike <- vapply(seq_len(nrow(pairs)), function(j) {
      if (k %in% pairs[j, ]) around[, sum(pairs[j, ]) - k] else 0 * model$y
    }, model$y)
    cbind(kronecker(t(colours[-1] == k), model$x),
          -if (model$is_pairwise) unlike else rowSums(unlike))
  })
  own <- Reduce(`+`, Map(function(design, k) design * (model$y == k), designs, colours))
  at <- function(theta) {
    odds <- exp(vapply(designs, function(design) drop((design - own) %*% theta), model$y))
    p <- odds / rowSums(odds)
    centre <- Reduce(`+`, lapply(colours, function(k) designs[[k]] * p[, k]))
    list(value = -sum(log(rowSums(odds))), mean = 1 / rowSums(odds), scores = own - centre,
         information = Reduce(`+`, lapply(colours, function(k) {
           crossprod((designs[[k]] - centre) * sqrt(p[, k]))
         })))
  }
  links <- paste0("interaction:", model$labels[pairs[, 1]], "-", model$labels[pairs[, 2]])
  list(names = c(outer(colnames(model$x), model$labels[-1],
                       function(x, label) paste0(label, ":", x)),
                 if (model$is_pairwise) links else "interaction"), at = at)
}

colour_pairs <- function(colours) {
  t(utils::combn(colours, 2))
}

# Constraints are `matrix %*% theta + shift > 0`, and `start` meets them.
auto_constraints <- function(model, weights, size) {
  last <- as.numeric(seq_len(size) == size)
  switch(
    model$family,
    poisson = list(matrix = t(-last), shift = 0, labels = "interaction <= 0",
                   start = -last * 1e-3 / max(model$y * Matrix::rowSums(weights$matrix))),
    exponential = list(matrix = rbind(last, cbind(model$x, 0)), shift = c(0, model$offset),
                       labels = c("interaction >= 0",
                                  rep("every rate's own term > 0", nrow(model$x))),
                       start = exponential_start(model, weights)),
    list(matrix = matrix(0, 0, size), shift = numeric(), start = 0 * last)
  )
}

exponential_start <- function(model, weights) {
  level <- 1 / mean(model$y)
  start <- stats::.lm.fit(model$x, level - model$offset, tol = alias_tolerance)$coefficients
  if (any(model$x %*% start + model$offset <= 0)) {
    abort("No coefficients were found that make every area's own term of the rate positive.",
          i = "Add an intercept.")
  }
  c(start, 0.1 * level^2 / max(Matrix::rowSums(weights$matrix)))
}

# Newton's method, with a log barrier that fades. `NULL` means that there is no finite maximum.
climb_with_barrier <- function(at, limits, theta, barrier) {
  slack <- function(theta) drop(limits$matrix %*% theta) + limits$shift
  height <- function(theta) at(theta)$value + barrier * sum(log(pmax(slack(theta), 0)))
  for (iteration in 1:100) {
    parts <- at(theta)
    pushes <- limits$matrix / slack(theta)
    gradient <- colSums(parts$scores) + barrier * colSums(pushes)
    root <- tryCatch(chol(parts$information + barrier * crossprod(pushes)),
                     error = function(e) NULL)
    if (is.null(root)) break
    step <- drop(chol2inv(root) %*% gradient)
    if (sum(step * gradient) < 1e-3 * barrier || all(abs(step) <= 1e-15 * abs(theta))) {
      return(theta)
    }
    least <- height(theta) - 1e-13 * abs(parts$value)
    while (!isTRUE(height(theta + step) >= least) && any(theta + step != theta)) step <- step / 2
    theta <- theta + step
  }
  NULL
}

maximise_pseudo_likelihood <- function(model, weights) {
  likelihood <- pseudo_likelihood(model, weights$matrix)
  limits <- auto_constraints(model, weights, length(likelihood$names))
  path <- list(limits$start)
  first <- likelihood$at(limits$start)
  for (barrier in 10^-c(2, 5, 8, 11) * max(1, abs(first$value) / length(model$y))) {
    theta <- climb_with_barrier(likelihood$at, limits, path[[1]], barrier)
    if (is.null(theta)) refuse_no_maximum()
    path <- c(list(theta), path)
  }
  # A finite maximum has settled by the last stage, where an infinite one is still moving.
  gap <- path[[1]] - path[[2]]
  if (sum(gap * first$information %*% gap) > 0.01) refuse_no_maximum()
  slacks <- lapply(path[1:2], function(theta) drop(limits$matrix %*% theta) + limits$shift)
  binding <- unique(limits$labels[slacks[[1]] < 0.1 * slacks[[2]]])
  parts <- likelihood$at(theta)
  if (any(grepl("= 0", binding, fixed = TRUE))) theta[length(theta)] <- 0
  c(parts, list(theta = stats::setNames(theta, likelihood$names),
                binding = if (length(binding) > 0) binding))
}

refuse_no_maximum <- function() {
  abort("The pseudo-likelihood has no single finite maximum.",
        i = "The covariates and the neighbours predict some values perfectly, or repeat each other.
             Use a simpler model.")
}
