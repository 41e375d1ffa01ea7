"""Pipe sizes and materials."""

from typing import Literal, NamedTuple

INCH = 0.0254
STEEL_DENSITY = 7850.0  # kg/m³
POLYETHYLENE_DENSITY = 955.0


class Size(NamedTuple):
    """A pipe's outside diameter and wall thickness in m."""

    outside: float
    wall: float
    series: Literal["schedule", "SDR", ""]  # "" if both dimensions were given
    dn: int = 0  # the number of a size such as "DN200 x 18.2 mm", whose outside is then steel's

    def as_plastic(self) -> "Size":
        """Return this size for polyethylene, whose DN is its outside diameter in mm."""
        return self._replace(outside=self.dn / 1e3) if self.dn else self

    @property
    def is_standard_plastic(self) -> bool:
        """Return whether the outside diameter is a metric or inch polyethylene size."""
        millimetres = self.outside * 1e3
        if round(self.outside / INCH, 2) in DIPS.values():
            return True
        return any(
            abs(millimetres - standard_diameter) < 0.6
            for standard_diameter in (*PLASTIC_DN, *_IPS_OUTSIDE_DIAMETERS)
        )

    @property
    def is_metric_plastic(self) -> bool:
        return round(self.outside * 1e3) in PLASTIC_DN

    @property
    def is_standard_steel(self) -> bool:
        return not self.dn or self.dn in NPS_BY_DN


class Material(NamedTuple):
    """A pipe material, with its strength and elastic modulus in Pa."""

    name: str
    strength: float  # steel's minimum yield strength, or polyethylene's design stress
    modulus: float
    is_plastic: bool


# An X grade's number is its yield strength in ksi.
STEELS = {"grade B": 241} | {f"X{n}": round(n * 6.894757) for n in (42, 46, 52, 56, 60, 65, 70)}
PLASTICS = {"PE80": 6.4, "PE100": 8.0, "PE4710": 6.9, "PE3608": 5.516, "PE3408": 5.516}
MATERIALS = {
    **{name: Material(name, mpa * 1e6, 210e9, is_plastic=False) for name, mpa in STEELS.items()},
    **{name: Material(name, mpa * 1e6, 1e9, is_plastic=True) for name, mpa in PLASTICS.items()},
}
_SMALL_DN = {6: 0.125, 8: 0.25, 10: 0.375, 15: 0.5, 20: 0.75, 25: 1, 32: 1.25, 40: 1.5, 50: 2}
NPS_BY_DN = _SMALL_DN | {65: 2.5, 80: 3, 90: 3.5} | {25 * nps: nps for nps in range(4, 49)}
# Metric polyethylene is named by its outside diameter, which is also written after "DN".
PLASTIC_DN = {20, 25, 32, 40, 50, 63, 75, 90, 110, 125, 140, 160, 180, 200, 225, 250, 280, 315}
PLASTIC_DN |= {355, 400, 450, 500, 560, 630, 710, 800, 900, 1000, 1200}
# The outside diameters of iron pipe sizes in mm, which polyethylene shares.
_IPS_OUTSIDE_DIAMETERS = (
    21.3, 26.7, 33.4, 42.2, 48.3, 60.3, 73.0, 88.9, 114.3, 141.3, 168.3, 219.1, 273.0, 323.9,
    *(25.4 * inches for inches in range(14, 66, 2)),
)  # fmt: skip
# Ductile iron pipe sizes: the outside diameter in inches, by nominal size.
DIPS = {3: 3.96, 4: 4.8, 6: 6.9, 8: 9.05, 10: 11.1, 12: 13.2, 14: 15.3, 16: 17.4, 18: 19.5}
DIPS |= {20: 21.6, 24: 25.8, 30: 32.0, 36: 38.3, 42: 44.5, 48: 50.8}
