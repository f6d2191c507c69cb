"""One expression of a formula, such as ``a``, ``C(a, Sum)`` or ``center(x)``, and its value on some rows."""

from __future__ import annotations

import ast
import warnings
from collections.abc import Callable, Collection, Mapping
from dataclasses import dataclass, field
from typing import Any

import numpy as np
import pandas as pd

from nonortho.design.formula.namespace import Captured, look_up, mark_factor, r_factor
from nonortho.design.formula.spelling import Spelling, carets_as_powers
from nonortho.errors import FormulaError, suggestion

_ADVICE = {
    "Error": "Error() strata are written as random terms here: for Error(block/plot), write (1 | block/plot).",
    "poly": "For poly(x, 2), write x + I(x^2). For the trends of a factor, use anova(split={'x': 'poly'}).",
    "offset": "There is no offset(): subtract it from the response, as in I(y - z) ~ a.",
    ".": "There is no '.' for all other columns: name each term.",
}


@dataclass(frozen=True)
class Variable:
    """An expression, with the columns and the objects that it uses."""

    label: str
    name: str  # the bare column for a, C(a, ...) and factor(a); otherwise the label
    code: str
    columns: dict[str, str]  # identifier in the code -> column
    objects: dict[str, Any]
    stateful: tuple[str, ...]  # identifiers of transforms that learn from all the rows
    bare: bool
    marked: bool  # C(...) or factor(...)
    grouping: bool = False  # right of a bar
    learned: dict[str, Any] = field(default_factory=Captured)

    def evaluate(self, frame: Mapping[str, pd.Series], learn: bool = False) -> Any:
        """The value on these rows. With `learn`, transforms such as ``center`` take their state from them."""
        if self.bare:
            return frame[self.name]
        scope = {**self.objects, **{identifier: frame[column] for identifier, column in self.columns.items()}}
        scope.update({identifier: self._transform(identifier, learn) for identifier in self.stateful})
        try:
            with np.errstate(all="ignore"):
                return eval(self.code, scope)
        except NameError as error:
            raise FormulaError(
                f"{self.label} uses something that is not defined here ({error}). A function made inside another "
                "does not survive pickling: define it at the top of a module."
            ) from error
        except MemoryError:
            raise
        except Exception as error:
            raise FormulaError(
                f"{self.label} could not be computed ({type(error).__name__}: {error}). Check the expression and "
                "the types of its columns."
            ) from error

    def _transform(self, identifier: str, learn: bool) -> Callable[..., Any]:
        def transform(*args: Any, **kwargs: Any) -> Any:
            if learn:
                state = self.learned[identifier] = self.objects[identifier].__patsy_stateful_transform__()
                state.memorize_chunk(*args, **kwargs)
                state.memorize_finish()
            return self.learned[identifier].transform(*args, **kwargs)

        return transform


class VariableReader(ast.NodeTransformer):
    """Resolves each name in one expression to a column or an object."""

    def __init__(
        self, spelling: Spelling, span: tuple[int, int], columns: Collection[str], caller: Mapping[str, Any]
    ) -> None:
        self.spelling, self.span, self.available, self.caller = spelling, span, columns, caller
        self.columns: dict[str, str] = {}
        self.objects = Captured()
        self.stateful: list[str] = []
        self.local: set[str] = set()

    def read(self, code: str, grouping: bool) -> Variable:
        label = self.spelling.label(code)
        try:
            with warnings.catch_warnings():
                warnings.simplefilter("ignore")
                tree = ast.parse(carets_as_powers(code).strip(), mode="eval")
        except (SyntaxError, ValueError):
            raise self.spelling.error(
                f"{label!r} is not a valid term. Join terms with +, and put a name with spaces in backticks.",
                *self.span,
            ) from None
        for node in ast.walk(tree):
            if isinstance(node, ast.arg):
                self.local.add(node.arg)
            elif isinstance(node, ast.Name) and isinstance(node.ctx, ast.Store):
                self.local.add(node.id)
        body = self.visit(tree).body
        function = self.objects.get(getattr(getattr(body, "func", None), "id", ""))
        marked = (function is mark_factor or function is r_factor) and bool(body.args)
        column = self.columns.get(getattr(body.args[0] if marked else body, "id", ""))
        bare = column is not None and not marked
        return Variable(
            label,
            column or label,
            ast.unparse(body),
            self.columns,
            self.objects,
            tuple(self.stateful),
            bare,
            marked,
            grouping,
        )

    def visit_Call(self, node: ast.Call) -> ast.AST:
        name = node.func.id if isinstance(node.func, ast.Name) and node.func.id not in self.local else None
        if name == "Q" and len(node.args) == 1 and isinstance(node.args[0], ast.Constant):
            return self._column(str(node.args[0].value))
        if name is None:
            self.generic_visit(node)
            return node
        function = self._object(name, called=True)
        if hasattr(function, "__patsy_stateful_transform__"):
            name = f"{name}_{len(self.stateful)}_"
            self.stateful.append(name)
        self.objects[name] = function
        keywords = [self.visit(argument) for argument in node.keywords]
        return ast.Call(ast.Name(name, ast.Load()), [self.visit(argument) for argument in node.args], keywords)

    def visit_Name(self, node: ast.Name) -> ast.AST:
        column = self.spelling.name_of(node.id)
        if node.id in self.local:
            return node
        if column is not None:
            return self._column(column)
        if node.id in self.available:
            return self._column(node.id)
        self.objects[node.id] = self._object(node.id, called=False)
        return node

    def _column(self, name: str) -> ast.Name:
        if name not in self.available:
            raise self._unknown(name, f"There is no column {name!r}. {suggestion(name, self.available)}")
        self.columns[self.spelling.alias(name)] = name
        return ast.Name(self.spelling.alias(name), ast.Load())

    def _object(self, identifier: str, called: bool) -> Any:
        name = self.spelling.name_of(identifier) or identifier
        try:
            return look_up(name, self.caller, called)
        except KeyError:
            functions = ["C", "I", "factor", "log", "sqrt", "exp", "center", "standardize", "bs"]
            kind, choices = ("function", functions) if called else ("column", [*self.available, "Sum", "Treatment"])
            advice = suggestion(name, choices)
            if not called and advice.startswith("Choose"):
                advice = suggestion(name, self.available)
            raise self._unknown(name, f"There is no {kind} {name!r}. {advice}") from None

    def _unknown(self, name: str, message: str) -> FormulaError:
        return self.spelling.error(_ADVICE.get(name, message), *self.span)
