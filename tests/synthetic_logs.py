"""Synthetic plant logs, generated independently of pastecalc's own code."""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

G = 9.80665
START_TIME = np.datetime64("2026-03-14T06:00:00")


class OperatingPeriod(NamedTuple):
    """A period of constant flow rate and solids content."""

    minutes: float
    flow: float  # m³/h
    solids: float = 0.74  # mass fraction; 0 is water


def build_pour_periods(*flows, minutes=40, solids=0.74):
    """Return the periods of a pour: stopped, paste at each of `flows`, a flush, and stopped."""
    paste_periods = [OperatingPeriod(minutes, flow, solids) for flow in flows]
    return [
        OperatingPeriod(10, 0, 0),
        *paste_periods,
        OperatingPeriod(20, 100, 0),
        OperatingPeriod(10, 0, 0),
    ]


def solve_buckingham_gradient(yield_stress, viscosity, bore, velocity):
    """Return the laminar gradient in Pa/m, by bisection on 8v/D = (τw/μ)(1 − 4ξ/3 + ξ⁴/3)."""
    shear_rate = 8 * velocity / bore
    low, high = (
        yield_stress + 0 * shear_rate + 1e-9,
        4 * yield_stress / 3 + viscosity * shear_rate + 1e-9,
    )
    for _ in range(45):
        wall_stress = (low + high) / 2
        is_too_low = (
            wall_stress
            / viscosity
            * (1 - 4 / 3 * yield_stress / wall_stress + (yield_stress / wall_stress) ** 4 / 3)
            < shear_rate
        )
        low, high = np.where(is_too_low, wall_stress, low), np.where(is_too_low, high, wall_stress)
    return 4 * wall_stress / bore


@dataclass
class SyntheticPlant:
    """A Bingham paste in one bore. Pressures are in kPa; errors are standard deviations."""

    yield_stress: float = 200.0  # at 74 % solids
    viscosity: float = 0.5
    growth: tuple = (0.0, 0.0)  # change in ln(yield stress) and ln(viscosity) per point of solids
    bore: float = 0.15
    route: tuple = ((400, 400), (500, 0))  # (length, drop) in m
    sensors: tuple = (400, 600, 800)
    step: float = 10.0  # s
    noise: float = 0.0
    flow_noise: float = 0.0  # m³/h
    offset: float = 0.0  # of each sensor
    drift: float = 0.0  # of each sensor, over the entire log
    batches: float = 0.0  # relative variation of the yield stress between periods
    lag: float = 0.0  # s
    solids_density: float = 2800.0

    def compute_density(self, solids):
        return 1 / (solids / self.solids_density + (1 - solids) / 1000)

    def build_case_text(self, extra_yaml=""):
        """Return the YAML case for this plant, with a deliberately inaccurate rheology."""
        route = ", ".join(f"{{length: {length} m, drop: {drop} m}}" for length, drop in self.route)
        sensors = "".join(
            f"  - {{tag: PT-{101 + index}, at: {chainage} m, unit: kPa}}\n"
            for index, chainage in enumerate(self.sensors)
        )
        return (
            "slurry:\n  solids_content: 74 %\n  solids_density: 2800 kg/m3\n  rheology: "
            "{model: bingham, yield_stress: 160 Pa, plastic_viscosity: 0.5 Pa.s}\n"
            f"pipe: {{diameter: {self.bore} m}}\nflow: {{rate: 64 m3/h}}\nroute: [{route}]\n"
            f"sensors:\n{sensors}  - {{tag: FT-001, measures: flow, unit: m3/h}}\n{extra_yaml}"
        )

    def generate_log(self, periods, seed=0, narrowing=None):
        """Return log columns by tag. `narrowing(minutes, chainage)` multiplies the friction."""
        rng = np.random.default_rng(seed)
        end_times = np.cumsum([60 * period.minutes for period in periods])
        time = np.arange(0, end_times[-1], self.step)
        period_index = np.searchsorted(end_times, time, "right")
        _, flows, solids = np.array(periods, dtype=float).T
        batch_factor = 1 + self.batches * rng.standard_normal(len(periods))
        stress = self.yield_stress * batch_factor * np.exp(self.growth[0] * 100 * (solids - 0.74))
        viscosity = self.viscosity * np.exp(self.growth[1] * 100 * (solids - 0.74))
        stress, viscosity = np.where(solids, stress, 0), np.where(solids, viscosity, 0.03)

        # Plug flow: each cell contains the paste that entered one upstream volume earlier.
        vertices = np.cumsum([(0, 0), *self.route], axis=0)
        edges = np.unique(np.r_[vertices[:, 0], self.sensors, np.linspace(0, vertices[-1, 0], 19)])
        midpoints, area = (edges[1:] + edges[:-1]) / 2, np.pi / 4 * self.bore**2
        cumulative_volume = np.cumsum(flows[period_index]) / 3600 * self.step
        source_period = period_index[
            np.searchsorted(cumulative_volume, cumulative_volume[:, None] - area * midpoints)
        ]
        pairs, pair_index = np.unique(
            period_index[:, None] * len(periods) + source_period, return_inverse=True
        )
        flow_period, paste_period = np.divmod(pairs, len(periods))
        friction = solve_buckingham_gradient(
            stress[paste_period],
            viscosity[paste_period],
            self.bore,
            flows[flow_period] / 3600 / area,
        )
        friction = friction[pair_index].reshape(source_period.shape) * np.diff(edges)
        friction *= narrowing(time[:, None] / 60, midpoints) if narrowing else 1
        gravity_gain = (
            self.compute_density(solids[source_period]) * G * np.diff(np.interp(edges, *vertices.T))
        )
        pressure = np.zeros((time.size, edges.size))
        for cell in reversed(range(midpoints.size)):
            pressure[:, cell] = np.maximum(
                pressure[:, cell + 1] + friction[:, cell] - gravity_gain[:, cell], 0
            )

        def generate_noise(standard_deviation):
            return standard_deviation * rng.standard_normal(time.size)

        columns = {
            "time": time,
            "FT-001": flows[period_index]
            + generate_noise(self.flow_noise) * (flows[period_index] > 0),
        }
        lag_kernel = np.exp(-np.arange(0, 20 * self.lag + 1, self.step) / (self.lag or 1))
        for sensor_index, chainage in enumerate(self.sensors):
            true_pressure = np.convolve(
                pressure[:, np.searchsorted(edges, chainage)], lag_kernel / lag_kernel.sum()
            )
            offset, drift = rng.standard_normal(2) * (self.offset, self.drift)
            sensor_bias = offset + drift * (time / time[-1] - 0.5)
            columns[f"PT-{101 + sensor_index}"] = (
                true_pressure[: time.size] / 1000 + sensor_bias + generate_noise(self.noise)
            )
        columns["CW-001"] = 100 * solids[period_index] + generate_noise(0.1 * bool(self.noise))
        return columns


REALISTIC_ERRORS = {
    "noise": 25,
    "flow_noise": 0.8,
    "offset": 15,
    "drift": 15,
    "batches": 0.02,
    "lag": 30,
}


def format_timestamps(time):
    return np.char.replace(
        np.datetime_as_string(START_TIME + time.astype("timedelta64[s]")), "T", " "
    )


def format_wide_log(columns, digits=2):
    """Return a historian's CSV export with one column per tag; NaN is written as a bad reading."""
    tags = [tag for tag in columns if tag != "time"]
    row_format = ",".join(
        [
            "%s",
            *(
                "%s" if columns[column_tag].dtype.kind == "U" else f"%.{digits}f"
                for column_tag in tags
            ),
        ]
    )
    rows = zip(
        format_timestamps(columns["time"]).tolist(),
        *(columns[column_tag].tolist() for column_tag in tags),
        strict=True,
    )
    text = "\n".join([",".join(["Timestamp", *tags]), *map(row_format.__mod__, rows), ""])
    return text.replace("nan", "Bad Input")


def format_long_log(columns):
    """Return a WinCC-style export sorted by tag, with each tag sampled 1 s after the previous."""
    lines = ["ValueID;Timestamp;RealValue;Quality;Flags"]
    for tag_index, tag in enumerate(tag for tag in columns if tag != "time"):
        for timestamp, value in zip(
            format_timestamps(columns["time"] + tag_index), columns[tag], strict=True
        ):
            reading = "0;0" if np.isnan(value) else f"{value:.2f};192".replace(".", ",")
            lines.append(f"{tag};{timestamp}.000;{reading};8392704")
    return "\n".join(lines) + "\n"
