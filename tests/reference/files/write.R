# One table, as R and haven write it. `rating` has value labels, and both have missing codes.
library(haven)
arm <- c("b", "a", "b", "a", "a")
labels <- c(poor = 1, good = 3)
plain <- data.frame(arm, score = c(1.5, 0, NA, -2.25, 8), rating = c(1, 2, 3, NA, 3))
write.table(plain, "survey.txt")

tagged <- plain
tagged$score[3] <- tagged_na("a")
tagged$rating <- labelled(c(1, 2, 3, tagged_na("b"), 3), labels)
write_dta(tagged, "survey.dta")
tagged$score[3] <- tagged_na("A")
tagged$rating <- c(1, 2, 3, tagged_na("B"), 3)
write_sas(tagged, "survey.sas7bdat")
write_xpt(tagged, "survey.xpt", version = 5)

coded <- plain
coded$score <- labelled_spss(c(1.5, 0, 999, -2.25, 8), na_range = c(900, 1000))
coded$rating <- labelled_spss(c(1, 2, 3, -9, 3), labels, na_values = -9)
write_sav(coded, "survey.sav")
coded$arm <- factor(arm)
coded$day <- as.Date("2024-01-01") + 0:4
saveRDS(coded, "survey.rds")

# Columns that a reader may trip over, in the older format, which names no encoding.
odd <- data.frame(x = c(1, 2, 3), x = c(4L, NA, 6L), check.names = FALSE)
odd$z <- scale(c(1, 2, 3))
odd$nested <- list(1, 2:3, "a")
odd$day <- structure(c(19000L, NA, 19002L), class = c("IDate", "Date"))
odd$never <- structure(c(0, 1e7, Inf), class = "Date")
odd$town <- addNA(factor(c("K\xc3\xb6ln", NA, "Ulm")))
names(odd)[2] <- "x"
saveRDS(odd, "odd.rds", version = 2)

# A function among the attributes.
with_function <- plain
attr(with_function, "f") <- function(x) x + 1
saveRDS(with_function, "with_function.rds")

# Workspaces with one data frame and with two.
fits <- data.frame(model = factor(c("Cox", "Cox", "Weibull")), b = c(0.1, NA, 9), se = c(1, NA, 1))
seed <- 1
save(seed, fits, file = "fits.rda")
save(plain, fits, file = "two.rda")
