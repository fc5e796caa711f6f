"""The rewrites for ARM keep a function's results. They are portable, so they run on the host."""

import ctypes
import itertools

import llvmlite.binding as llvm
import numpy as np
import pytest

from nnmusic_rt.export.shaping import shape

V = "<8 x double>"
WEIGHTS = np.arange(1.0, 9.0)
TURNS = 5
REVERSED = "<8 x i32> <" + ", ".join(f"i32 {7 - i}" for i in range(8)) + ">"


def sweep(body):
    """`body` makes %next from %sum and two rows, %a and %b. The result is in out[0:9]."""
    return f"""
declare {V} @llvm.fabs.v8f64({V})
define void @f(ptr %x, ptr %out, i64 %n) {{
entry:
  %start = load {V}, ptr %out, align 8
  br label %loop
loop:
  %left = phi i64 [ %n, %entry ], [ %fewer, %loop ]
  %at = phi ptr [ %x, %entry ], [ %onward, %loop ]
  %sum = phi {V} [ %start, %entry ], [ %next, %loop ]
  %a = load {V}, ptr %at, align 8
  %second = getelementptr double, ptr %at, i64 8
  %b = load {V}, ptr %second, align 8
  {body}
  %onward = getelementptr double, ptr %at, i64 16
  %fewer = add nsw i64 %left, -1
  %more = icmp sgt i64 %left, 1
  br i1 %more, label %loop, label %done
done:
  %last = phi {V} [ %next, %loop ]
  store {V} %last, ptr %out, align 8
  %ninth = getelementptr double, ptr %out, i64 8
  %count = sitofp i64 %left to double
  store double %count, ptr %ninth, align 8
  ret void
}}"""


def shaped(source):
    return shape(str(llvm.parse_assembly(source)), 32)


def call(source, x, out, n):
    llvm.initialize_native_target()
    llvm.initialize_native_asmprinter()
    module = llvm.parse_assembly(source)
    module.verify()
    machine = llvm.Target.from_default_triple().create_target_machine()
    with llvm.create_mcjit_compiler(module, machine) as engine:
        engine.finalize_object()
        kind = ctypes.CFUNCTYPE(None, ctypes.c_void_p, ctypes.c_void_p, ctypes.c_int64)
        kind(engine.get_function_address("f"))(x.ctypes.data, out.ctypes.data, n)
    return out


def check(source, turn):
    """On small whole numbers, which no order of operations rounds."""
    rng = np.random.default_rng(0)
    x, out = (rng.integers(-9, 10, size).astype(float) for size in ((TURNS, 2, 8), 9))
    expected = out[:8].copy()
    for a, b in x:
        expected = turn(expected, a, b)
    assert call(source, x, out, TURNS).tolist() == [*expected, 1]


@pytest.mark.parametrize("inner", ["fadd", "fsub"])
@pytest.mark.parametrize("outer", ["fadd", "fsub"])
@pytest.mark.parametrize("swapped", [False, True])
def test_chained_products_keep_their_signs(inner, outer, swapped):
    body = f"""%p = fmul contract {V} %a, %a
      %q = fmul contract {V} %a, %b
      %both = {inner} contract {V} %p, %q
      %next = {outer} contract {V} {"%both, %sum" if swapped else "%sum, %both"}"""
    source, apply = shaped(sweep(body)), {"fadd": np.add, "fsub": np.subtract}

    def turn(total, a, b):
        both = apply[inner](a * a, a * b)
        return apply[outer](both, total) if swapped else apply[outer](total, both)

    assert ("%next.half" in source) == (not swapped or outer == "fadd")
    check(source, turn)


@pytest.mark.parametrize("n", [0, -1, 2**31, -(2**31) - 1, 2**53 + 1, 2**63 - 1, -(2**63)])
def test_an_integer_converts_to_the_nearest_double(n):
    source = shaped("""define void @f(ptr %x, ptr %out, i64 %n) {
      %value = sitofp i64 %n to double
      store double %value, ptr %out
      ret void
    }""")
    assert "sitofp i64" not in source
    assert call(source, np.zeros(1), np.full(1, np.nan), n)[0] == float(n)


def random_function(rng):
    """Two nested loops, the inner one skipped at times, of random vector arithmetic. Their sums
    change places, and their rows overlap."""
    names, count = (f"%v{i}" for i in itertools.count()), int(rng.integers(1, 5))
    literal = "<" + ", ".join(f"double {x}" for x in WEIGHTS) + ">"

    def work(known, turn):
        lines, known = [], [*known]
        for _ in range(rng.integers(0, 12)):
            a, b = rng.choice([*known, *known, literal, "splat (double 0.5)", "zeroinitializer"], 2)
            c, d, e, new = itertools.islice(names, 4)
            place = f"{c} = getelementptr double, ptr %x, i64 {turn}\n"
            place += f"{d} = getelementptr double, ptr {c}, i64 {rng.integers(12)}\n"
            choices = [
                f"{new} = {rng.choice(['fadd', 'fsub'])} {V} {a}, {b}",
                f"{new} = fmul {V} {a}, splat (double 0.75)",
                f"{new} = call {V} @llvm.fabs.v8f64({V} {a})",
                f"{new} = shufflevector {V} {a}, {V} poison, {REVERSED}",
                f"{c} = fptrunc {V} {a} to <8 x float>\n{new} = fpext <8 x float> {c} to {V}",
                f"{c} = fcmp ogt {V} {a}, {b}\n{new} = select <8 x i1> {c}, {V} {b}, {V} %start",
                f"{new} = select <8 x i1> %flags, {V} {a}, {V} {b}",
                f"{place}{new} = load {V}, ptr {d}, align 8",
                f"{place}store {V} {a}, ptr {d}, align 8\n{new} = fneg {V} {b}",
                f"{place}{e} = extractelement {V} {a}, i64 3\nstore double {e}, ptr {d}, align 8\n"
                f"{new} = fneg {V} {b}",
                f"{place}{e} = load double, ptr {d}, align 8\n"
                f"{e}.one = insertelement {V} poison, double {e}, i64 0\n"
                f"{new} = shufflevector {V} {e}.one, {V} poison, <8 x i32> zeroinitializer",
            ]
            lines.append(choices[rng.integers(len(choices))])
            known.append(new)
        return "\n".join(lines), known

    def phis(own, sources):
        given = (", ".join(f"[ {rng.choice(x)}, %{at} ]" for at, x in sources.items()) for _ in own)
        return "\n".join(f"{name} = phi {V} {x}" for name, x in zip(own, given, strict=True))

    outer, inner, joined = (list(itertools.islice(names, count)) for _ in range(3))
    first, early = work(["%start"], 0)
    second, above = work([*outer, early[-1]], "%i")
    third, inside = work([*inner, above[-1]], "%j")
    fourth, below = work([*joined, *outer], "%i")
    results = "\n".join(
        f"%to{i} = getelementptr {V}, ptr %out, i64 {i}\nstore {V} {x}, ptr %to{i}, align 8"
        for i, x in enumerate(rng.choice(below, 3))
    )
    return f"""declare {V} @llvm.fabs.v8f64({V})
    define void @f(ptr %x, ptr %out, i64 %n) {{
    entry:
      %start = load {V}, ptr %out, align 8
      %flags = fcmp ogt {V} %start, zeroinitializer
      {first}
      br label %outer
    outer:
      %i = phi i64 [ 0, %entry ], [ %i.next, %joint ]
      {phis(outer, {"entry": [*early, "zeroinitializer"], "joint": below})}
      {second}
      %skips = icmp eq i64 %i, 1
      br i1 %skips, label %joint, label %inner
    inner:
      %j = phi i64 [ 0, %outer ], [ %j.next, %inner ]
      {phis(inner, {"outer": above, "inner": inside})}
      {third}
      %j.next = add i64 %j, 1
      %again = icmp sle i64 %j.next, %i
      br i1 %again, label %inner, label %joint
    joint:
      {phis(joined, {"outer": above, "inner": inside})}
      {fourth}
      %i.next = add i64 %i, 1
      %more = icmp slt i64 %i.next, %n
      br i1 %more, label %outer, label %done
    done:
      {results}
      ret void
    }}"""


@pytest.mark.parametrize("seed", range(30))
def test_loops_over_the_lanes_give_the_same_bits(seed):
    rng = np.random.default_rng(seed)
    source = random_function(rng)
    rolled = shape(str(llvm.parse_assembly(source)), 32, small=True)
    assert "%lanes" in rolled
    ours = rng.normal(size=(2, 32))
    theirs = ours.copy()
    call(rolled, *ours, TURNS)
    call(source, *theirs, TURNS)
    assert np.array_equal(ours, theirs)
