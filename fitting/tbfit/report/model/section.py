"""What a page shows of the model itself. The macro in templates/model.html lays it out."""

from dataclasses import dataclass

from tbfit.model.symbolic import Model
from tbfit.report.model import mathml, wording
from tbfit.report.model.flow_diagram import DESCRIPTION, flow_diagram

FLOWS = "figures/flows.svg"


@dataclass(frozen=True)
class ModelSection:
    model: Model
    diagram: bytes
    description: str
    equations: list[mathml.Equation]
    start_and_changes: list[str]

    @classmethod
    def of(cls, model: Model) -> "ModelSection":
        """The diagram and the equations are those of one group."""
        unsplit, sentences = model.unsplit, [*wording.groups(model), *wording.start_and_changes(model)]
        return cls(unsplit, flow_diagram(unsplit).encode(), DESCRIPTION, mathml.system(unsplit), sentences)
