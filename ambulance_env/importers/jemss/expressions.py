"""The few Julia expressions that JEMSS's files use. They are parsed, and never run."""

import ast
import math
import operator
import warnings
from typing import Any, NamedTuple

from ambulance_env.errors import InputError

_LONGEST = 2_000
_CONSTANTS = {"true": 1.0, "false": 0.0, "Inf": math.inf, "pi": math.pi}
_UNARY: dict[type, Any] = {ast.USub: operator.neg, ast.UAdd: operator.pos}
_BINARY: dict[type, Any] = {
    ast.Add: operator.add,
    ast.Sub: operator.sub,
    ast.Mult: operator.mul,
    ast.Div: operator.truediv,
    ast.Pow: math.pow,
}


class Named(NamedTuple):
    """A distribution as written, such as Weibull(2.5, 0.02)."""

    name: str
    arguments: list[Any]


Parsed = float | list[float] | Named


def parse(text: str, where: str) -> Parsed:
    """Return a number, a list or a named distribution, or raise an InputError naming `where`."""
    try:
        if len(text) > _LONGEST:
            raise ValueError
        source = " ".join(text.split()).replace(";", ",").replace("^", "**")
        with warnings.catch_warnings(action="ignore"):
            return _value(ast.parse(source, mode="eval").body)
    except (SyntaxError, ValueError, ArithmeticError, RecursionError, MemoryError):
        raise InputError(
            f"{where}: cannot read {text!r:.80}. Only numbers, arithmetic, lists and "
            "distributions are understood; write the value out."
        ) from None


def parse_number(text: str, where: str) -> float:
    """Return the value of some arithmetic, or raise an InputError that names `where`."""
    value = parse(text, where)
    if not isinstance(value, float) or not math.isfinite(value):
        raise InputError(f"{where}: must be a number, not {text!r:.80}.")
    return value


def _value(node: ast.expr) -> Parsed:
    """Return the list, distribution or number that a syntax tree stands for."""
    match node:
        case ast.List(elts=items):
            return list(map(_number, items))
        case ast.Call(func=ast.Name(id=name), args=arguments, keywords=[]):
            return Named(name, list(map(_value, arguments)))
    return _number(node)


def _number(node: ast.expr) -> float:
    """Work out a syntax tree of arithmetic, or raise a ValueError if it holds anything else."""
    match node:
        case ast.Constant(value=int() | float() as value):
            return float(value)
        case ast.Name(id=name) if name in _CONSTANTS:
            return _CONSTANTS[name]
        case ast.UnaryOp(op=op, operand=operand) if type(op) in _UNARY:
            return _UNARY[type(op)](_number(operand))
        case ast.BinOp(left=left, op=op, right=right) if type(op) in _BINARY:
            return _BINARY[type(op)](_number(left), _number(right))
    raise ValueError
