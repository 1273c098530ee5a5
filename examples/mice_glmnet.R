# Multiple imputation with mice, then a cross-validated lasso with glmnet on each completed table.
# A term is kept if most of the fits keep it. docs/plug-ins.md describes the files.
suppressPackageStartupMessages({ library(mice); library(glmnet) })
folder <- tail(commandArgs(trailingOnly = TRUE), 1)

estimate <- function(data) {
  tables <- list(data)
  if (anyNA(data)) {
    predictors <- quickpred(data, mincor = 0.2, include = "y")
    tables <- complete(mice(data, m = 5, maxit = 5, predictorMatrix = predictors, printFlag = FALSE), "all")
  }
  fits <- sapply(tables, function(d) coef(cv.glmnet(as.matrix(d[-1]), d$y, nfolds = 5), s = "lambda.min")[-1])
  rowMeans(fits) * (rowMeans(fits != 0) > 0.5)
}

for (replicate in read.csv(file.path(folder, "replicates.csv"))$replicate) {
  data <- read.csv(file.path(folder, sprintf("data_%d.csv", replicate)))
  set.seed(replicate)
  time <- system.time(coefficients <- estimate(data))
  answer <- c(replicate, time[["user.self"]] + time[["sys.self"]], coefficients)
  write.table(t(answer), file.path(folder, "answers.csv"), sep = ",", row.names = FALSE, col.names = FALSE, append = TRUE)
}
