# The `anisotropy` argument, and the sites that can show one.

# NULL for none, TRUE to learn it, or a list of its angle and ratios.
resolve_anisotropy <- function(anisotropy) {
  if (rlang::is_bool(anisotropy)) {
    return(if (anisotropy) TRUE)
  }
  names <- names(anisotropy)
  is_valid <- (is.numeric(anisotropy) || is.list(anisotropy)) && !anyDuplicated(names) &&
    setequal(setdiff(names, "ratio_vertical"), c("angle", "ratio"))
  if (!is_valid) {
    refuse_argument(anisotropy, "anisotropy",
                    "TRUE, FALSE, or named numbers such as c(angle = 45, ratio = 2)")
  }
  ratio <- check_number(anisotropy[["ratio"]], max = 1e6, arg = "ratio")
  if (ratio < 1) {
    abort("{.arg ratio} is the long range over the short one, so it is at least 1, not {ratio}.",
          i = "gstat's ratio is the inverse. For its {ratio}, give {signif(1 / ratio, 4)}.")
  }
  angle <- check_number(in_unit(anisotropy[["angle"]], "degree", "angle"), above = -360, max = 360,
                        closed = TRUE, arg = "angle")
  vertical <- if ("ratio_vertical" %in% names) {
    check_number(anisotropy[["ratio_vertical"]], above = 1e-8, max = 1e8, arg = "ratio_vertical")
  }
  list(angle = angle %% 180, ratio = ratio, ratio_vertical = vertical)
}

# Checks that the sites suit the anisotropy. On the globe it gives the axes that are stretched.
anisotropy_frame <- function(anisotropy, sites, space) {
  if (is.null(anisotropy)) {
    return(NULL)
  }
  if (ncol(sites) == 1) {
    abort("One coordinate has no directions, and so no anisotropy.",
          i = "Set {.code anisotropy = FALSE}.")
  }
  has_depth <- ncol(sites) == 3 && !space$lonlat
  if (is.list(anisotropy) && !is.null(anisotropy$ratio_vertical) && !has_depth) {
    abort("{.arg ratio_vertical} needs a third coordinate.", i = "Leave it out.")
  }
  frame <- if (space$lonlat) tangent_frame(sites)
  if (isTRUE(anisotropy)) check_directions_show(sites, frame, has_depth)
  frame
}

# The sites' first two axes: east and north.
in_plane <- function(sites, frame) {
  if (is.null(frame)) sites[, 1:2, drop = FALSE] else tcrossprod(sites, frame[1:2, ])
}

check_directions_show <- function(sites, frame, has_depth) {
  widths <- svd(scale(in_plane(sites, frame), scale = FALSE), 0, 0)$d
  # A strip this thin is a line with errors of position, even at the largest ratio allowed.
  if (widths[2] <= 1e-3 * widths[1]) {
    abort("The sites lie on a line{if (has_depth) ', seen from above'}, so they cannot show a
           direction.", i = "Set {.code anisotropy = FALSE}, or fix its angle and ratio.")
  }
  if (has_depth && all(sites[, 3] == sites[1, 3])) {
    abort("The third coordinate is constant, so it cannot show a vertical range.",
          i = "Leave it out of {.arg coords}.")
  }
}

# A row each for east, north and up at the sites' centre.
tangent_frame <- function(sites) {
  unit <- function(vectors) vectors / sqrt(rowSums(vectors^2))
  east_of <- function(up) unit(cbind(-up[, 2], up[, 1], 0))
  north_of <- function(up) unit(cbind(-up[, 3] * up[, 1:2, drop = FALSE], 1 - up[, 3]^2))
  ups <- unit(sites)
  up <- unit(t(colMeans(ups)))
  frame <- rbind(east_of(up), north_of(up), up)
  # A direction that is off by more than this is half way to meaning nothing.
  limit <- cospi(30 / 180)
  cosines <- c(east_of(ups) %*% frame[1, ], north_of(ups) %*% frame[2, ], ups %*% frame[3, ])
  if (!isTRUE(all(cosines > limit))) {
    abort("The region is too large, or too near a pole, to have one north.",
          x = "Directions at its edge differ by more than 30 degrees from those at its centre.",
          i = "Project the sites, as with {.fn sf::st_transform}, or set
               {.code anisotropy = FALSE}.")
  }
  frame
}

describe_anisotropy <- function(model) {
  if (is_learned(model, "anisotropy")) {
    return("learned anisotropy")
  }
  given <- vapply(unlist(model$anisotropy), format, "", digits = 4)
  if (length(given) > 0) paste0("anisotropy (", toString(paste(names(given), "=", given)), ")")
}
