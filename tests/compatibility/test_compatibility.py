"""All that a release made public is still there. Each JSON file here was read off that release, and is never edited."""

import inspect
import json
from functools import reduce
from pathlib import Path

import pytest
from typer.main import get_command

import tbfit
from tbfit.cli.commands import app

RELEASE = json.loads((Path(__file__).parent / "release-0.1.0.json").read_text())


@pytest.mark.parametrize("name", RELEASE["functions"])
def test_a_function_keeps_its_arguments_their_order_and_their_defaults(name):
    released = RELEASE["functions"][name]
    parameters = dict(inspect.signature(reduce(getattr, name.split("."), tbfit)).parameters)
    parameters.pop("self", None)
    positional = [each.name for each in parameters.values() if each.kind is each.POSITIONAL_OR_KEYWORD]
    required = {each.name for each in parameters.values() if each.default is each.empty}
    assert name.partition(".")[0] in tbfit.__all__
    assert positional[: len(released["positional"])] == released["positional"]
    assert required <= set(released["positional"])
    assert {keyword: parameters[keyword].default for keyword in released["defaults"]} == released["defaults"]


@pytest.mark.parametrize("name", RELEASE["classes"])
def test_a_class_keeps_its_attributes(name):
    holder = tbfit.load_model("seirs") if name == "Model" else getattr(tbfit, name)
    assert name in tbfit.__all__
    assert set(RELEASE["classes"][name]) <= set(dir(holder))


def test_bad_input_is_still_a_value_error():
    assert issubclass(tbfit.InputError, ValueError)


def kind_of(flag):
    if flag.is_flag:
        return "switch"
    if flag.multiple:
        return "repeated"
    return "pair" if flag.nargs == 2 else "value"


@pytest.mark.parametrize("name", RELEASE["commands"])
def test_a_command_keeps_its_arguments_and_flags(name):
    released, command = RELEASE["commands"][name], get_command(app)
    parameters = (command.commands[name] if name else command).params
    options = [each for each in parameters if each.param_type_name == "option"]
    flags = {flag: kind_of(each) for each in options for flag in each.opts + each.secondary_opts}
    assert [each.name for each in parameters if each not in options] == released["arguments"]
    assert released["flags"].items() <= flags.items()
