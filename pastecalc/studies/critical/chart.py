"""Chart of pressure gradient against velocity, with each transition criterion marked."""

from pastecalc.case import Case
from pastecalc.results.chart import Chart
from pastecalc.studies.gradient.chart import build_friction_chart


def build_chart(case: Case) -> Chart:
    criteria = {
        "Critical velocity": "critical_velocity_m_per_s",
        "By Hanks": "critical_velocity_hanks_m_per_s",
        "By the yield rule": "critical_velocity_yield_m_per_s",
    }
    return build_friction_chart(case, "Critical velocity", criteria)
