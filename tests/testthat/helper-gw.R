# Smooth surfaces `b0` and `b1` on the unit square, and a response with some gross outliers.
surface_data <- function(n, outliers = 0.05, df = Inf) {
  data <- data.frame(u = stats::runif(n), v = stats::runif(n), x = stats::rnorm(n))
  data$b0 <- 1 + 2 * data$u * data$v
  data$b1 <- sinpi(data$u) + cospi(data$v)
  errors <- 0.5 * stats::rt(n, df)
  rows <- sample(n, round(outliers * n))
  errors[rows] <- errors[rows] + sample(c(-1, 1), length(rows), TRUE) *
    stats::runif(length(rows), 5, 15)
  data$y <- data$b0 + data$b1 * data$x + errors
  data
}

surface_error <- function(fit, data) {
  sqrt(mean((coef(fit) - as.matrix(data[c("b0", "b1")]))^2))
}
