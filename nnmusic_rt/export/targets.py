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
    carried: int = 0  # bits of vectors that a loop may keep in registers; 0 turns `shaping` off
    options: tuple[str, ...] = ()  # LLVM's own


class Target(NamedTuple):
    name: str
    triple: str  # LLVM's
    levels: tuple[Level, ...]  # the best first
    zig: str  # Zig's triple, with a place for the C library
    zig_cpu: str
    platform: str = ""  # as a wheel's tag has it; none for bare metal

    def flags(self, libc: str, version: str = "") -> list[str]:
        return ["-target", self.zig.format(libc) + version, f"-mcpu={self.zig_cpu}"]

    def check(self, level: str) -> str:
        """The C library's test in c/machine.h. With libm alone, only x86 can be asked."""
        return f"runs_{level}" if self.name == "x86_64" else "runs_on_trust"


_X86 = Level("avx512", "x86-64-v4"), Level("avx2", "x86-64-v3"), Level("sse2", "x86-64")

TARGETS = {
    target.name: target
    for target in (
        Target("x86_64", "x86_64-unknown-linux-gnu", _X86, "x86_64-linux-{}", "x86_64", "x86_64"),
        Target(
            "aarch64",
            "aarch64-unknown-linux-gnu",
            (Level("armv8", "generic", "+neon", carried=12 * 128),),
            "aarch64-linux-{}",
            "generic",
            "aarch64",
        ),
        Target(
            "armv7",
            "armv7a-unknown-linux-gnueabihf",
            (Level("neon", "generic", "+neon", carried=16 * 64, options=("-enable-misched",)),),
            "arm-linux-{}eabihf",
            "generic+v7a+vfp3d16-neon-d32",
            "armv7l",
        ),
        Target(
            "cortex-m7",
            "thumbv7em-unknown-none-eabihf",
            (Level("fpv5", "cortex-m7", carried=8 * 64),),
            "thumb-linux-{}eabihf",  # the example borrows libm and snprintf, and nothing of Linux
            "cortex_m7+fp_armv8d16",
        ),
    )
}
_HOSTS = {"x86_64": "x86_64", "amd64": "x86_64", "aarch64": "aarch64", "arm64": "aarch64"}


def choose(name: str, cpu: str | None = None, level: str | None = None) -> Target:
    """The target, tuned for `cpu`. Tuning changes the order of instructions and not their set."""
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
    return target._replace(levels=tuple(levels))
