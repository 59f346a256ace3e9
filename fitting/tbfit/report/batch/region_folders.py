"""The folder of each region in a batch: its name, its way from a worker, and whether it is up to date."""

import hashlib
import json
import re
import unicodedata
from collections import Counter
from collections.abc import Collection, Mapping
from dataclasses import dataclass, field
from pathlib import Path

import pydantic

from tbfit import folders
from tbfit.workflows.batch.regions import Outline
from tbfit.workflows.problems import folder_name

MARGINALS = "marginals.npz"
_DEVICE = re.compile(r"con|prn|aux|nul|(com|lpt)\d", re.IGNORECASE)  # Windows allows no folder of these names
_LONGEST = 50  # characters, of up to four bytes each


@dataclass(frozen=True)
class Parcel:
    """What a worker sends back. `files` are by their paths inside the region's folder.

    If the work failed after sampling there are none, and `posteriors` has the files of each fit, by its folder.
    """

    outline: Outline
    files: Mapping[str, bytes]
    posteriors: Mapping[str, Mapping[str, bytes]] = field(default_factory=dict)


class _Receipt(pydantic.BaseModel):
    """The entry `batch` in a region's run.json. `inputs` is a hash of all that the result rests on."""

    inputs: str
    outline: Outline
    checksums: dict[str, str]


def folder_names(regions: Collection[str]) -> dict[str, str]:
    """A plain name is its own folder. Any other is cut down to one, and told apart by a hash."""
    uses = Counter(map(_as_compared, regions))
    return {
        name: name
        if _is_plain(name) and uses[_as_compared(name)] == 1
        else f"{folder_name(name)[:_LONGEST]}+{_checksum(name.encode())[:8]}"
        for name in regions
    }


def _as_compared(name: str) -> str:
    return unicodedata.normalize("NFKD", name).casefold()


def _is_plain(name: str) -> bool:
    is_words = all(unicodedata.category(character)[0] in "LMN" or character in " -_" for character in name)
    return is_words and name[:1].isalnum() and name == name.strip()[:_LONGEST] and not _DEVICE.fullmatch(name)


def files_in(folder: Path) -> dict[str, bytes]:
    paths = sorted(path for path in folder.rglob("*") if path.is_file())
    return {path.relative_to(folder).as_posix(): path.read_bytes() for path in paths}


def write_files(contents: Mapping[str, bytes], folder: Path) -> None:
    for name, content in contents.items():
        (folder / name).parent.mkdir(parents=True, exist_ok=True)
        (folder / name).write_bytes(content)


def unpack(parcel: Parcel, folder: Path, inputs: str) -> None:
    """The receipt is committed with the files, so a region is either whole and known to be, or is fitted again."""
    contents = {**parcel.files, MARGINALS: parcel.outline.marginals}
    record = json.loads(contents.pop(folders.RECORD))
    checksums = {name: _checksum(content) for name, content in contents.items()}
    receipt = _Receipt(inputs=inputs, outline=parcel.outline, checksums=checksums)
    record |= {"files": [*record["files"], MARGINALS], "batch": receipt.model_dump(mode="json")}
    text = json.dumps(record, indent=2, ensure_ascii=False) + "\n"
    with folders.replacing(folder) as draft:
        write_files({**contents, folders.RECORD: text.encode()}, draft)


def saved_outline(folder: Path, inputs: str) -> Outline | None:
    """The outline of the result in `folder`, if that is of these inputs and its files are as they were written."""
    try:
        folders.finish_interrupted(folder)
        receipt = _Receipt.model_validate(json.loads((folder / folders.RECORD).read_bytes())["batch"])
        is_current = receipt.inputs == inputs and all(
            _checksum((folder / name).read_bytes()) == checksum for name, checksum in receipt.checksums.items()
        )
    except (OSError, ValueError, KeyError, TypeError):
        return None
    return receipt.outline if is_current else None


def left_over(root: Path, current: Collection[str]) -> list[str]:
    """The folders that hold some other result than the `current` ones."""
    own = set(map(_as_compared, current))
    found = (record.parent.name for record in root.glob(f"*/{folders.RECORD}"))
    return sorted(name for name in found if _as_compared(name) not in own and not name.startswith("."))


def _checksum(content: bytes) -> str:
    return hashlib.sha256(content).hexdigest()
