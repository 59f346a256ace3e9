"""The reference model's log density for NumPyro, in the same form as programs/reference.stan."""

from typing import Any

import jax
import jax.numpy as jnp
import numpy as np
import numpyro.distributions as dist

CENTRE = np.array([3.7, -3.48, -2, -3.5, -0.69, -2.494, -7.42, -4.2, 0.7, 1.15, 0.1, -1.4, 1.45, 3.61, -4.68])
SPREAD = np.array([1.6, 0.654, 0.5, 0.8, 0.15, 0.25, 0.25, 0.5, 0.5, 0.11, 0.25, 0.55, 0.5, 0.459, 1.02])
IS_SHARE = np.isin(np.arange(15), [1, 2, 8, 10, 11, 12])
_NEWTON_STEPS = 20


def progress_at(year: Any) -> Any:
    era = (year - 2002) / 10
    return era / np.sqrt(1 + era**2) - 1.3 / np.sqrt(1 + 1.3**2)


def levelled(odds: Any, most: Any) -> Any:
    return odds / jnp.sqrt(1 + (odds / most) ** 2)


def rates_at(year: Any, p: Any, hiv: Any) -> list[Any]:
    """Early and late onset, symptoms, cure and death untreated, the three ways off treatment, and disease's pace."""
    art = np.clip(0.04 * (year - 2004), 0, 0.8)
    risk, pace = 1 / (1 - hiv * (1 - 1 / (p[13] * (1 - 0.65 * art)))), 1 / (1 - 0.7 * hiv) + 0 * art
    untreated, exits = (1 - hiv) * p[10] + hiv * (0.78 - 0.23 * art), pace / ((1 - p[11]) * p[9])
    treated = p[1] + (1 - p[1]) * hiv * (0.06 - 0.04 * art)
    onsets = [p[5] * risk, p[6] * risk, pace / (p[11] * p[9])]
    off_treatment = [(1 - treated) / p[4] * (1 - p[2]), (1 - treated) / p[4] * p[2], treated / p[4] + p[3]]
    return [*onsets, (1 - untreated) * exits, untreated * exits, *off_treatment, pace]


def slopes(y: Any, r: Any, p: Any, beta: Any, diagnosis: Any) -> Any:
    """The last state is the starts of treatment so far."""
    S, E, L, A, I, T, R, U, _ = y
    force = beta * (p[12] * A + I)
    again, early, late, symptoms, starts = (1 - p[8]) * force, r[0] * E, r[1] * L, r[2] * A, diagnosis * I
    return jnp.stack(
        [
            0.015 * (1 - T - S) + r[7] * T + r[4] * I + p[7] * L - force * S,
            force * S + again * (L + R + U) - early - 0.887 * E,
            0.872 * E + 0.5 * (R + U) - late - (p[7] + again + 0.015) * L,
            early + late + 0.032 * R + 0.14 * U - symptoms - 0.015 * A,
            symptoms - starts - (r[3] + r[4] + 0.015) * I,
            starts - (r[5] + r[6] + r[7]) * T,
            r[5] * T - (again + 0.547) * R,
            r[3] * I + r[6] * T - (again + 0.655) * U,
            starts,
        ]
    )


def balanced_start(trend: Any, wanted: Any, r: Any, p: Any, diagnosis: Any) -> tuple[Any, Any]:
    """The state and the force of infection, with the `wanted` share ill. The unknowns are its log and that of S."""

    def gaps(unknowns: Any) -> tuple[Any, Any]:
        force, S = jnp.exp(unknowns)
        growth = trend - jnp.minimum(trend, 0) / (1 + (S / 0.03) ** 4)

        def needed(leaving: Any) -> Any:
            return 0.25 * leaving + growth + jnp.hypot(0.75 * leaving, growth)

        again, I = (1 - p[8]) * force, wanted / (1 + (force / 10) ** 4)
        A, T = I * needed(r[3] + r[4] + diagnosis + 0.015) / r[2], diagnosis * I / needed(r[5] + r[6] + r[7])
        R, U = r[5] * T / (again + needed(0.547)), (r[3] * I + r[6] * T) / (again + needed(0.655))
        onsets, leaving_L = A * needed(r[2] + 0.015) - 0.032 * R - 0.14 * U, again + needed(r[1] + p[7] + 0.015)
        E = (onsets - r[1] * 0.5 * (R + U) / leaving_L) / (r[0] + r[1] * 0.872 / leaving_L)
        L = (0.872 * E + 0.5 * (R + U)) / leaving_L
        at_risk, state = S + (1 - p[8]) * (L + R + U), jnp.stack([S, E, L, A, I, T, R, U, 0.0])
        return jnp.log(jnp.stack([E * needed(r[0] + 0.887) / at_risk / force, state.sum()])), state

    def newton(_: Any, unknowns: Any) -> Any:
        (a, b), (c, d) = jax.jacfwd(lambda each: gaps(each)[0])(unknowns)
        inverse = jax.lax.stop_gradient(jnp.array([[d, -b], [-c, a]]) / (a * d - b * c))
        step = inverse @ gaps(unknowns)[0]
        return unknowns - step / jax.lax.stop_gradient(jnp.maximum(jnp.abs(step).max(), 1.0))

    # One step from the solution has its derivative, so the search needs none.
    first = jnp.log(jnp.array([0.1, 0.2]))
    unknowns = newton(0, jax.lax.stop_gradient(jax.lax.fori_loop(0, _NEWTON_STEPS, newton, first)))
    return gaps(unknowns)[1], jnp.exp(unknowns[0])


def smoothed(normals: Any, walk: Any, precision: Any, pull: Any) -> tuple[Any, Any]:
    """The innovations of the walk in reporting and the log Jacobian, as in tbfit's Kalman reparameterisation."""

    def back(later: Any, own: Any) -> tuple[Any, Any]:
        both = own + later
        left = 1 / (1 + walk**2 * both[0])
        return left * both, (left, *both)

    def forth(level: Any, node: Any) -> tuple[Any, Any]:
        left, information, drawn, normal = node
        innovation = walk * left * (drawn - information * level) + jnp.sqrt(left) * normal
        return level + walk * innovation, innovation

    nodes = jax.lax.scan(back, jnp.zeros(2), jnp.stack([precision, pull], axis=1), reverse=True)[1]
    return jax.lax.scan(forth, 0.0, (*nodes, normals))[1], 0.5 * jnp.log(nodes[0]).sum()


def log_density(point: Any, data: dict[str, Any]) -> Any:
    notified, first_year, steps = np.array(data["notified"]), data["first_year"], data["steps"]
    free, z, normals, transmission = jnp.split(point, [15, 26, 26 + len(notified)])
    p, progress = jnp.where(IS_SHARE, jax.nn.sigmoid(free), jnp.exp(free)), progress_at(first_year)
    common, most = p[0] / (p[0] + 40) - 0.5, jnp.sqrt(1 + 4000 / p[0]) - 1
    walk = jnp.exp(-2.6 - 0.275 * common - 0.105 * progress + 0.479 * z[9])
    unsteady, trend = jnp.log(walk / 0.06), -0.0223 - 0.0359 * common - 0.00451 * progress + 0.0273 * z[0]
    gain = 0.706 - 0.296 * common + 0.736 * z[4]
    drift = -0.0228 - 0.0232 * common + 0.0172 * gain + 0.0105 * z[1]
    shifts = jnp.exp(-3.78 + 0.154 * unsteady + 0.387 * z[2]) * jnp.cumsum(jnp.append(0.0, transmission))
    log_delay = -1.14 + 2.62 * common - 0.541 * unsteady + 0.107 * progress + 1.2 * z[3]
    fall = -0.18 + 0.0868 * log_delay + 0.195 * z[5]
    recovery = 0.155 + 0.106 * fall + 0.11 * z[6]
    log_odds = 1.65 - 1.63 * common - 0.342 * unsteady - 0.0869 * progress + 0.665 * z[7]
    reporting_gain = 1.09 + 0.548 * common + 0.179 * unsteady + 0.385 * z[8]
    hiv = jax.nn.sigmoid(-3.04 + 1.46 * common + 1.41 * z[10])

    def delay(year: Any) -> Any:
        return 1 / 12 + levelled(jnp.exp(log_delay - gain * progress_at(year)), 2.5 * most)

    def reporting(year: Any) -> Any:
        return 1 / (1 + levelled(jnp.exp(-log_odds - reporting_gain * progress_at(year)), most))

    r = rates_at(first_year, p, hiv)
    diagnosis = r[8] / delay(first_year)
    start, force = balanced_start(trend, p[0] / 1e5 / reporting(first_year) / diagnosis, r, p, diagnosis)

    h, years = 1 / steps, np.repeat(first_year + np.arange(len(notified)), steps)
    times = first_year + h * (np.arange(len(years))[:, None] + np.array([0, 0.5, 1]))
    rates = jnp.stack(rates_at(years + 0.5, p, hiv), axis=1)
    betas = jnp.exp(jnp.repeat(shifts, steps)[:, None] + drift * (times - first_year))
    betas *= force / (p[12] * start[3] + start[4])
    diagnoses = (rates[:, 8] * jnp.exp((years >= 2020) * fall + (years >= 2022) * recovery))[:, None] / delay(times)

    def step(y: Any, given: Any) -> tuple[Any, Any]:
        r, beta, diagnosis = given
        k1 = slopes(y, r, p, beta[0], diagnosis[0])
        k2 = slopes(y + 0.5 * h * k1, r, p, beta[1], diagnosis[1])
        k3 = slopes(y + 0.5 * h * k2, r, p, beta[1], diagnosis[1])
        k4 = slopes(y + h * k3, r, p, beta[2], diagnosis[2])
        y += h / 6 * (k1 + k4 + 2 * (k2 + k3))
        return y, y[8]

    so_far = jax.lax.scan(step, start, (rates, betas, diagnoses))[1][steps - 1 :: steps]
    expected = jnp.diff(so_far, prepend=0.0) * np.array(data["people"]) * reporting(years[::steps] + 0.5)
    dispersion, counts = p[14] ** 2 + 1e-9, notified + 0.5
    precision = 1 / (dispersion + 1 / counts)
    innovations, log_jacobian = smoothed(normals, walk, precision, precision * jnp.log(counts / expected))
    likelihood = dist.NegativeBinomial2(expected * jnp.exp(walk * jnp.cumsum(innovations)), 1 / dispersion)
    standard = jnp.concatenate([(free - CENTRE) / SPREAD, z, transmission, innovations])
    return likelihood.log_prob(notified).sum() + log_jacobian - 0.5 * standard @ standard
