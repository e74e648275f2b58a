"""From the files that a planner has to a case that runs."""

from twin.cases.builder.build import DAMAGE_FILE, new_case

__all__ = ["DAMAGE_FILE", "new_case"]
