"""The model with the age groups and the contacts that the user asks for."""

from typing import Unpack

from tbfit import files
from tbfit.errors import InputError, at, option
from tbfit.model.blocks import block
from tbfit.model.read import with_keys
from tbfit.model.symbolic import Model
from tbfit.options.groups import Mixing
from tbfit.options.stratification import Stratification
from tbfit.tables.groups.contacts import read_contacts


def with_ages(model: Model, **options: Unpack[Mixing]) -> Model:
    """A model that has age groups of its own keeps them."""
    if options.get("ages") and not _ages_of(model):
        if not model.burden:
            raise InputError(
                f"{option('ages')}: these age groups are made for the model of `tbfit estimate`. To split "
                f"{model.name} by age, add [strata.age] to its file: see docs/how-to/groups.md."
            )
        with at(f"{option('ages')}: model {model.name}, with the block ages"):
            model = with_keys(model, block("ages"))
    if (contacts := options.get("contacts")) is None:
        return model
    with at(option("contacts")):
        if (ages := _ages_of(model)) is None:
            raise InputError(f"the model has no age groups. Add {option('ages', True)}.")
        path = files.as_path(contacts)
        matrix = read_contacts(path, ages)
        rows = "; ".join(
            f"{label}: {', '.join(f'{x:.3g}' for x in row)}" for label, row in zip(ages.groups, matrix, strict=True)
        )
        remark = f"The contacts are those of {path.name}, pooled to these with each age group in turn. {rows}."
        return with_keys(model, {"remarks": [remark], "strata": {ages.name: {"mixing": matrix}}})


def _ages_of(model: Model) -> Stratification | None:
    strata = model.grouped.strata if model.grouped else ()
    return next((stratum.groups for stratum in strata if stratum.groups.bands), None)
