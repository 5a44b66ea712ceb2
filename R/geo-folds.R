# The `fold` of each row that a fit used, a `description`, and any `target` distances to match.
read_folds <- function(folds, blocks, fit, newdata = NULL) {
  count <- nobs(fit)
  if (rlang::is_formula(folds)) folds <- folds_of_columns(folds, fit)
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
    list(fold = block_folds(fit$model$sites, check_count(blocks, min = 2, max = count)),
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

# Each combination of a formula's variables is a fold.
folds_of_columns <- function(folds, fit) {
  if (length(folds) != 2 || length(all.vars(folds)) == 0) {
    refuse_argument(folds, "folds", "a one-sided formula such as ~ station")
  }
  design <- fit$design
  table <- design$variables
  table[colnames(design$coordinates)] <- as.data.frame(design$coordinates)
  if (!all(all.vars(folds) %in% names(table))) table <- table_of_call(fit, folds)
  terms <- as.list(attr(stats::terms(folds), "variables"))[-1]
  values <- lapply(terms, function(term) {
    withCallingHandlers(eval(term, table, environment(folds)), error = function(error) {
      abort("{.arg folds} cannot be evaluated.", parent = error)
    })
  })
  if (any(lengths(values) != nrow(table))) {
    abort("Each term of {.arg folds} must have a value for each row.",
          i = "Use columns of the data.")
  }
  if (length(values) == 1) {
    return(values[[1]])
  }
  replace(do.call(paste, c(values, sep = ":")), !do.call(stats::complete.cases, values), NA)
}

# A fit keeps only the columns that it used. The rest are found as `update()` would find them.
table_of_call <- function(fit, folds) {
  design <- fit$design
  table <- tryCatch(read_table(eval(fit$call$data, environment(folds)), "data")$columns,
                    error = function(error) NULL)
  used <- intersect(names(design$variables), names(table))
  is_kept <- function(name) {
    old <- design$variables[[name]]
    isTRUE(all.equal(clean_columns(table, name, design$units)[[name]][design$rows], old,
                     check.attributes = FALSE)) || !is.null(dim(old))
  }
  if (length(used) == 0 || nrow(table) != design$total_rows || !all(vapply(used, is_kept, TRUE))) {
    abort("The fit did not keep {.field {setdiff(all.vars(folds), names(design$variables))}}, and
           the data of its call are not here, or have changed.",
          i = "Give {.arg folds} the column itself, as a vector.")
  }
  for (name in setdiff(all.vars(folds), names(table))) {
    if (!exists(name, environment(folds))) refuse_missing_column(name, table, "data")
  }
  table[design$rows, , drop = FALSE]
}

# The rows of one site stay together, or some would be predicted from their own twins.
block_folds <- function(sites, blocks) {
  numbers <- site_numbers(sites)
  first <- which(!duplicated(numbers))
  if (length(first) < blocks) {
    return(split_into_blocks(sites, blocks))
  }
  split_into_blocks(sites[first, , drop = FALSE], blocks)[match(numbers, numbers[first])]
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
