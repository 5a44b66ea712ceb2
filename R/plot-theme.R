# One look for every picture. The colours are those of Okabe and Ito, safe for colour blindness.

ink <- list(main = "#0072B2", accent = "#D55E00", neutral = "grey35", band = "grey80")

theme_objspatial <- function() {
  ggplot2::theme_bw() +
    ggplot2::theme(
      panel.grid.minor = ggplot2::element_blank(),
      panel.grid.major = ggplot2::element_line(colour = "grey94"),
      strip.background = ggplot2::element_blank(),
      strip.clip = "off",
      strip.text = ggplot2::element_text(hjust = 0, size = ggplot2::rel(0.95)),
      plot.caption = ggplot2::element_text(hjust = 0, colour = ink$neutral),
      legend.position = "bottom",
      legend.key.width = ggplot2::unit(2, "lines"),
      plot.margin = ggplot2::margin(6, 12, 6, 6),
      plot.caption.position = "plot"
    )
}

in_order <- function(labels) {
  factor(labels, unique(labels))
}

# Numbers as people write them. Only a very long one gets an exponent.
plain_numbers <- function(breaks) {
  ifelse(is.na(breaks), NA, vapply(breaks, format, "", digits = 12, scientific = 5))
}

# Axes with plain numbers, which drop a label rather than overlap it.
plain_axes <- function(count = NULL) {
  guide <- ggplot2::guide_axis(check.overlap = TRUE)
  list(ggplot2::scale_x_continuous(labels = plain_numbers, n.breaks = count, guide = guide),
       ggplot2::scale_y_continuous(labels = plain_numbers, n.breaks = count, guide = guide))
}

# Lines that fit a picture 4 inches wide.
wrap_caption <- function(sentences) {
  if (length(sentences) > 0) paste(strwrap(paste(sentences, collapse = " "), 64), collapse = "\n")
}

# Layers for curves with the columns `density` and `law`.
prior_and_posterior <- function(curves) {
  list(
    ggplot2::geom_ribbon(ggplot2::aes(ymin = 0, ymax = .data$density),
                         curves[curves$law == "posterior", ], fill = ink$main, alpha = 0.15),
    ggplot2::geom_line(ggplot2::aes(colour = .data$law, linetype = .data$law), na.rm = TRUE),
    ggplot2::scale_colour_manual(values = c(posterior = ink$main, prior = ink$accent)),
    ggplot2::labs(colour = NULL, linetype = NULL)
  )
}
