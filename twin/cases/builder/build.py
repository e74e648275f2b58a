"""Making a case folder."""

from dataclasses import replace
from pathlib import Path

from adapters.case_folder import load_case, save_case
from adapters.case_folder.save import files_to_replace
from adapters.files.damage_file import read_damage, write_damage
from adapters.importing.limits import Unstated
from adapters.results_folder import saving
from scenarios import Case, InputError
from scenarios.remarks import subject
from twin.cases.builder.assumptions import completed_case
from twin.cases.builder.limits import with_limits
from twin.cases.builder.networks import read_networks
from twin.cases.builder.room import with_room
from twin.cases.checking import CaseCheck, check
from twin.cases.options import open_case

DAMAGE_FILE = "damage.csv"


def new_case(
    folder: str | Path,
    *,
    grid: str | Path | None = None,
    gas: str | Path | None = None,
    like: Case | str | Path | None = None,
    roads: str | Path | None = None,
    at: str | tuple[float, float] | None = None,
    storm: str | Path | None = None,
    storm_name: str | None = None,
    damage: str | Path | None = None,
    storage: int | None = None,
    crews: int | None = None,
    base_kv: float | None = None,
    crs: str | None = None,
    min_voltage: float | None = None,
    max_voltage: float | None = None,
    max_loading: float | None = None,
    min_pressure: float | None = None,
    overwrite: bool = False,
) -> CaseCheck:
    """Write a case, and return its check. The arguments are the options of `stormtwin new`.

    Bad input writes nothing. A case that only breaks its own limits is written all the same.
    """
    folder = Path(folder)
    files_to_replace(folder, overwrite)
    if damage and (folder / DAMAGE_FILE).exists() and not overwrite:
        raise InputError(f"{folder} holds {DAMAGE_FILE}; choose another folder, or add --overwrite")
    name = folder.resolve().name
    if like is None and grid is not None:
        networks = read_networks(grid, gas, base_kv, crs)
        case, unstated = completed_case(name, networks), networks.unstated
    elif like is not None and (grid, gas, base_kv, crs) == (None,) * 4:
        case = replace(like if isinstance(like, Case) else load_case(like), name=name)
        unstated = Unstated()
    else:
        raise InputError("give either --grid, with --gas if there is any, or else --like")

    case = with_limits(case, min_voltage, max_voltage, max_loading, min_pressure)
    case = open_case(
        case, roads=roads, at=at, storm=storm, storm_name=storm_name, storage=storage, crews=crews
    )
    notes = list(case.notes)
    faults = read_damage(damage, case, notes) if damage else None
    result = check(replace(case, notes=tuple(notes)), max_loading=max_loading)
    if max_loading is not None:
        unstated = replace(unstated, ratings=frozenset())
    if (roomy := with_room(result, unstated)) is not result.case:
        result = check(roomy, max_loading=max_loading)
        case = replace(roomy, notes=case.notes)

    assumed = {key for sentence in case.assumed if (key := subject(sentence))}
    with saving(result):
        save_case(case, folder, overwrite=overwrite, assumed=assumed)
        if faults is not None:
            write_damage(folder / DAMAGE_FILE, faults)
    return result
