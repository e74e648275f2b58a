"""What can feed a bus besides a substation: generators and mobile units."""

from abc import ABC, abstractmethod
from math import inf
from typing import Any

from pydantic import SerializerFunctionWrapHandler, model_serializer, model_validator

from scenarios.values import Fraction, Name, NonNegative, Positive, value

_BATTERY_KEYS = ("energy_kwh", "efficiency", "max_charge_kw")


class LocalSource(ABC):
    """What the rest of the project may ask of any source, without knowing its kind."""

    name: Name
    max_p_kw: Positive
    max_q_kvar: NonNegative
    grid_forming: bool
    """Whether it can energise a dark section alone, as an island."""

    role = ""
    """The word for it in commands and messages."""
    topic = ""
    """How the types of its events begin."""

    @property
    def has_engine(self) -> bool:
        """An engine is on or off, and can idle. Without one, a source that gives nothing is off."""
        return True

    @property
    @abstractmethod
    def least_p_kw(self) -> float:
        """Its lowest output while it is on; negative if it can take power in."""

    @property
    def rating_kva(self) -> complex:
        return complex(self.max_p_kw, self.max_q_kvar)

    def ramp_range_kw(self, before_kw: float, hours: float) -> tuple[float, float]:
        """The outputs that it can reach in this time, its rating aside."""
        return -inf, inf


@value
class Generator(LocalSource):
    """It stands on one bus, and draws on the gas network or on a supply that never runs out."""

    name: Name
    bus: Name
    gas_node: Name | None = None
    """None for a generator with a fuel supply of its own."""
    max_p_kw: Positive
    min_p_kw: NonNegative = 0.0
    max_q_kvar: NonNegative = 0.0
    ramp_kw_per_h: Positive
    fuel_m3_per_kwh: NonNegative = 0.3
    idle_fuel_m3h: NonNegative = 10.0
    grid_forming: bool = False

    role = topic = "generator"

    @property
    def least_p_kw(self) -> float:
        return self.min_p_kw

    def ramp_range_kw(self, before_kw: float, hours: float) -> tuple[float, float]:
        return before_kw - self.ramp_kw_per_h * hours, before_kw + self.ramp_kw_per_h * hours

    def fuel_m3h(self, p_kw: float) -> float:
        return self.fuel_m3_per_kwh * p_kw + self.idle_fuel_m3h


@value
class Diesel:
    """A diesel generator's tank, and how fast it empties.

    Stopped with its tank less than full, the truck drives to its depot, fills up and comes back.
    """

    tank_l: Positive
    fuel_l_per_kwh: Positive = 0.3
    refuel_h: Positive = 0.5
    """At the depot."""


@value
class StorageUnit(LocalSource):
    """A battery or a diesel generator on a truck, full at the start."""

    name: Name
    depot: Name
    max_p_kw: Positive = 500.0
    max_q_kvar: NonNegative = 150.0
    energy_kwh: Positive = 1000.0
    efficiency: Fraction = 0.95
    """Each way: discharging draws P / efficiency, and charging stores P · efficiency."""
    max_charge_kw: NonNegative = 0.0
    connect_h: NonNegative = 0.0
    grid_forming: bool = False
    diesel: Diesel | None = None
    """In place of the battery. `energy_kwh` is then what a full tank gives."""

    role, topic = "unit", "storage"

    def __post_init__(self) -> None:
        if isinstance(self.diesel, Diesel):
            tank = self.diesel.tank_l / self.diesel.fuel_l_per_kwh, 1.0, 0.0
            vars(self).update(zip(_BATTERY_KEYS, tank, strict=True))

    @model_validator(mode="before")
    @classmethod
    def _has_one_store(cls, data: Any) -> Any:
        is_diesel = isinstance(data, dict) and data.get("diesel") is not None
        if is_diesel and (given := [key for key in _BATTERY_KEYS if key in data]):
            raise ValueError(f"a diesel unit has no battery; leave out {' and '.join(given)}")
        return data

    @model_serializer(mode="wrap")
    def _with_one_store(self, serialize: SerializerFunctionWrapHandler) -> dict[str, Any]:
        return {
            k: v for k, v in serialize(self).items() if not (self.diesel and k in _BATTERY_KEYS)
        }

    @property
    def has_engine(self) -> bool:
        return self.diesel is not None

    @property
    def least_p_kw(self) -> float:
        return 0.0 - self.max_charge_kw  # never -0.0

    @property
    def can_refill(self) -> bool:
        return self.max_charge_kw > 0 or self.diesel is not None

    @property
    def measure(self) -> tuple[str, float]:
        """What people count its contents in, and how many of that make a kWh."""
        return ("litres", self.diesel.fuel_l_per_kwh) if self.diesel else ("kWh", 1.0)

    def drain_kw(self, p_kw: float) -> float:
        """How fast the stored energy falls at this output; negative while charging."""
        return p_kw / self.efficiency if p_kw > 0 else p_kw * self.efficiency

    def refuelling_h(self, driving_h: float) -> float:
        """From leaving a bus to serving there again, with this much driving there and back."""
        return driving_h + self.diesel.refuel_h + self.connect_h if self.diesel else inf

    def holds_kwh(self, stored_kwh: float) -> float:
        """No less than empty, and no more than full."""
        return min(max(stored_kwh, 0.0), self.energy_kwh)
