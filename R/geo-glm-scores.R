# Scores and calibration of predicted counts.

# The chance of the event, how often it happened, and in how many trials. For a Poisson count the
# event is a count above 0.
count_events <- function(predictions) {
  if (is.null(predictions$trials)) {
    return(data.frame(chance = 1 - predictions$none, share = predictions$observed > 0, trials = 1))
  }
  data.frame(chance = predictions$estimate, share = predictions$observed,
             trials = predictions$trials)
}

brier_score <- function(predictions) {
  events <- count_events(predictions)
  misses <- events$share * (1 - events$chance)^2 + (1 - events$share) * events$chance^2
  stats::weighted.mean(misses, events$trials)
}

# Rows are pooled in order of their prediction. The trials of a row share its uncertain probability.
calibration_table <- function(predictions) {
  rows <- predictions[!is.na(predictions$estimate), ]
  rows$size <- rows$trials %||% 1
  # Ten pools are usual, and fewer than 15 rows each would show only noise.
  count <- min(10, max(2, nrow(rows) %/% 15))
  pools <- split(rows, ceiling(count * rank(rows$estimate, ties.method = "first") / nrow(rows)))
  do.call(rbind, lapply(pools, function(pool) {
    shares <- pool$size / sum(pool$size)
    predicted <- sum(shares * pool$estimate)
    own <- if (is.null(pool$trials)) pool$estimate else pool$estimate * (1 - pool$estimate)
    variance <- own / pool$size + pool$sd^2 * if (is.null(pool$trials)) 1 else 1 - 1 / pool$size
    margin <- stats::qnorm(0.975) * sqrt(sum(shares^2 * variance))
    data.frame(predicted = predicted, observed = sum(shares * pool$observed),
               lower = max(predicted - margin, 0),
               upper = min(predicted + margin, if (is.null(pool$trials)) Inf else 1))
  }))
}

plot_calibration <- function(cv) {
  table <- calibration_table(cv$predictions)
  is_share <- !is.null(cv$predictions$trials)
  ggplot2::ggplot(table, ggplot2::aes(.data$predicted, .data$observed)) +
    ggplot2::geom_ribbon(ggplot2::aes(ymin = .data$lower, ymax = .data$upper), fill = ink$band) +
    ggplot2::geom_abline(colour = ink$accent, linetype = 2) +
    ggplot2::geom_point(colour = ink$main, size = 2) +
    ggplot2::labs(x = if (is_share) "Predicted probability" else "Predicted mean count",
                  y = if (is_share) "Observed share" else "Observed mean count",
                  caption = paste0(cv$method, " cross-validation, in ", nrow(table), " pools.\n",
                                   "Grey: 95% band for honest predictions.")) +
    theme_objspatial()
}
