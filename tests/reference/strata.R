# Writes strata.json, so that the tests need no R.
library(boot)
numbers <- function(v) paste0("[", paste(sprintf("%.17g", as.numeric(v)), collapse = ","), "]")
object <- function(fields) paste0("{", paste0('"', names(fields), '":', fields, collapse = ",\n"), "}")

set.seed(1)
stratum <- c(2, 1, 3, 2, 2, 1, 3, 2, 1, 2, 3, 2, 1, 2, 2)
x <- rexp(length(stratum)) * stratum
statistics <- list(
  mean = function(d, i) mean(d[i, 1]),
  std = function(d, i) sd(d[i, 1]),
  ratio_of_strata = function(d, i) {
    d <- d[i, ]
    mean(d[d[, 2] == 3, 1]) / mean(d[d[, 2] == 1, 1])
  }
)
limits <- sapply(statistics, function(statistic) {
  set.seed(2)
  b <- boot(cbind(x, stratum), statistic, R = 200, strata = stratum)
  indices <<- boot.array(b, indices = TRUE) - 1
  ci <- boot.ci(b, conf = 0.9, type = c("norm", "basic", "perc", "bca"))
  rows <- list(normal = ci$normal, basic = ci$basic, percentile = ci$percent, bca = ci$bca)
  object(sapply(rows, function(row) numbers(tail(c(row), 2))))
})
fields <- c(x = numbers(x), stratum = numbers(stratum), indices = numbers(t(indices)), limits = object(limits))
writeLines(object(fields), "strata.json")
