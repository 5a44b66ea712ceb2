# Fits of earlier formats. docs/architecture.md lists what each format holds.

format_version <- 2L

check_format <- function(fit) {
  if (!isTRUE(fit$format_version <= format_version)) {
    abort("This fit was saved by a newer version of objspatial.", i = "Update the package.")
  }
  if (fit$format_version == 1 && !is.null(fit$model$neighbours)) warn_of_unpooled_repeats(fit)
}

# Format 1 ordered the rows of one cell of the search grid by their residuals.
warn_of_unpooled_repeats <- function(fit) {
  # One call of the user's checks a fit many times, and should hear of it once.
  frame <- user_frame() %||% environment()
  if (any(vapply(frame$.checked_sites, identical, TRUE, fit$model$sites))) {
    return()
  }
  frame$.checked_sites <- c(frame$.checked_sites, list(fit$model$sites))
  numbers <- site_numbers(round(fit$model$sites / (fit$model$extent[2] * 2^-24)))
  if (max(numbers) < length(numbers)) {
    warn("This fit has repeated sites, and was made by a version whose Vecchia approximation
          mishandled them. Its estimates and predictions may be badly wrong.",
         i = "Fit the model again.")
  }
}

# Format 1 held the nodes as a matrix without names.
current_rule <- function(rule) {
  nodes <- rule$nodes
  if (is.matrix(nodes) && ncol(nodes) == 4) {
    rule$nodes <- list(phi = nodes[, 1], eta = nodes[, 2],
                       sigma2 = if (!anyNA(nodes[, 3])) nodes[, 3], weight = nodes[, 4])
  }
  rule
}

# Format 1 held log phi and the quantiles of log eta in one matrix.
current_ridge <- function(ridge) {
  if (!is.matrix(ridge)) {
    return(ridge)
  }
  list(log_phi = ridge[, 1], levels = seq(-4, 4, length.out = ncol(ridge) - 1),
       log_eta = ridge[, -1])
}

# Format 1 held the standard errors without names.
current_estimate <- function(estimate) {
  if (is.null(names(estimate$log_errors))) names(estimate$log_errors) <- c("sigma2", "phi", "tau2")
  estimate
}
