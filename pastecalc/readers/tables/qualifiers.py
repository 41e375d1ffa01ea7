"""Qualifier words in headings: those that change a quantity's meaning, and neutral ones."""

import re

# A heading with one of these words is a derived or related value, not the measured quantity.
DERIVED_WORDS = (
    "complex, normal, oscillation, oscillatory, amplitude, deviation, sd, std, stdev, stddev, "
    "error, uncertainty, fit, fitted, model, predicted, calculated, equation, eq, target, set, "
    "setpoint, log, ln, sqrt, linear, low, high, komplex, komplexe, normalspannung, abweichung, "
    "standardabweichung, complexe, normale, écart, complejo, compleja, complexa, desviación, "
    "desvio, 复数, 复合, 法向, 标准差, 拟合, 误差, 複素, 法線, 標準偏差"
)
# A row that begins with one of these labels summarises other rows.
TOTAL_LABELS = (
    "total, totals, sum, subtotal, sub total, grand total, total length, 合计, 总计, 小计, summe, "
    "合計, 小計"
)
MEAN_LABELS = "mean, average, avg, 平均, 平均值, mittelwert, moyenne, promedio, média, 平均値"
SUMMARY_LABELS = (
    f"{TOTAL_LABELS}, {MEAN_LABELS}, sd, std, stdev, std dev, standard deviation, min, max, "
    "minimum, maximum, "
    "median"
)
# These words do not change the quantity. Any other word in its heading gives a warning.
NEUTRAL_WORDS = (
    "the of in at on by for and per between across over along with de du des la le en der des von "
    "do da mean average avg measured actual observed experimental recorded reading readings value "
    "values data raw corrected true steady state equilibrium up down ramp upward downward upwards "
    "downwards run rep test trial sample mix batch step interval point no paste slurry backfill "
    "fill fresh wet bulk pipe pipeline line loop tube section tap taps sensor sensors transducer "
    "gauge total bingham hb herschel bulkley percent percentage cumulative cum mass weight wt "
    "curve applied imposed volumetric volumique meter friction frictional superficial since start "
    "shearing meas collected collection inner interior interieur sieve mittlere medio moyen "
    "料浆 膏体 浆体 充填 平均 实测 试验 管道 输送 值"
)
# Matched against the output of `normalise_words`.
NON_BORE_PATTERNS = {
    "outside": re.compile(r"\b(?:out(?:side|er)?|ext(?:ern\w*|eri\w*)?|o ?d|aussen\w*)\b|外"),
    "nominal": re.compile(r"\b(?:nom(?:inal\w*)?|n ?b|dn|nps|nenn\w*)\b|公称|呼び"),
}
DIAMETER_PATTERN = re.compile(
    r"\b(?:d[iu]\w*m[ea]\w*r\w*|dia|diam|bore|size|d|od|dn|nps|nb|o)\b|径"
)

# A scale factor on a column's numbers, as in "Stress x 10^-3 (Pa)".
SCALE_FACTOR_PATTERN = re.compile(r"(?i)(?:[×*]|\bx) ?10{1,6}(?!\d)\S*|\b10(?:\^|\*\*)\S+")
FROM_VERTICAL = re.compile(r"(?i)(?:\b|_)(?:from|off|to|with|vs)[\W_]+(?:the )?(?:\w+ )?vert")

SIGN_PATTERN = re.compile(r"(?i)pos|neg|\+|(?<!\w)[-−](?=ve|\s*(?:is |= ?)?(?:down|up)|\s*[)\]])")
_DIRECTION_PATTERN = re.compile(
    r"(?i)\b(?:(down(?:wards?)?|below|m?b[gs]l)|up(?:wards?)?|above|m?a?m?sl|m?rl)\b(?!.?hole)"
)


def is_positive_downwards(heading: str) -> bool | None:
    """Return whether `heading` says that positive values are downwards; None if unspecified.

    >>> headings = ("Z (m below collar)", "Dip (-ve down)", "Depth (m asl)", "Z")
    >>> [is_positive_downwards(h) for h in headings]
    [True, False, False, None]
    """
    sign = SIGN_PATTERN.search(heading)
    down_flags = [
        bool(down_word) for down_word in _DIRECTION_PATTERN.findall(heading.replace("_", " "))
    ]
    if not down_flags or (not sign and len(set(down_flags)) > 1):
        return None
    return down_flags[0] == (not sign or sign[0].lower() in ("pos", "+"))
