"""Kernels as plain Python, for a debugger. NUMBA_DISABLE_JIT=1 chooses it, and needs no Numba.

Python raises where machine code gives an infinity or a NaN. So each kernel is read again from its
own file and lines, with `/ // % **` as calls and with stand-ins for `math`, and nothing else sees
a change. `views` gives it the workspace, and `lanes` the vectors.
"""

import ast
import builtins
import cmath
import copy
import functools
import math
from collections.abc import Callable
from types import FunctionType, ModuleType
from typing import Any

import numpy as np

from .declare import ABANDONED, ROLES, Abandoned
from .kinds import Kind
from .source import definition, globals_of
from .views import ArrayView, view

Function = Callable[..., Any]


def _quiet(function: Function) -> Function:
    """NumPy's function, but giving Python's numbers: the sum of two NumPy bools is no count."""

    def call(*arguments: Any) -> Any:
        found = function(*arguments)
        return found.item() if isinstance(found, np.generic) else found

    return call


def _integer(x: Any) -> int:
    """The processor's own for a NaN, or for a float that is out of range."""
    return int(np.asarray(x).astype(np.int64))


_OPERATORS: dict[type[ast.operator], Function] = {
    ast.Div: _quiet(np.divide),
    ast.FloorDiv: _quiet(np.floor_divide),
    ast.Mod: _quiet(np.mod),
    ast.Pow: _quiet(np.power),
}
_AS_IN_NUMPY = "sqrt exp expm1 log log2 log10 log1p sin cos tan sinh cosh tanh hypot"
_STAND_INS: dict[Any, Function] = {
    **{getattr(math, name): _quiet(getattr(np, name)) for name in _AS_IN_NUMPY.split()},
    math.floor: lambda x: _integer(np.floor(x)),
    math.ceil: lambda x: _integer(np.ceil(x)),
    cmath.phase: _quiet(np.angle),
    abs: _quiet(np.abs),
    int: _integer,
    **{function: _quiet(function) for function in (np.floor, np.float32, np.uint64)},
}


class _Arithmetic(ast.NodeTransformer):
    def visit_BinOp(self, node: ast.BinOp) -> ast.expr:
        self.generic_visit(node)
        if type(node.op) not in _OPERATORS:
            return node
        name = ast.Name(f"_{type(node.op).__name__}", ast.Load())
        return ast.copy_location(ast.Call(name, [node.left, node.right], []), node)

    def visit_AugAssign(self, node: ast.AugAssign) -> ast.AST:
        """A vector is a value, so `x += y` may not change the array that another name holds."""
        if not isinstance(node.target, ast.Name) and type(node.op) not in _OPERATORS:
            return self.generic_visit(node)
        old = copy.copy(node.target)
        old.ctx = ast.Load()
        new = ast.copy_location(ast.BinOp(old, node.op, node.value), node)
        return ast.copy_location(ast.Assign([node.target], self.visit(new)), node)


class _Module:
    def __init__(self, module: ModuleType) -> None:
        self._module = module

    def __getattr__(self, name: str) -> Any:
        return vars(self).setdefault(name, _stand_in(getattr(self._module, name)))


def _stand_in(value: Any) -> Any:
    """What a kernel gets in place of a global."""
    if isinstance(value, ModuleType):
        return _Module(value)
    if isinstance(value, np.ndarray | np.generic):
        return ArrayView(value) if value.ndim else value.item()  # type: ignore[arg-type]
    if isinstance(value, FunctionType) and value in ROLES:
        return _attempted(_twin(value)) if ROLES[value] == "attempt" else _twin(value)
    return _STAND_INS.get(value, value) if callable(value) else value


def _attempted(function: Function) -> Function:
    def attempt(*arguments: Any) -> Any:
        try:
            return function(*arguments)
        except Abandoned:
            return ABANDONED

    return attempt


@functools.cache
def _twin(function: Function) -> Function:
    """The function with the arithmetic of machine code, and calling the twins of its kernels."""
    if not (node := definition(function)):
        raise OSError(f"the source of {function.__name__} is missing, or has changed since import")
    tree = ast.Module([_Arithmetic().visit(copy.deepcopy(node))], [])
    ast.fix_missing_locations(tree)
    module = compile(tree, function.__code__.co_filename, "exec")
    (code,) = (x for x in module.co_consts if getattr(x, "co_name", "") == function.__name__)
    names = globals_of(function)
    visible = vars(builtins) | names
    names |= {name: _stand_in(visible[name]) for name in code.co_names if name in visible}
    names |= {f"_{kind.__name__}": operate for kind, operate in _OPERATORS.items()}
    return FunctionType(code, names)


def entry_point(function: Function, kinds: tuple[Kind, ...]) -> Function:
    """It is called as the machine code is, with each space's address."""

    def run(*arguments: Any) -> Any:
        views = [view(*pair) for pair in zip(kinds, arguments, strict=True)]
        with np.errstate(all="ignore"):
            return _twin(function)(*views)

    return run
