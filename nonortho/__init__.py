"""Analysis of variance for unbalanced experiments: unequal counts, empty cells, nesting and random factors.

Examples
--------
>>> import nonortho as no
>>> fit = no.lm("strength ~ C(oven) * C(temp)", no.datasets.load("oven")).fit()
>>> fit.anova().F.round(2).tolist()
[5.08, 2.96, 0.31, nan]
"""

from nonortho import datasets
from nonortho.errors import DataError, DesignWarning, FormulaError, NonorthoError, NotEstimableError, TooLargeError
from nonortho.interop.comparison import anova_lm
from nonortho.interop.conversion import from_statsmodels
from nonortho.interop.files import read_table
from nonortho.model import LinearModel, from_cells, lm
from nonortho.results import LinearModelResults

__version__ = "0.1.0"

__all__ = [
    "DataError",
    "DesignWarning",
    "FormulaError",
    "LinearModel",
    "LinearModelResults",
    "NonorthoError",
    "NotEstimableError",
    "TooLargeError",
    "anova_lm",
    "datasets",
    "from_cells",
    "from_statsmodels",
    "lm",
    "read_table",
]
