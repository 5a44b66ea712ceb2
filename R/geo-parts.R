#' Times and groups
#'
#' `time = ~ column` lets the field change, for stations that are read again and again, or for any
#' rows with a date. A term `(1 | group)` in the formula gives each group an offset, as in lme4.
#' Both work with a [learned shape][learned_shape], with the [observation laws][observation_laws]
#' and in [geo_glm()], by exact or Vecchia computation.
#'
#' With `Rs` the correlation in space, and `Rt = exp(-lag / phi_time)`, the covariance is a sum:
#'
#' | part | correlation | its variance in [tidy()][tidy.geo_fit] |
#' |---|---|---|
#' | a field that changes | `Rs * Rt` | `sigma2` |
#' | a field that lasts | `Rs` | `sigma2_space` |
#' | swings that all sites share | `Rt` | `sigma2_time` |
#' | each site's own drift, if sites are revisited | `Rt` within a site | `sigma2_drift` |
#' | each site's own offset, likewise | 1 within a site | `sigma2_site` |
#' | each `(1 \| g)`, with or without time | 1 within a group | `sigma2_g` |
#' | noise | | `tau2` |
#'
#' The summary gives each part's share. In [geo_bayes()] the total variance has the prior `1 / v`,
#' and the shares are uniform. Each practical range has a penalised-complexity prior, with
#' probability 0.05 below a fiftieth of the data's extent, and is at most 100 times that extent.
#' No other `prior` is built, but `prior_reference(phi = )` still bounds `phi`. The posterior is
#' integrated as that of a learned shape is. In [geo_glm()], the `sigma` of [prior_field()] is the
#' standard deviation of all the parts but the noise, and their shares are uniform.
#'
#' @section Times:
#' The column is a Date, a POSIXct or a number, at any spacing. `phi_time` is in days for a Date,
#' and for a POSIXct in the unit that suits its usual step. The summary names it. A POSIXct is an
#' instant, so its zone and daylight saving change no lag. Text and missing times are errors.
#'
#' `newdata` may name any place and time, past or future. `type = "signal"` leaves out only the
#' noise. Rows are at one site when their coordinates are equal. If a station's coordinates waver,
#' add `(1 | station)`. There is no seasonal part: put the season in the trend.
#'
#' A stars grid with a dimension of times, or a terra raster whose layers have times, gives the same
#' back. The `times` of [predict.geo_fit()] repeat any other `newdata` at each of them.
#' [plot()][plot.geo_prediction] then draws a map for each time, or the series of a few places, and
#' `plot(fit, "series")` fills the gaps of some stations. `geo_cv(fit, folds = ~ station)` leaves
#' whole stations out, and [geo_variogram()] takes `time` too.
#'
#' @section Groups:
#' `(1 | a)`, `(1 | a:b)` and `(1 | a/b)` are built, up to six in all. Random slopes are not.
#' A group in `newdata` that the data lack gets the variance of its grouping.
#'
#' @param object A fit from [geo_bayes()], [geo_ml()] or [geo_glm()].
#' @param ... Must be empty.
#' @returns `ranef()` gives a list with a data frame for each grouping. Its row names are the
#'   levels, and its column `(Intercept)` their fitted effects: posterior means, or best linear
#'   unbiased predictions. With a `transform` they are on that scale. The sites' own offsets are the
#'   element `site`, beside their coordinates.
#' @examples
#' set.seed(1)
#' stations <- data.frame(x = runif(10), y = runif(10), offset = rnorm(10))
#' readings <- merge(stations, data.frame(date = as.Date("2024-03-01") + 0:9))
#' readings$z <- with(readings, offset + sin(3 * x + as.numeric(date) / 2) + rnorm(100, sd = 0.2))
#' fit <- geo_bayes(z ~ 1, readings, ~ x + y, time = ~ date)
#' summary(fit)
#' predict(fit, data.frame(x = 0.5, y = 0.5, date = as.Date("2024-03-11")))
#' ranef(fit)
#' plot(fit, "series")
#' @name time_and_groups
NULL

#' @importFrom nlme ranef
#' @export
nlme::ranef

#' @rdname time_and_groups
#' @method ranef geo_fit
#' @export
ranef.geo_fit <- function(object, ...) {
  check_dots(...)
  model <- check_fit(object)$model
  groups <- object$design[["groups"]]
  if (is.null(groups) && !is_learned(model, "site")) {
    abort("The fit has no groups, and no offsets of sites.",
          i = "Add a term such as {.code (1 | farm)} to the formula.")
  }
  terms <- run_on_model(rust_geo_effects, model, rule = object$rule)
  effects <- function(levels, part) {
    list(`(Intercept)` = as.vector(rowsum(terms[, paste0("sigma2_", part)], levels)))
  }
  tables <- Map(function(group, k) {
    data.frame(effects(group$of_row, k), row.names = make.unique(group$levels), check.names = FALSE)
  }, groups, seq_along(groups))
  if (is_learned(model, "site")) {
    numbers <- site_numbers(model$sites)
    places <- object$design$coordinates[match(seq_len(max(numbers)), numbers), , drop = FALSE]
    sites <- data.frame(effects(numbers, "site"), places, row.names = NULL, check.names = FALSE)
    tables <- c(list(site = sites), tables)
  }
  stats::setNames(tables, make.unique(names(tables)))
}

# The flags that times and groups add to `learned`.
learned_tags <- function(design) {
  if (isTRUE(design$has_tags)) {
    list(time = !is.null(design$space$time), site = has_site_offsets(design),
         groups = length(design[["groups"]]))
  }
}

# The model's `tags`, the shortest and longest lags, what is `carried`, and as `parts` the
# user's name of each part's variance, named as the core names the part.
tag_fields <- function(design, learned) {
  if (!isTRUE(design$has_tags)) {
    return(NULL)
  }
  own <- c(if (learned$time) c("space", "time"), if (learned$site) c("drift", "site"))
  parts <- make.unique(paste0("sigma2_", c(own, names(design[["groups"]]))))
  times <- sort(unique(design$tags[, 1]))
  list(tags = design$tags, parts = stats::setNames(parts, c(own, seq_len(learned$groups))),
       time_extent = if (learned$time) c(min(diff(times)), max(times)),
       carried = carried_parts(design, learned))
}

# For each part with levels, whether Vecchia's path carries it exactly. Those with the fewest levels
# go first. Time is cubic in the levels, and these many cost a few times what the neighbours do.
carried_parts <- function(design, learned) {
  levels <- c(if (learned$site) max(site_numbers(design$sites)),
              vapply(design[["groups"]], function(group) length(group$levels), 1))
  is_carried <- cumsum(sort(levels)) <= min(100 * nrow(design$sites)^(1 / 3), 2500)
  stats::setNames(as.list(is_carried[rank(levels, ties.method = "first")]),
                  paste0("sigma2_", c(if (learned$site) "site", seq_len(learned$groups)),
                         recycle0 = TRUE))
}

# Whether Vecchia's neighbours must also stand for something that lasts, which they screen poorly.
has_uncarried <- function(model) {
  !all(unlist(model$carried)) || (is_learned(model, "time") && !is_learned(model, "site"))
}

# The default neighbours. Such a model gets twice as many, up to the rows at which that takes
# minutes. Very many readings of stations decide the parameters with half as many, in a third of
# the time.
with_tagged_neighbours <- function(model, approx) {
  if (!is.character(approx) || is.null(model$neighbours) || !has_parts(model)) {
    return(model)
  }
  rows <- length(model$y)
  multiple <- if (has_uncarried(model)) 1 + (rows <= 2e4) else
    1 - (is_learned(model, "time") && rows > 5e4) / 2
  model$first_neighbours <- model$neighbours
  model$neighbours <- multiple * model$neighbours
  model
}

uncarried_note <- function(fit) {
  if (!is.null(fit$model$neighbours) && has_uncarried(fit$model)) {
    paste("There are too many sites or groups to carry their effects exactly, so the Vecchia",
          approximation_advice(fit))
  }
}

has_parts <- function(model) {
  !is.null(model[["parts"]])
}

# Gives the variances in a result of the core the user's names.
name_parts <- function(result, model) {
  for (field in intersect(c("parameters", "shape", "edges"), names(result)[lengths(result) > 0])) {
    names <- names(result[[field]])
    own <- match(names, paste0("sigma2_", names(model[["parts"]])))
    names(result[[field]]) <- replace(names, !is.na(own), model[["parts"]][own[!is.na(own)]])
  }
  result
}

# From a row of `parameter_draws()`, what the core needs to simulate the parts.
part_settings <- function(model, values) {
  if (has_parts(model)) {
    ratios <- lapply(values[model$parts], `/`, values[["sigma2"]])
    c(stats::setNames(ratios, paste0("eta_", names(model$parts))),
      list(tags = model$tags, phi_time = values[["phi_time"]]))
  }
}

prior_of_parts <- function(prior) {
  if (prior$name != "reference") {
    abort("The {prior_label(prior)} prior is not built for a model with times or groups.",
          i = "Leave {.arg prior} out: see {.code ?time_and_groups}.")
  }
  prior$name <- "shares"
  prior
}

# The mean share of each part in the variance, or NULL.
variance_shares <- function(fit) {
  model <- fit$model
  if (!has_parts(model)) {
    return(NULL)
  }
  nodes <- (fit$fine_rule %||% fit$rule)$nodes
  ratios <- cbind(1, do.call(cbind, nodes[c(paste0("eta_", names(model$parts)), "eta")]))
  shares <- colSums(nodes$weight * ratios / rowSums(ratios))
  names(shares) <- c("sigma2", model$parts, "tau2")
  shares[shares > 0]
}

describe_tags <- function(fit) {
  design <- fit$design
  clock <- design[["time"]]
  counts <- vapply(design[["groups"]], function(group) format_count(length(group$levels)), "")
  c(
    Time = if (!is.null(clock)) {
      times <- design$variables[[clock$column]]
      paste0(format_count(length(unique(times))), " times at ",
             format_count(max(site_numbers(fit$model$sites))), " sites, from ",
             paste(trimws(format(range(times))), collapse = " to "), ", lags in ",
             clock$unit %||% paste("units of", clock$column))
    },
    Levels = if (length(counts) > 0) toString(paste(counts, "of", names(counts)))
  )
}

# The lag at which the correlation in time is 0.05, with its interval.
time_range <- function(parameters) {
  if ("phi_time" %in% rownames(parameters)) {
    -log(0.05) * parameters["phi_time", c(1, ncol(parameters) - 1:0)]
  }
}

print_shares <- function(shares) {
  if (!is.null(shares)) {
    cat("\nShares of the variance (?time_and_groups describes each):\n")
    print(stats::setNames(sprintf("%.1f%%", 100 * shares), names(shares)), quote = FALSE)
  }
}
