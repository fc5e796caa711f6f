"""From portable LLVM IR to an object file: `python -m nnmusic_rt.export.backend FOLDER`.

It runs as a process of its own, since LLVM's options hold for a whole process, and LLVM reports
on standard error and ends the process on a fault. FOLDER holds job.json and the bitcode.
"""

import json
import re
import sys
from pathlib import Path
from typing import Any

import llvmlite.binding as llvm

from ..kernels.machine import LANES
from ..kernels.machine.jit import passes
from .fields import Fields
from .folding import fold, return_by_value
from .narrowing import narrow
from .shaping import is_hot, shape
from .shaping.text import FUNCTION
from .targets import Level

# Numba's own wrappers of the C library, which a device does not have.
_WRAPPED = re.compile(r"numba_(ldexp|erfc?|lgamma)$")


def _machine(triple: str, level: Level) -> Any:
    llvm.initialize_all_targets()
    llvm.initialize_all_asmprinters()
    reloc = "pic" if "linux" in triple else "static"
    target = llvm.Target.from_triple(triple)
    return target.create_target_machine(level.cpu, level.features, 3, reloc, "small")


def _run(module: Any, machine: Any, *names: str) -> Any:
    manager = llvm.create_new_module_pass_manager()
    for name in names:
        getattr(manager, f"add_{name}_pass")()
    manager.run(module, llvm.create_pass_builder(machine, llvm.create_pipeline_tuning_options()))
    return module


def linked(bitcode: list[bytes], triple: str, machine: Any, doors: list[str]) -> str:
    module, *others = map(llvm.parse_bitcode, bitcode)
    for other in others:
        module.link_in(other)
    module.triple, module.data_layout = triple, str(machine.target_data)
    for variable in module.global_variables:
        if not variable.is_declaration:
            variable.linkage = "internal"
    for function in module.functions:
        if wrapped := _WRAPPED.match(function.name):
            function.name = wrapped[1]
        elif not function.is_declaration and function.name not in doors:
            function.linkage = "internal"
    return str(_run(module, machine, "global_dead_code_eliminate"))


def _folded(text: str, machine: Any, fields: Fields) -> str:
    """Short kernels are inlined first, so that each use of one has its own constants."""
    module = llvm.parse_assembly(return_by_value(text))
    _run(module, machine, "always_inliner", "sroa", "dead_code_elimination")
    return fold(str(module), fields, machine)


def _marked(text: str, level: Level, planned: bool) -> str:
    """With each function's attributes. One that holds no vector decides rather than computes."""
    # The warning, which no function with a frame escapes, is how we learn the frames' sizes.
    words = 'nounwind "warn-stack-size"="0"' + f' "tune-cpu"="{level.tune}"' * bool(level.tune)

    def mark(found: re.Match[str]) -> str:
        decides = planned and f"<{LANES} x " not in found[0]
        size = " optsize minsize" if level.small and not is_hot(found[0]) else " optsize" * decides
        return found[0].replace(" {\n", f" {words}{size} {{\n", 1)

    return FUNCTION.sub(mark, text)


def _optimise_for_plan(module: Any, machine: Any) -> None:
    """Unrolling the loops whose counts are now known would add a quarter, and gain no time."""
    options = llvm.create_pipeline_tuning_options(speed_level=2)
    options.loop_unrolling = False
    builder = llvm.create_pass_builder(machine, options)
    builder.getModulePassManager().run(module, builder)


def _shaped(module: Any, machine: Any, level: Level) -> Any:
    bits = 32 if "-p:32:" in module.data_layout else 64
    shaped = llvm.parse_assembly(shape(str(module), bits, level.small))
    shaped.verify()
    return _run(shaped, machine, "aggressive_dce")  # what is left unused would take registers


def _callees(function: Any) -> list[str]:
    return sorted(set(re.findall(r'\bcall [^@\n]*@"?([\w.$]+)', str(function))))


def main(folder: Path) -> None:
    job = json.loads((folder / "job.json").read_text())
    level = Level(*job["level"])
    for option in level.options:
        llvm.set_option("", option)
    machine = _machine(job["triple"], level)
    fields = job["fields"]
    bitcode = [x.read_bytes() for x in sorted(folder.glob("*.bc"))]
    text = linked(bitcode, job["triple"], machine, job["doors"])
    text = narrow(text) if job["single"] else text
    text = _folded(text, machine, fields) if fields else text
    module = llvm.parse_assembly(_marked(text, level, planned=bool(fields)))
    if fields:
        _optimise_for_plan(module, machine)
    else:
        passes.optimise(module, machine, job["doors"])
    if "x86" not in job["triple"]:
        module = _shaped(module, machine, level)
    calls = {f.name: None if f.is_declaration else _callees(f) for f in module.functions}
    (folder / "calls.json").write_text(json.dumps(calls))
    code = machine.emit_assembly(module).encode() if job["text"] else machine.emit_object(module)
    (folder / "code").write_bytes(code)


if __name__ == "__main__":
    main(Path(sys.argv[1]))
