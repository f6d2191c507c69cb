# lme4's best restricted likelihood on many small, awkward layouts. Writes reml_optima.json.
source("freeze.R")
source("tight_lmer.R")
set.seed(1971)

structures <- list(
  "g", c("g", "h"), c("g", "g:h"), c("g", "h", "g:h"), c("g", "a:g"), c("g", "h", "k"), c("g", "g:h", "g:h:k"),
  c("g", "h", "a:g")
)

# Cells are drawn with gamma-distributed chances: a small shape leaves most of them nearly empty.
draw_layout <- function() {
  cells <- crossed(a = sample(2:3, 1), g = sample(3:8, 1), h = sample(2:5, 1), k = sample(2:4, 1))
  shape <- sample(c(0.4, 1, 20), 1)
  chances <- rgamma(nlevels(cells$g), shape)[cells$g] * rgamma(nlevels(cells$h), shape)[cells$h]
  cells[sample(nrow(cells), sample(15:70, 1), replace = TRUE, prob = chances), ]
}

# Each random term adds something to the fixed ones and those before it, and some residual is left.
separable <- function(data, fixed, random) {
  if (any(sapply(data[c("a", "g", "h", "k")], nlevels) < 2)) return(FALSE)
  ranks <- sapply(0:length(random), function(n) qr(model.matrix(reformulate(c(fixed, random[seq_len(n)])), data))$rank)
  all(diff(c(ranks, nrow(data))) > 0)
}

draw_case <- function() {
  random <- sample(structures, 1)[[1]]
  fixed <- sample(list("1", "a", c("a", "x")), 1)[[1]]
  sds <- setNames(sample(c(0, 1e-3, 0.1, 0.5, 1, 3, 30, 1e3), length(random), replace = TRUE), random)
  weighted <- runif(1) < 0.3
  repeat {
    data <- respond(draw_layout(), c(a = 1, sds), covariate = "x" %in% fixed, weighted = weighted)
    if (separable(data, fixed, random)) break
  }
  formula <- paste("y ~", paste(c(fixed, sprintf("(1 | %s)", random)), collapse = " + "))
  # Such small layouts can have several maxima: keep the better of two optimizers.
  controls <- list(tight, lme4::lmerControl(calc.derivs = FALSE, check.conv.singular = "ignore"))
  llf <- sapply(controls, function(control) logLik(fit_with(lme4::lmer, formula, data, control = control)))
  list(formula = formula, data = data[names(data) %in% c(all.vars(as.formula(formula)), "w")], llf = max(llf))
}

write_frozen(setNames(replicate(300, draw_case(), simplify = FALSE), 1:300), "reml_optima.json", "lme4")
