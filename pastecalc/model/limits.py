"""What a design must meet: its limits and its fill's requirements."""

from collections.abc import Mapping
from dataclasses import dataclass, field

from pastecalc.core.numerics import Numeric
from pastecalc.model.devices.burst_disc import DEFAULT_MARGIN, DEFAULT_TOLERANCE
from pastecalc.model.inputs import Inputs

DEFAULT_OCCASIONAL_FACTOR = 1.0


@dataclass(frozen=True, eq=False, kw_only=True)
class Limits(Inputs):
    """Each limit that is specified requests the check of the same name."""

    max_pressure: Numeric | None = None
    max_pump_pressure: Numeric | None = None
    max_restart_pressure: Numeric | None = None
    max_flush_pressure: Numeric | None = None
    min_velocity: Numeric | None = None
    max_velocity: Numeric | None = None
    max_slack_length: Numeric | None = None
    max_transit_time: Numeric | None = None
    min_safe_stop_time: Numeric | None = None
    laminar: bool | None = None
    gravity_flow: bool | None = None
    occasional_factor: Numeric | None = None  # multiplier on ratings, for blocked and surge loads
    burst_disc_margin: Numeric | None = None
    burst_disc_tolerance: Numeric | None = None
    waivers: Mapping[str, str] = field(default_factory=dict)  # the reason, by the check's name

    @property
    def rating_factor(self) -> Numeric:
        """Return `occasional_factor`, or its default."""
        factor = self.occasional_factor
        return DEFAULT_OCCASIONAL_FACTOR if factor is None else factor

    @property
    def disc_margin(self) -> Numeric:
        """Return `burst_disc_margin`, or its default."""
        return DEFAULT_MARGIN if self.burst_disc_margin is None else self.burst_disc_margin

    @property
    def disc_tolerance(self) -> Numeric:
        """Return `burst_disc_tolerance`, or its default."""
        tolerance = self.burst_disc_tolerance
        return DEFAULT_TOLERANCE if tolerance is None else tolerance


@dataclass(frozen=True, eq=False, kw_only=True)
class Fill(Inputs):
    """The UCS that the fill requires at `age`: as `strength`, or for an exposed face."""

    strength: Numeric | None = None
    age: Numeric | None = None
    height: Numeric | None = None
    exposed_length: Numeric | None = None
    safety_factor: Numeric | None = None

    @property
    def has_exposed_face(self) -> bool:
        return self.height is not None or self.exposed_length is not None

    @property
    def has_requirement(self) -> bool:
        return self.strength is not None or self.has_exposed_face
