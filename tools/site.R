# Builds the website in site/, from the installed package. Run it from the top folder.
# pkgdown takes pages only from a package's top folder, so it works on a copy that has docs/ there.

copy <- file.path(tempfile(), "objspatial")
dir.create(copy, recursive = TRUE)
parts <- c("DESCRIPTION", "NAMESPACE", "_pkgdown.yml", "inst", "man", "vignettes", Sys.glob("*.md"),
           Sys.glob("docs/*.md"))
stopifnot(file.copy(setdiff(parts, "cran-comments.md"), copy, recursive = TRUE))
figures <- file.path(copy, "man", "figures")
stopifnot(dir.create(figures), file.copy(Sys.glob("docs/*.png"), figures))

for (page in Sys.glob(file.path(copy, "*.md"))) {
  lines <- gsub("](docs/", "](", readLines(page), fixed = TRUE)
  lines <- gsub("]\\((\\.\\./)?vignettes/([a-z-]+)\\.Rmd\\)", "](articles/\\2.html)", lines)
  lines <- gsub("]\\(([a-z-]+\\.png)\\)", "](man/figures/\\1)", lines)
  writeLines(gsub("]\\(([A-Za-z-]+)\\.md\\)", "](\\1.html)", lines), page)
}

# Otherwise pkgdown asks CRAN about the package, and fails offline.
options(pkgdown.internet = FALSE)
site <- file.path(getwd(), "site")
pkgdown::build_site(copy, override = list(destination = site), install = FALSE, preview = FALSE,
                    new_process = FALSE)
