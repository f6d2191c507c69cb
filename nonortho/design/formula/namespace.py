"""The names that a formula may use besides the columns: the caller's, then ours."""

from __future__ import annotations

import builtins
import importlib
import pickle
import sys
from collections import ChainMap
from collections.abc import Mapping
from dataclasses import dataclass
from types import FrameType, ModuleType
from typing import Any

import numpy as np
import patsy.builtins


@dataclass(frozen=True)
class MarkedFactor:
    """What ``C(x, contrast, levels)`` gives."""

    data: Any
    contrast: Any = None
    levels: Any = None


def mark_factor(data: Any, contrast: Any = None, levels: Any = None) -> MarkedFactor:
    if isinstance(data, MarkedFactor):
        contrast = data.contrast if contrast is None else contrast
        return MarkedFactor(data.data, contrast, data.levels if levels is None else levels)
    return MarkedFactor(data, contrast, levels)


def r_factor(data: Any, levels: Any = None) -> MarkedFactor:
    return mark_factor(data, levels=levels)


DEFAULTS: dict[str, Any] = {
    **{name: getattr(patsy.builtins, name) for name in patsy.builtins.__all__},
    **{name: getattr(np, name) for name in ("log", "log2", "log10", "log1p", "sqrt", "exp")},
    "np": np,
    "C": mark_factor,
    "factor": r_factor,
}


def caller_namespace() -> Mapping[str, Any]:
    """The variables of the nearest frame outside the package."""
    frame: FrameType = sys._getframe()
    while frame.f_back is not None and frame.f_globals.get("__name__", "").split(".")[0] == "nonortho":
        frame = frame.f_back
    return ChainMap(dict(frame.f_locals), frame.f_globals)


def look_up(name: str, caller: Mapping[str, Any], called: bool) -> Any:
    """Find a name, or raise KeyError.

    A variable that happens to be called ``C`` or ``log`` does not hide the function, and neither does the
    ``math`` module's version, which cannot take a column.
    """
    if name in caller:
        found = caller[name]
        unusable = (called and not callable(found)) or getattr(found, "__module__", "") in ("math", "patsy.categorical")
        if name not in DEFAULTS or not unusable:
            return found
    return DEFAULTS[name] if name in DEFAULTS else vars(builtins)[name]


class Captured(dict[Any, Any]):
    """The objects that a formula uses. Those that cannot be pickled are left behind, and missed only if needed."""

    def __reduce__(self) -> tuple[Any, ...]:
        return _restore, ({name: _frozen(value) for name, value in self.items()},)


def _frozen(value: Any) -> str | bytes | None:
    if isinstance(value, ModuleType):
        return value.__name__
    try:
        # patsy forbids pickling its transforms and codings, but their state is plain data.
        has_state = type(value).__module__.startswith("patsy.")
        return pickle.dumps((type(value), vars(value)) if has_state else (None, value))
    except Exception:
        return None


def _restore(frozen: dict[Any, str | bytes | None]) -> Captured:
    captured = Captured()
    for name, content in frozen.items():
        try:
            if isinstance(content, str):
                captured[name] = importlib.import_module(content)
            elif content is not None:
                kind, value = pickle.loads(content)
                if kind is not None:
                    state, value = value, kind.__new__(kind)
                    vars(value).update(state)
                captured[name] = value
        except (ImportError, AttributeError):
            continue
    return captured
