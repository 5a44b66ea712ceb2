# A marginal law is a table of `value`, `probability` and `density`. Between entries the
# distribution function is the cubic that matches both. With an `origin`, the values are
# log(parameter - origin). With a `period`, they are angles that run on past it.

to_parameter <- function(marginal, value) {
  if (!is.null(marginal$period)) value <- value %% marginal$period
  if (is.null(marginal$origin)) value else marginal$origin + exp(value)
}

table_quantile <- function(marginal, p) {
  k <- findInterval(p, cummax(marginal$probability), all.inside = TRUE)
  width <- marginal$value[k + 1] - marginal$value[k]
  rise <- marginal$probability[k + 1] - marginal$probability[k]
  start <- marginal$density[k] * width
  end <- marginal$density[k + 1] * width
  wanted <- p - marginal$probability[k]
  share <- 0.5
  for (step in 2^-(2:30)) {
    reached <- share * (start + share * (3 * rise - 2 * start - end +
                                           share * (start + end - 2 * rise)))
    share <- share + step * sign(wanted - reached)
  }
  marginal$value[k] + width * share
}

marginal_quantile <- function(marginal, p) {
  to_parameter(marginal, table_quantile(marginal, p))
}

# The shortest interval, which is the region of highest density when that is in one piece.
marginal_hpd <- function(marginal, level) {
  range <- c(0, 1 - level)
  for (round in 1:3) {
    below <- seq(range[1], range[2], length.out = 41)
    ends <- matrix(marginal_quantile(marginal, c(below, below + level)), ncol = 2)
    widths <- ends[, 2] - ends[, 1]
    best <- which.min(if (is.null(marginal$period)) widths else widths %% marginal$period)
    range <- below[c(max(best - 1, 1), min(best + 1, 41))]
  }
  ends[best, ]
}

marginal_interval <- function(marginal, level, method) {
  if (method == "hpd") marginal_hpd(marginal, level) else marginal_quantile(marginal, tails(level))
}

tails <- function(level) {
  (1 + c(-1, 1) * level) / 2
}

# The mean within the table, which is the mean itself when the parameter is bounded or light-tailed.
marginal_mean <- function(marginal) {
  z <- seq(-4.5, 4.5, by = 0.01)
  stats::weighted.mean(marginal_quantile(marginal, stats::pnorm(z)), stats::dnorm(z))
}

marginal_mode <- function(marginal) {
  mean(marginal_hpd(marginal, 0.002))
}
