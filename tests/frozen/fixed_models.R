# Tables from car, and means and contrasts from emmeans, for fixed models. Writes fixed_models.json.
source("freeze.R")
set.seed(1967)
# car's Type III is right only under a coding that sums to zero.
options(contrasts = c("contr.sum", "contr.poly"))
emmeans::emm_options(msg.interaction = FALSE, msg.nesting = FALSE)

freeze_table <- function(model, typ, robust = NULL) {
  table <- suppressMessages(car::Anova(model, type = typ, white.adjust = if (is.null(robust)) FALSE else robust))
  table <- table[rownames(table) != "(Intercept)", ]
  frozen <- keyed(sub("Residuals", "Residual", rownames(table)), df = table$Df, `PR(>F)` = table$`Pr(>F)`)
  frozen$F <- table[[if (is.null(robust)) "F value" else "F"]]
  frozen$sum_sq <- table$`Sum Sq`
  list(arguments = c(list(typ = typ), robust = robust), table = frozen)
}

# Robust tables are of Type III only: under Type II, car lets the robust covariance pick the hypothesis too.
freeze_tables <- function(model) {
  tables <- list(freeze_table(model, 2))
  if (anyNA(coef(model))) return(tables)
  c(tables, list(freeze_table(model, 3)), lapply(paste0("hc", 0:3), freeze_table, model = model, typ = 3))
}

ask <- function(spec, ...) list(spec = spec, ...)
each_weighting <- function(...) lapply(c("equal", "proportional", "cells"), function(w) ask(..., weights = w))
each_adjustment <- function(spec, method, ...) {
  exact <- c(if (method == "pairwise") "tukey", "scheffe", "bonferroni", "sidak", "holm", "fdr_bh", "none")
  lapply(exact, function(adjust) ask(spec, method = method, adjust = adjust, ...))
}
pairs_of <- function(spec, adjust = "tukey", ...) ask(spec, method = "pairwise", adjust = adjust, ...)

case <- function(formula, data, means, contrasts) {
  model <- fit_with("lm", formula, data)
  list(
    formula = formula, data = data, anova = freeze_tables(model),
    means = lapply(means, freeze_means, model), contrasts = lapply(contrasts, freeze_contrasts, model)
  )
}

effects <- c(a = 1, b = 0.7, `a:b` = 0.5)
two_way <- function(...) respond(crossed(a = 4, b = 3, counts = 2:6), effects, ...)
holed <- function(...) respond(subset(crossed(a = 4, b = 3, counts = 2:5), !(a == "a2" & b == "b3")), effects, ...)
own_labels <- subset(crossed(a = 3, b = 4, counts = 2:5), a != "a1" | b != "b4")
own_labels$b <- factor(paste0(own_labels$a, own_labels$b))

cases <- list(
  two_way = case(
    "y ~ a * b", two_way(),
    c(each_weighting("a"), each_weighting("b"), list(ask("a:b"), ask("a", by = "b"))),
    c(
      each_adjustment("a", "pairwise"), each_adjustment("a", "control"), each_adjustment("a", "consecutive"),
      each_adjustment("a", "pairwise", by = "b"),
      list(
        ask("b", method = "control", adjust = "dunnett"),
        ask("a", method = "control", adjust = "sidak", control = "a3"),
        pairs_of("a", weights = "proportional"), pairs_of("b", weights = "cells")
      )
    )
  ),
  three_way = case(
    "y ~ a * b * c", respond(crossed(a = 3, b = 2, c = 3, counts = 2:4), c(effects, c = 1)),
    c(each_weighting("a"), each_weighting("a:c"), each_weighting("c", by = "b")),
    list(
      pairs_of("a"), pairs_of("c", by = "b", weights = "proportional"),
      ask("c", method = "control", adjust = "dunnett")
    )
  ),
  weighted = case(
    "y ~ a * b", two_way(weighted = TRUE),
    each_weighting("a"), list(pairs_of("a"), pairs_of("b", by = "a"), ask("b", method = "control", adjust = "dunnett"))
  ),
  common_slope = case(
    "y ~ a * b + x", two_way(covariate = TRUE),
    c(each_weighting("a"), list(ask("b", at = list(x = 4)))), each_adjustment("a", "pairwise")
  ),
  separate_slopes = case(
    "y ~ a * x + b", two_way(covariate = TRUE),
    list(ask("a"), ask("b"), ask("a", at = list(x = 1.5))), list(pairs_of("a"), pairs_of("a", at = list(x = 5)))
  ),
  log_covariate = case(
    "y ~ a + b + log(x)", two_way(covariate = TRUE),
    list(ask("a"), ask("a", at = list(x = 2)), ask("b", weights = "proportional")), list(pairs_of("a"))
  ),
  weighted_covariate = case(
    "y ~ a + b + x", two_way(covariate = TRUE, weighted = TRUE),
    list(ask("a"), ask("a", at = list(x = 3))), list(pairs_of("a"), ask("b", method = "consecutive", adjust = "holm"))
  ),
  nested_shared_labels = case("y ~ a / b", two_way(), list(ask("a"), ask("a:b")), list(pairs_of("a"))),
  nested_own_labels = case("y ~ a / b", respond(own_labels, effects), list(ask("a")), list(pairs_of("a"))),
  empty_cell_additive = case(
    "y ~ a + b", holed(), c(each_weighting("a"), list(ask("a:b"))), list(pairs_of("a"), pairs_of("b", "scheffe"))
  ),
  # No adjustment where a family has a contrast that is not estimable: its size is then a matter of taste.
  empty_cell = case(
    "y ~ a * b + x", holed(covariate = TRUE),
    c(each_weighting("a"), list(ask("b"), ask("a", by = "b"))),
    list(pairs_of("a", "none"), pairs_of("b", "none", by = "a"))
  )
)
write_frozen(cases, "fixed_models.json", c("car", "emmeans", "mvtnorm"))
