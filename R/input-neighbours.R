#' Neighbours
#'
#' Every areal function takes its `neighbours` in any of these forms.
#'
#' | form | weights |
#' |---|---|
#' | an spdep `listw`, or a dense or sparse matrix | as given |
#' | an spdep `nb` | binary for CAR and auto-models, and otherwise row-standardised |
#' | sf polygons, or `NULL` for the data's | as an `nb`, between polygons that share a point |
#'
#' `style = "W"` divides each row by its sum, and `style = "B"` sets every weight to 1. Weights
#' cannot be negative, and no area is its own neighbour.
#'
#' # Matching rows to areas
#'
#' `area = ~ id` names a column to match with the neighbours' ids: their `region.id` or row names,
#' or the column of that name in sf polygons.
#' Without it, row names are matched if both sides have them, with a message when that changes the
#' order. Otherwise rows and areas are taken to be in the same order.
#'
#' # Irregular maps
#'
#' Each of these gets a message.
#'
#' * An island stays in the data, with a spatial lag of 0.
#' * Several components share the model's parameters.
#' * Asymmetric neighbours are used as given. CAR and auto-models refuse them.
#' * An area that is dropped, as for a missing value, is removed from the weights. Rows that summed
#'   to 1 are then standardised again.
#' @name neighbours
NULL

# A graph has the weights `raw`, whether to `standardise` them, and any `ids`, `columns` and
# `geometry`.
read_graph <- function(neighbours, style, default_style, geometry = NULL) {
  if (!is.null(style)) check_choice(style, c("W", "B"))
  if (is.null(neighbours) && is.null(geometry)) {
    abort("{.arg neighbours} is missing, and the data are not sf polygons.",
          i = "Give an spdep {.cls nb} or {.cls listw}, a matrix of weights, or polygons.")
  }
  graph <- graph_of(neighbours %||% geometry)
  graph$geometry <- graph$geometry %||% geometry
  check_weights(graph$raw)
  style <- style %||% if (graph$is_bare) default_style
  if (identical(style, "B")) graph$raw@x[] <- 1
  graph$standardise <- if (is.null(style)) isTRUE(graph$standardise) else style == "W"
  graph
}

graph_of <- function(neighbours) {
  if (inherits(neighbours, "listw")) {
    raw <- matrix_of_lists(neighbours$neighbours, unlist(neighbours$weights, use.names = FALSE))
    return(weighted_graph(raw, attr(neighbours$neighbours, "region.id"),
                          attr(neighbours$weights, "comp")$d))
  }
  if (inherits(neighbours, c("nb", "sgbp"))) {
    return(list(raw = matrix_of_lists(neighbours), ids = attr(neighbours, "region.id"),
                is_bare = TRUE))
  }
  if (inherits(neighbours, c("sf", "sfc"))) {
    return(graph_of_polygons(neighbours))
  }
  is_matrix <- inherits(neighbours, "Matrix") ||
    (is.matrix(neighbours) && (is.numeric(neighbours) || is.logical(neighbours)))
  if (!is_matrix || nrow(neighbours) != ncol(neighbours)) {
    refuse_argument(neighbours, "neighbours", "an nb, a listw, a square matrix or sf polygons")
  }
  weighted_graph(as_sparse(neighbours), rownames(neighbours))
}

as_sparse <- function(matrix) {
  sparse <- methods::as(Matrix::drop0(matrix), "generalMatrix") * 1
  dimnames(sparse) <- list(NULL, NULL)
  sparse
}

matrix_of_lists <- function(lists, values = NULL) {
  lists <- unclass(lists)
  to <- unlist(lists, use.names = FALSE)
  from <- rep(seq_along(lists), lengths(lists))[to != 0]
  to <- to[to != 0]
  if (anyNA(to) || any(to < 1 | to > length(lists)) || length(values %||% to) != length(to)) {
    abort("{.arg neighbours} is damaged: it lists areas or weights that do not exist.",
          i = "Build it again with spdep.")
  }
  Matrix::drop0(Matrix::sparseMatrix(from, to, x = values %||% 1, dims = rep(length(lists), 2)))
}

graph_of_polygons <- function(polygons) {
  need_package("sf", "to read polygons")
  geometry <- sf::st_geometry(polygons)
  if (!all(sf::st_is(geometry, c("POLYGON", "MULTIPOLYGON")))) {
    abort("Neighbours can be found only for polygons.",
          i = "For points, give {.arg neighbours} from spdep, as from {.fn spdep::knn2nb}.")
  }
  raw <- matrix_of_lists(sf::st_intersects(sf::st_set_crs(geometry, NA)))
  Matrix::diag(raw) <- 0
  list(raw = Matrix::drop0(raw), ids = if (is.data.frame(polygons)) row.names(polygons),
       columns = if (is.data.frame(polygons)) lapply(sf::st_drop_geometry(polygons), id_text),
       geometry = geometry, is_bare = TRUE)
}

# Weights whose rows sum to 1 are kept as they were before that, where it can be told.
weighted_graph <- function(weights, ids, former_sums = NULL) {
  check_weights(weights)
  sums <- Matrix::rowSums(weights)
  graph <- list(raw = weights, ids = ids, is_bare = FALSE,
                standardise = all(abs(sums[sums > 0] - 1) < 1e-10))
  if (graph$standardise) {
    counts <- tabulate(weights@i + 1, nrow(weights))
    graph$raw <- scale_rows(weights,
                            if (length(former_sums) == length(sums)) former_sums else counts)
    if (!is_symmetric(graph$raw)) graph$raw <- weights
  }
  graph
}

check_weights <- function(weights) {
  rows <- weights@i + 1
  refuse <- function(bad, problem) {
    if (length(bad) > 0) {
      abort("The weights of {name_rows(sort(unique(bad)))} {problem}.",
            i = "Weights must be finite and at least 0, with zeros on the diagonal.")
    }
  }
  refuse(rows[!is.finite(weights@x) | weights@x < 0], "are missing, infinite or negative")
  refuse(which(Matrix::diag(weights) != 0), "make an area its own neighbour")
}

scale_rows <- function(matrix, factors) {
  matrix@x <- matrix@x * factors[matrix@i + 1]
  matrix
}

is_symmetric <- function(matrix) {
  other <- Matrix::t(matrix)
  identical(matrix@p, other@p) && identical(matrix@i, other@i) &&
    all(abs(matrix@x - other@x) <= 1e-12 * matrix@x)
}
