"""A model as its terms' indicator columns and covariance patterns."""

from dataclasses import dataclass, replace

import numpy as np
import pandas as pd

RESIDUAL = "Residual"


@dataclass(frozen=True)
class Term:
    factors: tuple = ()
    covariates: tuple = ()

    @property
    def variables(self):
        return self.factors + self.covariates

    @property
    def label(self):
        return ":".join(self.variables)

    def contains(self, other):
        return set(self.variables) > set(other.variables)


@dataclass(frozen=True, eq=False)
class Model:
    """`terms` are in table order, without the intercept; `factors` in the order in which the formula names them."""

    data: pd.DataFrame
    terms: tuple
    factors: tuple
    random: tuple = ()
    weighted: bool = False
    restricted: bool = False

    @property
    def y(self):
        return self.data["y"].to_numpy(float)

    @property
    def weights(self):
        return self.data["w"].to_numpy(float) if self.weighted else np.ones(len(self.data))

    @property
    def random_terms(self):
        return tuple(term for term in self.terms if set(term.factors) & set(self.random))

    @property
    def fixed_terms(self):
        return tuple(term for term in self.terms if term not in self.random_terms)

    def fixed_part(self):
        factors = tuple(name for name in self.factors if any(name in term.factors for term in self.fixed_terms))
        return replace(self, terms=self.fixed_terms, factors=factors, random=())

    def fixed_first(self):
        return replace(self, terms=self.fixed_terms + self.random_terms)

    def whiten(self, matrix):
        """Scale the rows so that their errors have equal variances."""
        return (np.sqrt(self.weights) * matrix.T).T

    def codes(self, factors):
        """Each row's number among the sorted observed combinations of these factors."""
        columns = [self.data[name].tolist() for name in self.factors if name in factors]
        keys = list(zip(*columns, strict=True)) if columns else [()] * len(self.data)
        numbers = {key: number for number, key in enumerate(sorted(set(keys)))}
        return np.array([numbers[key] for key in keys])

    def indicators(self, factors):
        codes = self.codes(factors)
        return np.eye(codes.max() + 1)[codes]

    def columns(self, term):
        columns = self.indicators(term.factors)
        for name in term.covariates:
            columns = columns * self.data[name].to_numpy(float)[:, None]
        return columns

    def design(self, terms):
        """The intercept, then every column of these terms."""
        return np.hstack([self.columns(term) for term in (Term(), *terms)])

    def parents(self, factor):
        """The factors that never let this one appear without them."""
        return set.intersection(*(set(term.factors) for term in self.terms if factor in term.factors)) - {factor}

    def patterns(self):
        """The matrix that each variance component multiplies in the covariance of the rows."""
        patterns = {term.label: self._pattern(term) for term in self.random_terms}
        return patterns | {RESIDUAL: np.diag(1 / self.weights)}

    def covariance(self, components):
        return sum(components[label] * pattern for label, pattern in self.patterns().items())

    def _pattern(self, term):
        pattern = np.ones((len(self.data), len(self.data)))
        for factor in term.factors:
            codes = self.codes([factor])
            part = (codes[:, None] == codes).astype(float)
            if self._is_centred(term, factor):
                parent = self.codes(self.parents(factor))
                part -= 1 / np.array([len(set(codes[parent == own])) for own in parent])
            pattern *= part
        return pattern

    def _is_centred(self, term, factor):
        rest = set(term.factors) - {factor}
        return self.restricted and factor not in self.random and any(set(t.variables) == rest for t in self.terms)
