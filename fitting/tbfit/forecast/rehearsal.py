"""Try the scenarios on draws from the priors, so that one that can never be projected costs no sampling."""

from collections.abc import Mapping

from tbfit.errors import InputError
from tbfit.forecast.projection import Questions, choose_horizon, simulator_for
from tbfit.inference.prior import draw_prior
from tbfit.inference.problem import Problem
from tbfit.seeds import Stream, generator
from tbfit.tables.dates.periods import extended
from tbfit.timevarying.scenarios import Scenario

_FEW_DRAWS, _MOST_DRAWS = 4, 1000  # one that is solved is enough, so a few are tried first


def check_questions(problem: Problem, horizon: float | None, questions: Questions) -> float:
    """Raise for what is wrong whatever the posterior turns out to be. Returns the horizon, in years.

    A scenario that fails for only some prior draws is let through, since the data may rule those draws out.
    """
    horizon = choose_horizon(problem, horizon)
    scenarios, _ = questions.with_interventions(problem.model, horizon).read(problem, horizon)
    if scenarios:
        _rehearse(problem, horizon, scenarios)
    return horizon


def _rehearse(problem: Problem, horizon: float, scenarios: Mapping[str, Scenario]) -> None:
    simulator, periods = simulator_for(problem, scenarios), extended(problem.periods, horizon)
    prior = draw_prior(problem, generator(0, Stream.PRIOR), _MOST_DRAWS)

    def can_be_solved(scenario: Scenario) -> bool:
        for size in (_FEW_DRAWS, _MOST_DRAWS):
            draws = {name: values[:size] for name, values in prior.draws.items()}
            if simulator.solve(draws, periods, 0, scenario, stiff=True).solved.any():
                return True
        return False

    for name, scenario in scenarios.items():
        if not can_be_solved(scenario) and can_be_solved(Scenario()):
            raise InputError(
                f"scenario '{name}': no draw from the priors can be solved under it as far as {periods[-1].end}. "
                "Is a rate far too high, or does a flow turn negative?"
            )
