"""What a short file may say, what is made of it, and what is refused."""

import tomllib

import numpy as np
import pytest
import sympy

import tbfit
from helpers import ROOT
from tbfit.analysis.evaluation import evaluator
from tbfit.analysis.start import balanced
from tbfit.model.expressions import evaluate, names_in, ordered, parse
from tbfit.model.short.notation import read_equations
from tbfit.workflows.problems import set_up

EXAMPLE = (ROOT / "docs/examples/fast-slow.toml").read_text()
KNOWN = ["beta", "beta1", "beta_s", "mu", "b", "eta", "Lambda", "k", "I", "Res"]


def example(*swaps, parameters=None, **keys):
    text = EXAMPLE
    for old, new in swaps:
        assert old in text
        text = text.replace(old, new)
    content = tomllib.loads(text)
    return tbfit.load_model(content | keys | {"parameters": content["parameters"] | (parameters or {})})


@pytest.mark.parametrize(
    ("printed", "meant"),
    [
        ("dS/dt = Λ − βSI/N − µS,  (2.1)", "Lambda - beta*S*I/N - mu*S"),  # noqa: RUF001
        ("S′(t) = β₁S(t)I(t) + βₛI²", "beta1*S*I + beta_s*I^2"),  # noqa: RUF001
        ("Ṡ = 𝛽𝑆𝐼 × [1 − k]", "beta*S*I*(1 - k)"),  # noqa: RUF001
        ("d/dt S = 2muRes\n  - k(1 - b)(1 - eta)S.", "2*mu*Res - k*(1 - b)*(1 - eta)*S"),
        (r"\frac{dS(t)}{dt} &= \frac{\beta_{1} S I}{1 + k I^{2}} \cdot b \\", "beta1*S*I*b/(1 + k*I^2)"),
        (r"\dot{S} = \beta_sSI e^{-kI}", "beta_s*S*I*exp(-k*I)"),
        ("S' = 1e-3 S + k ln(I)  # a comment", "0.001*S + k*log(I)"),
    ],
)
def test_notation(printed, meant):
    assert sympy.simplify(read_equations(printed, KNOWN).changes["S"] - parse(meant)) == 0


@pytest.mark.parametrize(
    ("printed", "message"),
    [
        ("S' = beta I/N S", "is S above or below the division"),
        ("S' = k I(t - 1)", "cannot depend on t"),
        ("D^b S = k", "cannot read the left side"),
        ("S' = beta2 S", "unknown name 'beta2'"),
        ("S' = beta 1 S", "the number 1 follows beta"),
        ("S' = kS I\nSI = 1\nkS = 2\nR' = kSI", r"is kSI k\*S.* or "),
        ("S' = k\nS' = b", "S has an equation already"),
        ("S' = k\nmu S", "has no equals sign"),
        ("S' = \beta S", "a backslash was read as an escape"),
        ("x = k", "no line gives a derivative"),
    ],
)
def test_notation_that_is_refused(printed, message):
    with pytest.raises(tbfit.InputError, match=message):
        read_equations(printed, KNOWN)


@pytest.mark.parametrize(
    ("old", "new", "message"),
    [
        (" + v*L", "", r"v\*L leaves L and arrives nowhere"),
        ("(v + mu)", "mu", r"v\*L arrives in T from nowhere"),
        ("r*T - mu*R", "-mu*R", r"d\*T and r\*T leave T and arrive nowhere. Which is death from TB\?"),
        ("r*T - mu*R", "r*T", r"Nobody leaves R. Is mu\*R missing"),
        ("r*T - mu*R", "r - mu*R", "r arrives in R from nowhere"),
        ("(1 - p)*beta", "(1 - p*beta)", "from nowhere"),
        ("(mu + d + r)", "(mu*S + d + r)", r"mu\*S\*T .* arrive"),
        ("Lambda - beta*S*T/N", "Lambda - beta*S*T", r"beta\*\(1 - 1/N\)\*S\*T leaves S and arrives nowhere"),
        ("S*T/N", "S*(T + R)/N", "R can infect others"),
        ("S*T/N", "S", "even when nobody is infectious"),
        ('active = ["T"]', 'active = ["I"]', "active: unknown compartment 'I'"),
        ('active = ["T"]', "", "list the compartments of active disease"),
        ("v = 0.001", "", r"unknown name 'v'.*under \[parameters\]"),
        ("v = 0.001", "v = {}", "parameters.v: needs a value"),
        ("v = 0.001", "v = [1]", "parameters.v: must be a number"),
        ("v = 0.001", "v = -1", "parameters.v.*outside"),
        ("p = 0.08", "p = 8", "is negative"),
        ("beta = 7", 'beta = { prior = "HalfNormal(9)" }', "a fit solves for this"),
        ("title", "titel", "titel: unknown key"),
    ],
)
def test_a_misprint_is_named(old, new, message):
    with pytest.raises(tbfit.InputError, match=message):
        example((old, new))


def test_terms_that_pair_in_two_ways_are_a_question_that_a_stated_flow_answers():
    swaps = [("- mu*S", "- mu*S - r*S*L/N"), ("mu)*L", "mu)*L - r*S*L/N"), ("+ v*L", "+ v*L + r*S*L/N")]
    swaps.append(("- mu*R", "- mu*R + r*S*L/N"))
    with pytest.raises(tbfit.InputError, match="taken from both S and L, so the terms can be paired in more than one"):
        example(*swaps)
    model = example(*swaps, flows={"meeting": {"from": "S", "to": "R", "rate": "r*S*L/N"}})
    assert (model.flows["L_to_T"].target, model.flows["meeting"].target) == ("T", "R")


def test_the_example_is_understood_and_has_its_closed_form_r0():
    model = example()
    kinds = {(flow.source, flow.target): flow.kind for flow in model.flows.values() if flow.kind}
    assert kinds == {("S", "L"): "infection", ("S", "T"): "infection", ("T", "R"): "recovery", ("T", None): "tb_death"}
    assert "d*T leaves T and arrives nowhere. It is read as death from TB." in model.remarks[0]
    assert model.remarks[0] in set_up("north-shoa", model).remarks
    assert tbfit.analyze(model).to_dict()["R0"] == pytest.approx(7 * (0.08 + 0.92 * 0.001 / 0.016) / 0.765)


def test_every_default_can_be_overridden():
    model = example(
        parameters={"r": {"value": 0.6, "prior": "HalfNormal(2)"}, "detection": {"fixed": 1}, "v": {"fixed": 0.002}},
        measures={"notified": {"count": "detection * T_to_R"}},
        balanced_start={"growth": 0},
        compartments={"L": {"meaning": "Latent"}},
        initial={"R": 0},
    )
    assert (str(model.parameters["r"].prior), model.parameters["v"].fixed) == ("HalfNormal(sigma=2)", 0.002)
    assert model.parameters["detection"].fixed == 1
    assert names_in(model.measures["notified"].expression) == {"detection", "T_to_R"}
    assert "trend_start" not in model.parameters
    assert (model.compartments["L"].meaning, model.compartments["L"].infected, model.initial["R"]) == (
        "Latent",
        True,
        0,
    )


def test_shares_that_could_add_up_to_more_than_one_are_held():
    model = example(("(1 - p)", "(1 - p - q)"), ("r*T - mu", "r*T + q*beta*S*T/N - mu"), parameters={"q": 0.5})
    assert (model.parameters["p"].fixed, model.parameters["q"].fixed) == (0.08, 0.5)


def start_of(model, population, **values):
    """The balanced start at these values, and else at the priors' medians, which have no trend."""
    given = {name: p.fixed for name, p in model.parameters.items() if p.fixed is not None}
    given |= {name: float(p.prior.quantile(np.array(0.5))) for name, p in model.parameters.items() if p.prior}
    given |= {"population": population, **values}
    formulas = {name: p.derived for name, p in model.parameters.items() if p.derived is not None}
    formulas |= {**model.definitions, **model.initial}
    given |= balanced(model.balanced_start, formulas, given)
    for name, formula in ordered(formulas, formulas).items():
        given[name] = evaluate(formula, given, np)
    return given


@pytest.mark.parametrize("name", ["vaccine", "treatment", "detected", "saturated"])
def test_the_start_is_steady_at_its_level_and_alike_in_any_population(name):
    model = tbfit.load_model(ROOT / f"benchmarks/short_files/{name}.toml")
    town, country = start_of(model, 1e4), start_of(model, 1e8)
    assert town["onsets"] * town["detection"] == pytest.approx(np.exp(3.7) / 10)
    for compartment in model.compartments:
        assert country[compartment] / 1e8 == pytest.approx(town[compartment] / 1e4)
    slopes = evaluator(model, [model.derivatives[each] / sympy.Symbol(each) for each in model.infected])(town)
    assert np.abs(slopes).max() < 1e-3


OVERSHOOTS = {"z": 0.337, "m": 10.3, "c": 4.575, "u": 0.591, "w": 37.4, "n": 0.103, "d": 0.017, "theta": 0.193}


@pytest.mark.parametrize(
    ("path", "values"),
    [
        ("docs/examples/fast-slow.toml", {"detection": 0.05}),  # more cases than births, with immunity for life
        ("benchmarks/short_files/vaccine.toml", {"detection": 0.2, "trend_start": -0.2}),  # V fills up, and S runs out
        (
            "benchmarks/short_files/saturated.toml",
            OVERSHOOTS | {"detection": 0.316, "trend_start": -0.114, "k_z": 0.136, "g_z": -2.084},
        ),
    ],
)
def test_there_is_a_start_where_tb_is_common_or_falls_fast(path, values):
    model = tbfit.load_model(ROOT / path)
    start = start_of(model, 1e6, notified_start=170, **values)
    assert start["onsets"] * values["detection"] == pytest.approx(1700)
    assert sum(start[name] for name in model.compartments) == pytest.approx(1e6)


def test_the_recovered_are_in_balance_where_there_is_room():
    start = start_of(example(), 1e6)
    assert start["T_to_R"] == pytest.approx(0.015 * start["R"], rel=0.01)


@pytest.mark.parametrize(("name", "message"), [("Q", "filling: unknown compartment"), ("S", "S holds the rest")])
def test_only_a_balanced_compartment_can_be_filling(name, message):
    with pytest.raises(tbfit.InputError, match=message):
        example(balanced_start={"filling": [name]})


@pytest.mark.parametrize(("coverage", "rest"), [(0.1, "S"), (0.9, "V")])
def test_the_largest_uninfected_compartment_holds_the_rest(coverage, rest):
    swaps = [("Lambda - beta", "(1 - q)*Lambda - beta"), ("N = S", "dV/dt = q*Lambda - mu*V\nN = V + S")]
    swaps += [("- mu*V", "- f*beta*V*T/N - mu*V"), ("- (v + mu)", "+ f*beta*V*T/N - (v + mu)")]
    model = example(*swaps, parameters={"q": coverage, "f": 0.5})
    assert tomllib.loads(model.text)["balanced_start"]["rest"] == rest


def test_a_model_in_days_is_the_same_model_in_years():
    rates = {"Lambda": 1500, "beta": 7, "mu": 0.015, "v": 0.001, "d": 0.15, "r": 0.6}
    daily = example(parameters={name: x / 365.25 for name, x in rates.items()}, time_unit="day")
    yearly, found = start_of(example(), 1e6), start_of(daily, 1e6)
    assert daily.time_unit == "year"
    for name in daily.flows:
        assert found[name] == pytest.approx(yearly[name], rel=1e-4)


WITH_HIV = """
S' = Lambda - l S - (h + mu) S
I' = l S - (r + d + h + mu) I
H' = h S - l H - (mu + a) H
J' = l H + h I - (r + dh + mu + a) J
R' = r (I + J) - mu R
l = beta (I + J)/N
Lambda = 1000, mu = 0.02, h = 0.002, a = 0.08, r = 1, d = 0.1, dh = 0.4, beta = 2
"""


def test_a_death_rate_that_a_group_shares_is_not_tb_and_births_balance_it():
    model = tbfit.load_model({"equations": WITH_HIV, "active": ["I", "J"]})
    assert "a*H and a*J arrive nowhere. They are read as deaths from other causes." in model.remarks[0]
    start = start_of(model, 1e6)
    assert start["tb_death_J"] == pytest.approx(0.4 * start["J"])
    assert start["births"] == pytest.approx(0.02 * 1e6 + 0.08 * (start["H"] + start["J"]))


@pytest.mark.parametrize(("old", "new"), [("(mu + a) H", "a H"), ("(mu + a) H", "mu H")])
def test_a_groups_death_rate_does_not_hide_a_dropped_term(old, new):
    with pytest.raises(tbfit.InputError, match=r"a\*J and dh\*J leave J and arrive nowhere"):
        tbfit.load_model({"equations": WITH_HIV.replace(old, new), "active": ["I", "J"]})
