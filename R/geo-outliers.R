# Rows far from what the others predict: found in a Gaussian fit, and set aside by a robust one.

# At 4 degrees of freedom, a row with less weight than this lies over 3.5 scales out.
least_weight <- 0.3

set_aside <- function(fit) {
  rows <- which(fit$row_weights < least_weight)
  rows[order(as.numeric(fit$row_weights[rows]))]
}

# The leave-one-out errors of these rows alone at one typical node, as normal scores.
typical_scores <- function(fit, rows) {
  rule <- current_rule(fit$rule)
  rule <- subset_rule(keep_nodes(rule, which.max(rule$nodes$weight)), rows)
  model <- subset_model(fit$model, rows, seq_len(ncol(fit$model$x)))
  table <- run_on_model(rust_geo_leave_out, model, rule = rule, quantiles = list())
  replace(normal_scores(table[, "pit"]), censored_rows(model), NA)
}

# The worst first. Outliers inflate the variance, so the scores are measured against their own bulk.
# They also drag their neighbours' predictions, so the worst go before the rest are judged.
gross_outliers <- function(fit) {
  found <- integer()
  # The spread of fewer scores is too unsure.
  if (!is.null(fit$model[["law"]]) || nobs(fit) < ncol(fit$model$x) + 15) {
    return(found)
  }
  # A note names only the first few anyway.
  for (pass in 1:3) {
    rows <- setdiff(seq_len(nobs(fit)), found)
    scores <- typical_scores(fit, rows)
    scores <- abs(scores - stats::median(scores, na.rm = TRUE))
    spread <- stats::quantile(scores, 0.75, na.rm = TRUE) / stats::qnorm(0.875)
    # Known errors that are too large shrink the bulk too.
    if (!is.null(fit$model$readings$errors)) spread <- max(spread, 0.5)
    # Gaussian data never get this far out, and mildly skewed data seldom.
    worst <- which(scores > 6 * spread & spread > 0 & scores > 0.6 * max(scores, na.rm = TRUE))
    if (length(worst) == 0) break
    found <- c(found, rows[worst[order(-scores[worst])]])
  }
  found
}

outlier_note <- function(fit, rows) {
  named <- function(rows) name_rows(fit$design$rows[rows])
  aside <- set_aside(fit)
  if (length(aside) > 0) {
    return(paste0("The fit sets aside ", named(aside), ", with less than ", least_weight,
                  " of the usual weight. See plot(fit, \"outliers\")."))
  }
  if (length(rows) > 0) {
    paste0("The other rows cannot explain ", named(rows), ". Gross outliers inflate the variance ",
           "and hide spatial correlation. Check the values, or use ",
           if (is_skewed_and_positive(fit)) "transform = \"boxcox\" or ", "errors = \"robust\"",
           if (!is_bayesian(fit)) " in geo_bayes()", ".")
  }
}

plot_outliers <- function(fit) {
  design <- fit$design
  is_line <- ncol(design$coordinates) == 1
  rows <- data.frame(x = design$coordinates[, 1], row = design$rows, weight = fit$row_weights,
                     y = if (is_line) design$y else design$coordinates[, 2])
  aside <- rows[set_aside(fit), ]
  titles <- c(colnames(design$coordinates), response_label(design))
  ggplot2::ggplot(rows[order(-rows$weight), ], ggplot2::aes(.data$x, .data$y)) +
    ggplot2::geom_point(ggplot2::aes(colour = .data$weight),
                        size = if (nrow(rows) > 2000) 0.4 else 1.8) +
    ggplot2::geom_point(data = aside, shape = 1, size = 3.5, colour = ink$accent) +
    # More numbers than these would hide the map.
    ggplot2::geom_text(ggplot2::aes(label = paste0("  ", .data$row, "  ")), utils::head(aside, 20),
                       colour = ink$accent, size = 3, hjust = "inward", check_overlap = TRUE) +
    ggplot2::scale_colour_viridis_c("Weight", option = "mako", end = 0.9,
                                    limits = c(0, max(1, rows$weight))) +
    list(if (!is_line) ggplot2::coord_equal()) +
    plain_axes() +
    ggplot2::labs(x = titles[1], y = titles[2], caption = if (nrow(aside) > 0) {
      paste("Ringed: rows with a weight below", least_weight)
    } else {
      "No row was set aside."
    }) +
    theme_objspatial()
}
