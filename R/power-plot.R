#' Pictures of a power regression
#'
#' * `"curve"`: the fitted probability and its 95% band, with the data. It is drawn against the
#'   covariate if there is just one and it is a number, and otherwise against the linear predictor.
#' * `"alpha"`: the prior and the posterior of `alpha`.
#' * `"residuals"`: sorted quantile residuals, in a 95% envelope from 199 simulated data sets.
#'
#' @param x A fit from [power_glm()].
#' @param which `"curve"`, `"alpha"` or `"residuals"`.
#' @param ... Must be empty.
#' @returns A ggplot.
#' @examples
#' fit <- power_glm(am ~ 0 + I(wt - 3), mtcars)
#' plot(fit)
#' plot(fit, "alpha")
#' @export
plot.power_glm <- function(x, which = "curve", ...) {
  check_dots(...)
  switch(check_choice(which, c("curve", "alpha", "residuals")),
         curve = plot_curve(check_fit(x)), alpha = plot_alpha(check_fit(x)),
         residuals = plot_envelope(check_fit(x))) + theme_objspatial()
}

# The fitted `curve`, and where each row is `at`.
fitted_curve <- function(fit) {
  variables <- fit$design$variables
  names <- intersect(all.vars(stats::delete.response(terms(fit))), names(variables))
  is_simple <- length(names) == 1 && is.vector(variables[[names]], "numeric") &&
    length(unique(variables[[names]])) > 2
  if (is_simple) {
    at <- variables[[names]]
    grid <- stats::setNames(data.frame(seq(min(at), max(at), length.out = 200)), names)
    # A term such as factor(x) has no value between the data.
    if (length(fit$design$levels) > 0) grid <- unique(variables[names])
    curve <- cbind(predict(fit, grid), at = grid[[1]])
  } else {
    at <- predict(fit, type = "link")$estimate
    curve <- cbind(predict(fit), at = at)
  }
  label <- if (is_simple) with_unit(names, fit$design$units[[names]]) else "Linear predictor"
  list(curve = curve, at = at, is_simple = is_simple, label = label)
}

plot_curve <- function(fit) {
  fitted <- fitted_curve(fit)
  is_simple <- fitted$is_simple
  data <- data.frame(at = fitted$at, share = observed_share(fit$model),
                     trials = fit$model$trials %||% 1)
  response <- if (fit$model$family == "beta") fit$design$response else "Probability of success"
  band <- ggplot2::aes(ymin = .data$lower, ymax = .data$upper)
  ggplot2::ggplot(fitted$curve, ggplot2::aes(.data$at)) +
    list(if (is_simple) ggplot2::geom_ribbon(band, fill = ink$main, alpha = 0.2),
         if (!is_simple) ggplot2::geom_linerange(band, colour = ink$main, alpha = 0.3)) +
    ggplot2::geom_line(ggplot2::aes(y = .data$estimate), colour = ink$main) +
    ggplot2::geom_point(ggplot2::aes(y = .data$share, size = .data$trials), data, alpha = 0.5) +
    ggplot2::scale_size("Trials", range = if (max(data$trials) > 1) c(1.5, 4) else c(1, 1),
                        guide = if (max(data$trials) > 1) "legend" else "none") +
    ggplot2::labs(x = fitted$label, y = response)
}

plot_alpha <- function(fit) {
  if (fit$prior$name == "fixed") {
    abort("This fit has a fixed alpha.", i = "Leave {.arg alpha} out to estimate it.")
  }
  logs <- log(fit$draws[, ncol(fit$model$x) + 1])
  ends <- range(stats::quantile(logs, c(0.001, 0.999)), -1.5, 1.5) + c(-0.3, 0.3)
  posterior <- stats::density(logs, from = ends[1], to = ends[2])
  alpha <- exp(posterior$x)
  curves <- data.frame(alpha = alpha, law = rep(c("posterior", "prior"), each = length(alpha)),
                       density = c(posterior$y,
                                   alpha * alpha_prior_density(alpha, fit$prior, fit$link)))
  ggplot2::ggplot(curves, ggplot2::aes(.data$alpha, .data$density)) +
    ggplot2::geom_vline(xintercept = 1, colour = ink$band) +
    prior_and_posterior(curves) +
    ggplot2::scale_x_log10(labels = plain_numbers) +
    ggplot2::labs(x = "alpha", y = "Density of log(alpha)")
}

plot_envelope <- function(fit) {
  mean <- predict(fit)$estimate
  sorted <- function(y) sort(quantile_residuals(y, mean, fit))
  simulated <- matrix(vapply(simulate(fit, 199), sorted, mean), nobs(fit))
  ends <- apply(simulated, 1, stats::quantile, tails(0.95), type = 6)
  table <- data.frame(expected = stats::qnorm(stats::ppoints(nobs(fit))),
                      residual = sorted(fit$model$y), lower = ends[1, ], upper = ends[2, ])
  ggplot2::ggplot(table, ggplot2::aes(.data$expected, .data$residual)) +
    ggplot2::geom_ribbon(ggplot2::aes(ymin = .data$lower, ymax = .data$upper), fill = ink$band,
                         alpha = 0.7) +
    ggplot2::geom_abline(colour = ink$accent, linetype = 2) +
    ggplot2::geom_point(colour = ink$main) +
    ggplot2::labs(x = "Normal quantile", y = "Quantile residual",
                  caption = "Grey: the 95% envelope of simulated data.")
}
