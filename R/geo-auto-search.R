# The search of `geo_auto()` ("Choosing a model" in the methods vignette). A candidate has its
# `choices`, which are arguments of `geo_bayes()`, and its `fit` and `losses`, or else a `failure`.

# Gives the `leader` at the end, and all that were `tried`, named by their choices.
run_search <- function(default, values, try_choices, folds) {
  advance <- search_progress(sum(lengths(values) - 1) + 2)
  search <- new.env()
  search$tried <- list()
  search$candidate <- function(choices, result = try_choices(choices)) {
    key <- describe_choices(choices)
    if (is.null(search$tried[[key]])) {
      if (!is.null(result$fit)) {
        scored <- attempt(held_out_losses(result$fit, folds$fold))
        result[c("losses", "failure")] <- list(scored$fit, scored$failure)
      }
      search$tried[[key]] <- c(result, list(choices = choices, key = key))
      advance(length(search$tried))
    }
    search$tried[[key]]
  }
  default <- search$candidate(list(), default)
  if (is.null(default$losses)) {
    abort("The models cannot be compared on held-out rows.", x = "{default$failure}",
          i = "Call {.fn geo_bayes} itself.")
  }
  values <- start_search(search, values)
  for (argument in names(values)) {
    for (name in names(values[[argument]])[-1]) {
      choices <- search$leader$choices
      choices[[argument]] <- values[[argument]][[name]]
      obstacle <- if (argument == "errors") robust_obstacle(search$leader)
      if (!is.null(obstacle)) search$candidate(choices, list(failure = obstacle))
      challenge(search, search$candidate(choices), name, folds$block)
    }
  }
  if (length(search$leader$choices) > 0) challenge(search, default, "the default", folds$block)
  search
}

# A function that moves the caller's bar. The bars of its fits would use up every turn to redraw.
search_progress <- function(steps, frame = parent.frame()) {
  force(frame)
  cli::cli_progress_bar("Choosing a model", total = steps + 1, .envir = frame)
  due <- Sys.time() + getOption("cli.progress_show_after", 2)
  function(done) {
    cli::cli_progress_update(set = min(done, steps), force = Sys.time() > due, .envir = frame)
  }
}

# The leader starts with as many of the first values as the data allow. A refusal takes no time.
start_search <- function(search, values) {
  first <- Filter(Negate(is.null), lapply(values, `[[`, 1))
  kept <- lapply(seq_len(2^length(first)) - 1, function(bits) {
    names(first)[bitwAnd(bits, 2^(seq_along(first) - 1)) == 0]
  })
  failures <- list()
  for (arguments in kept[order(-lengths(kept))]) {
    search$leader <- search$candidate(first[arguments])
    if (!is.null(search$leader$losses)) break
    failures <- c(failures, list(search$leader))
  }
  search$tried[vapply(failures, `[[`, "", "key")] <- NULL
  for (argument in setdiff(names(first), arguments)) {
    # The simplest refusal that had this choice is the one that it alone brought about.
    refused <- Find(function(tried) argument %in% names(tried$choices), failures, right = TRUE)
    choices <- first[names(first) %in% c(arguments, argument)]
    challenge(search, search$candidate(choices, refused["failure"]), names(values[[argument]])[1])
  }
  values
}

robust_obstacle <- function(leader) {
  scores <- stats::na.omit(leader$losses[, "score"])
  # Gaussian errors pass this in one data set of a hundred.
  if (sum(abs(scores) > 3) <= stats::qbinom(0.99, length(scores), 2 * stats::pnorm(-3)) &&
        max(abs(scores)) < stats::qnorm(1 - 0.005 / length(scores))) {
    "The held-out errors have no heavy tails."
  } else if (nobs(leader$fit) > search_limits$robust) {
    paste("The held-out errors have heavy tails, but a robust fit is slow above",
          format_count(search_limits$robust), "rows. To have one, give errors = \"robust\".")
  }
}

# Records the result, and makes the rival the leader if it wins.
challenge <- function(search, rival, name, block) {
  if (rival$key == search$leader$key) {
    return(invisible())
  }
  result <- list(name = name, failure = rival$failure)
  if (!is.null(rival$losses)) {
    result <- c(result, compare_losses(search$leader$losses, rival$losses, block))
    search$tried[[rival$key]]$gain <- result[c("gain", "se")]
    if (result$wins) search$leader <- rival
  }
  search$challenges <- c(search$challenges, list(result))
}

# The rival's `gain` as a share, its standard error over the held-out blocks, and who `wins`.
compare_losses <- function(leader, rival, block) {
  # With few rows a score is noisy, the RMSE above all, and the leader's posterior is wide enough to
  # hedge its choices. With many that posterior is a point, and only held-out rows can correct it.
  caution <- min(1, sqrt(search_limits$full / nrow(leader)))
  share <- 0.8 - 0.6 * caution
  powers <- c(squared = share / 2, crps = 1 - share)
  rows <- stats::complete.cases(leader, rival)
  sums <- lapply(list(leader, rival), function(losses) {
    rowsum(losses[rows, names(powers), drop = FALSE], block[rows])
  })
  gain <- sum(powers * log(colSums(sums[[1]]) / colSums(sums[[2]])))
  parts <- (proportions(sums[[1]], 2) - proportions(sums[[2]], 2)) %*% powers
  se <- sqrt(sum(parts^2) * length(parts) / max(length(parts) - 1, 1))
  list(gain = -expm1(-gain), se = se * exp(-gain), wins = isTRUE(gain > 2 * caution * se))
}

# A fold of more rows than these adds time and no precision, since its blocks are the limit.
most_held_out <- 3000

# For each row: its `squared` error, `crps`, normal `score` and whether it is `covered`, or NA.
held_out_losses <- function(fit, fold) {
  model <- fit$model
  if (nobs(fit) > search_limits$full) {
    model$neighbours <- max(model$neighbours, approx_vecchia()$neighbours)
    model$predictors <- model$predictors %||% "cells"
  }
  recipe <- list(model = model, prior = fit$prior, most = most_held_out,
                 rule = central_nodes(current_rule(fit$rule), ceiling(4000 / nobs(fit))))
  request <- list(with_nugget = TRUE, quantiles = interval_ends(0.95))
  table <- predict_folds(recipe, fold, request, "Validating")
  y <- replace(model$y, censored_rows(model), NA)
  losses <- cbind(squared = (table[, "estimate"] - y)^2, crps = table[, "crps"],
                  score = normal_scores(table[, "pit"]),
                  covered = table[, "lower"] <= y & y <= table[, "upper"])
  losses[!is.finite(rowSums(losses)), ] <- NA
  if (all(is.na(losses))) abort("No held-out row can be predicted from the other folds.")
  losses
}

# The rule of its `count` nodes nearest the middle. Many rows make the others predict alike.
central_nodes <- function(rule, count) {
  nodes <- rule$nodes
  if (count >= length(nodes$weight)) {
    return(rule)
  }
  distances <- vapply(nodes[setdiff(names(nodes), c("weight", "angle"))], function(values) {
    if (is.null(values)) values <- nodes$weight * 0
    if (all(values > 0)) values <- log(values)
    squares <- (values - sum(nodes$weight * values))^2
    squares / max(sum(nodes$weight * squares), 1e-12)
  }, nodes$weight)
  keep_nodes(rule, sort(order(rowSums(distances))[seq_len(count)]))
}

keep_nodes <- function(rule, kept) {
  rule$nodes <- lapply(rule$nodes, `[`, kept)
  rule$nodes$weight <- proportions(rule$nodes$weight)
  rule$pseudo <- rule$pseudo[kept]
  rule
}
