"""The curve of a pump that stands side by side with another."""

import numpy as np
from pandapipes.std_types.std_type_class import PumpStdType

_CHECK_VALVE_BAR_PER_M3H = 1e3
_DROOP_BAR_PER_M3H = 1e-9
"""It parts the flow among curves that are level."""


class CheckedCurve(PumpStdType):
    """With a check valve, or the weaker of two pumps would let the gas back."""

    def get_pressure(self, vdot_m3_per_s: float) -> float:
        m3h = 3600 * vdot_m3_per_s
        lift_bar = max(float(np.polyval(self.reg_par, max(m3h, 0.0))), 0.0)
        return lift_bar - m3h * (_CHECK_VALVE_BAR_PER_M3H if m3h < 0 else _DROOP_BAR_PER_M3H)

    def get_pressure_derivative(self, vdot_m3_per_s: float) -> float:
        if vdot_m3_per_s < 0:
            return -3600 * _CHECK_VALVE_BAR_PER_M3H
        return float(super().get_pressure_derivative(vdot_m3_per_s)) - 3600 * _DROOP_BAR_PER_M3H
