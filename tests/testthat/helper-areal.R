columbus_data <- function() {
  testthat::skip_if_not_installed("spData")
  found <- new.env()
  utils::data("columbus", package = "spData", envir = found)
  list(data = found$columbus, nb = found$col.gal.nb, coords = found$coords,
       binary = t(vapply(found$col.gal.nb, function(to) as.numeric(1:49 %in% to), numeric(49))))
}

rook_grid <- function(side, wrap = FALSE) {
  line <- Matrix::bandSparse(side, k = c(1, if (wrap) side - 1), symmetric = TRUE) * 1
  kronecker(Matrix::Diagonal(side), line) + kronecker(line, Matrix::Diagonal(side))
}

squares <- function(side) {
  testthat::skip_if_not_installed("sf")
  sf::st_make_grid(sf::st_as_sfc(sf::st_bbox(c(xmin = 0, ymin = 0, xmax = 1, ymax = 1))), n = side)
}
