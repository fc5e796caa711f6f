"""From a kernel's bytecode to Numba's IR in single-assignment form, with a type for each variable.

These are Numba's own steps, less those for what no kernel has: closures, containers, exceptions
and reference counts.
"""

import functools
import operator
from collections.abc import Callable
from typing import Any

from numba.core import bytecode, funcdesc, interpreter, ir, ssa, types
from numba.core.ir_utils import build_definitions
from numba.core.typed_passes import type_inference_stage

from .scalars import STAND_INS


class _Interpreter(interpreter.Interpreter):
    def get_global_value(self, name: str) -> Any:
        value = super().get_global_value(name)
        return STAND_INS.get(value, value) if callable(value) else value

    def post_process(self, peepholes: Any, func_ir: Any) -> Any:
        return func_ir

    def _op_JUMP_IF(self, inst: Any, pred: str, iftrue: bool) -> None:
        """Without a call to `bool`, since a branch converts its condition anyway."""
        ways = (inst.get_jump_target(), inst.next)[:: 1 if iftrue else -1]
        self.current_block.append(ir.Branch(self.get(pred), *ways, loc=self.loc))


def is_member(whole: Any, index: Any) -> bool:
    """Whether these are the types of a tuple and of a constant index."""
    return isinstance(whole, types.BaseTuple) and isinstance(index, types.IntegerLiteral)


class Typing:
    """Numba's typing context, which here answers each question once. Left alone, it tries every
    overload of `+` for each sum, NumPy's among them, in each round of the inference."""

    def __init__(self, context: Any) -> None:
        self._context = context
        self._call = functools.cache(lambda *key: context.resolve_function_type(*key, {}))
        self._value = functools.lru_cache(None, typed=True)(context.resolve_value_type)
        for name in ("resolve_getattr", "resolve_setattr", "resolve_setitem", "unify_pairs"):
            setattr(self, name, functools.cache(getattr(context, name)))

    def __getattr__(self, name: str) -> Any:
        return getattr(self._context, name)

    def resolve_value_type(self, value: Any) -> Any:
        known = callable(value) or isinstance(value, int | float | complex)
        return self._value(value) if known else self._context.resolve_value_type(value)

    def resolve_function_type(self, function: Any, args: Any, kws: Any) -> Any:
        if kws:
            return self._context.resolve_function_type(function, args, kws)
        if getattr(function, "typing_key", function) is operator.getitem and is_member(*args):
            return args[0][args[1].literal_value](*args)
        return self._call(function, tuple(map(types.unliteral, args)))


def infer(context: Any, function: Callable[..., Any], arguments: Any, result: Any) -> Any:
    """The IR and its descriptor, for a target context whose typing context is a `Typing`."""
    identity = bytecode.FunctionIdentity.from_function(function)
    code = ssa.reconstruct_ssa(_Interpreter(identity).interpret(bytecode.ByteCode(identity)))
    code._definitions = build_definitions(code.blocks)
    variables, result, calls, _ = type_inference_stage(
        context.typing_context, context, code, arguments, result
    )
    describe = funcdesc.PythonFunctionDescriptor.from_specialized_function
    plain = {"inline": False, "noalias": False, "abi_tags": ()}
    return code, describe(code, variables, result, calls, context.mangler, **plain)
