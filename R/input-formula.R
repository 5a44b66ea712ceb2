# Formulas: which names are columns, and how to keep a formula without its environment.

# Text becomes a formula of the user's frame, where one typed in its place would live.
read_formula <- function(formula, data) {
  if (missing(formula) || missing(data)) {
    abort("Both {.arg formula} and {.arg data} are needed.",
          i = "Give the formula first, and then the table.")
  }
  code <- formula
  if (rlang::is_string(code)) code <- tryCatch(str2lang(code), error = function(error) NULL)
  if (!rlang::is_formula(code, lhs = TRUE)) {
    refuse_argument(formula, "formula", "a formula with a response, such as calcium ~ altitude")
  }
  if (inherits(code, "formula")) code else eval(code, calling_frame())
}

# The nearest caller that is not this package, or a function such as `step()` that acts for a user.
calling_frame <- function() {
  agents <- lapply(intersect(c("objspatial", "base", "stats", "MASS"), loadedNamespaces()),
                   asNamespace)
  for (generation in seq_len(sys.nframe())) {
    frame <- parent.frame(generation)
    if (!any(vapply(agents, identical, TRUE, parent.env(frame)))) {
      return(frame)
    }
  }
  globalenv()
}

# The names that `expression` reads as variables. In `a$b` and `pkg::f` only `a` is one, and in
# `set_units(a, km)` too.
variable_names <- function(expression) {
  if (!any(all.names(expression) %in% c("::", ":::", "function", "$", "@", "set_units"))) {
    return(all.vars(expression))
  }
  if (!is.call(expression) || rlang::is_call(expression, c("::", ":::", "function"))) {
    return(character())
  }
  parts <- if (rlang::is_call(expression, c("$", "@"))) expression[2] else expression[-1]
  if (rlang::is_call(expression, "set_units") && !identical(expression$mode, "standard")) {
    parts <- match.call(function(x, ...) NULL, expression)["x"]
  }
  unique(unlist(lapply(as.list(parts), variable_names)))
}

# Adds to the table each variable with a value for every row that lives beside the formula, as
# `lm()` would find it. Gives the table, the names of the formula's columns, and where each variable
# from `outside` lives. A function's frame will be gone, so its columns are kept whole.
gather_variables <- function(expression, env, table) {
  names <- as.character(variable_names(expression))
  outside <- list()
  for (name in names[!names %in% names(table)]) {
    is_term <- name %in% as.character(as.list(expression)[-1])
    column <- outside_column(name, env, table, is_term)
    if (!is.null(column)) table[[name]] <- column
    home <- rlang::env_label(home_of(name, env))
    outside[[name]] <- list(home = home, column = if (home != "global") column)
  }
  list(table = table, names = names[names %in% names(table)], outside = outside)
}

# NULL for a constant or a function.
outside_column <- function(name, env, table, is_term) {
  value <- get0(name, env)
  if (is.null(value) || is.function(value) || NROW(value) != nrow(table)) {
    if (is.null(value) || is_term) refuse_missing_column(name, table, "data")
    return(NULL)
  }
  if (is.data.frame(value)) {
    abort("The formula takes columns out of {.code {name}}, so new rows could not replace them.",
          i = "Write plain column names, without {.code {name}$} or brackets, and give their table
               as {.arg data}.")
  }
  value
}

# A small environment with copies of the constants and user functions that an expression needs.
portable_environment <- function(expression, env, columns, kept = new.env(parent = globalenv())) {
  names <- all.names(expression, unique = TRUE)
  for (name in names[!names %in% c(columns, names(kept), "...", "+", "list")]) {
    if (!is_users_own(name, env)) next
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
  environmentName(home_of(name, env)) %in% c("", "R_GlobalEnv")
}

home_of <- function(name, env) {
  while (!identical(env, emptyenv()) && !exists(name, env, inherits = FALSE)) env <- parent.env(env)
  env
}

# Where to evaluate a fit's formula again. A variable has its present value if the place where it
# lived can be seen from the caller, as for `lm()`, and otherwise the value that the fit kept.
refit_environment <- function(design) {
  caller <- calling_frame()
  kept <- as.list(environment(design$terms), all.names = TRUE)
  for (name in names(design$outside)) {
    origin <- design$outside[[name]]
    home <- home_of(name, if (origin$home == "global") globalenv() else caller)
    is_live <- rlang::env_label(home) == origin$home
    kept[[name]] <- if (is_live) get(name, home) else origin$column %||% kept[[name]]
  }
  if (length(kept) == 0) caller else list2env(kept, parent = caller)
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
    # R picks the unit of a difference of times by its smallest value.
    if (inherits(value, "difftime")) {
      expression[[k]] <- call("units<-", expression[[k]], units(value))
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
      if (inherits(condition, "objspatial_censoring")) {
        return()
      }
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
