# Fits, tables, means and intervals from lme4, lmerTest, pbkrtest and emmeans. Writes mixed_models.json.
source("freeze.R")
source("tight_lmer.R")
suppressPackageStartupMessages(library(lmerTest))
emmeans::emm_options(msg.interaction = FALSE, msg.nesting = FALSE)

# pbkrtest 0.5.2 takes the residual pattern to be the identity, whatever the weights. Give it the right one.
identity_residual <- pbkrtest:::.get_SigmaG
assignInNamespace(".get_SigmaG", ns = "pbkrtest", function(object, details = 0) {
  parts <- identity_residual(object, details)
  last <- length(parts$G)
  change <- Matrix::Diagonal(x = 1 / weights(object)) - parts$G[[last]]
  parts$G[[last]] <- parts$G[[last]] + change
  parts$Sigma <- parts$Sigma + sigma(object)^2 * change
  parts
})

freeze_fit <- function(model) {
  components <- as.data.frame(VarCorr(model))
  list(
    components = keyed(components$grp, estimate = components$vcov),
    llf = c(logLik(model)), aic = AIC(model), bic = BIC(model),
    fixed = keyed(names(fixef(model)), params = fixef(model), bse = sqrt(diag(as.matrix(vcov(model))))),
    random_effects = lapply(ranef(model), function(effects) keyed(rownames(effects), effect = effects[[1]]))
  )
}

# Satterthwaite's df for several contrasts depend on their basis, so use the one that is orthonormal over the cells.
# There is none for a hypothesis that involves the slope.
orthonormal_df <- function(functions, model) {
  if (nrow(functions) == 1) return(contest(model, functions)$DenDF)
  design <- getME(model, "X")
  slope <- colnames(design) == "x"
  if (any(abs(functions[, slope]) > 1e-9)) return(NA)
  design[, slope] <- 0
  cells <- unique(design)
  contest(model, t(qr.Q(qr(t(functions %*% MASS::ginv(cells))))) %*% cells)$DenDF
}

freeze_table <- function(model, typ, ddf) {
  method <- c(satterthwaite = "Satterthwaite", `kenward-roger` = "Kenward-Roger")[[ddf]]
  table <- suppressMessages(anova(model, type = typ, ddf = method))
  df_denom <- table$DenDF
  if (ddf == "satterthwaite") df_denom <- sapply(attr(table, "hypotheses")[rownames(table)], orthonormal_df, model)
  list(arguments = list(typ = typ, ddf = ddf), table = keyed(
    rownames(table), df = table$NumDF, F = table$`F value`, df_denom = df_denom,
    `PR(>F)` = pf(table$`F value`, table$NumDF, df_denom, lower.tail = FALSE)
  ))
}

# confint interpolates the profile and can miss in the third digit, so its bounds are refined on lme4's deviance.
freeze_profile <- function(model) {
  bounds <- confint(model, parm = "theta_", oldNames = FALSE, quiet = TRUE)
  deviance_at <- lme4::devfun2(model, useSc = TRUE, signames = FALSE)
  best <- attr(deviance_at, "optimum")[rownames(bounds)]
  excess <- function(sd, held) {
    others <- function(free) deviance_at(append(abs(free), sd, held - 1))
    lowest <- nlminb(best[-held] + 0.05, others, control = list(rel.tol = 1e-13))$objective
    lowest + 2 * c(logLik(model)) - qchisq(0.95, 1)
  }
  for (i in which(bounds > 0)) {
    held <- row(bounds)[i]
    beyond <- bounds[i] * c(0.1, 2)[col(bounds)[i]]
    bounds[i] <- uniroot(excess, sort(c(best[[held]], beyond)), held = held, tol = 1e-10)$root
  }
  keyed(sub("sigma", "Residual", sub(".*\\|", "", rownames(bounds))), lower = bounds[, 1]^2, upper = bounds[, 2]^2)
}

# Draws the response again until the REML fit has just `zeros` components on the boundary.
case <- function(seed, formula, layout, sds, ..., zeros = 0, means = list(list(spec = "a"))) {
  set.seed(seed)
  force(layout)
  repeat {
    data <- respond(layout, sds, ...)
    reml <- fit_with("lmer", formula, data, control = tight)
    theta <- getME(reml, "theta")
    if (sum(theta < 1e-6) == zeros && sum(theta < 0.1) == zeros) break
  }
  ml <- fit_with("lmer", formula, data, control = tight, REML = FALSE)
  frozen <- list(formula = formula, data = data, reml = freeze_fit(reml), ml = freeze_fit(ml))
  # lmerTest builds its Type I and II hypotheses without the weights, so with weights they are other hypotheses.
  types <- if ("w" %in% names(data)) 3 else 1:3
  adjust <- if (anyNA(fixef(reml, add.dropped = TRUE))) "none" else "tukey"
  for (ddf in c("satterthwaite", "kenward-roger")) {
    questions <- lapply(means, c, ddf = ddf)
    pairs <- lapply(questions, c, method = "pairwise", adjust = adjust)
    frozen$anova <- c(frozen[["anova"]], lapply(types, freeze_table, model = reml, ddf = ddf))
    frozen$means <- c(frozen[["means"]], lapply(questions, freeze_means, reml, lmer.df = ddf))
    frozen$contrasts <- c(frozen[["contrasts"]], lapply(pairs, freeze_contrasts, reml, lmer.df = ddf))
  }
  frozen$ml_intervals <- freeze_profile(ml)
  frozen
}

lose <- function(data, share) data[runif(nrow(data)) > share, ]
split_plot <- "y ~ a * b + (1 | r) + (1 | a:r)"
plots <- function() lose(crossed(a = 3, b = 4, r = 5), 0.15)
plot_sds <- c(a = 1, b = 0.6, `a:b` = 0.4, r = 1.5, `a:r` = 1)
both <- list(list(spec = "a"), list(spec = "b"), list(spec = "a", by = "b"))
nested <- "y ~ a + (1 | a:g) + (1 | a:g:h)"
stages <- function() crossed(a = 3, g = 4, h = 3, counts = 0:3)
crossing <- "y ~ a + (1 | g) + (1 | h)"
grid <- function() lose(crossed(a = 3, g = 7, h = 5), 0.4)

cases <- list(
  split_plot = case(1, split_plot, plots(), plot_sds, means = both),
  split_plot_weighted = case(2, split_plot, plots(), plot_sds, weighted = TRUE, means = both),
  split_plot_covariate = case(3, paste(split_plot, "+ x"), plots(), plot_sds, covariate = TRUE, means = both),
  split_plot_boundary = case(4, split_plot, plots(), replace(plot_sds, "a:r", 0), zeros = 1, means = both),
  split_plot_empty_cell = case(5, split_plot, subset(plots(), a != "a2" | b != "b3"), plot_sds, means = both),
  nested = case(6, nested, stages(), c(a = 1, `a:g` = 1.5, `a:g:h` = 1)),
  nested_boundary = case(7, nested, stages(), c(a = 1, `a:g` = 0, `a:g:h` = 1), zeros = 1),
  crossed = case(8, crossing, grid(), c(a = 0.5, g = 1, h = 2)),
  crossed_weighted = case(9, crossing, grid(), c(a = 0.5, g = 1, h = 2), weighted = TRUE),
  crossed_interaction = case(
    10, paste(crossing, "+ (1 | g:h)"), crossed(a = 2, g = 6, h = 5, counts = 0:2),
    c(a = 0.5, g = 1, h = 1.5, `g:h` = 1)
  ),
  incomplete_blocks = case(11, "y ~ a + (1 | r)", lose(crossed(a = 5, r = 9), 0.35), c(a = 1, r = 1.5)),
  repeated_measures = case(
    12, "y ~ a * b + (1 | s)", transform(lose(crossed(a = 2, b = 4, s = 8), 0.2), s = factor(paste0(a, s))),
    c(a = 1, b = 0.7, s = 1.5), means = both
  )
)
write_frozen(cases, "mixed_models.json", c("lme4", "lmerTest", "pbkrtest", "emmeans"))
