import tomllib

import pytest

import tbfit
from helpers import school
from papers import PAPERS
from tbfit.model import blocks
from tbfit.model.read import parse_model


def with_counts(**parameters):
    return school(parameters=parameters, measures={"notified": {}}) | {"include": ["natural-history", "case-counts"]}


def test_a_model_takes_only_what_it_names_or_uses():
    model = tbfit.load_model(with_counts())
    assert list(model.parameters) == ["beta", "gamma", "phi_inv", "detection", "notified_noise"]
    assert list(model.measures) == ["in_bed", "notified"]


def test_a_role_of_its_own_replaces_the_shared_one_and_its_source():
    detection = tbfit.load_model(with_counts(detection={"fixed": 0.8})).parameters["detection"]
    assert (detection.fixed, detection.prior, detection.range) == (0.8, None, (0, 1))
    assert "WHO" not in detection.basis


def test_like_takes_a_shared_entry_under_the_papers_name():
    gamma = tbfit.load_model(with_counts(gamma={"like": "recovery", "value": 2})).parameters["gamma"]
    assert (str(gamma.prior), gamma.value) == ("LogNormal(mu=0, sigma=0.6)", 2)


@pytest.mark.parametrize(
    ("content", "message"),
    [
        (with_counts() | {"include": ["case-count"]}, "include: unknown block 'case-count'. Did you mean"),
        (with_counts() | {"include": "case-counts"}, "include: Input should be a valid list"),
        (with_counts(gamma={"like": "recover"}), "parameters.gamma: like: unknown shared entry 'recover'"),
    ],
)
def test_a_fault_in_the_shorthand_is_named(content, message):
    with pytest.raises(tbfit.InputError, match=message):
        tbfit.load_model(content)


@pytest.mark.parametrize("name", PAPERS)
def test_the_text_that_a_fit_saves_needs_no_block(name, monkeypatch):
    model = tbfit.load_model(name)
    monkeypatch.setattr(blocks, "_available", dict)
    again = parse_model(model.text, name)
    assert "include" not in tomllib.loads(model.text)
    for part in ("parameters", "flows", "expressions", "initial", "measures", "notes"):
        assert getattr(again, part) == getattr(model, part)
