# The speed of `geo_ml()`. `Rscript bench/likelihood.R` remakes docs/likelihood.md.

for (name in c("report", "problems", "measure")) source(file.path("bench", paste0(name, ".R")))

cases <- expand.grid(nugget = c(TRUE, FALSE), method = c("ML", "REML"),
                     data = c("calcium", "meuse", "topo"), stringsAsFactors = FALSE)
ml_table <- do.call(rbind, Map(function(nugget, method, data) {
  ours <- measure("ml", small_problem(data), method = method, nugget = nugget)
  peer <- measure("nlme", small_problem(data), method, nugget)
  cbind(speed_row(toString(c(data, method, if (nugget) "nugget")), ours, "nlme", peer)[-c(3, 6)],
        `log-likelihood, ours less nlme's` = sprintf("%.0e", ours$height - peer$height))
}, cases$nugget, cases$method, cases$data))

write_page(
  "docs/likelihood.md", "# Maximum likelihood: speed", "",
  paragraph("`Rscript bench/likelihood.R` writes this page. Times are measured as in
             [benchmarks.md](benchmarks.md).", describe_machine()),
  paragraph("`geo_ml()` against `nlme::gls()`", paste0("(nlme ", packageVersion("nlme"), "),"),
            "with the exponential correlation. The data are the first 158 calcium rows, the 155 of
             `sp::meuse` and the 52 of `MASS::topo`."),
  markdown_table(ml_table)
)
