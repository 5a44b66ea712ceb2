# Random intercepts, written `(1 | group)` as in lme4.
#
# `split_groups()` takes them out of a formula. Their columns go to `read_design()` as `keys`, so a
# row with no group is reported and dropped like any other incomplete row. `read_groups()` then
# numbers the levels, and `locate_groups()` finds those of new rows. A fit keeps them as
# `design$groups`, from which `formula()` and `update()` get the terms back.

# The `formula` without its groups; as `groups`, the columns that each term crosses, named as the
# term is written; and all those `columns`.
split_groups <- function(formula, table) {
  groups <- list()
  strip <- function(code) {
    if (is_bar(code, table)) {
      groups <<- c(groups, bar_groups(code, table))
      return(NULL)
    }
    if (rlang::is_call(code, "(")) {
      inner <- strip(code[[2]])
      return(if (!is.null(inner)) call("(", inner))
    }
    if (!rlang::is_call(code, c("+", "-"), n = 2)) {
      return(refuse_inner_bars(code, table))
    }
    is_sum <- rlang::is_call(code, "+")
    sides <- c(strip(code[[2]]), if (is_sum) strip(code[[3]]) else
      refuse_inner_bars(code[[3]], table))
    if (is_sum && length(sides) < 2) c(sides, list(NULL))[[1]] else as.call(c(code[[1]], sides))
  }
  formula[[3]] <- strip(formula[[3]]) %||% 1
  groups <- groups[!duplicated(lapply(groups, sort))]
  names(groups) <- vapply(groups, paste, "", collapse = ":")
  list(formula = formula, groups = groups, columns = as.character(unique(unlist(groups))))
}

# `a | b` of two logical columns is an ordinary "or".
is_bar <- function(code, table) {
  if (!rlang::is_call(code, c("|", "||"), n = 2)) {
    return(FALSE)
  }
  side <- code[[3]]
  is.numeric(code[[2]]) || rlang::is_call(side, c(":", "/", "factor", "as.factor")) ||
    (is.symbol(side) && !is.logical(table[[as.character(side)]] %||% TRUE))
}

refuse_inner_bars <- function(code, table) {
  if (is_bar(code, table)) {
    abort("{.code ({deparse1(code)})} is inside another term.",
          i = "Add it by itself, as in {.code y ~ x + ({deparse1(code)})}.")
  }
  if (rlang::is_call(code, c("(", "+", "-", "*", ":", "/", "^", "%in%"))) {
    lapply(as.list(code)[-1], refuse_inner_bars, table)
  }
  code
}

bar_groups <- function(bar, table) {
  if (!identical(bar[[2]], 1) && !identical(bar[[2]], 1L)) {
    abort("{.code ({deparse1(bar)})} asks for random slopes, and only random intercepts are built.",
          i = "Write {.code (1 | {deparse1(bar[[3]])})}. For a slope in each group, add an
               interaction with the groups as a factor.")
  }
  # `a/b` is `a` and `a:b`.
  expand <- function(code) {
    if (rlang::is_call(code, c("(", "factor", "as.factor"), n = 1)) {
      return(expand(code[[2]]))
    }
    if (is.symbol(code)) {
      return(list(read_key(as.character(code), "formula", table)))
    }
    if (!rlang::is_call(code, c(":", "/"), n = 2)) {
      abort("The groups of {.code ({deparse1(bar)})} must be columns of {.arg data}.",
            i = "Write {.code (1 | a)}, {.code (1 | a:b)} or {.code (1 | a/b)}, and compute any
                 other grouping as a column.")
    }
    outer <- expand(code[[2]])
    c(if (rlang::is_call(code, "/")) outer,
      lapply(expand(code[[3]]), union, x = unlist(outer)))
  }
  expand(bar[[3]])
}

# The formula that `split_groups()` took apart.
join_groups <- function(formula, groups) {
  for (group in groups) {
    crossed <- Reduce(function(a, b) call(":", a, b), lapply(group$columns, as.name))
    formula[[3]] <- call("+", formula[[3]], call("(", call("|", 1, crossed)))
  }
  formula
}

# For each term its `columns`, the names of its `levels`, their `values` in each column, and as
# `of_row` the level of each row of the design. A model that `has_noise` cannot tell it from groups
# of one row.
read_groups <- function(groups, design, has_noise = TRUE) {
  read <- Map(function(columns, name) {
    table <- design$variables[columns]
    for (column in columns) check_group_column(table[[column]], column, design$rows)
    text <- lapply(table, group_text)
    codes <- level_codes(text, text)
    first <- which(!duplicated(codes))
    first <- first[order_anywhere(table[first, , drop = FALSE])]
    values <- lapply(text, `[`, first)
    group <- list(columns = columns, levels = do.call(paste, c(unname(values), sep = ":")),
                  values = values, of_row = match(codes, codes[first]))
    for (column in columns) report_look_alikes(text[[column]], column)
    check_group_levels(group, name, has_noise)
  }, groups, names(groups))
  partitions <- lapply(read, function(group) match(group$of_row, group$of_row))
  twin <- anyDuplicated(partitions)
  if (twin > 0) {
    abort("{.field {names(read)[c(match(partitions[twin], partitions), twin)]}} divide the rows in
           the same way, so their variances cannot be told apart.", i = "Keep one of them.")
  }
  read
}

check_group_column <- function(column, name, rows) {
  check_type(column, name)
  if (!is.null(dim(column))) {
    abort("{.field {name}} has several columns, so it cannot name groups.", i = "Choose one.")
  }
  check_finite(column, name, rows)
}

check_group_levels <- function(group, name, has_noise) {
  if (length(group$levels) < 2) {
    abort("{.field {name}} has only one level, {.val {group$levels}}, so it has no variance.",
          i = "Remove {.code (1 | {name})} from the formula.")
  }
  if (has_noise && !anyDuplicated(group$of_row)) {
    abort("{.field {name}} has a level for each row, so its effects cannot be told from the noise.",
          i = "Remove {.code (1 | {name})} from the formula.")
  }
  group
}

# Labels that differ only in case or spaces are nearly always one group, typed twice.
report_look_alikes <- function(text, name, known = character()) {
  labels <- unique(enc2utf8(c(known, text[!is.na(text)])))
  plain <- tolower(gsub("[[:space:]\u00a0]", "", labels))
  twin <- which(duplicated(plain) & !labels %in% enc2utf8(known))[1]
  if (!is.na(twin)) {
    inform("{.field {name}} has both {.val {labels[match(plain[twin], plain)]}} and
            {.val {labels[twin]}}, which count as different groups.",
           i = "If they are one, write them alike, as with {.fn trimws} and {.fn tolower}.")
  }
}

group_text <- function(column) {
  text <- if (is.object(column)) as.character(column) else id_text(column)
  # A factor may have NA as a level.
  replace(text, is.na(text) & !is.na(column), "NA")
}

# A code for each row's combination of the `known` values. Pasting the values themselves would
# confuse "a:b" and "c" with "a" and "b:c".
level_codes <- function(text, known) {
  do.call(paste, unname(Map(function(text, known) match_ids(text, unique(known)), text, known)))
}

# For each term, the level of each row of `table`, or NA where its group is missing. Groups that the
# fit has not seen are numbered on from its last level, and rows of one new group share a number.
locate_groups <- function(groups, table) {
  lapply(groups, function(group) {
    for (name in setdiff(group$columns, names(table))) refuse_missing_column(name, table, "newdata")
    columns <- clean_columns(table, group$columns)
    for (name in group$columns) check_group_column(columns[[name]], name, seq_len(nrow(table)))
    text <- lapply(columns, group_text)
    level <- match(level_codes(text, group$values), level_codes(group$values, group$values))
    is_new <- is.na(level) & stats::complete.cases(columns)
    for (name in group$columns) report_look_alikes(text[[name]][is_new], name, group$values[[name]])
    fresh <- level_codes(text, text)[is_new]
    replace(level, is_new, length(group$levels) + match(fresh, unique(fresh)))
  })
}
