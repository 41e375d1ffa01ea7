"""The selection of calculation methods."""

from dataclasses import dataclass

from pastecalc.model.inputs import Inputs

DEFAULT_TURBULENT, DEFAULT_TRANSITION = "wilson_thomas", "reynolds"


@dataclass(frozen=True, eq=False, kw_only=True)
class Methods(Inputs):
    """The calculation methods. Where one is None, a verdict must hold for its alternatives too."""

    laminar: str = "exact"
    surge: str = "bound"
    helix: str | None = None
    turbulent: str | None = None
    transition: str | None = None
