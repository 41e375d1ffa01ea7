"""Column aliases for laboratory tables.

The aliases are symbols and names in English, Chinese, German, French, Spanish, Portuguese and
Japanese. Case, accents and punctuation are ignored. To support a new spelling, add an entry. If two
columns match one field, the alias that is listed first takes precedence.
"""

import math
import re

from pastecalc.readers import keys
from pastecalc.readers.pipeline_keys import SEGMENT_KEYS
from pastecalc.readers.quantities import Bounds
from pastecalc.readers.rheology_keys import RHEOLOGY_PARAMETERS
from pastecalc.readers.tables.ages import AGE_WORDS
from pastecalc.readers.tables.headings import (
    CJK_PATTERN,
    FieldSpec,
    HeadingMatcher,
    compile_alias_pattern,
    normalise_words,
    parse_aliases,
)
from pastecalc.readers.tables.qualifiers import DERIVED_WORDS, NEUTRAL_WORDS, SUMMARY_LABELS
from pastecalc.readers.tables.table_schema import TableSchema
from pastecalc.units import table as u


def _build_field(
    aliases: str, dimension: u.Dimension, *default_units: str, max_value: float = 1e12
) -> FieldSpec:
    return FieldSpec(
        aliases,
        Bounds(dimension, -max_value, max_value, "this column"),
        default_units or (dimension.si_unit,),
    )


_CASE_KEYS = RHEOLOGY_PARAMETERS | {
    "diameter": keys.BORE,
    "length": keys.LENGTH,
    "drop": SEGMENT_KEYS["drop"],
    "density": keys.DENSITY,
    "solids_content": keys.SOLIDS,
    "binder_ratio": keys.BINDER,
    "static_yield_stress": keys.YIELD_STRESS,
    "altitude": keys.ALTITUDE,
    "atmospheric_pressure": keys.AIR,
}


def _build_key_field(key: str, aliases: str = "", *default_units: str) -> FieldSpec:
    """Return the spec of a field with the bounds of case key `key`, whose name is also an alias."""
    bounds = _CASE_KEYS[key].bounds
    return FieldSpec(f"{key},{aliases}", bounds, default_units or (bounds.dimension.si_unit,))


def _build_fraction_field(aliases: str) -> FieldSpec:
    return FieldSpec(aliases, Bounds(u.FRACTION, -0.005, 1.005, "a share"), ("", "%"))


# A shear stress in a flow curve, and the static yield stress in a table of mixes.
_VANE_ALIASES = "vane stress, vane shear stress, peak stress, peak shear stress"
# Among other words these may be a yield strength, a tensile strength or a mixing time.
_GENERIC_STRENGTH_ALIASES = "strength, 强度, 強度, festigkeit, résistance, resistencia"
_GENERIC_AGE_ALIASES = "days, time, 时间, zeit, temps, tiempo, tempo, tage, jours, días"

FIELD_SPECS = {
    "rate": _build_field(
        "shear rate, rate, shearrate, strain rate, shear strain rate, rate of shear, gamma dot, "
        "gammadot, gamma, gp, gdot, γ, ɣ, γ dot, d, sr, d(gamma)/dt, 剪切速率, 剪切率, 剪切速度, "
        "剪切应变速率, 切变速率, scherrate, schergeschwindigkeit, schergefälle, "
        "taux de cisaillement, vitesse de cisaillement, gradient de vitesse, "
        "gradient de cisaillement, velocidad de corte, velocidad de cizalla, "
        "velocidad de cizallamiento, velocidad de deformación, tasa de corte, "
        "tasa de cizallamiento, gradiente de velocidad, taxa de cisalhamento, "
        "taxa de deformação, taxa de corte, せん断速度, 剪断速度, ずり速度, "
        "wall shear rate, γw",
        u.RATE,
    ),
    "stress": _build_field(
        "shear stress, stress, shearstress, tau, τ, σ, sigma, ss, 剪切应力, 剪应力, 切应力, "
        "应力, 剪切應力, schubspannung, scherspannung, spannung, contrainte de cisaillement, "
        "contrainte, esfuerzo cortante, esfuerzo de corte, esfuerzo de cizalla, esfuerzo, "
        "tensión de corte, tensión de cizalla, tensión cortante, tensión, "
        "tensão de cisalhamento, tensão de corte, tensão, せん断応力, 剪断応力, ずり応力, 応力, "
        f"wall shear stress, τw, {_VANE_ALIASES}",
        u.STRESS,
    ),
    "viscosity": _build_field(
        "viscosity, apparent viscosity, shear viscosity, dynamic viscosity, visc, eta, η, 黏度, "
        "粘度, 表观黏度, 表观粘度, viskosität, viscosité, viscosidad, viscosidade",
        u.VISCOSITY,
    ),
    "time": _build_field(
        "time, t, timestamp, date time, shear time, step time, elapsed time, interval time, "
        "duration, t seg, 时间, 剪切时间, zeit, temps, durée, tiempo, tempo, 時間",
        u.TIME,
    ),
    "oscillation": _build_field(
        "storage modulus, elastic modulus g, 储能模量, speichermodul, module de conservation, "
        "module élastique, módulo de almacenamiento, módulo de armazenamento, 貯蔵弾性率",
        u.PRESSURE,
    ),
    "diameter": _build_key_field(
        "diameter",
        "pipe diameter, pipe id, bore, inner diameter, inside diameter, internal diameter, id, "
        "d, dia, 管径, 内径, 直径, 管道内径, durchmesser, innendurchmesser, rohrdurchmesser, "
        "diamètre, diámetro",
        "m",
        "mm",
    ),
    "flow": _build_field(
        "flow, flow rate, flowrate, volume flow, discharge, q, 流量, durchfluss, volumenstrom, "
        "débit, caudal, vazão",
        u.FLOW,
        "m3/h",
        max_value=10,
    ),
    "velocity": _build_field(
        "velocity, flow velocity, mean velocity, average velocity, flow rate, flow rates, speed, "
        "v, u, 流速, 速度, 平均流速, geschwindigkeit, fließgeschwindigkeit, "
        "strömungsgeschwindigkeit, vitesse, velocidad, velocidade",
        u.VELOCITY,
        max_value=100,
    ),
    "gradient": _build_field(
        "gradient, pressure gradient, hydraulic gradient, friction loss, pressure loss, "
        "pressure drop, resistance, measured, measured values, i, dp/l, δp/l, dp/dl, dp/dx, "
        "阻力损失, 沿程阻力, 阻力, 水力坡度, 压力梯度, 压降, 压力损失, druckgradient, "
        "druckverlust, druckgefälle, perte de charge, gradient de pression, gradiente, "
        "pérdida de carga, perda de carga, 圧力勾配, 圧力損失",
        u.GRADIENT,
    ),
    "pressure_drop": _build_field(
        "pressure drop, pressure loss, pressure difference, differential pressure, dp, δp, "
        "delta p, 压差, 压降, 压力损失, druckverlust, druckdifferenz, differenzdruck, "
        "perte de charge, chute de pression, caída de presión, pérdida de carga, perda de carga, "
        "queda de pressão, 差圧, 圧力損失",
        u.PRESSURE,
    ),
    "pressure_in": _build_field(
        "p1, pt1, p in, upstream, pressure 1, pressure in, inlet pressure, upstream pressure, "
        "压力1, 入口压力, 进口压力, 上游压力, druck 1, eingangsdruck, pression 1, "
        "pression amont, presión 1, presión de entrada, pressão 1, pressão de entrada, 圧力1, "
        "入口圧力",
        u.PRESSURE,
    ),
    "pressure_out": _build_field(
        "p2, pt2, p out, downstream, pressure 2, pressure out, outlet pressure, "
        "downstream pressure, 压力2, 出口压力, 下游压力, druck 2, ausgangsdruck, pression 2, "
        "pression aval, presión 2, presión de salida, pressão 2, pressão de saída, 圧力2, "
        "出口圧力",
        u.PRESSURE,
    ),
    "length": _build_key_field(
        "length",
        "pipe length, l, distance, spacing, tap spacing, test length, 长度, 管长, 间距, länge, "
        "rohrlänge, longueur, longitud, comprimento, 長さ",
    ),
    "density": _build_key_field(
        "density",
        "slurry density, densities, rho, ρ, 密度, dichte, masse volumique, densité, densidad, "
        "densidade, massa específica",
        "kg/m3",
        "t/m3",
    ),
    "grade": _build_field(
        "slope, pipe slope, grade, 坡度, gefälle, pente, pendiente", u.FRACTION, "%", max_value=10
    ),
    "angle": _build_field(
        "angle, dip, dip angle, decline, inclination, slope, alpha, α, θ, 倾角, 角度, winkel, "
        "neigung, neigungswinkel, inclinaison, ángulo, inclinación, inclinação, 傾斜角",
        u.ANGLE,
        "deg",
        max_value=math.pi / 2,
    ),
    "drop": _build_key_field(
        "drop",
        "fall, vertical drop, elevation drop, height drop, level drop, drop in height, "
        "drop in elevation, drop between taps, 落差, 垂直落差, fallhöhe, chute, caída, queda",
    ),
    "rise": _build_field("rise, vertical rise, lift, climb, elevation gain, 上升高度", u.LENGTH),
    "height_difference": _build_field(
        "height difference, elevation difference, level difference, elevation change, "
        "height change, change in elevation, difference in elevation, difference in height, "
        "δz, dz, delta z, δh, dh, delta h, 高差, höhendifferenz, höhenunterschied, dénivelé, "
        "desnivel, 高低差",
        u.LENGTH,
    ),
    "elevation_in": _build_field(
        "elevation in, start elevation, elevation start, "
        "z1, z in, elevation 1, height 1, level 1, rl1, upstream elevation, inlet elevation, "
        "elevation upstream, tap 1 elevation, elevation tap 1, p1 elevation, 标高1, 入口标高",
        u.LENGTH,
    ),
    "elevation_out": _build_field(
        "elevation out, end elevation, elevation end, "
        "z2, z out, elevation 2, height 2, level 2, rl2, downstream elevation, outlet elevation, "
        "elevation downstream, tap 2 elevation, elevation tap 2, p2 elevation, 标高2, 出口标高",
        u.LENGTH,
    ),
    "mass": _build_field(
        "mass, weight, m, 质量, 重量, masse, gewicht, poids, masa, peso, massa, 質量", u.MASS
    ),
    "solids_content": _build_key_field(
        "solids_content",
        "solid content, solids, solids by mass, solids by weight, concentration, "
        "mass concentration, mass fraction, solids concentration, cw, c, 浓度, 质量浓度, "
        "质量分数, 固含量, feststoffgehalt, feststoffanteil, konzentration, teneur en solides, "
        "contenido de sólidos, concentración, teor de sólidos, concentração, sólidos, 濃度, "
        "固形分",
        "",
        "%",
    ),
    "solids_by_volume": _build_fraction_field(
        "volume concentration, volumetric concentration, concentration by volume, "
        "solids by volume, solids volume fraction, solids concentration by volume, 体积浓度, "
        "solids content by volume, solid content by volume, volumetric solids content, "
        "volume fraction, solid volume fraction, cv, 体积分数"
    ),
    "binder_ratio": _build_key_field(
        "binder_ratio",
        "binder, cement tailings, cement ratio, cement sand ratio, cement tailings ratio, "
        "binder tailings ratio, gray sand ratio, c/t, 灰砂比, taux de liant, "
        "relación cemento relave, 結合材比",
    ),
    "binder_content": FieldSpec(
        "binder content, cement content, binder fraction, binder percentage, binder of solids, "
        "胶凝材料含量, 水泥含量, bindemittelanteil, bindemittelgehalt, zementgehalt, "
        "teneur en liant, contenido de cemento, teor de ligante, teor de cimento",
        Bounds(u.MASS_FRACTION, 0, 2 / 3, "a binder content"),
        ("", "%"),
    ),
    "yield_stress": _build_key_field(
        "yield_stress",
        "τy, τ0, tau0, tau y, tauy, 屈服应力, fließgrenze, seuil d'écoulement, contrainte seuil, "
        "seuil de cisaillement, esfuerzo de fluencia, límite de fluencia, tensão de escoamento, "
        "降伏応力, 降伏値, dynamic yield stress, yield stress dynamic, dynamic yield, dynamic, "
        "bingham yield stress, τd, τyd, dys, 动态屈服应力, 动屈服应力, dynamische fließgrenze",
    ),
    "static_yield_stress": _build_key_field(
        "static_yield_stress",
        "static, vane, yield stress static, static yield, "
        "static shear yield stress, vane yield stress, "
        "yield stress vane, yield stress by vane, vane shear yield stress, vane yield, "
        "vane strength, vane shear strength, peak yield stress, yield stress at rest, "
        "unsheared yield stress, undisturbed yield stress, "
        "yield stress after rest, rested yield stress, gel strength, τs, τys, τ0s, tau s, sys, "
        "静态屈服应力, 静屈服应力, statische fließgrenze, seuil statique, "
        "seuil d'écoulement statique, contrainte seuil statique, seuil de cisaillement statique, "
        "esfuerzo de fluencia estático, tensão de escoamento estática, 静的降伏応力, "
        f"{_VANE_ALIASES}",
    ),
    "plastic_viscosity": _build_key_field(
        "plastic_viscosity",
        "μp, μ, mu, 塑性黏度, 塑性粘度, plastische viskosität, viscosité plastique, "
        "viscosidad plástica, viscosidade plástica",
    ),
    "consistency": _build_key_field("consistency", "consistency index, 稠度系数, konsistenz"),
    "flow_index": _build_key_field(
        "flow_index", "flow behaviour index, flow behavior index, 流性指数, fließindex"
    ),
    "yield_stress_initial": _build_key_field("yield_stress_initial", "initial yield stress"),
    "yield_stress_final": _build_key_field("yield_stress_final", "final yield stress, k1"),
    "viscosity_initial": _build_key_field("viscosity_initial", "initial viscosity"),
    "viscosity_final": _build_key_field("viscosity_final", "final viscosity, s1"),
    "time_constant": _build_key_field("time_constant"),
    "k2": _build_field("k2", u.STRESS),
    "s2": _build_field("s2", u.VISCOSITY),
    "k3": FieldSpec("k3", Bounds(u.NUMBER, 1e-6, 1 - 1e-9, "a decay factor"), ("",)),
    "initial_stress": _build_field(
        "initial stress, initial shear stress, 初始应力, 初始剪切应力", u.STRESS
    ),
    "slump": FieldSpec(
        "slump, slump height, cone slump, abrams slump, abrams cone slump, cylinder slump, "
        "坍落度, 塌落度, setzmaß, affaissement, "
        "asentamiento, abatimento, スランプ",
        Bounds(u.LENGTH, 0, 1, "a slump"),
        ("m", "mm"),
    ),
    "height": FieldSpec(
        "height, cylinder height, cone height, mould height, mold height, h, "
        "高度, 筒高, höhe, hauteur, altura, 高さ",
        Bounds(u.LENGTH, 0.01, 1, "a cylinder"),
        ("m", "mm"),
    ),
    "strength": FieldSpec(
        "ucs, unconfined compressive strength, uniaxial compressive strength, "
        "compressive strength, compression strength, cylinder strength, qu, σc, fc, rc, rcu, rcs, "
        "单轴抗压强度, 无侧限抗压强度, 抗压强度, 充填体强度, einaxiale druckfestigkeit, "
        "druckfestigkeit, résistance à la compression, résistance en compression, "
        "résistance à la compression simple, résistance à la compression uniaxiale, "
        "résistance en compression uniaxiale, resistencia a la compresión, "
        "resistencia a la compresión simple, resistencia a la compresión uniaxial, "
        "resistência à compressão, resistência à compressão simples, "
        "resistência à compressão uniaxial, 一軸圧縮強さ, 一軸圧縮強度, 圧縮強度, 圧縮強さ, "
        f"{_GENERIC_STRENGTH_ALIASES}",
        keys.UCS.bounds,
        ("kPa",),
        ignored_words=AGE_WORDS,
        exact_only_aliases=_GENERIC_STRENGTH_ALIASES,
        acronym="ucs",
    ),
    "age": FieldSpec(
        "age, curing age, curing time, curing period, curing days, cure time, cure age, curing, "
        "cure, "
        "test age, age at test, days cured, 龄期, 养护龄期, 养护时间, 养护天数, alter, prüfalter, "
        "probenalter, temps de cure, durée de cure, edad, tiempo de curado, idade, tempo de cura, "
        f"材齢, 材令, 養生日数, 養生期間, {_GENERIC_AGE_ALIASES}",
        keys.AGE.bounds,
        ("d",),
        exact_only_aliases=f"curing, cure, alter, {_GENERIC_AGE_ALIASES}",
    ),
    # These precede "altitude", so that an unused column is treated as an elevation in the rig.
    "elevation": _build_field(
        "elevation, z, rl, level, reduced level, elev, height, altitude, 标高, 高程, 海拔, höhe, "
        "cote, élévation, cota, elevación, elevação, 標高",
        u.LENGTH,
        max_value=1e5,
    ),
    "depth": _build_field(
        "depth, vertical depth, tvd, 深度, tiefe, teufe, profondeur, profundidad, profundidade, "
        "深さ",
        u.LENGTH,
        max_value=1e5,
    ),
    "altitude": _build_key_field("altitude", "elevation, 海拔, meereshöhe, altitud, 標高"),
    "air_pressure": _build_key_field(
        "atmospheric_pressure",
        "air pressure, 大气压, 气压, luftdruck, pression atmosphérique, presión atmosférica, "
        "pressão atmosférica, 気圧",
        "Pa",
        "kPa",
    ),
    "size": FieldSpec(
        "size, particle size, grain size, sieve, sieve size, aperture, opening, size classes, "
        "diameter, particle diameter, d, 粒径, 粒级, 粒度, 筛孔, 孔径, korngröße, partikelgröße, "
        "maschenweite, sieb, taille, tamis, ouverture, diamètre, tamaño, tamiz, abertura, "
        "tamanho, peneira, diâmetro, 粒子径, ふるい目, x",
        Bounds(u.LENGTH, 0, 0.5, "a particle"),
        ("um",),
    ),
    "mesh": _build_field(
        "mesh, sieve no, sieve number, tyler, 目, 目数, malla, malha, メッシュ", u.NUMBER
    ),
    "passing": _build_fraction_field(
        "passing, pass, cumulative passing, percent passing, finer, percent finer, undersize, "
        "volume under, q3, 筛下, 筛下累计, 通过率, 负累计, 负累积, durchgang, siebdurchgang, "
        "passant, passants, tamisat, pasante, que pasa, pasa, passante, 通過率, 通過質量百分率"
    ),
    "retained": _build_fraction_field(
        "retained, cumulative retained, oversize, 筛余, 筛上, 累计筛余, 分计筛余, rückstand, "
        "refus, retenido, retido, retida, 残留率"
    ),
    "retained_mass": _build_field(
        "retained, mass retained, weight retained, 筛余质量, 筛余, rückstand, refus, retenido, "
        "retido, 残留質量",
        u.MASS,
    ),
    "cumulative": _build_fraction_field(
        "cumulative, cumulative yield, cum, 累计, 累积, 累计产率, summe, cumulé, acumulado, "
        "累積, 積算"
    ),
    "share": _build_fraction_field(
        "volume, volume in, volume density, shared yield, yield, fraction, frequency, content, "
        "产率, 含量, 分计, 区间, anteil, 頻度"
    ),
    # No study reads these. They are listed so that they are not mistaken for similar fields.
    "rotation": _build_field(
        "rotation rate, rotational rate, rate of rotation, spindle rate, rotor rate, "
        "speed, rotational speed, rotor speed, n, angular velocity, angular frequency, frequency, "
        "ω, 转速, drehzahl, vitesse de rotation, rotação, 回転数",
        u.RATE,
    ),
    "pressure": _build_field(
        "pressure, p, 压力, druck, pression, presión, pressão, 圧力", u.PRESSURE
    ),
    "outside": _build_field(
        "outer diameter, outside diameter, external diameter, od, 外径, außendurchmesser, "
        "diamètre extérieur, diámetro exterior, diámetro externo",
        u.LENGTH,
    ),
    "other_density": _build_field(
        "dry density, solids density, particle density, water density, 干密度, 真密度, "
        "trockendichte, densidad seca",
        u.DENSITY,
    ),
    "head_loss": _build_field(
        "head loss, head drop, pressure drop, pressure loss, 水头损失", u.LENGTH
    ),
    "spread": _build_field(
        "slump flow, slump spread, spread, 扩展度, 坍落扩展度, ausbreitmaß", u.LENGTH
    ),
    "sample": FieldSpec(
        "sample, sample name, sample id, name, mix, specimen, series, material, case, "
        "action name, step name, step, segment, section, interval, 样品, 试样, 样品名称, 名称, "
        "probe, abschnitt, échantillon, nom, muestra, nombre, amostra, nome, 試料, サンプル"
    ),
    "tailings": FieldSpec("tailings type"),  # `materials.py` also detects these by their cells
    "status": FieldSpec("status, quality, 状态, zustand, état, statut, estado, ステータス, 状態"),
    "flag": FieldSpec("flag, flags, flagged, exclude, excluded, outlier, rejected, 标记"),
    "valid": FieldSpec("valid, use, include, ok, 有效, gültig, valide, válido"),
    "remark": FieldSpec(
        "remark, remarks, comment, comments, note, notes, 备注, bemerkung, remarque, "
        "observaciones, observação, 備考"
    ),
}

# Rows that differ in these fields are different mixes.
MIX_FIELDS = ("sample", "solids_content", "solids_by_volume", "binder_ratio", "binder_content")
# These fields may have numbered replicate columns, such as τ2 or Stress.1. But d2 does not match d.
REPLICATED_FIELDS = ("rate", "stress", "viscosity", "time", "gradient", "passing")
_REPLICATE_SUFFIX = re.compile(r"(?<!^[a-z])(?<!^[a-z] )(?<=\D) ?[1-9]$")
FIELD_SPECS |= {
    name: FIELD_SPECS[name]._replace(ignored_words=_REPLICATE_SUFFIX) for name in REPLICATED_FIELDS
}

_DERIVED_PATTERN = compile_alias_pattern(DERIVED_WORDS)
_VOCABULARY = HeadingMatcher(FIELD_SPECS, derived_pattern=_DERIVED_PATTERN)
match_heading = _VOCABULARY.match_heading
LABORATORY_TABLE = TableSchema("table", _VOCABULARY, match_heading)


def is_derived_heading(heading: str) -> bool:
    """Return whether `heading` names a derived value, such as a quantity's error or fit."""
    return bool(_DERIVED_PATTERN.search(normalise_words(heading)))


def is_summary_label(cell: str) -> bool:
    """Return whether `cell` labels a row that summarises other rows."""
    return normalise_words(cell) in parse_aliases(SUMMARY_LABELS) or normalise_words(cell).endswith(
        (" fit", "拟合")
    )


def find_unknown_words(heading: str, unit: str, field: str) -> str:
    """Return the words of `heading` that are not in an alias of `field`, `unit` or neutral.

    >>> find_unknown_words("Mean rotation rate A (1/s)", "1/s", "rate")
    'rotation'
    """
    known_words = set(normalise_words(unit).split()) | set(NEUTRAL_WORDS.split())
    known_words |= {
        word for phrase in parse_aliases(FIELD_SPECS[field].aliases) for word in phrase.split()
    }
    words = re.sub(r"\d+", " ", normalise_words(heading))
    for cjk_word in sorted(filter(CJK_PATTERN.search, known_words), key=len, reverse=True):
        words = words.replace(cjk_word, " ")
    return " ".join(
        token
        for token in words.split()
        if token not in known_words and (token[2:] or CJK_PATTERN.search(token))
    )
