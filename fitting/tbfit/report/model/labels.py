"""What a report calls a fit's quantities."""

from tbfit.analysis.natural_history import HIV_SERIES
from tbfit.forecast.burden import MISSED, SHARE_NOTIFIED
from tbfit.model.symbolic import Model


def deaths_label(model: Model) -> str:
    if model.series.keys() & HIV_SERIES:
        return "TB deaths, including those with HIV"
    return "TB deaths" if model.burden else "Deaths from the disease, at the fitted death rate"


def projected(model: Model) -> dict[str, str]:
    """The quantities that are projected with no scatter of counts."""
    return {
        "incidence": "All new cases, notified or not",
        MISSED: "Missed cases",
        SHARE_NOTIFIED: "Share of new cases that are notified",
        "prevalence": "People with active disease",
        "tb_deaths": deaths_label(model),
        "Re": "Re, the reproduction number",
    }


def in_a_sentence(text: str) -> str:
    is_capitalised = text[1:2].islower() or text.startswith("A ")
    return text[:1].lower() + text[1:] if is_capitalised else text
