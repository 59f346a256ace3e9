"""Models that are not built in, small enough to solve by hand."""


def small(compartments, flows, values, start=None, **more):
    """Compartments named I... are active. A flow is (from, to, rate), and a rate that starts with ! is an infection."""

    def flow(source, target, rate):
        keys = {"from": source, "to": target, "rate": rate.lstrip("!"), "kind": rate.startswith("!") and "infection"}
        return {key: value for key, value in keys.items() if value}

    names = compartments.split()
    return {
        "compartments": {name: {"active": name.startswith("I")} for name in names},
        "parameters": {name: {"value": value} for name, value in values.items()},
        "flows": {f"flow{index}": flow(*each) for index, each in enumerate(flows)},
        "initial": start or dict.fromkeys(names, 100),
        **more,
    }


def open_sir(*more, compartments="S I", dying=None, births="10"):
    """500 people without the disease, R0 = 4, and an endemic point at S = 125."""
    flows = [(None, "S", births), ("S", "I", "!beta * S * I / 500"), ("I", dying, "g * I"), ("S", None, "mu * S")]
    return small(compartments, [*flows, *more], {"beta": 2, "g": 0.5, "mu": 0.02})


def saturated_treatment(beta):
    """Closed SIS among 1,000, in which treatment cures at most 10 a year. R0 = 2 beta."""
    flows = [("S", "I", "!beta * S * I / (S + I)"), ("I", "S", "0.2 * I + min(0.3 * I, 10)")]
    return small("S I", flows, {"beta": beta}, {"S": 999, "I": 1})
