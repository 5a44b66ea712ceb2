#' Calcium in soil
#'
#' Calcium in the top 20 cm of soil at 178 sites in one study area, collected by PESAGRO and
#' EMBRAPA-Solos, Rio de Janeiro, Brazil, and analysed by Oliveira (2003).
#'
#' @format `soil_calcium` is a data frame with 178 rows:
#' \describe{
#'   \item{east, north}{Planar coordinates.}
#'   \item{calcium}{Calcium content, in mmolc per cubic decimetre.}
#'   \item{altitude}{Elevation, in metres.}
#'   \item{area}{A factor for three subregions with different histories of use.}
#' }
#' `soil_calcium_border` has the `east` and `north` of the corners of the study area.
#' @source The data set `ca20` of the R package RandomFields, GPL (>= 3).
#'
#'   Oliveira, M. C. N. (2003). Doctoral thesis, ESALQ, Universidade de Sao Paulo.
#' @examples
#' plot(soil_calcium_border, type = "l", asp = 1)
#' points(north ~ east, soil_calcium, cex = calcium / 40, col = area)
"soil_calcium"

#' @rdname soil_calcium
#' @format NULL
"soil_calcium_border"

#' OBASpatial's data sets
#'
#' `dataca20` is [soil_calcium] with the response named `calcont`. `dataelev` is `MASS::topo`: 52
#' elevations from Davis (1973).
#'
#' @format Data frames. `dataca20` has `east`, `north`, `calcont`, `altitude` and `area`. `dataelev`
#'   has `x` and `y`, in units of 50 feet, and `elevation`, in feet.
#' @source For `dataelev`, the R package MASS, GPL-2 or GPL-3.
#' @examples
#' summary(nsroba(elevation ~ 1, data = dataelev))
"dataca20"

#' @rdname dataca20
#' @format NULL
"dataelev"

#' Bladder tumours in mice
#'
#' Female mice were fed low doses of 2-acetylaminofluorene, and those with bladder tumours were
#' counted.
#'
#' @format A data frame with 8 rows:
#' \describe{
#'   \item{dose}{Concentration, in parts per million.}
#'   \item{tumours}{Mice with tumours.}
#'   \item{mice}{Mice exposed.}
#' }
#' @source Devidas et al. (1993), as given in Table 9 of Ordonez (2021).
#' @examples
#' plot(tumours / mice ~ dose, bladder_tumours)
"bladder_tumours"
