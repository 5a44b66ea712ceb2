# Transformations and anisotropy in slow, plain R. They share no code with the package.

skewed <- transform(few, calcium = exp(calcium / 15))
skewed_held <- transform(held, calcium = exp(calcium / 15))

# Coordinates in which the field is isotropic. They are not turned, since Vecchia's order would be.
plain_stretch <- function(data, angle, ratio) {
  long <- c(sinpi(angle / 180), cospi(angle / 180))
  map <- tcrossprod(long) / sqrt(ratio) + (diag(2) - tcrossprod(long)) * sqrt(ratio)
  data[c("east", "north")] <- as.matrix(data[c("east", "north")]) %*% map
  data
}

# The power about `g`, which goes on as a logarithm above `last` if it is negative.
plain_power <- function(y, lambda, g = 1, last = Inf) {
  within <- if (lambda < 0) pmin(y, last) else y
  g + g * ((within / g)^lambda - 1) / lambda + g * (within / g)^lambda * log(y / within)
}

geometric_mean <- function(y) exp(mean(log(y)))

# `shape` has phi, eta, kappa, angle, ratio and lambda.
plain_shape_parts <- function(data, shape) {
  z <- plain_power(data$calcium, shape$lambda, geometric_mean(data$calcium))
  distances <- c(stats::dist(plain_stretch(data, shape$angle, shape$ratio)[c("east", "north")]))
  s <- diag(1 + shape$eta, nrow(data))
  s[lower.tri(s)] <- plain_matern(distances / shape$phi, shape$kappa)
  root <- chol(t(s))
  x <- backsolve(root, cbind(1, data$altitude), transpose = TRUE)
  fit <- stats::.lm.fit(x, backsolve(root, z, transpose = TRUE))
  list(rss = sum(fit$residuals^2), beta = fit$coefficients, x = x,
       log_det = 2 * sum(log(diag(root))))
}

# At the best coefficients, and at the best sigma2 unless the shape has one.
plain_shape_likelihood <- function(data, shape, method = "ML") {
  parts <- plain_shape_parts(data, shape)
  is_restricted <- method == "REML"
  size <- nrow(data) - is_restricted * ncol(parts$x)
  sigma2 <- shape$sigma2 %||% (parts$rss / size)
  -(size * log(2 * pi * sigma2) + parts$rss / sigma2 + parts$log_det +
      is_restricted * log_det(crossprod(parts$x))) / 2
}

# The mean, sd and CRPS of a law with its outer 0.1% on each side moved in.
plain_trimmed <- function(quantile, observed) {
  p <- midpoints(0, 1, 2e5)
  values <- quantile(pmin(pmax(p, 0.001), 0.999))
  c(estimate = mean(values), sd = sqrt(mean((values - mean(values))^2)),
    crps = 2 * mean((observed - values) * (p - (observed < values))))
}

# The training rows, the held-out rows and the model of each case of fixtures/shape-*.csv.
shape_case <- function(name) {
  if (name == "rain_anisotropy") {
    testthat::skip_if_not_installed("gstat")
    testthat::skip_if_not_installed("sp")
    utils::data("sic97", package = "gstat", envir = environment())
    table <- function(points) {
      xy <- sp::coordinates(points) / 1000
      data.frame(x = xy[, 1], y = xy[, 2], rainfall = points$rainfall, id = points$ID)
    }
    data <- table(get("sic_obs"))
    all <- table(get("sic_full"))
    return(list(fit = geo_bayes(rainfall ~ 1, data, ~ x + y, anisotropy = TRUE),
                held = all[!all$id %in% data$id, ]))
  }
  meuse <- meuse_data()
  is_held <- seq_len(nrow(meuse)) %% 3 == 0
  fit <- function(formula, ...) geo_bayes(formula, meuse[!is_held, ], ~ x + y, ...)
  list(held = meuse[is_held, ], fit = switch(
    name,
    zinc_lambda = fit(zinc ~ sqrt(dist), transform = "boxcox"),
    zinc_kappa = fit(log(zinc) ~ sqrt(dist), corr_matern(NULL)),
    zinc_all = fit(zinc ~ sqrt(dist), corr_matern(NULL), anisotropy = TRUE, transform = "boxcox")
  ))
}

fit_skewed <- function(data = skewed, ..., formula = calcium ~ altitude) {
  fit_calcium(data, ..., formula = formula)
}

# The Student-t law of one new site at each node of a fit that learns all three parts.
plain_components <- function(fit, data, site) {
  nodes <- as.data.frame(Filter(Negate(is.null), fit$rule$nodes))
  n <- nrow(data)
  laws <- vapply(split(nodes, seq_len(nrow(nodes))), function(node) {
    both <- plain_stretch(rbind(data, site), node$angle, node$ratio)
    model <- plain_model(both, calcium ~ altitude)
    s <- plain_matern(model$distances / node$phi, node$kappa) + diag(node$eta, n + 1)
    z <- plain_power(data$calcium, node$lambda, geometric_mean(data$calcium))
    x <- model$x[1:n, ]
    system <- solve(rbind(cbind(s[1:n, 1:n], x), cbind(t(x), diag(0, 2))))
    target <- c(s[1:n, n + 1], model$x[n + 1, ])
    weights <- system %*% target
    rss <- z %*% system[1:n, 1:n] %*% z
    c(location = sum(weights[1:n] * z),
      scale = sqrt(rss / (n - 2) * (1 + node$eta - sum(weights * target))))
  }, numeric(2))
  cbind(nodes, t(laws), df = n - 2)
}

expect_notes <- function(fit, pattern) {
  notes <- grep(pattern, summary(fit)$notes, value = TRUE)
  testthat::expect_length(notes, 1)
  testthat::expect_snapshot_output(cat(notes), cran = TRUE)
}

# Checks the wording of a message or a warning.
expect_wording <- function(condition) {
  text <- paste(cli::ansi_strip(conditionMessage(condition)), collapse = " ")
  testthat::expect_snapshot_output(cat(gsub("\\s+", " ", text)), cran = TRUE)
}
