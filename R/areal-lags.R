# Lagged covariates, W X.

# The model matrix `x` with its lags, and the numbers of the columns that are `lagged`.
read_durbin <- function(durbin, kind, design, w) {
  is_chosen <- rlang::is_formula(durbin, lhs = FALSE)
  if (!is_chosen && !rlang::is_bool(durbin)) {
    refuse_argument(durbin, "durbin", "TRUE, FALSE, or a formula with no response, such as ~ x")
  }
  if (isFALSE(durbin) && !kind %in% c("durbin", "slx")) {
    return(list(x = design$x, lagged = integer()))
  }
  wanted <- if (is_chosen) durbin_columns(durbin, design) else seq_len(ncol(design$x))
  trend <- add_useful_lags(design$x, wanted, w)
  lagged <- trend$lagged
  lost <- setdiff(wanted[design$assign[wanted] > 0], lagged)
  if (is_chosen && length(lost) > 0) {
    inform("Left out the lag of {.field {colnames(design$x)[lost]}}, which the other columns
            already hold.")
  }
  if (kind == "slx" && length(lagged) == 0) {
    abort("An SLX model needs a covariate to lag.", i = "Add one, or use {.fn lm}.")
  }
  trend
}

# For each label, a key that `a:b` and `b:a` share.
term_keys <- function(terms) {
  factors <- attr(terms, "factors")
  vapply(attr(terms, "term.labels"), function(label) {
    paste(sort(rownames(factors)[factors[, label] > 0]), collapse = ":")
  }, "")
}

durbin_columns <- function(durbin, design) {
  own <- term_keys(design$terms)
  everything <- str2lang(paste0("(", paste(c(1, names(own)), collapse = " + "), ")"))
  chosen <- read_terms(eval(do.call(substitute, list(durbin, list(. = everything)))), NULL, NULL)
  found <- match(term_keys(chosen), own)
  unknown <- attr(chosen, "term.labels")[is.na(found)]
  if (length(unknown) > 0) {
    abort("{.arg durbin} names {.field {unknown}}, which {?is/are} not among the formula's terms.",
          i = suggest(unknown[1], names(own)) %||% "Add {cli::qty(unknown)}{?it/them} there too.")
  }
  if (length(found) == 0) {
    abort("{.arg durbin} names no term.", i = "Name one, as in {.code ~ x}, or leave it out.")
  }
  which(design$assign %in% c(if (attr(chosen, "intercept") == 1) 0, found))
}

# A lag that the other columns already hold is left out.
add_useful_lags <- function(x, wanted, w) {
  sums <- Matrix::rowSums(w)
  is_level <- diff(range(sums[sums > 0])) < 1e-10
  columns <- if (is_level) intersect(wanted, varying_columns(x)) else wanted
  both <- add_lags(x, columns, w)
  parts <- qr(both, tol = 1e-9)
  is_kept <- (ncol(x) + seq_along(columns)) %in% parts$pivot[seq_len(parts$rank)]
  if (parts$rank < ncol(both)) {
    check_rank(x)
    both <- add_lags(x, columns[is_kept], w)
  }
  list(x = both, lagged = unname(columns[is_kept]))
}

add_lags <- function(x, columns, w) {
  if (length(columns) == 0) {
    return(x)
  }
  lags <- as.matrix(w %*% x[, columns, drop = FALSE])
  colnames(lags) <- paste0("lag.", colnames(x)[columns])
  cbind(x, lags)
}

varying_columns <- function(x) {
  which(vapply(seq_len(ncol(x)), function(j) any(x[, j] != x[1, j]), TRUE))
}

# The model matrix without its lags.
own_columns <- function(model, x = model$x) {
  x[, seq_len(ncol(model$x) - length(model$lagged)), drop = FALSE]
}

# A lag that the user computed passes for a covariate that can change alone.
warn_of_made_lags <- function(model) {
  x <- own_columns(model)
  x <- x[, varying_columns(x), drop = FALSE]
  lags <- as.matrix(from_core(model$weights)$matrix %*% x)
  for (j in seq_len(ncol(x))) {
    is_lag <- colSums(abs(x - lags[, j])) < 1e-6 * sum(abs(lags[, j] - mean(lags[, j])))
    is_lag[j] <- FALSE
    if (any(is_lag)) {
      warn("{.field {colnames(x)[is_lag]}} is the spatial lag of {.field {colnames(x)[j]}}, but
            these impacts change each without the other.",
           i = "Remove it from the formula, and name the covariate in {.arg durbin}.")
    }
  }
}
