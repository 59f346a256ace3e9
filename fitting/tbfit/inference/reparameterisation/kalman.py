"""A change of variables that lets NUTS sample a walk in detection.

A country's counts fix each period's detection almost exactly, given the other parameters, while a village's hardly
do. Either way the walk, its scale and the scatter form a funnel, and no fixed choice of centring suits both. So
the sampler moves in standard normal values, which a Kalman smoother turns into the walk's innovations, under a
normal approximation to the likelihood. With its Jacobian this is exact: the approximation affects only speed.
"""

import math
from typing import Any

import numpy as np


def aim(counts: Any, mean: Any, dispersion: Any, xp: Any) -> tuple[Any, Any]:
    """Each count's precision for the walk, and that times the value it points to. `mean` is without the walk."""
    precision = 1 / (dispersion + 1 / (counts + 0.5))
    return precision, precision * xp.log((counts + 0.5) / mean)


def smooth(normals: Any, strides: Any, at: Any, precision: Any, pull: Any) -> tuple[Any, Any, Any]:
    """The innovations, the terms of the log Jacobian, and what `pull_back` needs.

    `at` gives each count's node. Time is the first axis, and draws may be a second.
    """
    held = np.zeros((5,) + normals.shape)  # noqa: RUF005 (Numba cannot unpack here)
    innovations, gain, information, drawn, log_jacobian = held[0], held[1], held[2], held[3], held[4]
    for i in range(len(at)):
        information[at[i]], drawn[at[i]] = precision[i], pull[i]
    for i in range(len(normals) - 1, -1, -1):
        gain[i] = 1 / (1 + strides[i] ** 2 * information[i])
        if i:
            information[i - 1] += gain[i] * information[i]
            drawn[i - 1] += gain[i] * drawn[i]
    value = 0.0 * gain[0]
    for i in range(len(normals)):
        innovations[i] = strides[i] * gain[i] * (drawn[i] - information[i] * value) + np.sqrt(gain[i]) * normals[i]
        value = value + strides[i] * innovations[i]
        log_jacobian[i] = 0.5 * np.log(gain[i])
    return innovations.copy(), log_jacobian.copy(), held  # PyTensor may overwrite an output in place


def pull_back(
    normals: Any, strides: Any, at: Any, held: Any, on_innovations: Any, on_jacobian: Any
) -> tuple[Any, Any, Any, Any]:
    """The gradients of `smooth`, by its normals, strides, precision and pull."""
    innovations, gain, information, drawn = held[0], held[1], held[2], held[3]
    work = np.zeros((5, len(normals)))
    on_normals, on_strides, on_gain, on_information, on_drawn = work[0], work[1], work[2], work[3], work[4]
    value = on_value = 0.0
    for i in range(len(normals)):
        value += strides[i] * innovations[i]
    for i in range(len(normals) - 1, -1, -1):
        value -= strides[i] * innovations[i]
        weight, gap = on_innovations[i] + strides[i] * on_value, drawn[i] - information[i] * value
        on_normals[i] = weight * math.sqrt(gain[i])
        on_strides[i] = on_value * innovations[i] + weight * gain[i] * gap
        on_gain[i] = weight * strides[i] * gap + (on_normals[i] * normals[i] + on_jacobian[i]) / (2 * gain[i])
        on_drawn[i] = weight * strides[i] * gain[i]
        on_information[i] = -on_drawn[i] * value
        on_value -= on_drawn[i] * information[i]
    for i in range(len(normals)):
        if i:
            on_gain[i] += on_information[i - 1] * information[i] + on_drawn[i - 1] * drawn[i]
            on_information[i] += on_information[i - 1] * gain[i]
            on_drawn[i] += on_drawn[i - 1] * gain[i]
        on_information[i] -= on_gain[i] * (gain[i] * strides[i]) ** 2
        on_strides[i] -= 2 * on_gain[i] * gain[i] ** 2 * strides[i] * information[i]
    on_precision, on_pull = np.empty(len(at)), np.empty(len(at))
    for i in range(len(at)):
        on_precision[i], on_pull[i] = on_information[at[i]], on_drawn[at[i]]
    return on_normals, on_strides, on_precision, on_pull
