"""The work folder, which keeps each finished piece of work so that a rerun carries on."""

import hashlib
import json
from collections.abc import Callable
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from ambulance_env.files import write_text
from ambulance_env.scenario.model import Scenario


@dataclass(frozen=True)
class Cache:
    """Files named by a scenario, a readable label, and a digest of all else that decides them.

    That includes the code, whose digests `sources.py` makes.

    Attributes:
        folder: The work folder.
        announce: Is told of each piece of work as it starts.
    """

    folder: Path
    announce: Callable[[str], None] = lambda _: None

    def path(self, scenario: Scenario, label: str, key: object) -> Path:
        """Return where the work that `key` describes is kept, without a suffix."""
        digest = hashlib.sha256(str(key).encode()).hexdigest()[:8]
        return self.folder / scenario.fingerprint / f"{label}-{digest}"

    def kept(self, scenario: Scenario, label: str, key: object, work: Callable[[], Any]) -> Any:
        """Return what `work` returns, as JSON holds it, and call it only if that is not kept."""
        path = self.path(scenario, label, key).with_suffix(".json")
        if not path.exists():
            self.announce(f"{scenario.name}, {len(scenario.fleet)} ambulances: {label}")
            write_text(path, json.dumps(work()))
        return json.loads(path.read_bytes())
