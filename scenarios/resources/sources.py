"""What can feed a bus besides a substation: generators and mobile units."""

from scenarios.values import Fraction, Name, NonNegative, Positive, value


@value
class Generator:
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

    def fuel_m3h(self, p_kw: float) -> float:
        return self.fuel_m3_per_kwh * p_kw + self.idle_fuel_m3h


@value
class StorageUnit:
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

    def drain_kw(self, p_kw: float) -> float:
        """How fast the stored energy falls at this output; negative while charging."""
        return p_kw / self.efficiency if p_kw > 0 else p_kw * self.efficiency
