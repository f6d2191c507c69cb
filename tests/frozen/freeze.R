# Shared by the scripts in this folder. Run each from here, as in `Rscript fixed_models.R`.

# Every combination of the levels, each repeated a number of times drawn from `counts`.
crossed <- function(..., counts = 1) {
  sizes <- c(...)
  levels <- Map(function(name, size) paste0(name, seq_len(size)), names(sizes), sizes)
  cells <- expand.grid(levels, stringsAsFactors = TRUE)
  times <- counts[sample.int(length(counts), nrow(cells), replace = TRUE)]
  cells[rep(seq_len(nrow(cells)), times), , drop = FALSE]
}

# One normal effect for each combination of the factors in `term`, repeated over its rows.
draw_effects <- function(data, term, sd) {
  groups <- interaction(data[strsplit(term, ":")[[1]]], drop = TRUE)
  rnorm(nlevels(groups), sd = sd)[groups]
}

# Adds the response y, and x and w if asked. All are rounded, so that the stored data are exactly those analysed.
respond <- function(data, sds, covariate = FALSE, weighted = FALSE) {
  data <- droplevels(data)
  rownames(data) <- NULL
  y <- 10 + Reduce(`+`, Map(draw_effects, list(data), names(sds), sds))
  if (covariate) {
    data$x <- round(rlnorm(nrow(data), 1, 0.4), 3)
    y <- y + 0.6 * data$x
  }
  if (weighted) data$w <- round(runif(nrow(data), 0.3, 3), 2)
  data$y <- round(y + rnorm(nrow(data)) / sqrt(if (weighted) data$w else 1), 3)
  data
}

# The weights go in by value, since emmeans and lmerTest evaluate the call again elsewhere.
fit_with <- function(fitter, formula, data, ...) {
  do.call(fitter, c(list(as.formula(formula), data = data, ...), if ("w" %in% names(data)) list(weights = data$w)))
}

# A table as columns, with one text key for each row.
keyed <- function(keys, ...) lapply(list(key = keys, ...), function(column) I(unname(column)))

row_keys <- function(table, columns) do.call(paste, c(unname(as.list(table[columns])), sep = ":"))

# `arguments` are those of the Python method; `...` goes to emmeans.
marginal_grid <- function(model, arguments, ...) {
  emmeans::emmeans(
    model, strsplit(arguments$spec, ":")[[1]], by = arguments$by, at = as.list(arguments$at),
    weights = if (is.null(arguments$weights)) "equal" else arguments$weights, ...
  )
}

freeze_means <- function(arguments, model, ...) {
  table <- as.data.frame(summary(marginal_grid(model, arguments, ...)))
  list(arguments = arguments, table = keyed(
    row_keys(table, c(arguments$by, strsplit(arguments$spec, ":")[[1]])),
    estimate = table$emmean, std_err = table$SE, df = table$df, lower = table$lower.CL, upper = table$upper.CL
  ))
}

freeze_contrasts <- function(arguments, model, ...) {
  grid <- marginal_grid(model, arguments, ...)
  family <- switch(arguments$method,
    pairwise = emmeans::contrast(grid, "pairwise"),
    consecutive = emmeans::contrast(grid, "consec"),
    control = emmeans::contrast(grid, "trt.vs.ctrl", ref = if (is.null(arguments$control)) 1 else arguments$control)
  )
  adjust <- switch(arguments$adjust, fdr_bh = "fdr", dunnett = "mvt", arguments$adjust)
  table <- as.data.frame(summary(family, infer = TRUE, adjust = adjust))
  frozen <- keyed(
    row_keys(table, c(arguments$by, "contrast")),
    estimate = table$estimate, std_err = table$SE, df = table$df, t = table$t.ratio, pvalue = table$p.value,
    lower = table$lower.CL, upper = table$upper.CL
  )
  # With two contrasts the multivariate t probability is exact, but its quantile is still a rough search.
  if (adjust == "mvt") frozen[c("lower", "upper")] <- NULL
  list(arguments = arguments, table = frozen)
}

write_frozen <- function(cases, path, packages) {
  versions <- lapply(setNames(nm = c("base", packages)), function(name) format(packageVersion(name)))
  cases <- lapply(cases, function(case) replace(case, "data", list(as.list(case$data))))
  jsonlite::write_json(list(versions = versions, cases = cases), path, auto_unbox = TRUE, digits = I(13), na = "null")
}
