"""Arithmetic in x and t, from a flag. It is parsed into NumPy calls, and never executed."""

import ast
import math
import re
import warnings
from argparse import ArgumentTypeError
from collections.abc import Callable
from typing import Any, TypeAlias

import numpy as np

from pywoms._base.checks import Floats

Expression: TypeAlias = float | Callable[[Floats, Floats], Floats]

_OPERATORS: dict[type, np.ufunc] = {
    ast.Add: np.add,
    ast.Sub: np.subtract,
    ast.Mult: np.multiply,
    ast.Div: np.divide,
    ast.Pow: np.power,
    ast.USub: np.negative,
    ast.UAdd: np.positive,
}
_NAMES = "abs sign sqrt cbrt exp expm1 log log1p log2 log10 sin cos tan sinh cosh tanh"
_INVERSES = ("sin", "cos", "tan", "sinh", "cosh", "tanh")
_FUNCTIONS: dict[str, np.ufunc] = {
    **{name: getattr(np, name) for name in _NAMES.split()},
    **{a + name: getattr(np, "arc" + name) for name in _INVERSES for a in ("a", "arc")},
    **dict.fromkeys(("min", "minimum"), np.minimum),
    **dict.fromkeys(("max", "maximum"), np.maximum),
}
_CONSTANTS = {"pi": math.pi, "e": math.e}
#: In characters, and in nested operations. Python's parser and its stack have limits of their own.
_LONGEST, _DEEPEST = 2000, 150
#: Slips of notation, each with what to write instead. Python would take a # for a comment.
_SLIPS = {
    r"#": "it must have no #",
    r"(?<![\w.])[\d.]+\s*(?!e[-+]?\d)[a-z(]": "write a product with *, as in 2*x",
    r"\bln\b": "write log for the natural logarithm",
    r"[²³⁴⁵⁶⁷⁸⁹⁰¹]": "write a power with ^, as in x^2",
}


def parse(text: str) -> Expression:
    """A number, if it has no x and no t."""
    try:
        return float(text)
    except ValueError:
        pass
    shown = repr(text if len(text) < 60 else text[:57] + "...")
    try:
        if len(text) > _LONGEST:
            raise ValueError("it is too long")
        for slip, advice in _SLIPS.items():
            if re.search(slip, text):
                raise ValueError(advice)
        with warnings.catch_warnings(), np.errstate(all="raise", under="ignore"):
            warnings.simplefilter("error")
            return _build(ast.parse(text.strip().replace("^", "**"), mode="eval").body, 0)
    except ArithmeticError:
        reason = "a number in it overflows or is undefined"
    except (SyntaxError, RecursionError, MemoryError):
        reason = "it cannot be read"
    except ValueError as error:
        reason = str(error)
    raise ArgumentTypeError(f"must be a number or arithmetic in x and t, got {shown}: {reason}")


def _build(node: ast.expr, depth: int) -> Expression:
    if depth > _DEEPEST:
        raise ValueError("it is nested too deeply")
    match node:
        case ast.Constant(value=int() | float() as number) if not isinstance(number, bool):
            if not math.isfinite(number):
                raise OverflowError
            return float(number)
        case ast.Name(id="x"):
            return lambda x, t: x
        case ast.Name(id="t"):
            return lambda x, t: t
        case ast.Name(id=name) if name in _CONSTANTS:
            return _CONSTANTS[name]
        case ast.UnaryOp(op=operator, operand=operand) if type(operator) in _OPERATORS:
            function, operands = _OPERATORS[type(operator)], [operand]
        case ast.BinOp(left=left, op=operator, right=right) if type(operator) in _OPERATORS:
            function, operands = _OPERATORS[type(operator)], [left, right]
        case ast.Call(func=ast.Name(id=name), args=operands, keywords=[]) if name in _FUNCTIONS:
            function = _FUNCTIONS[name]
            if len(operands) != function.nin:
                raise ValueError(f"{name} takes {function.nin}, not {len(operands)}, arguments")
        case _:
            raise ValueError(
                f"{ast.unparse(node)[:40]!r} is no known number, operation or function"
            )
    parts = [_build(operand, depth + 1) for operand in operands]
    if not any(map(callable, parts)):
        return float(function(*parts))
    return lambda x, t: function(*(value_of(part, x, t) for part in parts))


def value_of(expression: Expression, x: Floats, t: Floats) -> Any:
    return expression(x, t) if callable(expression) else expression
