# Pieces of what fits print.

format_numbers <- function(values, digits) {
  values[] <- vapply(values, format, "", digits = digits)
  values
}

print_heading <- function(call, description) {
  code <- deparse(call, width.cutoff = 70, nlines = 6)
  cat("Call:", code, "", paste(format(paste0(names(description), ":")), description), sep = "\n")
}

print_block <- function(title, values, digits) {
  if (length(values) > 0) {
    cat("\n", title, ":\n", sep = "")
    print(format_numbers(values, digits), quote = FALSE, right = TRUE)
  }
}

print_notes <- function(notes) {
  if (length(notes) > 0) cat("", strwrap(paste("Note:", notes), 100, exdent = 6), sep = "\n")
}

print_choice <- function(x, ...) {
  cat("<", class(x)[1], "> ", format(x), "\n", sep = "")
  invisible(x)
}

describe_rows <- function(fit) {
  dropped <- length(fit$design$na_action)
  paste0(format_count(nobs(fit)), " rows", if (dropped > 0) paste0(" (", dropped, " more dropped)"))
}

# The table of `tidy()` as two matrices. `labels` name the columns but for the interval's, which
# follow the first two.
split_estimates <- function(fit, level, labels) {
  table <- tidy(fit, check_level(level))
  values <- as.matrix(table[-1])
  dimnames(values) <- list(table$term, append(labels, percent(tails(level)), 2))
  is_coefficient <- seq_len(nrow(values)) <= nrow(suppressMessages(vcov(fit)))
  list(coefficients = values[is_coefficient, , drop = FALSE],
       parameters = values[!is_coefficient, , drop = FALSE])
}

print_fit <- function(fit, description, title, notes, digits) {
  table <- tidy(fit)
  print_heading(fit$call, description)
  print_block(title, stats::setNames(table$estimate, table$term), digits)
  print_notes(notes)
  invisible(fit)
}

new_summary <- function(fit, level, labels, description, notes, footer = NULL) {
  structure(c(split_estimates(fit, level, labels),
              list(call = fit$call, description = description, footer = footer, notes = notes)),
            class = "summary.objspatial_fit")
}

#' @export
print.summary.objspatial_fit <- function(x, digits = 4, ...) {
  print_heading(x$call, x$description)
  print_block("Coefficients", x$coefficients, digits)
  print_block("Other parameters", x$parameters, digits)
  if (!is.null(x$footer)) cat("", x$footer, sep = "\n")
  print_notes(x$notes)
  invisible(x)
}

response_label <- function(design) {
  with_unit(design$response, design$units[[design$response]])
}

with_unit <- function(label, unit) {
  if (is.null(unit)) label else paste0(label, " (", unit, ")")
}

format_amount <- function(value) {
  format(signif(value, 3), big.mark = ",", scientific = 6)
}
