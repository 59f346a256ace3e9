"""Write terms as straight-line functions in LLVM's language.

A function is `double NAME(double *a, double *b, double *out, int64 wide)`. Each buffer holds its values first, and
then, if `wide` is not 0, one row of directional derivatives for each value. No text from a model file reaches the code.
"""

import struct
from collections.abc import Collection, Mapping, Sequence

from tbfit.ode.codegen.derivatives import Combination, backward, forward
from tbfit.ode.codegen.terms import Term, Value, needed
from tbfit.ode.layout import LANES

Places = Mapping[Term, tuple[str, int]]
"""The buffer and the index from which each input is read."""

HEADER = """\
declare double @llvm.sqrt.f64(double)
declare double @llvm.exp.f64(double)
declare double @llvm.log.f64(double)
declare double @llvm.pow.f64(double, double)

; A paper's exponent is often fixed at 1 or 2. Neither that power nor its slope then needs the slow function.
define internal double @power(double %base, double %exponent) nounwind readnone {
  %bits = bitcast double %exponent to i64
  switch i64 %bits, label %other [
    i64 0, label %zero
    i64 u0x3FF0000000000000, label %one
    i64 u0x4000000000000000, label %two
  ]
zero:
  ret double 1.0
one:
  ret double %base
two:
  %square = fmul double %base, %base
  ret double %square
other:
  %raised = call double @llvm.pow.f64(double %base, double %exponent)
  ret double %raised
}
"""
_INSTRUCTIONS = {
    "add": "fadd contract double {}, {}",
    "subtract": "fsub contract double {}, {}",
    "multiply": "fmul contract double {}, {}",
    "divide": "fdiv double {}, {}",
    "negative": "fneg contract double {}",
    "power": "call double @power(double {}, double {})",
    "sqrt": "call double @llvm.sqrt.f64(double {})",
    "exp": "call double @llvm.exp.f64(double {})",
    "log": "call double @llvm.log.f64(double {})",
}
_VECTOR = f"<{LANES} x double>"


class _Body:
    def __init__(self, places: Places) -> None:
        self.lines: list[str] = []
        self._places = places
        self._names: dict[Term, str] = {}

    def add(self, instruction: str) -> str:
        name = f"%v{len(self.lines)}"
        self.lines.append(f"{name} = {instruction}")
        return name

    def address(self, buffer: str, index: int | str) -> str:
        return self.add(f"getelementptr double, ptr %{buffer}, i64 {index}")

    def value(self, value: Value) -> str:
        """The value's name, after whatever lines are still needed to work it out."""
        if not isinstance(value, Term):
            return f"0x{struct.pack('>d', value).hex()}"
        if value not in self._names:
            for term in needed([value], self):
                if term not in self._names:
                    self._names[term] = self._work_out(term)
        return self._names[value]

    def __contains__(self, term: object) -> bool:
        return term in self._names or term in self._places

    def _work_out(self, term: Term) -> str:
        if term in self._places:
            return self.add(f"load double, ptr {self.address(*self._places[term])}")
        names = [self.value(argument) for argument in term.arguments]
        if term.operation in _INSTRUCTIONS:
            return self.add(_INSTRUCTIONS[term.operation].format(*names))
        is_less = self.add("fcmp olt double {}, {}".format(*names))
        choices = {"minimum": names, "maximum": names[::-1], "less": ["1.0", "0.0"]}[term.operation]
        return self.add("select i1 {}, double {}, double {}".format(is_less, *choices))

    def store(self, value: Value, index: int) -> None:
        name = self.value(value)
        self.lines.append(f"store double {name}, ptr {self.address('out', index)}")

    def function(self, name: str, result: str) -> str:
        head = f"define double @{name}(ptr noalias %a, ptr noalias %b, ptr noalias %out, i64 %wide) nounwind {{"
        return "\n".join([head, *self.lines, f"ret double {result}", "}", ""])


def write_values(name: str, places: Places, outputs: Sequence[Value], result: Value = 0.0) -> str:
    """A function that fills `out` and returns the `result`."""
    body = _filling(places, outputs)
    return body.function(name, body.value(result))


def write_forward(name: str, places: Places, outputs: Sequence[Value], result: Value, rows: Places, width: int) -> str:
    """The same, with the outputs' derivatives in `width` directions. `rows` say where those of the inputs start."""
    body = _filling(places, outputs)
    returned = body.value(result)
    kept, slopes = forward(outputs, rows)
    body.lines += [f"br i1 {body.add('icmp ne i64 %wide, 0')}, label %factors, label %end", "factors:"]
    spread: dict[Value, str] = {}
    for combination in (*kept.values(), *slopes):
        for factor in combination.values():
            if factor not in spread:
                first = body.add(f"insertelement {_VECTOR} undef, double {body.value(factor)}, i32 0")
                mask = f"<{LANES} x i32> zeroinitializer"
                spread[factor] = body.add(f"shufflevector {_VECTOR} {first}, {_VECTOR} undef, {mask}")
    body.lines += ["br label %lanes", "lanes:", "%k = phi i64 [0, %factors], [%next, %lanes]"]
    body.lines += [f"%{buffer}_k = getelementptr double, ptr %{buffer}, i64 %k" for buffer in ("a", "b", "out")]
    vectors: dict[Term, str] = {}

    def total(combination: Combination) -> str:
        found = ""
        for source, factor in combination.items():
            if source not in vectors:
                buffer, index = rows[source]
                vectors[source] = body.add(f"load {_VECTOR}, ptr {body.address(f'{buffer}_k', index)}, align 8")
            part = body.add(f"fmul contract {_VECTOR} {vectors[source]}, {spread[factor]}")
            found = body.add(f"fadd contract {_VECTOR} {found}, {part}") if found else part
        return found or "zeroinitializer"

    for term, combination in kept.items():
        vectors[term] = total(combination)
    for index, combination in enumerate(slopes):
        row, address = total(combination), body.address("out_k", len(outputs) + index * width)
        body.lines.append(f"store {_VECTOR} {row}, ptr {address}, align 8")
    body.lines.append(f"%next = add i64 %k, {LANES}")
    body.lines += [f"br i1 {body.add(f'icmp slt i64 %next, {width}')}, label %lanes, label %end", "end:"]
    return body.function(name, returned)


def write_backward(
    name: str, places: Places, outputs: Sequence[Value], varying: Collection[Term], sizes: tuple[int, int]
) -> str:
    """NAME_back, which adds to `out` the gradient of a weighted sum of the outputs by the `varying` inputs.

    `out` has the gradient by the first `sizes[0]` values of `a`, that by the `sizes[1]` of `b`, and then the weights.
    """
    graph = next(iter(places)).graph
    weights = {graph.input(): ("out", sum(sizes) + index) for index in range(len(outputs))}
    gradients = backward(outputs, list(weights), varying, places)
    earlier = {term: graph.input() for term in gradients}
    targets = {term: places[term][1] + (sizes[0] if places[term][0] == "b" else 0) for term in gradients}
    body = _Body({**places, **weights, **{earlier[term]: ("out", targets[term]) for term in gradients}})
    for term, gradient in gradients.items():
        body.store(earlier[term] + gradient, targets[term])
    return body.function(f"{name}_back", "0.0")


def _filling(places: Places, outputs: Sequence[Value]) -> _Body:
    body = _Body(places)
    for index, output in enumerate(outputs):
        body.store(output, index)
    return body
