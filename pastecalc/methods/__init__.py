"""The declaration of each model: its source, equation and validated range.

Range warnings, `pastecalc explain` and the report's list of methods all read these.
"""

from pastecalc.results.method import Method, Range

__all__ = ["Method", "Range"]

LI = "Li et al. (2025)"
JIANG = "Jiang, Zhang and Jiao (2020)"
CHANG = "Chang et al. (2022)"
FU = "Fu et al. (2021)"
ZHANG = "Zhang et al."
