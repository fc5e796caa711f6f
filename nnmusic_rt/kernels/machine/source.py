"""A kernel's syntax tree, from which it is both compiled and run as plain Python."""

import ast
import functools
import linecache
from collections.abc import Callable, Iterator
from types import CodeType
from typing import Any


def _codes(code: CodeType) -> Iterator[CodeType]:
    yield code
    for inner in code.co_consts:
        yield from _codes(inner) if isinstance(inner, CodeType) else ()


def _functions(body: list[ast.stmt]) -> Iterator[ast.FunctionDef]:
    for node in body:
        if isinstance(node, ast.FunctionDef):
            yield node
            yield from _functions(node.body)


@functools.lru_cache(256)
def _definitions(text: str) -> dict[CodeType, ast.FunctionDef]:
    try:
        tree, module = ast.parse(text), compile(text, "", "exec", dont_inherit=True)
    except SyntaxError:
        return {}
    nodes = {
        (x.name, x.decorator_list[0].lineno if x.decorator_list else x.lineno): x
        for x in _functions(tree.body)
    }
    return {x: nodes[at] for x in _codes(module) if (at := (x.co_name, x.co_firstlineno)) in nodes}


def definition(function: Callable[..., Any]) -> ast.FunctionDef | None:
    """None if there is no source, or if the file no longer holds the code that was imported."""
    lines = linecache.getlines(function.__code__.co_filename, function.__globals__)
    return _definitions("".join(lines)).get(function.__code__)


def globals_of(function: Callable[..., Any]) -> dict[str, Any]:
    """What its names stand for, besides its variables and Python's builtins."""
    cells = (cell.cell_contents for cell in function.__closure__ or ())
    return function.__globals__ | dict(zip(function.__code__.co_freevars, cells, strict=True))
