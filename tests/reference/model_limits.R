# The R calls behind model_limits.csv. It computes each row anew, and stops if one differs.
library(sandwich)
library(survival)
library(estimatr)
library(logistf)
d <- read.csv("model_data.csv")
tight <- glm.control(epsilon = 1e-14, maxit = 100)

around <- function(b, V, df) b + outer(qt(0.975, df) * sqrt(diag(as.matrix(V))), c(-1, 1))

# Where `deviance_at(j, value)` has risen by the 0.95 quantile of chi-squared.
profiled <- function(b, V, deviance_at) t(sapply(seq_along(b), function(j) {
  rise <- function(value) deviance_at(j, value) - deviance_at(j, b[j]) - qchisq(0.95, 1)
  reach <- 4 * sqrt(V[j, j])
  c(uniroot(rise, b[j] - c(reach, 0), tol = 1e-13)$root, uniroot(rise, b[j] + c(0, reach), tol = 1e-13)$root)
}))

linear <- function(f, method, o) {
  m <- lm(f, d, weights = weight)
  if (method == "cr2") {
    fit <- if (is.null(o$cluster)) lm_robust(f, d, weights = weight, clusters = seq_len(nrow(d)), se_type = "CR2")
           else lm_robust(f, d, weights = weight, clusters = cluster, se_type = "CR2")
    return(cbind(fit$conf.low, fit$conf.high))
  }
  V <- switch(method, t = vcov(m),
    cr0 = vcovCL(m, d$cluster, "HC0", cadjust = FALSE),
    cr1 = vcovCL(m, d$cluster, "HC1"),
    cr3 = vcovJK(m, d$cluster, center = "estimate"),
    vcovHC(m, toupper(method)))
  df <- if (startsWith(method, "cr")) length(unique(d$cluster)) - 1 else m$df.residual
  around(coef(m), V, if (is.null(o$df)) df else as.numeric(o$df))
}

generalised <- function(f, method, family) {
  # glm takes its covariance from the last step but one, so it is fitted twice.
  first <- coef(glm(f, family, d, weights = weight, control = tight))
  m <- glm(f, family, d, weights = weight, start = first, control = tight)
  X <- model.matrix(m)
  if (method == "profile") return(profiled(coef(m), vcov(m), function(j, value) {
    offset <- X[, j] * value + if (is.null(m$offset)) 0 else m$offset
    glm.fit(X[, -j, drop = FALSE], m$y, offset = offset, family = family, control = tight)$deviance
  }))
  around(coef(m), df = Inf, switch(method, wald = vcov(m),
    cr0 = vcovCL(m, d$cluster, "HC0", cadjust = FALSE),
    cr1 = vcovCL(m, d$cluster, "HC0"),
    vcovHC(m, toupper(method))))
}

firth <- function(f, method) {
  fit <- logistf(f, d, pl = method == "profile",
    control = logistf.control(maxit = 1000, lconv = 1e-12, gconv = 1e-12, xconv = 1e-12),
    plcontrol = logistpl.control(maxit = 1000, lconv = 1e-12, xconv = 1e-12))
  cbind(fit$ci.lower, fit$ci.upper)
}

cox <- function(f, method) {
  m <- switch(method, hc0 = coxph(f, d, robust = TRUE), cr0 = coxph(f, d, cluster = cluster), coxph(f, d))
  X <- model.matrix(f, d)[, -1, drop = FALSE]
  if (method != "profile") return(around(coef(m), vcov(m), Inf))
  profiled(coef(m), vcov(m), function(j, value) {
    held <- X[, j] * value
    others <- X[, -j]
    refit <- if (length(others)) Surv(time, event) ~ others + offset(held) else Surv(time, event) ~ offset(held)
    -2 * tail(coxph(refit, d)$loglik, 1)
  })
}

hazards <- function(f, model) {
  m <- survreg(f, d, dist = model, control = survreg.control(rel.tolerance = 1e-13))
  a <- coef(m)[-1]
  gradient <- cbind(0, -diag(length(a)) / m$scale, if (model == "weibull") a / m$scale)
  around(-a / m$scale, gradient %*% vcov(m) %*% t(gradient), Inf)
}

held <- read.csv("model_limits.csv")
for (rows in split(held, held[c("model", "formula", "method", "options")], drop = TRUE)) {
  o <- jsonlite::fromJSON(rows$options[1])
  weight <- if (!is.null(o$weights)) d[[o$weights]]
  f <- as.formula(rows$formula[1])
  method <- rows$method[1]
  limits <- suppressWarnings(switch(rows$model[1],
    linear = linear(f, method, o),
    logistic = if (is.null(o$firth)) generalised(f, method, binomial()) else firth(f, method),
    poisson = generalised(f, method, poisson()),
    cox = cox(f, method),
    hazards(f, rows$model[1])))
  error <- max(abs(limits - cbind(rows$low, rows$high)) / (rows$high - rows$low))
  if (!(error < 1e-6)) stop(paste(c(rows[1, 1:4], error), collapse = " | "))
}
cat(nrow(held), "rows agree.\n")
