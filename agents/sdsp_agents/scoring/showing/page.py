"""What the benchmark's page shows."""

from __future__ import annotations

from pathlib import Path
from typing import Any

import sdsp_agents.scoring.showing.names as names
import sdsp_agents.scoring.showing.text as text
from sdsp_agents.runs import PICTURE
from sdsp_agents.scoring.showing.examples import examples
from sdsp_agents.scoring.standings import Field, by_track, chance_of_beating
from sdsp_agents.sweeps import Outcomes


def page_values(field: Field, outcomes: Outcomes, folder: Path) -> dict[str, Any]:
    """For scores.html, besides what it shares with the terminal and the exports."""
    own = [one for one in field.everyone if not one.entrant.is_shipped]
    pictured = field.part.topics if PICTURE in field.suite.keeps else ()
    return {
        "suite": field.suite,
        "field": field,
        "own": own,
        "examples": {topic: examples(own, topic, outcomes, folder) for topic in pictured},
        "words": text,
        "names": names,
        "by_track": by_track,
        "chance_of_beating": chance_of_beating,
    }
