# What `geo_auto()` tried and chose, as a table, in words and as a picture.

describe_choices <- function(choices) {
  arguments <- intersect(names(candidate_values), names(choices))
  labels <- vapply(arguments, function(argument) {
    values <- candidate_values[[argument]]
    names(values)[vapply(values, identical, TRUE, choices[[argument]])]
  }, "")
  labels <- gsub("^an? | (correlation|transformation)$", "", labels)
  if (length(labels) == 0) "default" else toString(labels)
}

search_table <- function(search, fit, folds) {
  rows <- lapply(unname(search$tried), function(tried) {
    mean_of <- function(name) mean(stats::na.omit(tried$losses[, name]) %||% NA_real_)
    data.frame(model = tried$key, rmse = sqrt(mean_of("squared")), crps = mean_of("crps"),
               coverage = mean_of("covered"), gain = tried$gain$gain %||% NA_real_,
               gain_se = tried$gain$se %||% NA_real_, chosen = tried$key == search$leader$key,
               note = tried$failure %||% "")
  })
  structure(do.call(rbind, rows), reasons = vapply(search$challenges, describe_challenge, ""),
            distances = distance_table(fit, folds))
}

describe_challenge <- function(result) {
  name <- paste0(toupper(substr(result$name, 1, 1)), substring(result$name, 2))
  if (!is.null(result$failure)) {
    return(paste0(name, ": not tried. ", result$failure))
  }
  sprintf("%s: %.1f%% %s (se %.1f%%), %s.", name, 100 * abs(result$gain),
          if (result$gain > 0) "better" else "worse", 100 * result$se,
          if (result$wins) "so taken" else if (result$gain > 0) "too little to take" else "so left")
}

# Lines for a summary, or none for a fit that was not chosen.
describe_search <- function(fit) {
  search <- fit[["search"]]
  if (is.null(search)) {
    return(character())
  }
  scores <- function(name) {
    values <- c(search[[name]][search$chosen], search[[name]][1])
    paste(format(values, digits = 3), collapse = " against ")
  }
  c(paste0("Chosen on held-out rows: ", search$model[search$chosen], ".",
           if (!search$chosen[1]) {
             paste0(" Beside the default, its RMSE is ", scores("rmse"), " and its CRPS ",
                    scores("crps"), ".")
           }),
    describe_distances(attr(search, "distances"), fit$design$space$unit),
    attr(search, "reasons"))
}

print_search <- function(lines) {
  if (length(lines) > 0) {
    cat("", strwrap(lines[1:2], 100), strwrap(lines[-(1:2)], 100, indent = 2, exdent = 4),
        sep = "\n")
  }
}

report_search <- function(fit) {
  lines <- escape_braces(describe_search(fit))
  code <- deparse(fit$call, width.cutoff = 500, nlines = 2)
  inform(stats::setNames(lines, c("", "", rep("*", length(lines) - 2))),
         i = if (length(code) == 1) "The same fit: {code}" else "Its call gives the same fit.")
}

plot_search <- function(fit) {
  search <- fit$search[fit$search$note == "", ]
  labels <- vapply(strwrap(search$model, 24, simplify = FALSE), paste, "", collapse = "\n")
  ratios <- c(search$rmse / search$rmse[1], search$crps / search$crps[1])
  table <- data.frame(model = factor(labels, rev(labels)), chosen = search$chosen,
                      score = rep(in_order(c("RMSE", "CRPS")), each = nrow(search)),
                      change = 100 * (ratios - 1))
  ggplot2::ggplot(table, ggplot2::aes(.data$change, .data$model, colour = .data$chosen)) +
    ggplot2::geom_vline(xintercept = 0, colour = ink$neutral, linetype = 2) +
    ggplot2::geom_point(ggplot2::aes(shape = .data$chosen), size = 2.2, show.legend = FALSE) +
    ggplot2::facet_wrap("score", scales = "free_x") +
    ggplot2::scale_colour_manual(values = c(`FALSE` = ink$main, `TRUE` = ink$accent)) +
    ggplot2::scale_x_continuous(breaks = inner_breaks, labels = plain_numbers,
                                expand = ggplot2::expansion(0.1)) +
    ggplot2::labs(x = "Change from the default (%)", y = NULL,
                  caption = "Held-out rows. Lower is better. The triangle was chosen.") +
    theme_objspatial() +
    ggplot2::theme(axis.text.y = ggplot2::element_text(size = 8, lineheight = 0.8))
}
