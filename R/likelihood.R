# Tables that likelihood fits share.

# For the parameters numbered `in_logs`, the errors are those of their logs.
wald_table <- function(terms, estimates, errors, level, in_logs = NULL, df = Inf) {
  estimates <- unname(estimates)
  is_log <- seq_along(estimates) %in% in_logs
  end <- function(z) ifelse(is_log, estimates * exp(z * errors), estimates + z * errors)
  z <- stats::qt(tails(level)[2], df)
  data.frame(term = terms, estimate = estimates, std.error = errors * ifelse(is_log, estimates, 1),
             conf.low = end(-z), conf.high = end(z), row.names = NULL)
}

# Wald tests against 0. A row that cannot vary, or is `untested`, gets NA.
with_tests <- function(table, df = Inf, untested = NULL) {
  table$statistic <- replace(table$estimate / table$std.error,
                             c(untested, which(table$std.error == 0)), NA)
  table$p.value <- 2 * stats::pt(-abs(table$statistic), df)
  table
}

# `nests` says whether each model nests with the one before it. `efficiency` is the share of
# the rows' information that the likelihoods really have.
likelihood_ratios <- function(likelihoods, nests, labels, efficiency = 1) {
  counts <- vapply(likelihoods, attr, 1, "df")
  heights <- unlist(likelihoods)
  steps <- c(NA, diff(counts))
  gains <- efficiency * sign(steps) * c(NA, diff(heights))
  ratio <- ifelse(c(FALSE, nests) & steps != 0, pmax(0, 2 * gains), NA)
  table <- data.frame(
    npar = counts, AIC = vapply(likelihoods, stats::AIC, 1),
    BIC = vapply(likelihoods, stats::BIC, 1), logLik = heights, Chisq = ratio, Df = abs(steps),
    `Pr(>Chisq)` = stats::pchisq(ratio, abs(steps), lower.tail = FALSE), check.names = FALSE
  )
  new_anova(table, c("Likelihood-ratio tests\n", paste0("Model ", seq_along(labels), ": ", labels)))
}

# A term's coefficients are tested together, over all responses or colours.
wald_tests <- function(fit) {
  labels <- attr(fit$design$terms, "term.labels")
  estimates <- c(coef(fit))
  owners <- rep_len(fit$design$assign, length(estimates))
  tested <- intersect(seq_along(labels), owners)
  columns <- lapply(tested, function(k) which(owners == k))
  statistics <- vapply(columns, function(j) {
    covariance <- vcov(fit)[j, j, drop = FALSE]
    z <- estimates[j] / sqrt(diag(covariance))
    if (anyNA(z)) NA else sum(z * solve(stats::cov2cor(covariance), z))
  }, 1)
  table <- data.frame(
    Df = lengths(columns), Chisq = statistics, row.names = labels[tested], check.names = FALSE,
    `Pr(>Chisq)` = stats::pchisq(statistics, lengths(columns), lower.tail = FALSE)
  )
  new_anova(table, "Wald tests of each term, given the others\n")
}

# `joint` covers the coefficients, and then the other parameters.
coefficient_covariance <- function(fit) {
  terms <- names(coef(fit))
  structure(fit$joint[seq_along(terms), seq_along(terms), drop = FALSE],
            dimnames = list(terms, terms))
}

new_anova <- function(table, heading) {
  structure(table, heading = heading, class = c("anova", "data.frame"))
}

check_same_response <- function(fits, response) {
  if (!all_agree(fits, response)) {
    abort("The fits differ in their response or their rows, so they cannot be compared.",
          i = "Fit each to the same rows, in the same order, with the same transformation. Rows
               dropped for missing values count too.")
  }
}

all_agree <- function(fits, part) {
  all(vapply(fits, function(fit) identical(part(fit), part(fits[[1]])), TRUE))
}
