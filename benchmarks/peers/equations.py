"""The three models for NumPyro and `pymc.ode`, in the same form as the Stan programs.

`xp` is `jax.numpy` or `pytensor.tensor`. `free` holds the logs and log odds that have normal priors.
"""

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from types import ModuleType
from typing import Any

MU, WANING, H, GAMMA_R = 0.015, 0.008, 0.99, 0.02
NOISE_RATES = (15.0, 8.0, 8.0)
LEAST_DISPERSION = 1e-9


@dataclass(frozen=True)
class Start:
    """`expectations` takes the changes of state to the expected notified, and the died and resistant shares."""

    state: list[Any]
    rates: list[Any]
    in_range: Any
    expectations: Callable[[Any], tuple[Any, Any, Any]]


@dataclass(frozen=True)
class Tuberculosis:
    centre: Sequence[float]
    spread: Sequence[float]
    start: Callable[[Any, float, ModuleType], Start]
    slopes: Callable[[Any, Any, float], list[Any]]


def school_slopes(y: Any, rates: Any, population: float) -> list[Any]:
    """Nothing depends on the recovered, so the state is S and I."""
    infection = rates[0] / population * y[0] * y[1]
    return [-infection, infection - rates[1] * y[1]]


def _north_shoa_start(free: Any, population: float, xp: ModuleType) -> Start:
    positive, trend = xp.exp(free), free[5]
    gamma, alpha1, delta, onset_rate, notified_start, balance = (positive[i] for i in (0, 1, 2, 3, 4, 9))
    detection, fatality, resistance = (positive[i] / (1 + positive[i]) for i in (6, 7, 8))

    incidence = notified_start * (population / 1e5) / detection
    epsilon = onset_rate + incidence / (0.5 * population)
    leaving_I, leaving_Res, failure = (gamma + MU) / (1 - fatality), MU + alpha1 + delta, resistance * gamma
    balanced_I = incidence / (trend + xp.sqrt(leaving_I**2 + trend**2))
    E, I = incidence / epsilon, balanced_I / balance
    Res, R_per_S = failure * I / leaving_Res, gamma * I / ((MU + WANING) * population)
    S = (population - E - I - Res) / (1 + R_per_S)
    contact = population * E * (trend + xp.sqrt((MU + epsilon) ** 2 + trend**2)) / (S * balanced_I)
    return Start(
        state=[S, E, I, Res, R_per_S * S, 0.0],
        rates=[contact, epsilon, gamma - failure, failure, leaving_I, delta, leaving_Res],
        in_range=S > 0,
        # Every exit is in proportion to I, so the shares of the outcomes need no integral.
        expectations=lambda change: (detection * change[:, 5], fatality, failure / (gamma + MU)),
    )


def _north_shoa_slopes(y: Any, rates: Any, population: float) -> list[Any]:
    """The last state is the onsets so far."""
    S, E, I, Res, R = (y[i] for i in range(5))
    contact, epsilon, cure, failure, leaving_I, delta, leaving_Res = (rates[i] for i in range(7))
    infection, progression = contact / population * S * I, epsilon * E
    return [
        MU * (population - S) - infection + WANING * R,
        infection - progression - MU * E,
        progression - leaving_I * I,
        failure * I - leaving_Res * Res,
        cure * I + delta * Res - (MU + WANING) * R,
        progression,
    ]


def _two_strain_start(free: Any, population: float, xp: ModuleType) -> Start:
    positive, trend = xp.exp(free), free[12]
    share = positive / (1 + positive)
    k1, k3, j, phi_s, k2, phi_r = (positive[i] for i in (0, 1, 2, 4, 5, 6))
    lethality, notified_start, fatality_odds, balance = (positive[i] for i in (10, 11, 14, 16))
    rho, reinfection_risk, fitness, acquired = (share[i] for i in (3, 7, 8, 9))
    detection, resistance, reactivation, latent_ceiling = (share[i] for i in (13, 15, 17, 18))

    d_s = fatality_odds * (phi_s + MU)
    d_r = lethality * d_s
    leaving_s, leaving_r = phi_s + MU + d_s, phi_r + MU + d_r
    cure_s = phi_s * (1 - resistance) / (1 - resistance * (1 - acquired))
    failure = phi_s - cure_s
    incidence = notified_start * (population / 1e5) / detection
    incidence_r = resistance * (1 - acquired) * incidence
    incidence_s = incidence - incidence_r
    early_risk = k1 / (k1 + j + MU)
    first_risk = rho + (1 - rho) * early_risk
    gamma_s = reinfection_risk * first_risk
    E2 = population / (1 / latent_ceiling + k3 * population / (reactivation * incidence_s))
    I_s = incidence_s / (trend + xp.sqrt(leaving_s**2 + trend**2))
    I_r = incidence_r / (trend + xp.sqrt(leaving_r**2 + trend**2))
    R_ratio = cure_s * I_s / (MU * population)
    others = (population - E2 - I_s - I_r) / (1 + R_ratio)
    R, recent = R_ratio * others, incidence_s - k3 * E2
    recent_r = fitness * recent / incidence_s * incidence_r
    rough_force = recent / (first_risk * others + gamma_s * E2 + H * early_risk * R)
    E1_per_S = balance * rough_force * (1 - rho + H * R_ratio) / (k1 + j + MU)
    E_r_per_S = (incidence_r - recent_r) / ((k2 + rough_force) * others)
    S = others / (1 + E1_per_S + E_r_per_S)
    E1, E_r = E1_per_S * S, E_r_per_S * S
    contact_s = recent * population / (I_s * (first_risk * S + gamma_s * (E1 + E2) + H * early_risk * R))
    contact_r = recent_r * population / (I_r * (rho * S + E1 + E2 + I_s + GAMMA_R * E_r))

    def expectations(change: Any) -> tuple[Any, Any, Any]:
        time_s, time_r = change[:, 9], change[:, 10]
        deaths, exits = d_s * time_s + d_r * time_r, leaving_s * time_s + leaving_r * time_r
        return detection * change[:, 8], deaths / exits, (failure * time_s + phi_r * time_r) / (exits - deaths)

    return Start(
        state=[S, 0.0, E1, E2, I_s, E_r, I_r, R, 0.0, 0.0, 0.0],
        rates=[contact_s, contact_r, k1, k2, k3, j, rho, gamma_s, cure_s, failure, leaving_s, phi_r, leaving_r],
        in_range=others > 0,
        expectations=expectations,
    )


def _two_strain_slopes(y: Any, rates: Any, population: float) -> list[Any]:
    """The last three states are the onsets and the person-time in I_s and in I_r, so far."""
    S, S_E, E1, E2, I_s, E_r, I_r, R = (y[i] for i in range(8))
    contact_s, contact_r, k1, k2, k3, j, rho, gamma_s = (rates[i] for i in range(8))
    cure_s, failure, leaving_s, phi_r, leaving_r = (rates[i] for i in range(8, 13))
    N = S + S_E + E1 + E2 + I_s + E_r + I_r + R
    lambda_s, lambda_r, m2 = contact_s * I_s / N, contact_r * I_r / N, ((I_s + I_r) / N) ** 2
    force, education = lambda_s + lambda_r, 0.18 * m2 / (0.0009 + m2) * S
    exposed, fast, latent, reinfection = 0.4 * S_E, rho * S, E1 + E2, gamma_s * lambda_s
    slow, leaving_latent = S - fast + H * R, reinfection + lambda_r + MU
    onsets_s = lambda_s * (fast + 0.05 * exposed) + reinfection * latent + k1 * E1 + k3 * E2
    from_E_r, superinfection = (GAMMA_R * lambda_r + lambda_s + k2) * E_r, lambda_r * I_s
    onsets_r = lambda_r * (fast + 0.01 * exposed + latent) + from_E_r
    return [
        MU * population - education - (force + MU) * S,
        education - force * exposed - MU * S_E,
        lambda_s * (slow + 0.95 * exposed) - (leaving_latent + k1 + j) * E1,
        j * E1 - (leaving_latent + k3) * E2,
        onsets_s - superinfection - leaving_s * I_s,
        failure * I_s + lambda_r * (slow + 0.99 * exposed) - from_E_r - MU * E_r,
        onsets_r + superinfection - leaving_r * I_r,
        cure_s * I_s + phi_r * I_r - (H * force + MU) * R,
        onsets_s + onsets_r,
        I_s,
        I_r,
    ]


TUBERCULOSIS = {
    "north-shoa": Tuberculosis(
        centre=(0, -3.5, -0.7, -0.7, 3.7, 0, 0.5, -3, -4, 0),
        spread=(0.6, 1.2, 0.5, 0.8, 1.6, 0.1, 0.9, 1.5, 1.3, 0.2),
        start=_north_shoa_start,
        slopes=_north_shoa_slopes,
    ),
    "two-strain": Tuberculosis(
        centre=(-2.837, -6.89, 0.62, -2.8, 0, -3, -0.7, -1.32, -0.75, 0, 1, 3.7, 0, 0.5, -3, -4, 0, -0.5, -0.2),
        spread=(0.32, 0.58, 0.068, 0.8, 0.6, 0.6, 0.5, 0.25, 0.57, 1, 0.7, 1.6, 0.1, 0.9, 1.5, 1.3, 0.2, 1, 0.7),
        start=_two_strain_start,
        slopes=_two_strain_slopes,
    ),
}
