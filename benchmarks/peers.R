# Usage: Rscript peers.R FOLDER PACKAGE FAMILY CALL [THRESHOLD]. Reads a problem from FOLDER and
# prints the seconds that one call of glmnet or ncvreg takes. CALL is "path" or "cv", with default
# arguments, or "matched": glmnet on the given alphas at THRESHOLD. A path's alphas and coefficients
# (intercept first, one output after the other) are written to FOLDER; after a search, its
# held-out deviances take the place of the alphas.
arguments <- commandArgs(trailingOnly = TRUE)
package <- arguments[2]
family <- arguments[3]
suppressMessages(library(package, character.only = TRUE))
path <- function(name) file.path(arguments[1], name)
numbers <- function(name) readBin(path(name), "double", file.size(path(name)) / 8)

y <- numbers("y")
if (file.exists(path("rows"))) {
  starts <- numbers("starts")
  X <- sparseMatrix(
    i = numbers("rows"), p = starts, x = numbers("X"), index1 = FALSE,
    dims = c(length(y), length(starts) - 1)
  )
} else {
  X <- matrix(numbers("X"), length(y))
}
if (family == "cox") y <- cbind(time = y, status = numbers("events"))
folds <- numbers("folds")
alphas <- numbers("alphas")

run <- switch(
  paste(package, arguments[4]),
  "glmnet path" = function() glmnet(X, y, family = family),
  "glmnet cv" = function() cv.glmnet(X, y, family = family, foldid = folds),
  "ncvreg path" = function() if (family == "cox") ncvsurv(X, y) else ncvreg(X, y, family = family),
  "ncvreg cv" = function() cv.ncvreg(X, y, family = family, fold = folds),
  "glmnet matched" = function() {
    glmnet.control(fdev = 0, devmax = 1)
    glmnet(
      X, y, family = family, lambda = alphas, standardize = FALSE,
      thresh = as.numeric(arguments[5]), maxit = 1e8
    )
  }
)
invisible(get(package)(matrix(rnorm(200), 50), rnorm(50)))  # loads what the first call needs
times <- c()
while (length(times) < 5 && sum(times) < 1) {
  invisible(gc())
  start <- Sys.time()
  fit <- suppressWarnings(run())
  times <- c(times, as.numeric(Sys.time() - start, units = "secs"))
}
cat(median(times))

if (arguments[4] == "cv") {
  writeBin(as.double(if (package == "glmnet") fit$cvm else fit$cve), path("alphas"))
} else {
  blocks <- if (is.list(coef(fit))) coef(fit) else list(coef(fit))
  if (family == "cox") blocks <- list(rbind(0, blocks[[1]]))
  writeBin(unlist(lapply(blocks, function(block) as.vector(t(as.matrix(block))))), path("coefs"))
  writeBin(fit$lambda, path("alphas"))
}
