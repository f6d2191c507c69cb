# Usage: Rscript peers.R JOB DATA.csv FORMULA. Prints the best time in seconds, then the answer, one number a line.
arguments <- commandArgs(trailingOnly = TRUE)
job <- arguments[1]
if (!requireNamespace(job, quietly = TRUE)) quit(status = 3)
data <- read.csv(arguments[2])
for (name in setdiff(names(data), "y")) data[[name]] <- factor(data[[name]])
formula <- as.formula(arguments[3])

run <- switch(job,
  lme4 = function() {
    fit <- suppressWarnings(lme4::lmer(formula, data))
    c(as.numeric(logLik(fit)), sigma(fit)^2)
  },
  emmeans = function() {
    means <- emmeans::emmeans(lm(formula, data), all.vars(formula)[2], rg.limit = 1e6)
    summary(pairs(means))$p.value
  }
)

times <- c()
while (sum(times) < 8 && length(times) < 3) times <- c(times, system.time(answer <- run())[["elapsed"]])
writeLines(format(c(min(times), answer), digits = 15))
