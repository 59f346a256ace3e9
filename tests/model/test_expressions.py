import contextlib

import pytest
import sympy
from hypothesis import given
from hypothesis import strategies as st

from tbfit import InputError
from tbfit.model.expressions import parse


@pytest.mark.parametrize("name", ["S", "E", "I", "N", "beta", "gamma", "lambda", "pi", "e", "e1", "in", "\u03b2"])
def test_names_have_no_special_meaning(name):
    assert parse(f"2 * {name}") == 2 * sympy.Symbol(name)


@pytest.mark.parametrize(
    ("text", "value"),
    [("2 * 3^2", 18), ("2**3^2", 512), ("-2^2", -4), ("1e-3 + .5", 0.501), ("1/4", 0.25), ("max(1, exp(log(3)))", 3)],
)
def test_arithmetic(text, value):
    assert float(parse(text)) == pytest.approx(value)


@pytest.mark.parametrize(
    "text",
    [
        "__import__('os')", "a.b", "a[0]", "open(a)", "a if b else c", "a < b", "a // b", "2 a", "", "a +", "(a, b)",
        "exp(a, b)", "1 / 0", "a / (b - b)", "sqrt(-1)", "log(0)", "9^9^9", "1e999", "((2 * a)^99)^99",
        "(" * 500 + "a" + ")" * 500, "-" * 4000 + "a",
    ],
    ids=lambda text: text[:20],
)  # fmt: skip
def test_anything_else_is_refused(text):
    with pytest.raises(InputError):
        parse(text)


@given(st.lists(st.sampled_from(["a", "0", "2", "1e9", "exp", "min", *"+-*/^(),", " "]), max_size=12).map("".join))
def test_any_text_gives_an_expression_or_an_input_error(text):
    with contextlib.suppress(InputError):
        assert isinstance(parse(text), sympy.Expr)
