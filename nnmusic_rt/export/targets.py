"""The processors that we compile for."""

import platform
import sys
from typing import NamedTuple

from . import ExportError


class Level(NamedTuple):
    """One copy of the machine code. c/machine.h tells by `name` whether a processor can run it."""

    name: str
    cpu: str  # whose instructions LLVM may use
    features: str = ""
    tune: str = ""  # whose timings it schedules for, if another's
    options: tuple[str, ...] = ()  # LLVM's own
    small: bool = False  # all is optimised for size, and vector arithmetic loops over its lanes


class Board(NamedTuple):
    """The variant of Arm's MPS2 board, as QEMU names it, for which a bare example is linked."""

    name: str
    code: int  # the address of 4 MB
    data: int  # and of 16 MB


class Target(NamedTuple):
    name: str
    triple: str  # LLVM's
    levels: tuple[Level, ...]  # the best first
    zig: str  # Zig's triple, with a place for the C library
    zig_cpu: str
    platform: str = ""  # as a wheel's tag has it; none for bare metal
    board: Board | None = None  # for bare metal
    needs: tuple[tuple[str, str], ...] = ()  # the header's tests of a compiler, and what each asks
    single: bool = False  # every double of the kernels is a float

    def flags(self, libc: str, version: str = "") -> list[str]:
        flags = ["-target", self.zig.format(libc) + version, f"-mcpu={self.zig_cpu}"]
        return flags + ["-mfloat-abi=softfp"] * self.zig.endswith("eabi")  # or no unit is used

    def check(self, level: str) -> str:
        """The C library's test in c/machine.h. With libm alone, only x86 can be asked."""
        return f"runs_{level}" if self.name == "x86_64" else "runs_on_trust"


_X86 = Level("avx512", "x86-64-v4"), Level("avx2", "x86-64-v3"), Level("sse2", "x86-64")

# By the macros of the Arm C Language Extensions. Debian compiles for armv7 without NEON, and
# Raspberry Pi OS for armv6, whatever the processor has. So those two cannot be tested.
_HARD_FLOAT = "defined(__ARM_PCS_VFP)", "the hard-float ABI (-mfloat-abi=hard)"
_BARE_HARD = _HARD_FLOAT[0], f"{_HARD_FLOAT[1]}; or export it with --float-abi softfp"
_SOFTFP = "!defined(__ARM_PCS_VFP)", "-mfloat-abi=softfp; or export it with --float-abi hard"
_APPLICATION = "__ARM_ARCH_PROFILE != 'M' && __ARM_ARCH_PROFILE != 'R'", "a Cortex-A with NEON"
_M = "__ARM_ARCH_PROFILE == 'M' && __ARM_ARCH_ISA_THUMB >= 2"
_SINGLE = "__ARM_FP & 4", "the floating-point unit"
_DOUBLE = "__ARM_FP & 8", "the double-precision unit; cortex-m4 and cortex-m33 do without"
_UNALIGNED = "-branch-align-64,-loop-align"  # short loops gain less than their padding costs
_THUMB = "thumb-linux-{}eabihf"  # an example borrows libm and snprintf, and nothing of Linux

TARGETS = {
    target.name: target
    for target in (
        Target("x86_64", "x86_64-unknown-linux-gnu", _X86, "x86_64-linux-{}", "x86_64", "x86_64"),
        Target(
            "aarch64",
            "aarch64-unknown-linux-gnu",
            (Level("armv8", "generic", "+neon"),),
            "aarch64-linux-{}",
            "generic",
            "aarch64",
        ),
        Target(
            "armv7",
            "armv7a-unknown-linux-gnueabihf",
            (Level("neon", "generic", "+neon", options=("-enable-misched",)),),
            "arm-linux-{}eabihf",
            "generic+v7a+vfp3d16-neon-d32",
            "armv7l",
            needs=(_APPLICATION, _HARD_FLOAT),
        ),
        Target(
            "cortex-m7",
            "thumbv7em-unknown-none-eabihf",
            (Level("fpv5", "cortex-m7", _UNALIGNED, small=True),),
            _THUMB,
            "cortex_m7+fp_armv8d16",
            board=Board("mps2-an500", 0x0000_0000, 0x6000_0000),
            needs=((_M, "a Cortex-M7"), _DOUBLE, _BARE_HARD),
        ),
        Target(
            "cortex-m4",
            "thumbv7em-unknown-none-eabihf",
            (Level("fpv4", "cortex-m4", _UNALIGNED, small=True),),
            _THUMB,
            "cortex_m4+vfp4d16sp",
            board=Board("mps2-an386", 0x0000_0000, 0x2100_0000),
            single=True,
            needs=((f"{_M} && __ARM_FEATURE_DSP", "a Cortex-M4"), _SINGLE, _BARE_HARD),
        ),
        Target(
            "cortex-m33",
            "thumbv8m.main-unknown-none-eabihf",
            (Level("v8m", "cortex-m33", f"{_UNALIGNED},-dsp", small=True),),
            _THUMB,
            "cortex_m33+fp_armv8d16sp-dsp",  # not every M33 has the DSP instructions
            board=Board("mps2-an505", 0x1000_0000, 0x8000_0000),
            single=True,
            needs=((f"{_M} && __ARM_ARCH >= 8", "a Cortex-M33"), _SINGLE, _BARE_HARD),
        ),
    )
}
_HOSTS = {"x86_64": "x86_64", "amd64": "x86_64", "aarch64": "aarch64", "arm64": "aarch64"}


def with_float_abi(target: Target, abi: str) -> Target:
    """Under "softfp" the floating-point unit computes as under "hard", but calls pass numbers in
    the core's registers. LLVM and Zig tell that from the triple's end."""
    if abi == "hard":
        return target
    if not target.board:
        raise ExportError(f"--float-abi {abi} is for a Cortex-M; leave it out for {target.name}")
    return target._replace(
        triple=target.triple.removesuffix("hf"),
        zig=target.zig.removesuffix("hf"),
        needs=tuple(_SOFTFP if need == _BARE_HARD else need for need in target.needs),
    )


def choose(
    name: str, cpu: str | None = None, level: str | None = None, fast: bool = False
) -> Target:
    """The target, tuned for `cpu`. Tuning changes the order of instructions and not their set.
    `fast` gives up what makes a microcontroller's code small."""
    if name == "host":
        if sys.platform != "linux" or platform.machine().lower() not in _HOSTS:
            raise ExportError(
                f"this host, {sys.platform} on {platform.machine()}, is no target; "
                f"give the device's: {', '.join(TARGETS)}"
            )
        name = _HOSTS[platform.machine().lower()]
    if name not in TARGETS:
        raise ExportError(f"unknown target {name!r}; choose from host, {', '.join(TARGETS)}")
    target = TARGETS[name]
    levels = [x._replace(tune=cpu or x.tune) for x in target.levels if level in (None, x.name)]
    if not levels:
        known = ", ".join(x.name for x in target.levels)
        raise ExportError(f"unknown --level {level!r} for {name}; choose from {known}")
    return target._replace(levels=tuple(x._replace(small=False) if fast else x for x in levels))
