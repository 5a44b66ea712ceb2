# The options of the models for points, and calls that combine any of them.

# Each option gives arguments, a `term` or a `response`. Options in one `slot` exclude each other.
# `label` is its row in the manual's table, and `word` is how a refusal must name it.
point_option <- function(label, word, ..., slot = label) {
  list(label = label, word = word, slot = slot, parts = rlang::exprs(...))
}

point_options <- list(
  bayes = point_option("geo_bayes()", "geo_bayes", fitter = geo_bayes, slot = "fitter"),
  ml = point_option("geo_ml()", "geo_ml", fitter = geo_ml, slot = "fitter"),
  auto = point_option("geo_auto()", "geo_auto", fitter = geo_auto, slot = "fitter"),
  binomial = point_option("geo_glm()", "geo_glm", fitter = geo_glm, slot = "fitter",
                          response = cbind(yes, size - yes)),
  power = point_option("geo_glm()", "geo_glm", fitter = geo_glm, slot = "fitter",
                       response = cbind(yes, size - yes), family = binomial_power()),
  poisson = point_option("geo_glm()", "geo_glm", fitter = geo_glm, slot = "fitter",
                         response = count, family = poisson()),
  log = point_option("fixed power", "transform", transform = "log", slot = "transform"),
  boxcox = point_option("learned power", "transform|power", transform = "boxcox",
                        slot = "transform"),
  stretched = point_option("fixed anisotropy", "anisotropy", slot = "anisotropy",
                           anisotropy = c(angle = 30, ratio = 1.5)),
  anisotropy = point_option("learned anisotropy", "anisotropy", anisotropy = TRUE,
                            slot = "anisotropy"),
  smoothness = point_option("learned smoothness", "kappa", correlation = corr_matern(NULL)),
  robust = point_option("robust errors", "[Rr]obust|`errors`", errors = "robust",
                        slot = "errors"),
  student = point_option("Student-t process", "[Ss]tudent|`errors`", slot = "errors",
                         errors = errors_student(df = 6)),
  censored = point_option("censoring", "censored", response = censored(reported)),
  weights = point_option("weights", "weights", weights = size),
  error_sd = point_option("known errors", "error_sd", error_sd = se),
  time = point_option("time", "time", time = ~ date),
  groups = point_option("groups", "groups", term = (1 | lab)),
  offset = point_option("offset", "offset", term = offset(shift)),
  no_nugget = point_option("no nugget", "nugget", nugget = FALSE, slot = "nugget"),
  ratio = point_option("fixed nugget", "nugget_ratio", nugget_ratio = 0.2, slot = "nugget"),
  proper = point_option("proper prior", "prior", slot = "prior",
                        prior = prior_proper(10, c(2, 1), c(2, 0.2))),
  jeffreys = point_option("other priors", "prior", prior = "jeffreys", slot = "prior"),
  vecchia = point_option("Vecchia", "Vecchia", approx = approx_vecchia(10)),
  lonlat = point_option("degrees", "lonlat", lonlat = TRUE)
)

# Rows that suit every option. With time, they are 12 stations on 4 days.
option_rows <- function(has_time) {
  withr::local_seed(4)
  rows <- data.frame(x = runif(48), y = runif(48), w = c(0, rnorm(47)), shift = rnorm(48, 0, 0.1),
                     lab = sample(letters[1:4], 48, TRUE), size = 5 + rpois(48, 6),
                     date = as.Date("2024-03-01") + rep(0:3, each = 12), se = runif(48, 0.1, 0.4))
  if (has_time) rows[c("x", "y")] <- rows[rep(1:12, 4), c("x", "y")]
  lags <- has_time * as.matrix(dist(as.numeric(rows$date)))
  field <- drop(rnorm(48) %*% chol(exp(-as.matrix(dist(rows[1:2])) / 0.4 - lags / 4)))
  signal <- rows$w + field + rnorm(4, 0, 0.3)[factor(rows$lab)] + rows$shift
  rows$z <- round(4 * exp(0.25 * (signal + rnorm(48, sd = 0.3))), 3)
  limit <- sort(rows$z)[9]
  rows$reported <- ifelse(rows$z < limit, paste0("<", limit), rows$z)
  rows$count <- rpois(48, exp(3 + 0.6 * signal))
  rows$yes <- rbinom(48, rows$size, plogis(signal))
  rows$share <- rows$yes / rows$size
  rows
}

# The call with these options, on a table named `rows`.
option_call <- function(names) {
  parts <- list(fitter = quote(geo_bayes), response = quote(z), coords = quote(~ x + y))
  trend <- quote(w)
  for (option in point_options[intersect(names(point_options), names)]) {
    own <- option$parts
    if (!is.null(own$term)) trend <- call("+", trend, own$term)
    own$term <- NULL
    parts[names(own)] <- own
  }
  if (rlang::is_call(parts$response, "cbind") && "weights" %in% names) {
    parts$response <- quote(share)
  }
  if (!"ml" %in% names) parts[c("draws", "tolerance")] <- list(400, 0.1)
  as.call(c(parts$fitter, call("~", parts$response, trend), quote(rows),
            parts[setdiff(names(parts), c("fitter", "response"))]))
}

# A `fit` with these `options`, its `rows`, and `new` ones: at a site of the data, at a later time,
# and in a new group among them.
option_case <- function(options) {
  rows <- option_rows("time" %in% options)
  new <- rows[c(3, 17, 30, 8, 21, 44), ]
  # Without a nugget the law at a site is a point.
  moved <- if ("no_nugget" %in% options) 1:6 else 3:6
  new$x[moved] <- new$x[moved] + 0.05
  new$date[2] <- new$date[2] + 4
  new$lab[6] <- "new"
  withr::local_seed(1)
  fit <- eval(option_call(options))
  list(fit = fit, rows = rows, new = new, options = options, is_counts = inherits(fit, "geo_glm"),
       has = function(...) any(c(...) %in% options))
}

# Each pair among the options, as "a b" in the order of `point_options`.
option_pairs <- function(names) {
  utils::combn(intersect(names(point_options), names), 2, paste, collapse = " ")
}
