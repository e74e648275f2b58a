"""How a live run is paced and served. It is kept with the run, for a resume."""

from pathlib import Path
from typing import Annotated, Any, Literal, Self

from pydantic import Field, ValidationError

from adapters.results_folder import write_text
from adapters.run_log import RECORD_FOLDER, read_stored
from scenarios import InputError
from scenarios.errors import describe_invalid
from scenarios.values import Message, NonNegative, Positive

_FILE = Path(RECORD_FOLDER, "live.json")


class LiveSettings(Message):
    format: Literal[1] = 1
    speed: Positive = 60.0
    publish: str | None = None
    control: str | None = None
    publish_changes: Annotated[str | None, Field(exclude_if=lambda given: not given)] = None
    keys: Path | None = None
    manual: bool = False
    controller: Literal["optimiser", "optimizer", "priority"] = "optimiser"
    scan_s: Annotated[float, Field(ge=1)] | None = 60.0
    """Simulated seconds. None for a run that was recorded without scans."""
    select_before_operate: bool = False
    linger_s: NonNegative = 2.0
    run: str | None = None
    """As in heartbeats."""

    @classmethod
    def of_run(cls, folder: Path) -> Self:
        path = folder / _FILE
        return read_stored(cls, path) if path.exists() else cls(scan_s=None)

    def changed(self, **settings: Any) -> Self:
        """With those of these settings that are not None."""
        given = {name: setting for name, setting in settings.items() if setting is not None}
        try:
            return self.model_validate(vars(self) | given)
        except ValidationError as error:
            raise InputError(describe_invalid(error)) from None

    def save(self, folder: Path) -> None:
        (folder / RECORD_FOLDER).mkdir(exist_ok=True)
        write_text(folder / _FILE, self.model_dump_json(indent=2) + "\n")
