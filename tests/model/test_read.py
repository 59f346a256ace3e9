import tomllib
from collections import defaultdict

import pytest

import tbfit
from helpers import ROOT, SCHOOL_MODEL, school
from papers import PAPERS
from tbfit.model.roles import assign_roles


def test_the_built_in_models_are_the_seven_papers_and_the_reference():
    assert set(tbfit.models().index) == {*PAPERS, "reference"}


@pytest.mark.parametrize("name", PAPERS)
def test_every_built_in_prior_has_a_source_or_is_marked_as_assumed(name):
    for parameter in tomllib.loads(tbfit.load_model(name).text)["parameters"].values():
        assert parameter["meaning"]
        assert "prior" not in parameter or parameter.get("source") or parameter.get("assumed")


def test_what_the_data_see_has_one_prior_in_all_models():
    priors = defaultdict(set)
    shared = tomllib.loads((ROOT / "models/blocks/case-counts.toml").read_text())["parameters"]
    for model in map(tbfit.load_model, PAPERS):
        for name in shared.keys() & model.parameters.keys():
            priors[name].add(model.parameters[name].prior)
    assert {"notified_start", "trend_start", "detection", "fatality"} <= set(priors)
    assert all(len(each) == 1 for each in priors.values())


@pytest.mark.parametrize(
    ("old", "new", "message"),
    [
        ('to = "R"', 'to = "Q"', "flows.recovery.to: unknown compartment 'Q'"),
        ('from = "S"', 'from = "s"', "flows.infection.from: unknown compartment 's'. Did you mean 'S'?"),
        ('"gamma * I"', '"gama * I"', "flows.recovery.rate: unknown name 'gama'. Did you mean 'gamma'?"),
        ('"gamma * I"', '"gamma"', "flows.recovery: the rate is not zero when I is empty"),
        ('"gamma * I"', '"gamma I"', "flows.recovery.rate: cannot read"),
        (', kind = "infection"', "", "flows.infection: infected people drive this flow"),
        ('kind = "recovery"', 'kind = "cure"', "flows.recovery.kind: Input should be"),
        ("Exponential(lam=5)", "Exponential(5", "parameters.phi_inv.prior: cannot read the prior"),
        (', prior = "Exponential(lam=5)"', "", "parameters.phi_inv: needs one of"),
        ('prior = "Exponential(lam=5)"', "value = -1", "parameters.phi_inv.value: -1 is outside"),
        ('prior = "Exp', 'fixed = 1, prior = "Exp', "has both prior and fixed"),
        ('N = "S + I + R"', 'N = "M"\nM = "N"', "go round in a circle"),
        ('N = "S + I + R"', 'N = "S"\nbeta = "1"', "expressions.beta: the name is already used under parameters"),
        ("phi_inv = {", "R0 = {", "parameters.R0: tbfit uses the name"),
        ("\nR = 0", "", "initial: no starting value for R"),
        ('dispersion = "phi_inv"', 'dispersion = "I"', "measures.in_bed.dispersion: may use parameters only"),
        ('stock = "I"', 'outcome = ["recovery"]', "needs a count named notified"),
        ("time_unit", "timeunit", "timeunit: unknown key"),
        ("format_version = 1", "format_version = 3", "Upgrade tbfit"),
        ("format_version = 1", "", "format_version is missing"),
        ("[initial]", "[initial", "line 23"),
    ],
)
def test_a_fault_is_named_with_its_file_and_place(tmp_path, old, new, message):
    path = tmp_path / "mine.toml"
    path.write_text(SCHOOL_MODEL.read_text().replace(old, new))
    with pytest.raises(tbfit.InputError) as error:
        tbfit.load_model(path)
    assert str(error.value).startswith(str(path))
    assert message in str(error.value)


def test_two_outcomes_cannot_share_a_flow():
    measures = {"notified": {"count": "onsets"}, "a": {"outcome": ["recovery"]}, "b": {"outcome": ["recovery"]}}
    with pytest.raises(tbfit.InputError, match=r"measures\.b: the flow recovery is already counted by a"):
        tbfit.load_model(school(measures=measures))


def test_setting_a_derived_parameter_retires_what_only_fed_it():
    model = tbfit.load_model("north-shoa")
    roles = assign_roles(model, ["notified", "died"], {"alpha": "LogNormal(-5, 1)"}, {"gamma": 2})
    assert "alpha" in roles.priors
    assert roles.constants["gamma"] == 2
    assert not {"fatality", "resistant_noise"} & set(roles.priors)
    with pytest.raises(tbfit.InputError, match="`fix` fatality: this would have no effect"):
        assign_roles(model, ["notified"], {}, {"alpha": 0.1, "fatality": 0.1})
