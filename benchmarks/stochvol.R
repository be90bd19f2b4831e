# Rscript stochvol.R RETURNS DRAWS SEED normal|student: writes the draws, and prints the CPU seconds.
arguments <- commandArgs(trailingOnly = TRUE)
returns <- scan(arguments[1], quiet = TRUE)
set.seed(as.integer(arguments[3]))
sampler <- if (arguments[4] == "student") stochvol::svtlsample else stochvol::svsample
spent <- system.time(
  fit <- sampler(returns, draws = 20000, designmatrix = "ar0", thinlatent = 20, quiet = TRUE)
)
draws <- cbind(as.matrix(fit$para[[1]]), as.matrix(fit$beta[[1]]))
write.csv(draws, arguments[2], row.names = FALSE)
cat(spent[["user.self"]] + spent[["sys.self"]])
