"""A look inside compiled entries. Their optimised LLVM module is kept in the disk cache too."""

import re


def module_of(compiled):
    """A copy of the module behind one of `dispatcher.overloads`."""
    return compiled.library._get_module_for_linking().clone()


def reachable_externals(compiled):
    """What the function and all below it refer to outside their own code. Python's wrapper, which
    builds exceptions, is above it."""
    functions = {function.name: function for function in module_of(compiled).functions}
    seen, waiting = set(), [compiled.fndesc.llvm_func_name]
    while waiting:
        name = waiting.pop()
        if name in functions and name not in seen:
            seen.add(name)
            code = str(functions[name])
            assert not re.search(r"\bcall [^@\n]*%[\w.]+\(", code), f"{name} calls by pointer"
            waiting += re.findall(r'@"?([\w.$]+)', code)
    return {name for name in seen if functions[name].is_declaration}


def symbol_prefix(kernel):
    """How the names of a kernel's compiled forms begin."""
    parts = [*kernel.__module__.split("."), kernel.__name__]
    return "_ZN" + "".join(f"{len(part)}{part}" for part in parts)


def assembly(compiled, kernels):
    """The instructions of each of these kernels inside an entry, for the processor in use."""
    module, prefixes = module_of(compiled), {symbol_prefix(kernel): kernel for kernel in kernels}
    for function in module.functions:
        if not function.is_declaration:  # emitting only those is much quicker
            wanted = function.name.startswith(tuple(prefixes))
            function.linkage = "external" if wanted else "available_externally"
    text = compiled.library.codegen._tm.emit_assembly(module)
    _, *parts = re.split(r"^_?(_ZN\w+):", text, flags=re.MULTILINE)
    bodies = list(zip(parts[::2], parts[1::2], strict=True))
    return {
        kernel: "".join(body for name, body in bodies if name.startswith(prefix))
        for prefix, kernel in prefixes.items()
    }
