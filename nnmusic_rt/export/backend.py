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

from ..kernels.machine.jit import passes
from .shaping import shape
from .targets import Level

# Numba's own wrappers of the C library, which a device does not have.
_WRAPPED = re.compile(r"numba_(ldexp|erfc?|lgamma)$")


def _machine(triple: str, level: Level) -> Any:
    llvm.initialize_all_targets()
    llvm.initialize_all_asmprinters()
    reloc = "pic" if "linux" in triple else "static"
    target = llvm.Target.from_triple(triple)
    return target.create_target_machine(level.cpu, level.features, 3, reloc, "small")


def _linked(folder: Path, triple: str, machine: Any, level: Level) -> Any:
    module, *others = (llvm.parse_bitcode(x.read_bytes()) for x in sorted(folder.glob("*.bc")))
    for other in others:
        module.link_in(other)
    module.triple, module.data_layout = triple, str(machine.target_data)
    for variable in module.global_variables:
        if not variable.is_declaration:
            variable.linkage = "internal"
    for function in module.functions:
        if wrapped := _WRAPPED.match(function.name):
            function.name = wrapped[1]
    # The warning, which no function with a frame escapes, is how we learn the frames' sizes.
    words = 'nounwind "warn-stack-size"="0"' + f' "tune-cpu"="{level.tune}"' * bool(level.tune)
    define = re.compile(r"^(define .*\)(?: local_unnamed_addr)?)( #\d+)? \{$", re.MULTILINE)
    return llvm.parse_assembly(define.sub(rf"\1\2 {words} {{", str(module)))


def _shaped(module: Any, machine: Any, carried: int) -> Any:
    bits = 32 if "-p:32:" in module.data_layout else 64
    shaped = llvm.parse_assembly(shape(str(module), carried, bits))
    shaped.verify()
    manager = llvm.create_new_module_pass_manager()
    manager.add_aggressive_dce_pass()  # what the rewrites left unused would still take registers
    manager.run(shaped, llvm.create_pass_builder(machine, llvm.create_pipeline_tuning_options()))
    return shaped


def _callees(function: Any) -> list[str]:
    return sorted(set(re.findall(r'\bcall [^@\n]*@"?([\w.$]+)', str(function))))


def main(folder: Path) -> None:
    job = json.loads((folder / "job.json").read_text())
    level = Level(*job["level"])
    for option in level.options:
        llvm.set_option("", option)
    machine = _machine(job["triple"], level)
    module = _linked(folder, job["triple"], machine, level)
    passes.optimise(module, machine, job["doors"])
    if level.carried:
        module = _shaped(module, machine, level.carried)
    calls = {f.name: None if f.is_declaration else _callees(f) for f in module.functions}
    (folder / "calls.json").write_text(json.dumps(calls))
    code = machine.emit_assembly(module).encode() if job["text"] else machine.emit_object(module)
    (folder / "code").write_bytes(code)


if __name__ == "__main__":
    main(Path(sys.argv[1]))
