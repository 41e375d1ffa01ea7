"""Field specifications and column aliases for pipework tables."""

import re
from collections.abc import Mapping

from pastecalc.readers.keys import Key
from pastecalc.readers.pipeline_keys import FITTING_KEYS, SEGMENT_KEYS
from pastecalc.readers.quantities import Bounds
from pastecalc.readers.tables.headings import FieldSpec, HeadingMatcher
from pastecalc.units import table as units

_IGNORED_WORDS = (
    "pipe|pipeline|route|along|the|of|cent(?:re|er) ?line|coord(?:inate)?|number|no|count|"
    "a?m?sl|ahd|above (?:datum|sea level)"
)
_SIGN_CONVENTION_WORDS = (  # for an angle or a drop
    "pos|neg|positive|negative|ve|is|down|up|(?:down|up)wards?|from|vertical|horizontal|above|below"
)
_DERIVED_PATTERN = re.compile(
    r"\b(?:change|difference|diff|delta|δ\w*|increment|error|deviation|sd|tolerance|uncertainty)\b"
)


def build_matcher(fields: Mapping[str, FieldSpec]) -> HeadingMatcher:
    return HeadingMatcher(fields, derived_pattern=_DERIVED_PATTERN)


def build_text_field(aliases: str) -> FieldSpec:
    return FieldSpec(aliases, allow_brackets=True)


def build_numeric_field(
    aliases: str, bounds: Bounds, *default_units: str, is_signed: bool = False
) -> FieldSpec:
    """Return the spec of a numeric field.

    The heading of an angle, or of a field that `is_signed`, may include a sign convention.
    """
    is_angle = bounds.dimension is units.ANGLE
    standard_units = ("deg",) if is_angle else (bounds.dimension.si_unit, *bounds.likely_units)
    ignored_words = (
        f"{_IGNORED_WORDS}|{_SIGN_CONVENTION_WORDS}" if is_signed or is_angle else _IGNORED_WORDS
    )
    return FieldSpec(
        aliases, bounds, default_units or standard_units, re.compile(rf"\b(?:{ignored_words})\b")
    )


# Aliases of each key, besides its own name. The name ranks first unless it is listed here.
_EXTRA_ALIASES = {
    "name": "sample, sample name, sample id, mix, specimen, series, case, action name, step name, "
    "step, segment, section, interval, 样品, 试样, 样品名称, 名称, probe, abschnitt, échantillon, "
    "nom, muestra, nombre, amostra, nome, 試料, サンプル",
    "diameter": "bore, inner diameter, inside diameter, internal diameter, 内径, 管道内径, "
    "innendurchmesser, diameter, id, d, dia, 管径, 直径, durchmesser, rohrdurchmesser, diamètre, "
    "diámetro",
    "rating": "pressure rating, rated pressure, maop, mawp, 额定压力, 压力等级, nenndruck",
    "coupling_rating": "coupling pressure rating, couplings rating, coupling mawp",
    "roughness": "wall roughness, 粗糙度, rauheit, rugosité, rugosidad, rugosidade",
    "wall_thickness": "wall, wt, 壁厚, wanddicke, épaisseur, espesor, espessura",
    "elastic_modulus": "young's modulus, modulus of elasticity, e modulus, modulus, 弹性模量, "
    "e-modul, elastizitätsmodul, module d'young, módulo de elasticidad",
    "hedds": "hedd",
    "pipe": "pipe spec, pipe specification",
    "size": "pipe size",
    "material": "pipe material",
    "flange_class": "flange rating, ansi class",
    "lining": "lining thickness, liner, liner thickness",
    "burst_disc": "burst disk, rupture disc, rupture disk",
}


def build_key_field(name: str, key: Key) -> FieldSpec:
    """Return the spec of the column for the segment key `name`."""
    extra_aliases = _EXTRA_ALIASES.get(name, "")
    aliases = extra_aliases if name in extra_aliases.split(", ") else f"{name}, {extra_aliases}"
    if key.kind not in ("quantity", "count"):
        return build_text_field(aliases)
    if name == "roughness":  # 0.005 would also be within bounds in metres
        return build_numeric_field(aliases, key.bounds, "mm")
    return build_numeric_field(aliases, key.bounds)


# The segment keys that a row may specify, apart from its geometry.
PIPE_KEYS = {
    name: key
    for name, key in (SEGMENT_KEYS | FITTING_KEYS).items()
    if key.kind != "records" and name not in ("length", "drop", "angle")
}
PIPE_FIELD_SPECS = {name: build_key_field(name, key) for name, key in PIPE_KEYS.items()} | {
    "nominal": build_text_field("nominal size, nps, dn, nb, nennweite, 公称直径, 公称通径, 呼び径"),
    "outside": build_numeric_field(
        "outside diameter, od, 外径, 管道外径, außendurchmesser", SEGMENT_KEYS["diameter"].bounds
    ),
    "schedule": build_text_field("schedule, sch, sched, pipe schedule"),
    "sdr": build_text_field("sdr, dr, pipe sdr, dimension ratio"),
}
# Point items and totals, which are never repeated from one row to the next.
NON_REPEATING_KEYS = {"hedds", "burst_disc", *FITTING_KEYS}
