"""A model with ages, a contact matrix and a risk group, as a model file and as equations written out by hand."""

import numpy as np

VALUES = {"beta": 1.3, "fast": 0.1, "slow": 0.004, "cure": 0.7, "fatal": 0.15, "mu": 0.016, "onset": 0.01}
CONTACTS = [[3.0, 2.0, 4.0], [1.0, 9.0, 5.0], [0.5, 1.5, 10.0]]
INFECTIOUSNESS, FAST, SHARES = [0.1, 0.4, 1.0], [3.0, 1.5, 1.0], [0.15, 0.25, 0.6]
START = {"S": 70_000, "L": 29_000, "I": 1000}
GROUPS = ["0-4", "5-14", "15+"]

UNSPLIT = {
    "compartments": {"S": {}, "L": {"infected": True}, "I": {"active": True}},
    "parameters": {name: {"value": value} for name, value in VALUES.items()},
    "expressions": {"N": "S + L + I", "force": "beta * I / N"},
    "flows": {
        "births": {"to": "S", "rate": "mu * N + dying"},
        "latent": {"from": "S", "to": "L", "rate": "(1 - fast) * force * S", "kind": "infection"},
        "primary": {"from": "S", "to": "I", "rate": "fast * force * S", "kind": "infection"},
        "reactivation": {"from": "L", "to": "I", "rate": "slow * L"},
        "recovering": {"from": "I", "to": "L", "rate": "cure * I", "kind": "recovery"},
        "dying": {"from": "I", "rate": "fatal * I", "kind": "tb_death"},
    },
    "background_death": "mu",
    "initial": START,
    "measures": {"notified": {"count": "onsets"}},
}
AGE = {
    "groups": GROUPS,
    "shares": dict(zip(GROUPS, SHARES, strict=True)),
    "infectiousness": dict(zip(GROUPS, INFECTIOUSNESS, strict=True)),
    "mixing": CONTACTS,
    "parameters": {"fast": {group: f"{times} * fast" for group, times in zip(GROUPS, FAST, strict=True)}},
}
RISK = {
    "groups": ["others", "diabetes"],
    "shares": {"diabetes": 0.1},
    "entry": {"others": 1},
    "moves": [{"from": "others", "to": "diabetes", "rate": "onset"}],
    "infectiousness": {"diabetes": 1.2},
    "parameters": {"slow": {"diabetes": "3 * slow"}},
}
CROSSED = UNSPLIT | {"strata": {"age": AGE, "risk": RISK}}


def start():
    """(compartments, ages, risks)"""
    return np.einsum("c,a,r->car", list(START.values()), SHARES, [0.9, 0.1])


def by_hand(t, y, cure=1.0):
    """`cure` multiplies that rate, and may differ by age and risk."""
    v, x = VALUES, y.reshape(3, 3, 2)
    S, L, I = x
    infectious = (I * np.outer(INFECTIOUSNESS, [1, 1.2])).sum(axis=1)
    infections = (v["beta"] * np.array(CONTACTS) @ (infectious / x.sum(axis=(0, 2))))[:, None] * S
    fast, slow = v["fast"] * np.array(FAST)[:, None], v["slow"] * np.array([1, 3])
    change = -v["mu"] * x
    change[0] -= infections
    change[1] += (1 - fast) * infections - slow * L + cure * v["cure"] * I
    change[2] += fast * infections + slow * L - (cure * v["cure"] + v["fatal"]) * I
    change[0, 0, 0] += v["mu"] * x.sum() + v["fatal"] * I.sum()
    for age, width in enumerate((5, 10)):
        change[:, age] -= x[:, age] / width
        change[:, age + 1] += x[:, age] / width
    change[..., 0] -= v["onset"] * x[..., 0]
    change[..., 1] += v["onset"] * x[..., 0]
    return change.ravel()
