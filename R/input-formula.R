# Formulas: which names are columns, and how to keep a formula without its environment.

# The names that `expression` reads as variables. In `a$b` and `pkg::f` only `a` is one.
variable_names <- function(expression) {
  if (!any(all.names(expression) %in% c("::", ":::", "function", "$", "@"))) {
    return(all.vars(expression))
  }
  if (!is.call(expression) || rlang::is_call(expression, c("::", ":::", "function"))) {
    return(character())
  }
  parts <- if (rlang::is_call(expression, c("$", "@"))) expression[2] else expression[-1]
  unique(unlist(lapply(as.list(parts), variable_names)))
}

# Adds to the table each variable with a value for every row that lives beside the formula, as
# `lm()` would find it. Gives the table and the names of the formula's columns.
gather_variables <- function(expression, env, table) {
  names <- as.character(variable_names(expression))
  for (name in setdiff(names, names(table))) {
    value <- get0(name, env)
    is_term <- name %in% as.character(as.list(expression)[-1])
    has_rows <- !is.null(value) && !is.function(value) && NROW(value) == nrow(table)
    if (is.null(value) || (is_term && !has_rows)) refuse_missing_column(name, table, "data")
    if (has_rows) table[[name]] <- value
  }
  list(table = table, names = intersect(names, names(table)))
}

# A small environment with copies of the constants and user functions that an expression needs.
portable_environment <- function(expression, env, columns, kept = new.env(parent = globalenv())) {
  for (name in setdiff(all.names(expression), c(columns, names(kept), "..."))) {
    if (name %in% c("+", "list") || !is_users_own(name, env)) next
    value <- get(name, env)
    assign(name, value, kept)
    if (rlang::is_closure(value) && !isNamespace(environment(value))) {
      portable_environment(body(value), environment(value), names(formals(value)), kept)
      environment(value) <- kept
      assign(name, utils::removeSource(value), kept)
    }
  }
  kept
}

is_users_own <- function(name, env) {
  while (!identical(env, emptyenv())) {
    if (exists(name, env, inherits = FALSE)) {
      return(environmentName(env) %in% c("", "R_GlobalEnv"))
    }
    env <- parent.env(env)
  }
  FALSE
}

# Fixes whatever a term learns from the whole column, as in `I(x - mean(x))` or `I(scale(x)^2)`.
freeze_summaries <- function(expression, table, env) {
  for (k in seq_along(expression)[-1]) {
    if (!is.call(expression[[k]]) || !any(all.vars(expression[[k]]) %in% names(table))) next
    part <- expression[[k]]
    value <- tryCatch(suppressWarnings(eval(part, table, env)), error = function(error) NULL)
    if (is.null(value) || !is.atomic(value)) next
    expression[[k]] <- if (NROW(value) == nrow(table)) {
      stats::makepredictcall(value, freeze_summaries(part, table, env))
    } else {
      value
    }
  }
  expression
}

# The model frame of every row, with failures turned into messages about the columns.
evaluate_terms <- function(terms, table) {
  blame_text <- function() {
    for (name in names(table)) {
      if (is_text(table[[name]]) && holds_numbers(table[[name]])) refuse_text(table[[name]], name)
    }
  }
  withCallingHandlers(
    stats::model.frame(terms, table, na.action = NULL),
    warning = function(condition) {
      if (rlang::is_call(conditionCall(condition), c("Ops.factor", "Ops.ordered"))) blame_text()
      # The NaNs are refused later, with their rows.
      if (conditionMessage(condition) == gettext("NaNs produced", domain = "R")) {
        invokeRestart("muffleWarning")
      }
    },
    error = function(condition) {
      blame_text()
      abort("The formula cannot be evaluated.", parent = condition)
    }
  )
}

# A call keeps formulas as plain code, since a formula object holds its environment.
portable_call <- function(call, name) {
  call[[1]] <- if (is.function(call[[1]])) as.name(name) else call[[1]]
  for (k in seq_along(call)) {
    if (inherits(call[[k]], "formula")) attributes(call[[k]]) <- NULL
  }
  call
}
