import pytest
import sympy

from tbfit import InputError, load_model
from tbfit.model.expressions import parse


def chain(length, **more):
    """People move down a line of compartments, the last of which infects the first."""
    names = [f"C{number}" for number in range(length)]
    flows = {f"f{n}": {"from": names[n], "to": names[n + 1], "rate": f"k * {names[n]}"} for n in range(length - 1)}
    flows["f0"] |= {"rate": f"k * C0 * {names[-1]}", "kind": "infection"}
    return {
        "compartments": {name: {"active": name != "C0"} for name in names},
        "parameters": {"k": {"value": 1.0}},
        "flows": flows,
        "initial": dict.fromkeys(names, "1"),
    } | more


def test_depth_is_limited_but_the_length_of_a_sum_is_not():
    assert parse("exp(" * 30 + "a" + ")" * 30).count(sympy.exp) == 30
    assert parse(" + ".join(["a"] * 200)) == 200 * sympy.Symbol("a")
    with pytest.raises(InputError, match="the limit is 30 levels"):
        parse("exp(" * 31 + "a" + ")" * 31)


def test_the_number_of_compartments_is_limited():
    assert len(load_model(chain(20)).compartments) == 20
    with pytest.raises(InputError, match="compartments: the model has 201; the limit is 200"):
        load_model(chain(201))


@pytest.mark.parametrize(("step", "count"), [("exp(x{0}) + log(x{0})", 40), ("exp(x{0})", 300)], ids=["wide", "deep"])
def test_definitions_cannot_pile_up_to_a_formula_of_any_size(step, count):
    expressions = {"x0": "k"} | {f"x{number + 1}": step.format(number) for number in range(count)}
    with pytest.raises(InputError, match="written out, this is beyond the limit"):
        load_model(chain(3, expressions=expressions))


def test_the_size_of_a_model_file_is_limited(tmp_path):
    (tmp_path / "big.toml").write_text("format_version = 1\n#" + "x" * 1_000_000)
    with pytest.raises(InputError, match="the limit is 1,000,000"):
        load_model(tmp_path / "big.toml")
