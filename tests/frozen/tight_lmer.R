# lme4 stops at about four digits by default; these settings take it to about seven.
tight <- lme4::lmerControl(
  optimizer = "bobyqa", optCtrl = list(rhobeg = 0.02, rhoend = 1e-11, maxfun = 1e5),
  calc.derivs = FALSE, check.conv.singular = "ignore", check.rankX = "silent.drop.cols"
)
