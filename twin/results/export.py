"""Handing one step of a recorded run back to the user's own power-flow tool."""

from pathlib import Path

from adapters.case_folder import load_case
from adapters.results_folder import check_file_is_free, write_text
from adapters.run_log import EVENTS_FILE, RECORD_FOLDER, EventFile
from scenarios import InputError
from twin.physics import Physics
from twin.results.history import Spell, spells


def export(folder: str | Path, step: int, out: str | Path, *, overwrite: bool = False) -> Spell:
    """Write the grid's state at the end of a run's step, and return what the twin found there.

    For an OpenDSS case the file holds commands to run after its master file. For any other it is
    a pandapower JSON file.
    """
    folder, out = Path(folder), Path(out)
    check_file_is_free(out, overwrite)
    events = list(EventFile(folder / EVENTS_FILE).read(without={"telemetry.scan"}))
    last = {spell.step: spell for spell in spells(events)}
    if step not in last:
        known = f"steps {min(last)} to {max(last)}" if last else "no whole step"
        raise InputError(f"there is no step {step}: the run in {folder} has {known}")
    case = load_case(folder / RECORD_FOLDER / "case").at_source_voltages(last[step].point.source_pu)
    asked = Physics(case).power_point(last[step].point)
    if case.grid.native_dss:
        from adapters.opendss import PhaseFlow

        heading = f"! Step {step} of a Stormtwin run. Run this after the model's master file."
        text = "\n".join((heading, *PhaseFlow(case.grid).script(asked))) + "\n"
    else:
        from adapters.power.export import network_json

        text = network_json(case.grid, asked)
    write_text(out, text)
    return last[step]
