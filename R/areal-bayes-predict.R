# New responses of a disease map: their laws, and draws of them.

#' @rdname areal_risk
#' @export
predict.areal_bayes <- function(object, newdata = NULL, level = 0.95, type = "response",
                                threshold = NULL, ...) {
  check_dots(...)
  is_count <- check_choice(type, c("response", "risk")) == "response"
  levels <- tails(check_level(level))
  encoded <- draw_unseen(object, encode_map_rows(object, newdata, is_count))
  thresholds <- read_thresholds(threshold, encoded$total_rows, object$design$responses)
  if (is_count) {
    report_unknown_trials(encoded)
  } else if (has_log_link(object)) {
    encoded$offset[] <- 0
    if (!is.null(threshold)) report_rates(object, pmax(0, unique(c(thresholds))))
  }
  encoded$wrap(for_each_response(object$design, function(k) {
    laws <- stack_summaries(object, rep(1, length(encoded$rows)), function(rows) {
      law <- list(family = family_name(object), noises = noise_draws(object, k),
                  trials = replace(encoded$trials[rows], is.na(encoded$trials[rows]), 0))
      means <- map_family(object)$inverse(predictor_draws(object, encoded, k, rows))
      summarise_columns(means, levels, thresholds[encoded$rows[rows], k] %||% -1, if (is_count) law)
    })
    if (is_count) laws[is.na(encoded$trials), ] <- NA
    lapply(laws[seq_len(4 + !is.null(threshold))], pad_rows, encoded)
  }))
}

report_unknown_trials <- function(encoded) {
  if (anyNA(encoded$trials)) {
    inform("The number of trials is unknown in {name_rows(encoded$rows[is.na(encoded$trials)])}, so
            no count is predicted there.",
           i = "Write the response as {.code cbind(y, n - y)} and give {.code n}, or predict with
                {.code type = \"risk\"}.")
  }
}

#' @rdname areal_bayes_methods
#' @export
simulate.areal_bayes <- function(object, nsim = 1, seed = NULL, newdata = NULL, ...) {
  check_dots(...)
  seed <- local_seed(seed)
  encoded <- encode_map_rows(object, newdata)
  check_replicates(nsim, encoded$total_rows * ncol(object$model$y))
  draws <- choose_draws(object, nsim)
  encoded <- draw_unseen(object, encoded, draws, is_joint = TRUE)
  encoded$wrap(for_each_response(object$design, function(k) {
    laws <- row_laws(object, encoded, k, seq_along(encoded$rows), draws)
    values <- do.call(map_family(object)$draw, laws)
    replicate_columns(matrix(values, ncol = nsim), encoded$rows, encoded$total_rows)
  })) |>
    with_seed_record(seed)
}
