"""The kernels in single precision: every double of their LLVM IR becomes a float, in memory too.

It is done before any optimisation, while sizes and offsets still follow from types. The workspace
must be laid out to match, under `machine.single_precision`.
"""

import math
import re
import struct

_TYPE = re.compile(r'("[^"\n]*")|(?<![\w.$%@])double(?![\w.$])')
_INTRINSIC = re.compile(r"@llvm\.[\w.]*f64[\w.]*")
_NUMBER = re.compile(r'("[^"\n]*")|(?<![\w.$%@!#])(-?\d\.\d+e[-+]\d+|0x[0-9A-F]{1,16})\b')
_SAME = re.compile(r"\b(?:fpext|fptrunc) (?:[a-z]+ )*?((?:<\d+ x )?float\b.* to (?:<\d+ x )?float)")
_ALIGNED = re.compile(r"^(.*\b(?:load|store) .*\bfloat\b.*, align )(?:8|16)\b", re.MULTILINE)
_LIBM = re.compile(r"^declare [^@\n]*double @(?!llvm\.)(\w+)\(", re.MULTILINE)
_DECLARED = re.compile(r"^declare [^@\n]*(@[\w.]+)\(.*\n", re.MULTILINE)
_PLAIN, _WIDEST, _DOUBLE = 30.0, 37.0, 308.0  # powers of ten


def _rounded(found: re.Match[str]) -> str:
    """A constant beyond 10^30 either way only guards against overflow or a division by 0. The rest
    of a double's range is squeezed into what is left of a float's, in the same order."""
    if not (text := found[2]):
        return found[0]
    value = struct.unpack(">d", int(text, 16).to_bytes(8, "big"))[0] if "x" in text else float(text)
    if math.isfinite(value) and value and abs(power := math.log10(abs(value))) > _PLAIN:
        beyond = (abs(power) - _PLAIN) * (_WIDEST - _PLAIN) / (_DOUBLE - _PLAIN)
        value = math.copysign(10.0 ** math.copysign(_PLAIN + beyond, power), value)
    return "0x" + struct.pack(">d", *struct.unpack("f", struct.pack("f", value))).hex().upper()


def narrow(module: str) -> str:
    for name in _LIBM.findall(module):
        module = re.sub(rf"@{name}\b", f"@{name}f", module)
    module = _TYPE.sub(lambda found: found[1] or "float", module)
    module = _INTRINSIC.sub(lambda found: found[0].replace("f64", "f32"), module)
    module = _ALIGNED.sub(r"\g<1>4", _SAME.sub(r"bitcast \1", _NUMBER.sub(_rounded, module)))
    seen: set[str] = set()

    def once(found: re.Match[str]) -> str:
        return "" if found[1] in seen or seen.add(found[1]) else found[0]  # type: ignore[func-returns-value]

    return _DECLARED.sub(once, module)
