# Writes r_values.json, so that the tests need no R.
library(boot)
numbers <- function(v) paste0("[", paste(sprintf("%.17g", as.numeric(v)), collapse = ","), "]")
object <- function(fields) paste0("{", paste0('"', names(fields), '":', fields, collapse = ",\n"), "}")

set.seed(1)
n <- 14
data <- cbind(rexp(n), rexp(n) + 1)
# Each gives the statistic and its delta-method variance.
delta <- function(value, influence) c(value, var(influence) / length(influence))
statistics <- list(
  mean = function(d) delta(mean(d[, 1]), d[, 1]),
  rate = function(d) delta(1 / mean(d[, 1]), d[, 1] / mean(d[, 1])^2),
  variance = function(d) delta(var(d[, 1]), (d[, 1] - mean(d[, 1]))^2),
  std = function(d) delta(sd(d[, 1]), (d[, 1] - mean(d[, 1]))^2 / sd(d[, 1])),
  ratio = function(d) {
    r <- mean(d[, 1]) / mean(d[, 2])
    delta(r, (d[, 1] - r * d[, 2]) / mean(d[, 2]))
  },
  correlation = function(d) {
    z <- scale(d)
    r <- cor(d)[1, 2]
    delta(r, z[, 1] * z[, 2] - r * rowSums(z^2) / 2)
  },
  median = function(d) {
    jack <- sapply(seq_len(nrow(d)), function(i) median(d[-i, 1]))
    c(median(d[, 1]), var(jack))
  },
  # Infinite for the resamples that lack both of the two largest values.
  sometimes_infinite = function(d) c(mean(d[, 1]) / (max(d[, 1]) >= sort(data[, 1])[n - 1]), 1)
)
bootstraps <- sapply(statistics, function(statistic) {
  set.seed(2)
  b <- boot(data, function(d, i) statistic(d[i, ]), R = 300)
  indices <<- boot.array(b, indices = TRUE) - 1
  ci <- boot.ci(b, conf = 0.9)
  bc <- boot.ci(b, conf = 0.9, type = "bca", L = c(-1, 1, rep(0, n - 2)))  # no skewness
  limits <- list(percentile = ci$percent, basic = ci$basic, bca = ci$bca, bc = bc$bca, studentized = ci$student)
  normal <- norm.ci(t0 = b$t0[1], t = b$t[, 1], conf = 0.9)
  object(sapply(c(limits, list(normal = normal)), function(row) numbers(tail(c(row), 2))))
})

link <- function(k, n, name) {
  family <- binomial(name)
  fit <- glm(cbind(k, n - k) ~ 1, family, control = list(epsilon = 1e-14))
  family$linkinv(confint.default(fit))
}
x <- data[, 1]
gamma <- optim(c(1, 1), function(p) -sum(dgamma(x, p[1], scale = p[2], log = TRUE)),
               method = "L-BFGS-B", lower = 0.01, hessian = TRUE, control = list(factr = 1, ndeps = c(1e-4, 1e-4)))

writeLines(object(c(
  versions = sprintf('"%s, boot %s"', R.version.string, packageVersion("boot")),
  x = numbers(x), y = numbers(data[, 2]), indices = numbers(t(indices)),
  bootstrap = object(bootstraps),
  t = numbers(t.test(x)$conf.int),
  gamma = object(c(estimate = numbers(gamma$par), error = numbers(sqrt(diag(solve(gamma$hessian)))))),
  ten_of_forty = object(c(
    clopper_pearson = numbers(binom.test(10, 40)$conf.int),
    wilson = numbers(prop.test(10, 40, correct = FALSE)$conf.int),
    wilson_cc = numbers(prop.test(10, 40)$conf.int),
    logit = numbers(link(10, 40, "logit")),
    probit = numbers(link(10, 40, "probit")),
    cloglog = numbers(rev(1 - link(30, 40, "cloglog")))  # R's link is that of the failures
  ))
)), "r_values.json")
