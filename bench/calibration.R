# The calibration study: Rscript bench/calibration.R [replicates]. It remakes docs/calibration.md.
# Finished batches are kept in bench/results, so an interrupted run resumes.

library(objspatial)
source("bench/report.R")
source("bench/calibration-design.R")
source("bench/calibration-report.R")

replicates <- as.integer(c(commandArgs(trailingOnly = TRUE), 1000)[1])
folder <- file.path("bench", "results", "calibration")
dir.create(folder, showWarnings = FALSE, recursive = TRUE)
options(objspatial.threads = 1, warn = 2)

# A failure stops the study: no replicate is dropped.
run_batch <- function(batch) {
  path <- file.path(folder, paste0(paste(batch, collapse = "-"), ".rds"))
  if (!file.exists(path)) {
    rows <- lapply(batch$first + 0:49, run_replicate, batch$scenario, batch$n)
    saveRDS(do.call(rbind, rows), paste0(path, ".part"))
    file.rename(paste0(path, ".part"), path)
  }
  readRDS(path)
}

batches <- expand.grid(scenario = names(scenarios), n = c(50, 100, 250),
                       first = seq(1, replicates, by = 50), stringsAsFactors = FALSE)
results <- parallel::mclapply(split(batches, seq_len(nrow(batches))), run_batch,
                              mc.cores = parallel::detectCores(), mc.preschedule = FALSE)
for (result in results) if (!is.data.frame(result)) stop(result)
ranks <- parallel::mcmapply(rank_under_prior, seq_len(replicates),
                            mc.cores = parallel::detectCores())
write_calibration(do.call(rbind, results), ranks)
