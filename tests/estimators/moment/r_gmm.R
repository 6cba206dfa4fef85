# Writes r_gmm_sample.csv and r_gmm.csv with R's gmm package (1.7). In this folder: Rscript r_gmm.R
suppressMessages(library(gmm))
set.seed(1)
series <- function() round(as.numeric(arima.sim(list(ar = 0.75), 200, sd = 0.4 * sqrt(1 - 0.75^2))), 4)
data <- cbind(x = series(), z = series())
write.csv(data, "r_gmm_sample.csv", row.names = FALSE)
moments <- function(theta, d) {
  e <- exp(-0.72 - theta * (d[, 1] + d[, 2]) + 3 * d[, 2]) - 1
  cbind(e, d[, 2] * e)
}
rows <- NULL
for (M in c(1, 5)) {
  blocks <- function(theta, d) apply(moments(theta, d), 2, function(g) rowSums(embed(g, M)))
  for (type in c("EL", "ET", "HD")) {
    fit <- gel(blocks, data, c(1.5, 5), type = type, optfct = "optimize", tol_lam = 1e-12)
    rows <- rbind(rows, data.frame(method = type, M = M, estimate = unname(coef(fit))))
  }
  for (type in c("twoStep", "cue")) {
    fit <- gmm(moments, data, c(1.5, 5), type = type, optfct = "optimize",
               kernel = "Bartlett", bw = M, prewhite = 0, centeredVcov = FALSE)
    rows <- rbind(rows, data.frame(method = type, M = M, estimate = unname(coef(fit))))
  }
}
write.csv(rows, "r_gmm.csv", row.names = FALSE)
