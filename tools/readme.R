# Runs the README's R code, and fails unless it prints the lines that follow `#>` there. Given the
# path of the README's picture, it remakes that too.

picture <- c(commandArgs(TRUE), tempfile())[1]
grDevices::png(picture, 8, 4.2, "in", res = 110)
lines <- readLines("README.md")
fences <- grep("^```", lines)
starts <- fences[lines[fences] == "```r"]
block <- unlist(lapply(starts,
                       function(start) lines[(start + 1):(min(fences[fences > start]) - 1)]))
shown <- trimws(sub("^#>", "", grep("^#>", block, value = TRUE)))
printed <- trimws(utils::capture.output(source(exprs = parse(text = block), print.eval = TRUE,
                                               echo = FALSE)))
if (length(shown) == 0 || !identical(shown, printed)) {
  stop("The README's code now prints:\n", paste(printed, collapse = "\n"))
}
