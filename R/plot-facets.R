# Panels that differ in more than ggplot2's facets let them.

# Free panels. Where `is_log`, x holds log10 of a value, and the axis shows the value.
facet_with_logs <- function(column, is_log) {
  parent <- ggplot2::facet_wrap(column, scales = "free")
  ggplot2::ggproto(NULL, parent, init_scales = function(layout, x_scale = NULL, y_scale = NULL,
                                                        params) {
    scales <- parent$init_scales(layout, x_scale, y_scale, params)
    for (scale in scales$x[is_log]) {
      scale$breaks <- log_breaks
      scale$labels <- function(breaks) plain_numbers(signif(10^breaks, 1))
    }
    scales
  })
}

log_breaks <- function(limits) {
  inner <- mean(limits) + c(-0.45, 0.45) * diff(limits)
  if (diff(inner) > 2) {
    return(seq(ceiling(inner[1]), inner[2], by = ceiling(diff(inner) / 3)))
  }
  breaks <- c(outer(log10(c(1, 3)), floor(inner[1]):ceiling(inner[2]), `+`))
  breaks[breaks >= inner[1] & breaks <= inner[2]]
}

# Free panels in two columns, each with its own axis titles. The factor `column` gives those of x.
facet_with_titles <- function(column, y_titles) {
  parent <- ggplot2::facet_wrap(column, ncol = 2, scales = "free", strip.position = "bottom")
  facet <- ggplot2::ggproto(NULL, parent, draw_panels = function(self, ...) {
    table <- ggplot2::ggproto_parent(parent, self)$draw_panels(...)
    cells <- table$layout[startsWith(table$layout$name, "panel"), ]
    cells <- cells[order(cells$t, cells$l), ]
    # From the right, so that a new column moves none that is still to come.
    for (left in sort(unique(cells$l), decreasing = TRUE)) {
      table <- gtable::gtable_add_cols(table, grid::unit(12, "pt"), left - 2)
      for (k in which(cells$l == left)) {
        title <- grid::textGrob(y_titles[k], x = 0.4, rot = 90, gp = grid::gpar(fontsize = 9))
        table <- gtable::gtable_add_grob(table, title, cells$t[k], left - 1, clip = "off",
                                         name = paste0("title-y-", k))
      }
    }
    table
  })
  list(facet, ggplot2::labs(x = NULL, y = NULL),
       ggplot2::theme(strip.placement = "outside", strip.switch.pad.wrap = grid::unit(0, "pt"),
                      strip.text = ggplot2::element_text(hjust = 0.5, size = 9, colour = "black",
                                                         margin = ggplot2::margin(2, 0, 2, 0))))
}
