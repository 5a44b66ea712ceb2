# Pieces of the Markdown pages that the studies write.

markdown_table <- function(table) {
  cells <- vapply(table, function(column) ifelse(is.na(column), "", as.character(column)),
                  character(nrow(table)))
  rows <- rbind(names(table), "---", cells)
  c(paste("|", apply(rows, 1, paste, collapse = " | "), "|"), "")
}

paragraph <- function(...) {
  c(strwrap(gsub("\\s+", " ", paste(...)), 100), "")
}

figure <- function(x, digits = 3) {
  vapply(signif(x, digits), format, "", big.mark = ",", scientific = FALSE)
}

write_page <- function(path, ...) {
  writeLines(utils::head(c(...), -1), path)
}

describe_machine <- function() {
  processor <- sub(".*: ", "", grep("model name", readLines("/proc/cpuinfo"), value = TRUE)[1])
  paste0("The machine has ", parallel::detectCores(), " cores (", processor, "), R ", getRversion(),
         " and ", if (grepl("openblas", La_library())) "OpenBLAS." else "R's own BLAS.")
}
