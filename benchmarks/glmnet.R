# Usage: Rscript glmnet.R FOLDER FAMILY THRESHOLD. Reads a problem from FOLDER, writes the
# coefficients there (intercept first, one output after the other) and prints the seconds taken.
suppressMessages(library(glmnet))
arguments <- commandArgs(trailingOnly = TRUE)
path <- function(name) file.path(arguments[1], name)
numbers <- function(name) readBin(path(name), "double", file.size(path(name)) / 8)

y <- numbers("y")
alphas <- numbers("alphas")
if (file.exists(path("rows"))) {
  starts <- numbers("starts")
  X <- sparseMatrix(
    i = numbers("rows"), p = starts, x = numbers("X"), index1 = FALSE,
    dims = c(length(y), length(starts) - 1)
  )
} else {
  X <- matrix(numbers("X"), length(y))
}

glmnet.control(fdev = 0, devmax = 1)
invisible(glmnet(matrix(rnorm(200), 50), rnorm(50)))  # loads what the first call needs
invisible(gc())
start <- Sys.time()
fit <- glmnet(
  X, y, family = arguments[2], lambda = alphas, standardize = FALSE,
  thresh = as.numeric(arguments[3]), maxit = 1e8
)
cat(as.numeric(Sys.time() - start, units = "secs"))

blocks <- if (is.list(coef(fit))) coef(fit) else list(coef(fit))
writeBin(unlist(lapply(blocks, function(block) as.vector(t(as.matrix(block))))), path("coefs"))
