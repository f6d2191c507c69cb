"""From text to terms: patsy's parser and algebra, with bars, ``^`` and a limit on the expansion."""

from __future__ import annotations

import re
import tokenize
from dataclasses import dataclass
from typing import Any

from patsy import PatsyError, Term
from patsy.desc import Evaluator, IntermediateExpr
from patsy.infix_parser import Operator, ParseNode
from patsy.parse_formula import parse_formula

from nonortho.design.formula.namespace import DEFAULTS
from nonortho.design.formula.resolving import VariableReader
from nonortho.design.formula.scope import Scope
from nonortho.design.formula.spelling import Spelling, respell
from nonortho.design.formula.variables import Variable
from nonortho.errors import MAX_TERMS, TooLargeError, warn

_OPERATORS = [Operator("^", 2, 500), Operator("|", 2, 50)]
_MOST_PRODUCTS = 64 * MAX_TERMS


@dataclass(frozen=True)
class Formula:
    """A parsed formula. A term lists positions in `variables`; `terms` are in R's order."""

    text: str
    response: Variable
    variables: tuple[Variable, ...]
    terms: tuple[tuple[int, ...], ...]
    intercept: bool
    terms_as_written: tuple[tuple[int, ...], ...]  # patsy orders its columns by these

    @property
    def columns(self) -> list[str]:
        used = (column for variable in (self.response, *self.variables) for column in variable.columns.values())
        return list(dict.fromkeys(used))


@dataclass(frozen=True)
class _Grouping:
    """A variable right of a bar, kept apart from its other uses while the terms expand."""

    factor: Any


def parse(text: str, scope: Scope) -> Formula:
    spelling = respell(text, scope.columns, [*scope.caller, *DEFAULTS])
    try:
        tree = parse_formula(spelling.text, _OPERATORS)
        if len(tree.args) < 2:
            raise spelling.error("The formula has no response. Write it as 'y ~ a * b'.")
        if tree.args[0].type != "PYTHON_EXPR":
            left = tree.args[0].origin
            raise spelling.error(
                "There must be one response. For arithmetic on it, write I(y - z) ~ a.", left.start, left.end
            )
        description = _Expander(spelling).expand(tree)
        return _formula(description, spelling, scope)
    except PatsyError as error:
        span = (error.origin.start, error.origin.end) if error.origin else ()
        reason = re.sub(r"_column\d+_", lambda alias: spelling.label(alias[0]), error.message).replace(
            "a noun", "a term"
        )
        raise spelling.error(f"The formula is broken: {reason}. A whole one reads 'y ~ a * b'.", *span) from None
    except (tokenize.TokenError, SyntaxError, AssertionError, UnicodeError):
        raise spelling.error("The formula is broken: check that its brackets and quotes are paired.") from None
    except (RecursionError, MemoryError):
        raise spelling.error("The formula is nested too deeply. Compute the variable beforehand.") from None


def _formula(description: Any, spelling: Spelling, scope: Scope) -> Formula:
    def read(factor: Any) -> Variable:
        grouping = isinstance(factor, _Grouping)
        factor = factor.factor if grouping else factor
        return VariableReader(spelling, (factor.origin.start, factor.origin.end), factor.code, scope).read(grouping)

    left = description.lhs_termlist
    right = [term.factors for term in description.rhs_termlist]
    mentioned = sorted({factor: None for term in right for factor in term}, key=_first_mention)
    position = {factor: index for index, factor in enumerate(mentioned)}
    for term in right:
        if len({isinstance(factor, _Grouping) for factor in term}) > 1:
            raise spelling.error("A bar cannot be crossed with other terms. Write the whole term in it: (1 | a:g).")
    terms = tuple(tuple(position[factor] for factor in term) for term in right if term)
    response, variables = read(left[0].factors[0]), tuple(map(read, mentioned))
    if any(variable.name == response.name for variable in variables):
        raise spelling.error(f"The response {response.label} is also a term. Remove it from the right side.")
    return Formula(spelling.written, response, variables, tuple(sorted(terms, key=len)), () in right, terms)


def _first_mention(factor: Any) -> int:
    return int((factor.factor if isinstance(factor, _Grouping) else factor).origin.start)


def _operands(node: ParseNode) -> list[ParseNode]:
    """A node's arguments; for ``a + b + c``, all three."""
    summands = []
    while node.type == "+" and len(node.args) == 2:
        node, last = node.args
        summands.append(last)
    return [node, *reversed(summands)] if summands else list(node.args)


class _Expander(Evaluator):
    """patsy's algebra, from the leaves up, so that long formulas need no recursion and huge ones stop early."""

    def __init__(self, spelling: Spelling) -> None:
        super().__init__()
        self.spelling = spelling
        self.values: dict[int, Any] = {}
        self.factors: dict[str, Any] = {}
        self.add_op("+", 2, _Expander._sum)
        self.add_op("|", 2, _Expander._bar)
        self.add_op("**", 2, _Expander._power)
        self.add_op("^", 2, _Expander._power)

    def expand(self, tree: ParseNode) -> Any:
        nodes = [tree]
        for node in nodes:
            nodes.extend(node.args[:1] if node.type in ("**", "^") else _operands(node))
        leaves = sorted((node for node in nodes if node.type == "PYTHON_EXPR"), key=lambda node: node.origin.start)
        for leaf in leaves:
            # Equal factors share the origin of the first, which gives the order of the cell labels.
            self.values[id(leaf)] = self.factors.setdefault(leaf.token.extra, super().eval(leaf))
        self._check(tree, terms=len(self.factors) - 1)
        for node in reversed(nodes[1:]):
            if node.type in ("*", ":"):
                self._check(node, products=len(self.eval(node.args[0]).terms) * len(self.eval(node.args[1]).terms))
            self.values[id(node)] = self.eval(node)
            self._check(node, terms=len(self.values[id(node)].terms))
        return super().eval(tree, require_evalexpr=False)

    def eval(self, tree: ParseNode, require_evalexpr: bool = True) -> Any:
        return self.values[id(tree)] if id(tree) in self.values else super().eval(tree, require_evalexpr)

    def _check(self, node: ParseNode, terms: int = 0, products: int = 0) -> None:
        if terms > MAX_TERMS or products > _MOST_PRODUCTS:
            message = f"This expands past {MAX_TERMS:,} terms. Keep the low orders, as in (a + b + c)^2."
            raise TooLargeError(str(self.spelling.error(message, node.origin.start, node.origin.end)))

    def _sum(self, tree: ParseNode) -> IntermediateExpr:
        """A whole chain at once: patsy's pairwise sums take quadratic time."""
        first, *others = _operands(tree)
        sign = self.eval(first)  # the last part that says anything about the intercept
        terms = dict.fromkeys(sign.terms)
        for node in others:
            part = self.eval(node)
            terms.update(dict.fromkeys(part.terms))
            sign = part if part.intercept or node.type == "ZERO" else sign
        return IntermediateExpr(sign.intercept, sign.intercept_origin, sign.intercept_removed, list(terms))

    def _bar(self, tree: ParseNode) -> IntermediateExpr:
        groups = self.eval(tree.args[1])
        if tree.args[0].type != "ONE":
            raise self.spelling.error(
                "Random slopes are not supported. Write (1 | g), in its own brackets, for a random intercept, and "
                "(1 | g) + (1 | g:a) for a random interaction with a factor. For a random slope on a covariate, "
                "use statsmodels' MixedLM.",
                tree.origin.start,
                tree.origin.end,
            )
        if not groups.terms or any(isinstance(factor, _Grouping) for term in groups.terms for factor in term.factors):
            raise PatsyError("a bar needs a factor on its right, as in (1 | g)", tree)
        return IntermediateExpr(False, None, False, [Term(map(_Grouping, term.factors)) for term in groups.terms])

    def _power(self, tree: ParseNode) -> IntermediateExpr:
        base, exponent = self.eval(tree.args[0]), tree.args[1]
        digits = exponent.token.extra if exponent.type in ("ONE", "NUMBER") else ""
        if base.intercept or not digits.isdecimal() or int(digits[:9]) < 1:
            raise PatsyError("a power takes terms and a positive whole number, as in (a + b)^2", tree)
        if tree.args[0].type == "PYTHON_EXPR":
            name = self.spelling.label(tree.args[0].token.extra)
            advice = f"{name}{tree.type}{digits} is {name} itself; for a power, write I({name}{tree.type}{digits})"
            if tree.type == "^":
                raise PatsyError(advice, tree)
            warn(f"In a formula, {advice}.")
        terms, newest = dict.fromkeys(base.terms), list(base.terms)
        for _ in range(1, min(int(digits[:9]), len(base.terms))):
            known = len(terms)
            for left in base.terms:
                terms.update(dict.fromkeys(Term(left.factors + right.factors) for right in newest))
                self._check(tree, terms=len(terms), products=len(base.terms) * len(newest))
            newest = list(terms)[known:]
        return IntermediateExpr(False, None, False, list(terms))
