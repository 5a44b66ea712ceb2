#' Neighbours
#'
#' Every areal function takes its `neighbours` in any of these forms.
#'
#' | form | weights |
#' |---|---|
#' | an spdep `listw`, or a dense or sparse matrix | as given |
#' | an spdep `nb` | binary for CAR and auto-models, and otherwise row-standardised |
#' | sf, sp or terra polygons, or `NULL` for the data's | as an `nb`, between polygons that touch |
#'
#' `style = "W"` divides each row by its sum, and `style = "B"` sets every weight to 1. Weights
#' cannot be negative, and no area is its own neighbour.
#'
#' Polygons touch if they share a point, or have corners within 1.5e-8 of each other, as in
#' `spdep::poly2nb()`. Empty and invalid polygons get a message, and a geometry collection counts
#' by its polygons.
#'
#' # Matching rows to areas
#'
#' The ids of neighbours are their `region.id`, or the row or column names of a matrix. A matrix
#' that has both may list its columns in another order. 1001, `"01001"` and a 64-bit 1001 are one
#' id. The first rule that applies decides, with a message if it changes the order.
#'
#' 1. `area = ~ id` names a column. It is matched with the polygons' column of that name, or with
#'    the neighbours' ids.
#' 2. The data and the polygons share a column of ids, or the data's row names or one of their
#'    columns hold the neighbours' ids. It is an error if two of these disagree.
#' 3. Rows that have a geometry are matched with the polygons that hold them.
#' 4. Rows and areas are in the same order.
#'
#' Sorting a data frame leaves its old row numbers as row names. Neighbours without ids could have
#' been built before or after that, so this is an error. Remove the row names if they were built
#' after, and otherwise restore the order or use `area`. A tibble keeps no trace of sorting, so give
#' it ids. If it has a geometry, a warning says when the linked rows are not near each other.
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
# `geometry`. It may already know that `raw` `is_symmetric`.
read_graph <- function(neighbours, style, default_style, geometry = NULL) {
  if (!is.null(style)) check_choice(style, c("W", "B"))
  if (is.null(neighbours) && is.null(geometry)) {
    abort("{.arg neighbours} is missing, and the data are not sf polygons.",
          i = "Give an spdep {.cls nb} or {.cls listw}, a matrix of weights, or polygons.")
  }
  graph <- graph_of(neighbours %||% geometry)
  check_weights(graph$raw)
  style <- style %||% if (graph$is_bare) default_style
  if (identical(style, "B")) graph$raw@x[] <- 1
  graph$standardise <- if (is.null(style)) isTRUE(graph$standardise) else style == "W"
  graph
}

graph_of <- function(neighbours) {
  if (inherits(neighbours, "listw")) {
    raw <- matrix_of_lists(neighbours$neighbours, unlist(neighbours$weights, use.names = FALSE))
    return(weighted_graph(raw, region_ids(neighbours$neighbours),
                          attr(neighbours$weights, "comp")$d))
  }
  if (inherits(neighbours, c("nb", "sgbp"))) {
    return(list(raw = matrix_of_lists(neighbours), ids = region_ids(neighbours), is_bare = TRUE))
  }
  if (inherits(neighbours, c("sf", "sfc", "Spatial", "SpatVector"))) {
    return(graph_of_polygons(neighbours))
  }
  is_matrix <- inherits(neighbours, "Matrix") ||
    (is.matrix(neighbours) && (is.numeric(neighbours) || is.logical(neighbours)))
  if (!is_matrix || nrow(neighbours) != ncol(neighbours)) {
    refuse_argument(neighbours, "neighbours", "an nb, a listw, a square matrix or sf polygons")
  }
  graph_of_matrix(as_sparse(as_plain(neighbours)), rownames(neighbours), colnames(neighbours))
}

region_ids <- function(lists) {
  ids <- attr(lists, "region.id")
  if (length(ids) == length(lists)) id_text(ids)
}

graph_of_matrix <- function(weights, rows, columns) {
  # A file without a header gets the columns V1, V2 and so on.
  if (identical(columns, paste0("V", seq_along(columns)))) columns <- NULL
  if (length(c(rows, columns)) <= nrow(weights)) {
    return(weighted_graph(weights, c(rows, columns)))
  }
  at <- match_ids(rows, columns)
  at[is.na(at)] <- match(make.names(rows[is.na(at)]), columns)
  if (is_whole_reading(list(areas = at))) {
    return(weighted_graph(if (is.unsorted(at)) weights[, at, drop = FALSE] else weights, rows))
  }
  if (is_numbering(rows)) {
    return(weighted_graph(weights, columns))
  }
  if (!identical(rows, columns) && !agree(at, seq_along(at))) {
    abort("The rows and the columns of {.arg neighbours} name different areas, such as
           {.val {rows[is.na(at) | duplicated(at)][1]}}.", i = "Give both the same ids.")
  }
  weighted_graph(weights, rows)
}

as_sparse <- function(matrix) {
  sparse <- methods::as(Matrix::drop0(matrix), "generalMatrix") * 1
  dimnames(sparse) <- list(NULL, NULL)
  sparse
}

matrix_of_lists <- function(lists, values = NULL) {
  lists <- unclass(lists)
  to <- unlist(lists, use.names = FALSE)
  from <- rep(seq_along(lists), lengths(lists))
  # An island lists the area 0.
  if (!anyNA(to) && min(to, 1) == 0) {
    from <- from[to != 0]
    to <- to[to != 0]
  }
  if (anyNA(to) || min(to, 1) < 1 || max(to, 0) > length(lists) ||
        length(values %||% to) != length(to)) {
    abort("{.arg neighbours} is damaged: it lists areas or weights that do not exist.",
          i = "Build it again with spdep.")
  }
  links <- Matrix::sparseMatrix(from, to, x = values %||% 1, dims = rep(length(lists), 2))
  if (isTRUE(min(links@x, 1) > 0)) links else Matrix::drop0(links)
}

graph_of_polygons <- function(polygons) {
  source <- read_table(polygons, "neighbours")
  list(raw = contiguity(source$geometry), ids = read_ids(NULL, source)$values,
       columns = source$columns, geometry = source$geometry, is_bare = TRUE)
}

# Weights whose rows sum to 1 are kept as they were before that, where it can be told.
weighted_graph <- function(weights, ids, former_sums = NULL) {
  check_weights(weights)
  sums <- Matrix::rowSums(weights)
  graph <- list(raw = weights, ids = ids, is_bare = FALSE,
                standardise = all(abs(sums[sums > 0] - 1) < 1e-10))
  if (graph$standardise) {
    if (length(former_sums) != length(sums)) former_sums <- tabulate(weights@i + 1L, nrow(weights))
    former <- scale_rows(weights, former_sums)
    graph$is_symmetric <- is_symmetric(former)
    if (graph$is_symmetric) graph$raw <- former
  }
  graph
}

check_weights <- function(weights) {
  refuse <- function(bad, problem) {
    if (length(bad) > 0) {
      abort("The weights of {name_rows(sort(unique(bad)))} {problem}.",
            i = "Weights must be finite and at least 0, with zeros on the diagonal.")
    }
  }
  if (!isTRUE(min(weights@x, 0) == 0 && max(weights@x, 0) < Inf)) {
    refuse(weights@i[!is.finite(weights@x) | weights@x < 0] + 1,
           "are missing, infinite or negative")
  }
  refuse(which(Matrix::diag(weights) != 0), "make an area its own neighbour")
}

scale_rows <- function(matrix, factors) {
  matrix@x <- matrix@x * factors[matrix@i + 1L]
  matrix
}

is_symmetric <- function(matrix) {
  other <- Matrix::t(matrix)
  identical(matrix@p, other@p) && identical(matrix@i, other@i) &&
    all(abs(matrix@x - other@x) <= 1e-12 * matrix@x)
}
