"""What a page shows of the model itself. The macro in templates/model.html lays it out."""

from dataclasses import dataclass

from tbfit.modelfile.model import Model
from tbfit.report import equations
from tbfit.report.flow_diagram import DESCRIPTION, flow_diagram


@dataclass(frozen=True)
class Line:
    """A line of mathematics. A page shows the LaTeX itself if there is no picture."""

    latex: str
    svg: bytes | None

    @classmethod
    def of(cls, latex: str) -> "Line":
        return cls(latex, equations.typeset(latex))


@dataclass(frozen=True)
class ModelSection:
    model: Model
    diagram: bytes
    description: str
    equations: list[Line]

    @classmethod
    def of(cls, model: Model) -> "ModelSection":
        lines = [Line.of(line) for equation in equations.system(model) for line in equation]
        return cls(model, flow_diagram(model).encode(), DESCRIPTION, lines)
