# The `fold` of each row that a fit used, a `description`, and any `target` distances to match.
read_folds <- function(folds, blocks, fit, newdata = NULL) {
  count <- nobs(fit)
  if (rlang::is_string(folds)) check_choice(folds, c("loo", "block", "distance"))
  if (identical(folds, "distance")) {
    return(distance_folds(fit, newdata))
  }
  if (!is.null(newdata)) {
    abort("{.arg newdata} is only for {.code folds = \"distance\"}.",
          i = "To score held-out rows, use {.code geo_compare(fit, newdata = )}.")
  }
  if (identical(folds, "loo")) {
    list(fold = seq_len(count), description = "each row on its own")
  } else if (identical(folds, "block")) {
    list(fold = split_into_blocks(fit$model$sites, check_count(blocks, min = 2, max = count)),
         description = "compact spatial blocks")
  } else if (length(folds) == 1) {
    list(fold = sample(rep_len(seq_len(check_count(folds, min = 2, max = count)), count)),
         description = "drawn at random")
  } else {
    list(fold = given_folds(folds, fit), description = "as given")
  }
}

given_folds <- function(folds, fit) {
  count <- nobs(fit)
  if (!is.atomic(folds) || !length(folds) %in% c(count, fit$design$total_rows)) {
    refuse_argument(folds, "folds", paste("\"loo\", \"block\", \"distance\", a number, or a fold",
                                          "for each of the", count, "rows"))
  }
  if (length(folds) != count) folds <- folds[fit$design$rows]
  if (anyNA(folds)) {
    abort("{.arg folds} is missing for {name_rows(fit$design$rows[is.na(folds)])}.",
          i = "Give every row a fold.")
  }
  folds
}

# Cuts across the widest axis, again and again.
split_into_blocks <- function(sites, blocks) {
  if (blocks == 1) {
    return(rep(1L, nrow(sites)))
  }
  axes <- order(-apply(sites, 2, function(values) diff(range(values))))
  ranked <- do.call(order, lapply(axes, function(k) sites[, k]))
  half <- blocks %/% 2
  first <- ranked[seq_len(round(nrow(sites) * half / blocks))]
  block <- integer(nrow(sites))
  block[first] <- split_into_blocks(sites[first, , drop = FALSE], half)
  block[-first] <- as.integer(half) +
    split_into_blocks(sites[-first, , drop = FALSE], blocks - half)
  block
}
