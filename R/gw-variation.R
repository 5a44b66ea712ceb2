#' Test whether a local coefficient varies
#'
#' Tests, for each coefficient, that it is the same everywhere while the others may vary. A map of
#' estimates always shows some pattern, and this says whether it is more than noise.
#'
#' The response and the term's covariate are each fitted locally on the other terms, at the fit's
#' bandwidth, or a multiscale fit's narrowest. The product of their residuals is each row's score.
#' If the coefficient is constant, the scores have no pattern, and their signs can be flipped at
#' random (Hemerik, Goeman and Finos 2020). That allows unequal variances. The pattern is looked for
#' at up to four fixed scales, so the search for a bandwidth does not bias the test.
#'
#' A covariate that is itself smooth in space can trade its pattern with the intercept's. Then the
#' test has little power, and neither may be found to vary, though one of them must.
#'
#' The intercept is the level where every covariate is 0. If that is far from the data, it varies
#' whenever a slope does, so centre the covariates to test the level among them.
#'
#' @param fit A fit from [gw_t()].
#' @param permutations A whole number, of random sets of signs. [set.seed()] decides them.
#' @returns A data frame with each `term`, its `statistic` and its `p.value`. The statistic is how
#'   many standard deviations the pattern lies above that of flipped scores, at its clearest scale.
#' @examples
#' fit <- gw_t(calcium ~ scale(altitude), soil_calcium, ~ east + north)
#' set.seed(1)
#' gw_variation_test(fit)
#' @export
gw_variation_test <- function(fit, permutations = 999) {
  model <- check_fit(fit, "gw_t")$model
  check_count(permutations, 19, 1e6)
  columns <- seq_len(ncol(model$x))
  tests <- lapply(cli::cli_progress_along(columns, "Testing"), function(j) {
    parts <- constant_scores(fit, j)
    apply(parts$scores, 2, flip_test, parts$information, model, permutations)
  })
  # From statistics, responses and terms to the order of `t_terms()`.
  tests <- aperm(array(unlist(tests), c(2, ncol(model$y), length(columns))), c(3, 2, 1))
  data.frame(term = t_terms(fit), statistic = c(tests[, , 1]), p.value = c(tests[, , 2]))
}

# Each row's `scores` for a constant coefficient `j`, with a column for each response, and its
# `information`. Both have what the other terms can fit taken out.
constant_scores <- function(fit, j) {
  model <- fit$model
  own <- model$x[, j]
  levels <- colMeans(local_estimates(fit))[(seq_len(ncol(model$y)) - 1) * ncol(model$x) + j]
  rest <- fit_other_terms(fit, j, model$y - model$offset - outer(own, levels), model$df)
  own <- drop(fit_other_terms(fit, j, cbind(own), Inf)$residuals)
  list(scores = own * rest$weights * rest$residuals, information = own^2)
}

# The `residuals` and `weights` of `y` on every term but `j`. Where a narrow window cannot hold them
# all it is widened, as a multiscale fit may need.
fit_other_terms <- function(fit, j, y, df) {
  model <- fit$model
  if (ncol(model$x) == 1) {
    # With no other term, the fit's own scale gives the robust weights.
    scale <- apply(fit$scale, 1:2, stats::median)
    distances <- if (is.finite(df)) stats::mahalanobis(y, FALSE, scale, tol = 0) else 0
    return(list(residuals = y, weights = 1 / (1 + distances / df)))
  }
  model[c("x", "y", "offset", "df")] <- list(model$x[, -j, drop = FALSE], y, 0, df)
  model$resolution <- 1e-14 * apply(abs(y), 2, stats::median)
  model$smoother$scale <- "pooled"
  model <- with_orthonormal_basis(model)
  for (bandwidth in c(sort(unique(fit$bandwidth)), Inf)) {
    rows <- run_local(rust_gw_fit, model, bandwidth = bandwidth, explain = refuse_exact)$rows
    if (!is.null(rows)) break
  }
  rows
}

# The statistic and the p-value.
flip_test <- function(scores, information, model, permutations) {
  n <- length(scores)
  # The constant is estimated, from flipped scores as from the real ones.
  recentre <- function(values) values - outer(information, colSums(values) / sum(information))
  scores <- drop(recentre(cbind(scores)))
  model$smoother[c("kernel", "adaptive")] <- list("bisquare", TRUE)
  # From a trend across the map down to patches of a few dozen rows.
  sizes <- round(n * 0.6 / 4^(0:3))
  sizes <- sizes[sizes >= min(25, sizes[1])]
  # So many windows cover the map at the finest of those scales.
  sorted <- do.call(order, asplit(model$sites, 2))
  places <- model$sites[sorted[unique(round(seq(1, n, length.out = 600)))], , drop = FALSE]
  shares <- lapply(sizes, function(size) {
    variances <- drop(kernel_sums(model, cbind(scores^2), size, places, power = 2))
    ifelse(variances > 0, 1 / variances, 0)
  })
  patterns <- function(values) {
    mapply(function(size, share) colSums(share * kernel_sums(model, values, size, places)^2), sizes,
           shares)
  }
  flipped <- lapply(split_evenly(permutations, most = max(10, 4e6 %/% n)), function(batch) {
    patterns(recentre(scores * matrix(sign(stats::runif(n * length(batch)) - 0.5), n)))
  })
  # Roots are nearer to normal, so that no scale's long tail decides the maximum.
  heights <- scale(sqrt(do.call(rbind, c(list(patterns(cbind(scores))), flipped))))
  peaks <- apply(replace(heights, is.na(heights), 0), 1, max)
  c(peaks[1], mean(peaks >= peaks[1]))
}
