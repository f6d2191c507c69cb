"""The definitions on dense row-level matrices: slow, short, and sharing no code with the package."""

from tests.reference.gls import GeneralizedFit
from tests.reference.likelihood import component_covariance, log_likelihood, maximize_likelihood
from tests.reference.linalg import column_basis, independent_columns
from tests.reference.model import RESIDUAL, Model, Term
from tests.reference.moments import ems, moment_covariance, moment_estimates, ss_moments, synthesized_tests
from tests.reference.squares import anova, bases, projections

__all__ = [
    "RESIDUAL",
    "GeneralizedFit",
    "Model",
    "Term",
    "anova",
    "bases",
    "column_basis",
    "component_covariance",
    "ems",
    "independent_columns",
    "log_likelihood",
    "maximize_likelihood",
    "moment_covariance",
    "moment_estimates",
    "projections",
    "ss_moments",
    "synthesized_tests",
]
