"""The group of each patient in a register."""

from collections.abc import Sequence

from tbfit.options.stratification import Stratification, in_groups
from tbfit.tables.files.grid import Row
from tbfit.tables.groups.labels import dimension_of
from tbfit.tables.groups.series import dimension_in, part_in_cell
from tbfit.tables.headers.columns import Column
from tbfit.tables.headers.measures import Requested
from tbfit.tables.table import NOTIFIED
from tbfit.tables.words import key


class PatientGroups:
    """`names` are the counts to keep: one for each combination of the model's groups that the register shows."""

    def __init__(self, columns: Sequence[Column], rows: Sequence[Row], own: Requested) -> None:
        self._labels: list[tuple[Column, dict[str, str | None]]] = []
        self.names, self.remarks = [NOTIFIED], []
        for stratum in own.groups:
            dimension = dimension_of(stratum)[0]
            column = next(
                (each for each in columns if each.role is None and dimension_in(each, own) == dimension), None
            )
            if column is not None:
                texts = {row.text(column.index) for row in rows}
                has_hombres = "h" in map(key, texts)
                labels = {text: _group_of(text, stratum, own, has_hombres) for text in texts}
                self._labels.append((column, labels))
                self.names = [in_groups(name, [group]) for name in self.names for group in stratum.groups]
                unknown = sum(labels[row.text(column.index)] is None for row in rows)
                lacking = f" For {unknown:,} it is not known, and they count only in the total." if unknown else ""
                self.remarks.append(f"The patients' {stratum.name} is that of '{column}'.{lacking}")
        self.names = self.names if self._labels else []

    def of(self, row: Row) -> list[str]:
        """The count that the patient is in, if any."""
        labels = [found[row.text(column.index)] for column, found in self._labels]
        return [in_groups(NOTIFIED, map(str, labels))] if labels and None not in labels else []


def _group_of(text: str, stratum: Stratification, own: Requested, has_hombres: bool) -> str | None:
    dimension, categories = dimension_of(stratum)
    whole_years = text.replace(",", ".").partition(".")[0] if stratum.bands and text[:1].isdecimal() else text
    found = dict(part_in_cell(whole_years, dimension, own, m_is_female=has_hombres) or ()).get(dimension)
    for label, category in zip(stratum.groups, categories, strict=True):
        if isinstance(found, tuple) and isinstance(category, tuple):
            if category[0] <= found[0] and found[1] <= category[1]:
                return label
        elif found == category:
            return label
    return None
