"""Analysis of variance for unbalanced experiments."""

from nonortho import datasets
from nonortho.errors import DataError, DesignWarning, FormulaError, NonorthoError, NotEstimableError, TooLargeError

__version__ = "0.1.0"

__all__ = ["DataError", "DesignWarning", "FormulaError", "NonorthoError", "NotEstimableError", "TooLargeError", "datasets"]
