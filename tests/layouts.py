"""Random layouts as plain functions of a seed, so that a failure is replayed from one number."""

from dataclasses import dataclass, replace
from itertools import combinations, product

import numpy as np
import pandas as pd

from tests.reference import Model, Term, ems

COVARIATES = ("x", "z")
FILLS = ("complete", "empty", "sparse", "single", "disconnected")
STRUCTURES = ("additive", "factorial", "hierarchical", "nested", "non-hierarchical")

# In these recipes a word is a term and a letter is a factor.
NESTED = ("a ab", "a ab abc", "a c ab", "a c ab ac abc", "a b ab abc", "a c ab cd", "a c d ab ac")
# Each with its random factors.
MIXED = (
    ("a", "a"),
    ("a b", "b"),
    ("a b ab", "b"),
    ("a b ab", "ab"),
    ("a b c", "bc"),
    ("a b c ab", "c"),
    ("a ab", "b"),
    ("a ab abc", "bc"),
    ("a b c ab ac", "c"),
    ("a c ab ac", "b"),
    ("a c ab ac abc", "b"),
    ("a c ab ac abc", "c"),
    ("a b c ab ac bc", "bc"),
    ("a b c ab ac bc abc", "c"),
)


@dataclass(frozen=True, eq=False)
class Layout(Model):
    """A reference model that can also be put to the package: `lm(formula, data, **options)`."""

    formula: str = ""

    @property
    def options(self):
        options = {"weights": "w"} if self.weighted else {}
        return options | ({"random": list(self.random), "restricted": self.restricted} if self.random else {})

    @property
    def covariates(self):
        return sorted({name for term in self.terms for name in term.covariates})

    @property
    def fixed_formula(self):
        return "y ~ " + (" + ".join(term.label for term in self.fixed_terms) or "1")

    def with_columns(self, **columns):
        return replace(self, data=self.data.assign(**columns))

    def __repr__(self):
        return f"Layout({self.formula!r}, {len(self.data)} rows, {self.options})"


def fixed_layout(seed, *, structures=STRUCTURES, fills=FILLS, covariates=True):
    """Up to four factors, with one of the given structures and one of the given ways to fill the cells."""
    rng = np.random.default_rng(seed)
    structure, fill = rng.choice(structures), rng.choice(fills)
    words = _factor_words(rng, structure)
    if covariates and rng.random() < 0.5:
        words += _covariate_words(rng, words, structure)
    if rng.random() < 0.5:
        words = [words[i] for i in rng.permutation(len(words))]
    while True:
        layout = _build(rng, words, fill, weighted=rng.random() < 0.3)
        if _every_factor_varies(layout):
            return layout


def full_rank_layout(seed):
    """Crossed factors with enough rows in every cell for any of the slopes."""
    return fixed_layout(seed, structures=("additive", "factorial", "hierarchical"), fills=("ample",))


def mixed_layout(seed, *, restricted=False, balanced=False):
    """Fixed and random factors whose components every type of table can separate."""
    rng = np.random.default_rng(seed)
    recipe, random = MIXED[rng.integers(len(MIXED))]
    words = recipe.split() + (["x"] if not balanced and rng.random() < 0.3 else [])
    while True:
        fill = "balanced" if balanced else rng.choice(["complete", "empty"])
        layout = _build(rng, words, fill, weighted=not balanced and rng.random() < 0.3, random=tuple(random))
        layout = replace(layout, restricted=restricted)
        if _every_factor_varies(layout) and not _nested_by_accident(layout) and _separable(layout):
            return layout


def _subsets(letters):
    return ["".join(subset) for size in range(1, len(letters) + 1) for subset in combinations(letters, size)]


def _factor_words(rng, structure):
    if structure == "nested":
        return NESTED[rng.integers(len(NESTED))].split()
    letters = "abcd"[: rng.choice([1, 2, 3, 4], p=[0.05, 0.4, 0.4, 0.15])]
    every = _subsets(letters)
    if structure == "additive":
        return list(letters)
    if structure == "factorial":
        return every
    chosen = [every[i] for i in rng.choice(len(every), min(len(every), rng.integers(2, 5)), replace=False)]
    if structure == "non-hierarchical":
        return chosen
    return [word for word in every if len(word) == 1 or any(word in _subsets(top) for top in chosen)]


def _covariate_words(rng, words, structure):
    choices = [["x"], ["x", "z"]]
    word = rng.choice([word for word in words if len(word) <= 2] or [words[0][0]])
    slopes = ["x", *(subset + "x" for subset in _subsets(word))]
    choices += [slopes, [*slopes, "z"]]
    if structure == "non-hierarchical":
        choices += [[word + "x"], ["x", word + "x"], ["x", "z", "xz"]]
    return choices[rng.integers(len(choices))]


def _build(rng, words, fill, weighted, random=()):
    factors = tuple(dict.fromkeys(letter for word in words for letter in word if letter not in COVARIATES))
    written = [
        Term(tuple(f for f in factors if f in word), tuple(x for x in COVARIATES if x in word)) for word in words
    ]
    terms = tuple(sorted(written, key=lambda term: len(term.variables)))
    formula = "y ~ " + " + ".join(term.label for term in written)
    layout = Layout(_rows(rng, factors, fill, random), terms, factors, random, bool(weighted), formula=formula)
    if rng.random() < 0.5:
        layout = _label_nested_levels_uniquely(layout)
    rows = len(layout.data)
    layout = layout.with_columns(x=rng.normal(2, 1.5, rows), z=rng.normal(-1, 1, rows), w=rng.uniform(0.3, 3, rows))
    if fill != "ample" and not random and rng.random() < 0.15:
        # A covariate measured once for each level is confounded with that factor.
        layout = layout.with_columns(z=rng.normal(size=rows)[layout.codes(factors[:1])])
    y = 5 + rng.normal(size=rows) / np.sqrt(layout.weights)
    for term in terms:
        columns = layout.columns(term)
        y += columns @ rng.normal(0, rng.choice([0, 0.7, 2], p=[0.15, 0.5, 0.35]), columns.shape[1])
    return layout.with_columns(y=y)


def _rows(rng, factors, fill, random):
    most = {1: 6, 2: 5, 3: 3, 4: 3}[len(factors)]
    sizes = np.array([rng.integers(2, most + 1) + (name in random) for name in factors])
    cells = np.array(list(product(*map(range, sizes))))
    kept = np.ones(len(cells), bool)
    if fill in ("empty", "sparse", "single"):
        kept = rng.random(len(cells)) > {"empty": 0.2, "sparse": 0.5, "single": 0.15}[fill]
    elif fill == "disconnected" and len(factors) > 1:
        kept = (cells[:, 0] < sizes[0] // 2) == (cells[:, 1] < sizes[1] // 2)
    kept[rng.integers(len(cells))] |= not kept.any()
    fewest, most = {"single": (1, 1), "balanced": (2, 2), "ample": (3, 5)}.get(fill, (1, 3 if len(cells) > 20 else 5))
    rows = rng.permutation(np.repeat(cells, kept * rng.integers(fewest, most + 1, len(cells)), axis=0))
    return pd.DataFrame({name: [f"{name}{code}" for code in rows[:, j]] for j, name in enumerate(factors)})


def _label_nested_levels_uniquely(layout):
    labels = {}
    for name in layout.factors:
        lineage = [*sorted(layout.parents(name)), name]
        labels[name] = ["".join(levels) for levels in layout.data[lineage].to_numpy()]
    return layout.with_columns(**labels)


def _every_factor_varies(layout):
    return all(layout.data[name].nunique() > 1 for name in layout.factors)


def _nested_by_accident(layout):
    """Whether a random term's levels determine another factor, which would change what the formula means."""
    return any(
        layout.codes([*term.factors, name]).max() == layout.codes(term.factors).max()
        for term in layout.random_terms
        for name in layout.factors
        if name not in term.factors
    )


def _separable(layout):
    """Every row of the strictest table has a mean square, and each random one holds its own component."""
    coefficients = ems(layout, 3)
    return coefficients.notna().all(axis=None) and all(coefficients.loc[c, c] > 1e-6 for c in coefficients.columns)
