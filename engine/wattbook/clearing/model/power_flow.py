"""The state of a radial feeder under its firm results alone, by backward and forward sweeps."""

from dataclasses import dataclass

import numpy as np

from wattbook.clearing.frame import Frame
from wattbook.clearing.model.topology import Topology
from wattbook.clearing.program import Floats, Mask

COLLAPSE = 0.36
"""A squared voltage, in per unit, below which the feeder is taken to have no working state."""

_SWEEPS = 200


@dataclass(frozen=True)
class PowerFlow:
    """By period, and corridor or bus, in the units of the `ac` model."""

    sent: Floats
    reactive: Floats
    losses: Floats
    voltage: Floats
    collapsed: Mask
    """Periods in which the feeder cannot carry the firm results. They are modelled without losses."""
    taken_up: Floats
    """What each further substation supplies to balance its part."""


def firm_power_flow(frame: Frame, topology: Topology, base: float, reactive: Floats) -> PowerFlow:
    assert frame.case.network is not None
    drawn = (reactive * 1j - frame.firm).reshape(frame.shape)
    impedance = topology.resistance + 1j * topology.reactance
    voltage = np.full(frame.shape, frame.case.network.reference_voltage_pu**2 * base)
    current = np.zeros((len(frame.periods), topology.tree_size))
    collapsed = np.zeros(len(frame.periods), bool)
    for _ in range(_SWEEPS):
        used = drawn.copy()
        used[:, topology.head] += impedance * current
        power = topology.below(used.real) + 1j * topology.below(used.imag)
        drop = 2 * (power * impedance.conj()).real - abs(impedance) ** 2 * current
        for corridor, (tail, head) in enumerate(zip(topology.tail, topology.head, strict=True)):
            voltage[:, head] = (voltage[:, tail] - drop[:, corridor]) * topology.gain[corridor]
        collapsed |= (voltage.min(axis=1) < COLLAPSE * base) | (voltage.max(axis=1) > base / COLLAPSE)
        following = abs(power) ** 2 / np.maximum(voltage[:, topology.tail], COLLAPSE * base)
        following[collapsed] = 0
        if np.allclose(following, current, rtol=1e-13, atol=1e-15 * base):
            break
        current = following
    sent = power.real.copy()
    sent[:, topology.ties] = 0
    losses, taken_up = topology.resistance * current, power.real[:, topology.ties]
    return PowerFlow(sent, power.imag, losses, voltage, collapsed, taken_up)
