"""A model's flow diagram as SVG: the compartments in a row, and a lane for each arrow that must pass others."""

from collections import defaultdict
from dataclasses import dataclass
from functools import partial
from html import escape

from tbfit.model.symbolic import Model
from tbfit.report.plotting.canvas import BLUE, ORANGE

_INK, _PURPLE = "#444444", "#CC79A7"
_COLOURS = {"infection": ORANGE, "recovery": BLUE, "tb_death": _PURPLE, None: _INK}
_KEY = {"infection": "infection", "recovery": "recovery", "tb_death": "death from the disease", None: "other"}
_HEIGHT, _STUB, _LANE, _PORT, _LETTER, _MARGIN = 44, 26, 22, 13, 6.6, 14

DESCRIPTION = (
    "The flows. Infected compartments are tinted, and active disease more strongly. "
    "A short arrow with one free end brings people in or takes them out."
)


@dataclass(frozen=True)
class _Arrow:
    """Flows of one kind between the same two places in the row. None is outside the population."""

    source: int | None
    target: int | None
    colour: str
    label: str

    @property
    def ends(self) -> list[int]:
        return sorted(end for end in (self.source, self.target) if end is not None)

    @property
    def above(self) -> bool:
        return self.source is None or (self.target is not None and self.target > self.source)


def flow_diagram(model: Model) -> str:
    arrows, count = _arrows(model), len(model.compartments)
    straight = {a.source: a for a in arrows[::-1] if a.source is not None and a.target == a.source + 1}
    routed = [arrow for arrow in arrows if arrow not in straight.values()]
    lanes, ports = _lanes(routed), _ports(routed, count)
    width = max(64, _PORT * (max(map(len, ports.values())) + 1), *(11 * len(name) + 16 for name in model.compartments))
    gaps = [max(56, round(_LETTER * len(straight[i].label)) + 22) if i in straight else 56 for i in range(count)]
    lefts = [_MARGIN + index * width + sum(gaps[:index]) for index in range(count)]
    over, under = (max((lanes[a] for a in lanes if a.above == side), default=0) for side in (True, False))
    top = _MARGIN + _STUB + _LANE * over + 6
    bottom = top + _HEIGHT

    def port(arrow: _Arrow, place: int) -> int:
        sharing = ports[place, arrow.above]
        return lefts[place] + width * (sharing.index(arrow) + 1) // (len(sharing) + 1)

    lines, labels = [], []
    for place, arrow in straight.items():
        start, end, y = lefts[place] + width, lefts[place + 1], top + _HEIGHT // 2
        lines.append(_path(f"M{start} {y}H{end}", arrow.colour))
        labels.append(_text((start + end) // 2 - 3, y - 7, arrow.label))
    for arrow in routed:
        edge, out = (top, -1) if arrow.above else (bottom, 1)
        if arrow.source is None or arrow.target is None:
            ys = (edge, edge + out * _STUB)[:: -1 if arrow.source is None else 1]
            lines.append(_path(f"M{port(arrow, arrow.ends[0])} {ys[0]}V{ys[1]}", arrow.colour))
            continue
        start, end, y = (
            port(arrow, arrow.source),
            port(arrow, arrow.target),
            edge + out * (_STUB + _LANE * lanes[arrow]),
        )
        lines.append(_path(f"M{start} {edge}V{y}H{end}V{edge}", arrow.colour))
        first = arrow.ends[0]
        labels.append(_text((lefts[first] + width + lefts[first + 1]) // 2, y - 5, arrow.label))
    for left, (name, compartment) in zip(lefts, model.compartments.items(), strict=True):
        fill = "#f6c9a8" if compartment.active else "#fdf0d5" if compartment.infected else "#e8f2f8"
        box = f'x="{left}" y="{top}" width="{width}" height="{_HEIGHT}" rx="6"'
        lines.append(f'<rect {box} fill="{fill}" stroke="{_INK}"/>')
        labels.append(_text(left + width // 2, top + _HEIGHT // 2 + 6, name, 'font-size="17" font-weight="bold"'))

    x, y = _MARGIN, bottom + _STUB + _LANE * under + 28
    for kind, meaning in _KEY.items():
        if any(flow.kind == kind for flow in model.flows.values()):
            lines.append(_path(f"M{x} {y}H{x + 26}", _COLOURS[kind]))
            labels.append(_text(x + 32, y + 4, meaning, 'text-anchor="start"'))
            x += 54 + round(_LETTER * len(meaning))
    return _document(max(x, lefts[-1] + width + _MARGIN), y + _MARGIN + 4, model.title, [*lines, *labels])


def _arrows(model: Model) -> list[_Arrow]:
    places: dict[str | None, int] = {name: index for index, name in enumerate(model.compartments)}
    names = defaultdict(list)
    for name, flow in model.flows.items():
        names[places.get(flow.source), places.get(flow.target), _COLOURS[flow.kind]].append(name)
    return [_Arrow(*key, ", ".join(each)) for key, each in names.items()]


def _lanes(arrows: list[_Arrow]) -> dict[_Arrow, int]:
    """Shorter arrows run nearer the row, and two share a lane only if they do not overlap."""
    lanes: dict[_Arrow, int] = {}
    for arrow in sorted((a for a in arrows if len(a.ends) == 2), key=lambda a: a.ends[1] - a.ends[0]):
        beside = (
            a for a in lanes if a.above == arrow.above and a.ends[0] < arrow.ends[1] and arrow.ends[0] < a.ends[1]
        )
        lanes[arrow] = 1 + max((lanes[other] for other in beside), default=0)
    return lanes


def _ports(arrows: list[_Arrow], count: int) -> dict[tuple[int, bool], list[_Arrow]]:
    """The arrows at the top and the bottom of each box, from left to right, in an order that nests them."""

    def order(arrow: _Arrow, place: int) -> tuple[int, int]:
        reach = sum(arrow.ends) - 2 * place if len(arrow.ends) == 2 else 0
        return (reach > 0) - (reach < 0), -reach

    return {
        (place, above): sorted(
            (a for a in arrows if a.above == above and place in a.ends), key=partial(order, place=place)
        )
        for place in range(count)
        for above in (True, False)
    }


def _path(route: str, colour: str) -> str:
    return f'<path d="{route}" fill="none" stroke="{colour}" stroke-width="1.5" marker-end="url(#to{colour[1:]})"/>'


def _text(x: int, y: int, text: str, style: str = 'stroke="white" stroke-width="3" paint-order="stroke"') -> str:
    return f'<text x="{x}" y="{y}" {style}>{escape(text)}</text>'


def _document(width: int, height: int, title: str, parts: list[str]) -> str:
    heads = [
        f'<marker id="to{colour[1:]}" viewBox="0 0 10 10" refX="9" refY="5" markerWidth="6" markerHeight="6" '
        f'orient="auto"><path d="M0 0L10 5L0 10z" fill="{colour}"/></marker>'
        for colour in _COLOURS.values()
    ]
    opening = (
        f'<svg xmlns="http://www.w3.org/2000/svg" width="{width}" height="{height}" viewBox="0 0 {width} {height}" '
        'font-family="Helvetica, Arial, sans-serif" font-size="12" text-anchor="middle">'
    )
    ground = f'<rect width="{width}" height="{height}" fill="white"/>'
    return "\n".join([opening, f"<title>{escape(title)}</title>", *heads, ground, *parts, "</svg>", ""])
