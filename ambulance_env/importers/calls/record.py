"""What a scenario folder remembers of its import, so that a later log is read the same way."""

import csv
import json
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

import numpy as np

from ambulance_env.errors import InputError
from ambulance_env.files import check_format, write_text
from ambulance_env.importers.calls.options import LogFormat
from ambulance_env.importers.calls.places import Places
from ambulance_env.importers.calls.report import Report
from ambulance_env.tables.text import read_text

FORMAT = 1
RECORD = "import.json"
SKIPPED = "skipped.csv"


@dataclass(frozen=True)
class Record:
    """How a log was read, and which of its calls were fitted."""

    form: LogFormat = field(default_factory=LogFormat)
    zones: Places | None = None
    until: str | None = None
    first_call: str | None = None
    last_call: str | None = None


def write_record(folder: Path, record: Record, summary: dict[str, Any], report: Report) -> None:
    """Write import.json, and skipped.csv with the line and reason of each row left out."""
    zones = record.zones
    stored = {
        "format": FORMAT,
        "summary": summary,
        "log": record.form.settings(),
        "until": record.until,
        "zone_codes": zones and dict(zip(zones.names, zones.points.tolist(), strict=True)),
    }
    write_text(folder / RECORD, json.dumps(stored, indent=1, ensure_ascii=False) + "\n")
    table = report.skipped_table()
    encoding = "utf-8" if str(table).isascii() else "utf-8-sig"  # Excel needs the mark for accents.
    with (folder / SKIPPED).open("w", encoding=encoding, newline="") as file:
        csv.writer(file).writerows(table)


def read_record(folder: Path) -> Record:
    """Read a folder's record, or return an empty one if it was not made from a log."""
    path = folder / RECORD
    if not path.is_file():
        return Record()
    try:
        stored = json.loads(read_text(path))
        check_format(stored.get("format"), FORMAT, path)
        zones = None
        if codes := stored["zone_codes"]:
            points = np.array(list(codes.values()), float).reshape(len(codes), 2)
            zones = Places(path, np.array(list(codes), object), points)
        first, last = (stored["summary"][key] for key in ("first_call", "last_call"))
        return Record(LogFormat(**stored["log"]), zones, stored["until"], first, last)
    except InputError:
        raise
    except (AttributeError, KeyError, TypeError, ValueError) as error:
        raise InputError(f"{path} is damaged ({error}). Import again, or delete it.") from None
