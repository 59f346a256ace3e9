"""The crossed model of tests/grouped_models.py in summer2, which prints its compartments each year as JSON.

It runs in an environment of its own: see agreement.py.
"""

import json
import sys
from pathlib import Path

import jax
import numpy as np

jax.config.update("jax_enable_x64", True)
sys.path.insert(0, str(Path(__file__).parents[2] / "tests"))
from summer2 import AgeStratification, CompartmentalModel, Multiply, Stratification  # noqa: E402

from grouped_models import CONTACTS, FAST, GROUPS, INFECTIOUSNESS, SHARES, START, VALUES  # noqa: E402

YEARS, AGES, COMPARTMENTS = 30, ["0", "5", "15"], list(START)


def build() -> CompartmentalModel:
    v = VALUES
    model = CompartmentalModel((0, YEARS), COMPARTMENTS, ["I"], timestep=1)
    model.set_initial_population(START)
    model.add_infection_frequency_flow("latent", v["beta"], "S", "L")
    model.add_infection_frequency_flow("primary", v["beta"], "S", "I")
    model.add_transition_flow("reactivation", v["slow"], "L", "I")
    model.add_transition_flow("recovering", v["cure"], "I", "L")
    model.add_death_flow("dying", v["fatal"], "I")
    model.add_universal_death_flows("death", v["mu"])
    model.add_replacement_birth_flow("births", "S")

    age = AgeStratification("age", AGES, COMPARTMENTS)
    age.set_population_split(dict(zip(AGES, SHARES, strict=True)))
    fast = {name: v["fast"] * times for name, times in zip(AGES, FAST, strict=True)}
    age.set_flow_adjustments("primary", {name: Multiply(share) for name, share in fast.items()})
    age.set_flow_adjustments("latent", {name: Multiply(1 - share) for name, share in fast.items()})
    age.add_infectiousness_adjustments("I", dict(zip(AGES, map(Multiply, INFECTIOUSNESS), strict=True)))
    age.set_mixing_matrix(np.array(CONTACTS))
    model.stratify_with(age)

    risk = Stratification("risk", ["others", "diabetes"], COMPARTMENTS)
    risk.set_population_split({"others": 0.9, "diabetes": 0.1})
    risk.set_flow_adjustments("reactivation", {"others": None, "diabetes": Multiply(3)})
    risk.set_flow_adjustments("births", {"others": Multiply(1), "diabetes": Multiply(0)})
    risk.add_infectiousness_adjustments("I", {"others": None, "diabetes": Multiply(1.2)})
    model.stratify_with(risk)
    for name in COMPARTMENTS:
        model.add_transition_flow(f"onset_{name}", v["onset"], name, name, {"risk": "others"}, {"risk": "diabetes"})
    return model


def main() -> None:
    model = build()
    model.run({}, solver_args={"rtol": 1e-10, "atol": 1e-10})
    labels = dict(zip(AGES, GROUPS, strict=True))
    columns = zip(model.compartments, np.asarray(model.outputs).T.tolist(), strict=True)
    print(json.dumps([(each.name, labels[each.strata["age"]], each.strata["risk"], path) for each, path in columns]))


if __name__ == "__main__":
    main()
