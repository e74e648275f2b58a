"""What can feed a bus besides a substation: generators and mobile units."""

from abc import ABC, abstractmethod
from math import inf

from scenarios.values import Fraction, Name, NonNegative, Positive, value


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
    has_engine = False
    """An engine is on or off, and can idle. Without one, a source that gives nothing is off."""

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
    has_engine = True

    @property
    def least_p_kw(self) -> float:
        return self.min_p_kw

    def ramp_range_kw(self, before_kw: float, hours: float) -> tuple[float, float]:
        return before_kw - self.ramp_kw_per_h * hours, before_kw + self.ramp_kw_per_h * hours

    def fuel_m3h(self, p_kw: float) -> float:
        return self.fuel_m3_per_kwh * p_kw + self.idle_fuel_m3h


@value
class StorageUnit(LocalSource):
    """A battery on a truck, full at the start."""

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

    role, topic = "unit", "storage"

    @property
    def least_p_kw(self) -> float:
        return 0.0 - self.max_charge_kw  # never -0.0

    @property
    def can_refill(self) -> bool:
        return self.max_charge_kw > 0

    @property
    def measure(self) -> tuple[str, float]:
        """What people count its contents in, and how many of that make a kWh."""
        return "kWh", 1.0

    def drain_kw(self, p_kw: float) -> float:
        """How fast the stored energy falls at this output; negative while charging."""
        return p_kw / self.efficiency if p_kw > 0 else p_kw * self.efficiency

    def holds_kwh(self, stored_kwh: float) -> float:
        """No less than empty, and no more than full."""
        return min(max(stored_kwh, 0.0), self.energy_kwh)
