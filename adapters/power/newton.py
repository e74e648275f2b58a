"""pandapower's Newton-Raphson solver, called on matrices.

`runpp` spends most of its time turning tables into these matrices and back again.
"""

import warnings
from collections.abc import Callable

import numpy as np
from pandapower.pypower import (
    idx_brch_dc,
    idx_bus,
    idx_bus_dc,
    idx_source_dc,
    idx_ssc,
    idx_svc,
    idx_tcsc,
    idx_vsc,
)
from pandapower.pypower.makeSbus import makeSbus
from pandapower.pypower.newtonpf import newtonpf
from scipy.sparse import csr_matrix
from scipy.sparse.linalg import splu

_OPTIONS = {
    "algorithm": "nr",
    "tolerance_mva": 1e-7,
    "max_iteration": 20,
    "numba": False,
    "distributed_slack": False,
    "v_debug": False,
    "use_umfpack": False,
    "permc_spec": None,
}
_NO_POWER_ELECTRONICS = {
    "bus_dc": np.zeros((0, idx_bus_dc.dc_bus_cols)),
    "branch_dc": np.zeros((0, idx_brch_dc.branch_dc_cols)),
    "source_dc": np.zeros((0, idx_source_dc.source_dc_cols)),
    "ssc": np.zeros((0, idx_ssc.ssc_cols)),
    "svc": np.zeros((0, idx_svc.svc_cols)),
    "tcsc": np.zeros((0, idx_tcsc.tcsc_cols)),
    "vsc": np.zeros((0, idx_vsc.vsc_cols)),
}
_VOLTAGE_DEPENDENCE = [idx_bus.CID_P, idx_bus.CZD_P, idx_bus.CID_Q, idx_bus.CZD_Q]
_START_SWEEPS = 40
_START_TOLERANCE_PU = 1e-9


class Equations:
    """The power-flow equations of some buses, with all of the others held at their voltages."""

    def __init__(
        self,
        admittance: csr_matrix,
        held_pu: np.ndarray,
        slacks: np.ndarray,
        unknown: np.ndarray,
        regulated: np.ndarray,
    ) -> None:
        self._admittance, self._held_pu = admittance, held_pu
        self._slacks, self._unknown = slacks, unknown
        self._pv = np.intersect1d(unknown, regulated)
        self._pq = np.setdiff1d(unknown, regulated)
        self._no_load_pu = held_pu.copy()
        self._no_load_pu[unknown] = 0
        self._impedance: Callable[[np.ndarray], np.ndarray] = np.zeros_like
        rows = admittance[unknown]
        try:
            self._impedance = splu(rows[:, unknown].tocsc()).solve
            self._no_load_pu[unknown] = self._impedance(-(rows @ self._no_load_pu))
        except RuntimeError:  # singular, as in resonance: Newton's method starts flat
            self._no_load_pu = held_pu

    def solve(self, bus: np.ndarray, branch: np.ndarray, gen: np.ndarray) -> np.ndarray | None:
        """The complex voltage of every bus, or None if there is no solution."""
        if not len(self._unknown):
            return self._held_pu
        case = {"baseMVA": 1.0, "bus": bus, "branch": branch, "gen": gen, "internal": {}}
        options = {**_OPTIONS, "voltage_depend_loads": bus[:, _VOLTAGE_DEPENDENCE].any()}
        with warnings.catch_warnings(action="ignore"), np.errstate(all="ignore"):
            power = makeSbus(1.0, bus, gen)
            start = self._start(power)
            if options["voltage_depend_loads"]:
                power = makeSbus(1.0, bus, gen, vm=abs(start))
            buses = self._slacks, self._pv, self._pq
            voltage, converged, *_ = newtonpf(
                self._admittance, power, start, *buses, case | _NO_POWER_ELECTRONICS, options
            )
        return voltage if converged and np.isfinite(voltage).all() else None

    def _start(self, power: np.ndarray) -> np.ndarray:
        """Cheap sweeps of V = V₀ + Z (S / V)* leave Newton's method little or nothing to do."""
        start = self._no_load_pu.copy()
        power, voltage = power[self._unknown], start[self._unknown]
        no_load, change = voltage, np.inf
        for _ in range(_START_SWEEPS):
            swept = no_load + self._impedance(np.conj(power / voltage))
            last_change, change = change, abs(swept - voltage).max()
            if not change < last_change:
                break
            voltage = swept
            if change < _START_TOLERANCE_PU:
                break
        start[self._unknown] = voltage
        start[self._pv] *= abs(self._held_pu[self._pv] / start[self._pv])
        return start
