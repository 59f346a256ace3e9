"""The papers' equations and closed forms, written out by hand as derivatives. Nothing here uses tbfit.

Each right-hand side takes the state and the parameters. `size` is that of the disease-free equilibrium, and
`closed` are values under which nobody enters or leaves.
"""

from types import SimpleNamespace


def north_shoa(y, v):
    S, E, I, Res, R = y
    return [
        v.theta - v.beta * S * I - v.mu * S + v.rho * R,
        v.beta * S * I - (v.mu + v.epsilon) * E,
        v.epsilon * E - (v.mu + v.alpha + v.gamma) * I,
        (1 - v.k) * v.gamma * I - (v.mu + v.alpha1 + v.delta) * Res,
        v.k * v.gamma * I + v.delta * Res - (v.mu + v.rho) * R,
    ]


def deneba(y, v):
    s1, s2, e, i, r = (people / v.population for people in y)
    shares = [
        v.delta - (v.mu + v.c) * s1 - v.beta1 * s1 * i,
        v.c * s1 - v.mu * s2 - v.beta2 * s2 * i,
        (1 - v.p) * v.beta1 * s1 * i + (1 - v.q) * v.beta2 * s2 * i - (v.alpha + v.mu) * e,
        v.alpha * e + v.p * v.beta1 * s1 * i + v.q * v.beta2 * s2 * i - (v.k + v.mu + v.d) * i,
        v.k * i - v.mu * r,
    ]
    return [share * v.population for share in shares]


def seirs(y, v):
    S, E, I, R = y
    N = sum(y)
    return [
        v.b * N - v.beta * S * I / N + v.omega * R - v.mu * S,
        v.beta * S * I / N - (v.k + v.alpha + v.mu) * E,
        v.k * E - (v.eta + v.tau + v.mu + v.delta) * I,
        (v.eta + v.tau) * I + v.alpha * E - (v.omega + v.mu) * R,
    ]


def two_strain(y, v):
    S, SE, E1, E2, Is, Er, Ir, R = y
    N = sum(y)
    ls, lr = v.c * v.beta_s * Is / N, v.c * v.beta_r * Ir / N
    m = (Is + Ir) / N
    e = m**v.n / (v.m_star**v.n + m**v.n)
    return [
        v.Pi - v.mu * S - v.eta * e * S - ls * S - lr * S,
        v.eta * e * S - v.mu * SE - (1 - v.l) * (lr + ls) * SE,
        (1 - v.rho_s) * ls * S + (1 - v.l) * (1 - v.b) * ls * SE + v.h * ls * R - lr * E1
        - (1 - v.q1) * (v.gamma_s * ls + v.k1) * E1 - (v.q1 * v.sigma1 + (1 - v.q1) * v.j + v.mu) * E1,
        (1 - v.q1) * v.j * E1 - lr * E2 - (1 - v.q2) * (v.k3 + v.gamma_s * ls) * E2 - (v.q2 * v.sigma2 + v.mu) * E2,
        v.rho_s * ls * S + (1 - v.l) * v.b * ls * SE + (1 - v.q1) * (v.gamma_s * ls + v.k1) * E1
        + (1 - v.q2) * (v.gamma_s * ls + v.k3) * E2 - lr * Is - (v.phi_s + v.mu + v.d_s) * Is,
        (1 - v.rho_r) * lr * S + (1 - v.l) * (1 - v.a) * lr * SE + (1 - v.p) * v.phi_s * Is - ls * Er
        - (v.gamma_r * lr + v.k2 + v.mu) * Er + v.h * lr * R,
        (v.gamma_r * lr + v.k2) * Er + v.rho_r * lr * S + lr * (E1 + E2 + Is) + (1 - v.l) * v.a * lr * SE
        + ls * Er - (v.mu + v.d_r + v.phi_r) * Ir,
        v.phi_r * Ir + v.p * v.phi_s * Is + v.q1 * v.sigma1 * E1 + v.q2 * v.sigma2 * E2 - (v.h * (lr + ls) + v.mu) * R,
    ]  # fmt: skip


def one_strain(y, v):
    """System (3.3) is system (3.1) with the resistant compartments held empty."""
    S, SE, E1, E2, Is, R = y
    absent = dict.fromkeys(["beta_r", "rho_r", "a", "gamma_r", "k2", "d_r", "phi_r"], 0)
    change = two_strain([S, SE, E1, E2, Is, 0, 0, R], SimpleNamespace(**vars(v), **absent))
    return [*change[:5], change[7]]


def mseir(y, v):
    M, S, E, I, R = y
    return [
        v.sigma * v.pi - (v.theta + v.mu) * M,
        (1 - v.sigma) * v.pi + v.theta * M - (v.beta * I + v.mu) * S,
        (1 - v.rho) * v.beta * I * S - (v.v + v.mu) * E,
        v.rho * v.beta * I * S + v.v * E - (v.mu + v.mu_t + v.r2) * I,
        v.r2 * (1 - v.r) * I - v.mu * R,
    ]


def waaler(y, v):
    S, E, I, R = y
    return [
        v.Lambda - v.beta * I * S - v.mu * S,
        (1 - v.rho) * v.beta * I * S - (v.mu + v.k) * E,
        v.rho * v.beta * I * S + v.k * E - (v.mu + v.d + v.r) * I,
        v.r * I - v.mu * R,
    ]


def sensitive_r0(v):
    early = (1 - v.q1) * (v.j + v.k1) + v.mu + v.q1 * v.sigma1
    late = (1 - v.q2) * v.k3 + v.q2 * v.sigma2 + v.mu
    active = v.phi_s + v.mu + v.d_s
    slow = (1 - v.q1) * (1 - v.q2) * v.k3 * v.j + (1 - v.q1) * v.k1 * late
    return v.c * v.beta_s * ((1 - v.rho_s) * slow / (early * active * late) + v.rho_s / active)


def resistant_r0(v):
    return v.c * v.beta_r * (v.k2 + v.rho_r * v.mu) / ((v.k2 + v.mu) * (v.phi_r + v.mu + v.d_r))


def deneba_r0(v):
    top = v.beta1 * v.delta * v.mu * (v.alpha + v.p * v.mu) + v.beta2 * v.delta * v.c * (v.alpha + v.q * v.mu)
    return top / (v.mu * (v.mu + v.c) * (v.alpha + v.mu) * (v.k + v.mu + v.d))


def mseir_r0(v):
    susceptible = v.pi * (v.theta + v.mu - v.mu * v.sigma) / (v.mu * (v.theta + v.mu))
    return v.beta * susceptible * (v.v + v.rho * v.mu) / ((v.v + v.mu) * (v.mu + v.mu_t + v.r2))


PAPERS = {
    "north-shoa": SimpleNamespace(
        rhs=north_shoa,
        r0=lambda v: v.beta * v.theta * v.epsilon / (v.mu * (v.mu + v.alpha + v.gamma) * (v.mu + v.epsilon)),
        size=lambda v: v.theta / v.mu,
        closed={"theta": 0, "mu": 0, "alpha": 0, "alpha1": 0},
    ),
    "deneba": SimpleNamespace(
        rhs=deneba,
        r0=deneba_r0,
        size=lambda v: v.delta / v.mu * v.population,
        closed={"delta": 0, "mu": 0, "d": 0},
    ),
    "seirs": SimpleNamespace(
        rhs=seirs,
        r0=lambda v: v.beta * v.k / ((v.k + v.alpha + v.mu) * (v.eta + v.tau + v.delta + v.mu)),
        size=lambda v: 1000.0,
        closed={"b": 0, "mu": 0, "delta": 0},
    ),
    "two-strain": SimpleNamespace(
        rhs=two_strain,
        r0=lambda v: max(sensitive_r0(v), resistant_r0(v)),
        size=lambda v: v.Pi / v.mu,
        closed={"Pi": 0, "mu": 0, "d_s": 0, "d_r": 0},
    ),
    "one-strain": SimpleNamespace(
        rhs=one_strain,
        r0=sensitive_r0,
        size=lambda v: v.Pi / v.mu,
        closed={"Pi": 0, "mu": 0, "d_s": 0, "p": 1},
    ),
    "mseir": SimpleNamespace(
        rhs=mseir,
        r0=mseir_r0,
        size=lambda v: v.pi / v.mu,
        closed={"pi": 0, "mu": 0, "mu_t": 0, "r": 0},
    ),
    "waaler": SimpleNamespace(
        rhs=waaler,
        r0=lambda v: v.beta * v.Lambda / v.mu * (v.k + v.rho * v.mu) / ((v.mu + v.k) * (v.mu + v.d + v.r)),
        size=lambda v: v.Lambda / v.mu,
        closed={"Lambda": 0, "mu": 0, "d": 0},
    ),
}
