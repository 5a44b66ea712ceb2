# The Rust crates that a source package carries. Source it from the top folder.

targets <- c("x86_64-unknown-linux-gnu", "aarch64-unknown-linux-gnu", "x86_64-apple-darwin",
             "aarch64-apple-darwin", "x86_64-pc-windows-gnu", "aarch64-pc-windows-gnullvm",
             "x86_64-pc-windows-msvc", "aarch64-pc-windows-msvc")

Sys.setenv(PATH = paste0(Sys.getenv("PATH"), .Platform$path.sep, path.expand("~/.cargo/bin")))

cargo <- function(...) {
  output <- system2("cargo", c(..., "--quiet", "--locked", "--manifest-path=src/rust/Cargo.toml"),
                    stdout = TRUE)
  if (!is.null(attr(output, "status"))) stop("cargo failed.")
  output
}

# As name-version, the crates that some target compiles. MSVC counts for its build scripts.
used_crates <- function() {
  lines <- cargo("tree", "--edges=normal,build", "--prefix=none", paste0("--target=", targets))
  unique(sub("^(\\S+) v(\\S+).*", "\\1-\\2", lines))
}

used_manifests <- function() {
  used <- used_crates()
  Filter(function(crate) paste0(crate$name, "-", crate$version) %in% used,
         jsonlite::parse_json(cargo("metadata", "--format-version=1"))$packages)
}

# A newer compiler builds any crate without a word, and only users with an older one would fail.
check_rust_version <- function() {
  crates <- used_manifests()
  needed <- vapply(crates, function(crate) c(crate$rust_version, "1.0")[[1]], "")
  names(needed) <- vapply(crates, `[[`, "", "name")
  promised <- sub(".*rustc [(]>= ([0-9.]+).*", "\\1", read.dcf("DESCRIPTION", "SystemRequirements"))
  too_new <- needed[numeric_version(needed) > promised[[1]]]
  if (length(too_new) > 0) {
    stop("DESCRIPTION promises Rust ", promised, ", but ",
         toString(paste(names(too_new), "needs", too_new)),
         ". Lock an older version with cargo update.", call. = FALSE)
  }
}

write_authors <- function(path) {
  bundled <- Filter(function(crate) !is.null(crate$source), used_manifests())
  entries <- unlist(lapply(bundled, function(crate) {
    authors <- trimws(sub("<.*", "", unlist(crate$authors)))
    authors <- if (any(nzchar(authors))) toString(authors[nzchar(authors)]) else "its developers"
    c("", paste(crate$name, crate$version), paste("  By:", authors),
      paste("  Licence:", crate$license), sprintf("  Source: %s", crate$repository))
  }))
  writeLines(c("The source package includes these Rust crates. Their authors hold the copyright.",
               "Their licence texts are beside their code, in src/rust/vendor.tar.xz.", entries),
             path, useBytes = TRUE)
}

# Cargo wants the manifest of every crate in the lock file, even one that it will not compile.
prune_crate <- function(folder, is_used) {
  files <- list.files(folder, recursive = TRUE, all.files = TRUE)
  is_spare <- grepl("^(tests?|examples|benches|ci|[.][^/]*)/|[.](png|svg|jpg|gif|pdf|lock|orig)$",
                    files)
  is_kept <- files %in% c("Cargo.toml", ".cargo-checksum.json") | (is_used & !is_spare)
  unlink(file.path(folder, files[!is_kept]))
  if (!is_used) {
    dir.create(file.path(folder, "src"), showWarnings = FALSE)
    file.create(file.path(folder, "src", "lib.rs"))
  }
  manifest <- readLines(file.path(folder, "Cargo.toml"))
  is_header <- startsWith(manifest, "[")
  section <- c("", manifest[is_header])[cumsum(is_header) + 1]
  writeLines(manifest[!section %in% c("[[test]]", "[[bench]]", "[[example]]")],
             file.path(folder, "Cargo.toml"))
  checksums <- file.path(folder, ".cargo-checksum.json")
  writeLines(sprintf('{"files":{},"package":"%s"}', jsonlite::read_json(checksums)$package),
             checksums)
}

write_vendor_archive <- function(path) {
  check_rust_version()
  path <- file.path(normalizePath(dirname(path)), basename(path))
  work <- tempfile()
  cargo("vendor", "--versioned-dirs", shQuote(file.path(work, "vendor")))
  used <- used_crates()
  before <- setwd(work)
  on.exit(setwd(before))
  for (crate in list.files("vendor")) prune_crate(file.path("vendor", crate), crate %in% used)
  utils::tar(path, "vendor", compression = "xz", compression_level = 9, tar = "internal")
}
