# Several responses at once, as in `cbind(zinc, lead) ~ dist`.

# `cbind()` would turn a factor into its codes, and everything beside text into text.
check_bound_columns <- function(response, table) {
  if (!rlang::is_call(response, "cbind")) {
    return(invisible())
  }
  for (name in intersect(as.character(response[-1]), names(table))) {
    if (is_text(table[[name]])) refuse_text(table[[name]], name)
  }
}

check_numeric_columns <- function(column, name) {
  if (NCOL(column) > 1 && is.numeric(column)) column + 0 else check_numeric_column(column, name)
}

# Makes `y` and `offset` matrices with a column for each of the `responses`, which it names.
widen_design <- function(design) {
  count <- NCOL(design$y)
  code <- design$terms[[2]]
  names <- if (count == 1) {
    design$response
  } else if (rlang::is_call(code, "cbind") && length(code) == count + 1) {
    vapply(as.list(code)[-1], function(part) deparse1(part, backtick = FALSE), "")
  } else {
    paste0(design$response, seq_len(count))
  }
  is_named <- nzchar(colnames(design$y) %||% character(count))
  names[is_named] <- colnames(design$y)[is_named]
  if (anyDuplicated(names) > 0) {
    abort("The response {.field {names[duplicated(names)][1]}} is repeated.", i = "Give it once.")
  }
  check_offset_count(design, count)
  design$responses <- unname(names)
  design$y <- matrix(design$y, ncol = count)
  design$offset <- matrix(design$offset, nrow(design$y), count)
  design
}

check_offset_count <- function(design, count) {
  if (count > 1 && length(attr(design$terms, "offset")) == count && NCOL(design$offset) == 1) {
    abort("The offsets would be added up, and every response would get their sum.",
          i = "For one each, write {.code offset(log(cbind(e1, e2)))}.",
          i = "For a sum, write one offset.")
  }
}

# Terms as `vcov()` of `lm()` names them: with several responses, `response:term`.
response_terms <- function(responses, terms) {
  if (length(responses) == 1 || length(terms) == 0) {
    return(as.character(terms))
  }
  paste0(rep(responses, each = length(terms)), ":", terms)
}

# The pairs of responses, with the later one in the first column.
response_pairs <- function(responses) {
  pairs <- which(upper.tri(diag(length(responses))), arr.ind = TRUE)[, 2:1, drop = FALSE]
  rownames(pairs) <- sprintf("correlation[%s,%s]", responses[pairs[, 2]], responses[pairs[, 1]])
  pairs
}

# Coefficients as `lm()` gives them: with several responses, a column for each.
shape_coefficients <- function(values, terms, responses) {
  if (length(responses) == 1) {
    return(stats::setNames(as.numeric(values), terms))
  }
  matrix(values, length(terms), length(responses), dimnames = list(terms, responses))
}

# Joins the columns that `of_response(k)` gives. Several responses each add their name.
for_each_response <- function(design, of_response) {
  if (length(design$responses) < 2) {
    return(of_response(1))
  }
  do.call(c, lapply(seq_along(design$responses), function(k) {
    columns <- of_response(k)
    stats::setNames(columns, paste0(names(columns), "_", design$responses[k]))
  }))
}
