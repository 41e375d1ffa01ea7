"""Every entry and spelling in the unit table, verified against pint."""

import re

import pint
import pytest
from pytest import approx

from pastecalc.units import measures, spellings
from pastecalc.units import table as u

PINT = pint.UnitRegistry()
DIMENSIONS = [value for value in vars(u).values() if isinstance(value, u.Dimension)]

# Table names that pint lacks or defines differently, keyed by the equivalent pint unit.
NAMES_BY_PINT_UNIT = {
    "m": "米",
    "km": "千米 公里",
    "cm": "厘米",
    "mm": "毫米",
    "um": "微米",
    "inch": '"',
    "ft": "'",
    "kg": "kgs 千克",
    "g": "克",
    "tonne": "吨",
    "lb": "lbm",
    "short_ton": "stn",
    "s": "seg sek 秒",
    "min": "分 分钟",
    "hour": "小时",
    "day": "天 日 tage jours días dias",
    "m**3": "cbm 立方米",
    "US_liquid_gallon": "usgal",
    "imperial_gallon": "impgal ukgal",
    "oil_barrel": "bbl bbls barrel barrels",
    "gal/min": "gpm usgpm",
    "gal/hour": "gph",
    "gal/day": "gpd",
    "megagallon/day": "mgd",
    "imperial_gallon/min": "igpm impgpm ukgpm",
    "oil_barrel/min": "bpm",
    "oil_barrel/hour": "bph",
    "oil_barrel/day": "bpd",
    "ft**3/s": "cfs",
    "ft**3/min": "cfm",
    "L/s": "lps",
    "L/min": "lpm",
    "L/hour": "lph",
    "ML/day": "mld",
    "m**3/hour": "cmh",
    "ft/min": "fpm",
    "lb/ft**3": "pcf",
    "lb/gal": "ppg",
    "g/cm**3": "sg",
    "N": "n",
    "kN": "kn",
    "N*s": "ns",
    "meter_H2O/m": "h2o",
    "Pa": "pa 帕",
    "hPa": "hpa",
    "kPa": "kpa 千帕",
    "MPa": "兆帕",
    "GPa": "gpa",
    "lbf/ft**2": "psf",
    "mmHg": "mmhg",
    "inHg": "inhg",
    "Pa*s": "pas",
    "cP": "cp cps",
    "poise": "p",
    "W": "w",
    "kW": "kw",
}
PINT_UNIT_BY_NAME = {
    name: meaning for meaning, names in NAMES_BY_PINT_UNIT.items() for name in names.split()
}

# Each line is a pint expression followed by its spellings.
SPELLINGS = {
    u.LENGTH: "mm | mm | MM | millimetres | мм \n m | M | mRL | m a.s.l. \n km | kilometres | км "
    "\n um | µm | micrometre | мкм \n cm | centimetre | см",
    u.MASS: "mg | mg | milligrams \n tonne | Mg | T \n kg | KG | kilograms",
    u.TIME: "ms | ms | MS \n s | сек | с \n min | мин \n hour | ч | час \n day | сут",
    u.VOLUME: "mL | ml | mL | millilitres \n ML | ML | Ml | megalitres \n yd**3 | cu yd",
    u.VELOCITY: "m/s | ms-1 | ms⁻¹ | m s-1 | M/S | м/с \n mm/s | mms-1 | MM/S \n cm/s | cms-1",
    u.ACCELERATION: "m/s**2 | ms-2 | m/s²",
    u.FLOW: "ML/day | ML/d | Ml/d | ML/D | MLd-1 | megalitres per day | MLD \n mL/day | mL/d "
    "\n mL/min | ml/min | mL/min | ML/MIN | mLmin-1 | мл/мин \n ML/hour | ML/h "
    "\n oil_barrel/min | bbl/min | BPM \n megagallon/day | MGD \n L/s | Ls-1 | л/с "
    "\n m**3/hour | m3h-1 | cu m/h | cubic metres per hour | м³/ч | kL/h "
    "\n imperial_gallon/min | Imp. gal/min | UK gpm \n gal/min | US gal/min | US gpm",
    u.MASS_FLOW: "tonne/hour | t/h | tph | TPH | mtph | MT/h | dmt/h | dtph | dmtph | dry t/h "
    "| t/h (dry) | t/h dry solids | dry tonnes per hour | metric tons/h | Mg/h | т/ч "
    "\n short_ton/hour | stph | dstph | st/h | stn/h | short tons per hour "
    "\n tonne/day | tpd | t/d \n kg/s | kg/s \n lb/hour | lb/h",
    u.DENSITY: "tonne/m**3 | Mg/m3 | MG/M3 | Mg m-3 | Mgm-3 | g/mL | G/ML | gcm-3 | г/см3 "
    "\n mg/L | mg/L \n kg/m**3 | kgm-3 | кг/м3 \n lb/ft**3 | lb/cu ft | lbs per cubic foot",
    u.PRESSURE: "MPa | mpa | MPA | Mpa | mPA | MN/m2 | MN/M2 | MNm-2 | Nmm-2 | МПа | megapascals "
    "\n mPa | mPa \n psi | psia | psig | psid | lb/sq in \n mbar | mbar | MBAR | millibar "
    "\n meter_H2O | mH2O | mH₂O | m H2O | m of water | mWC | mWS | mca | m.c.a. | MH2O "
    "\n mm * meter_H2O / m | mmH2O | mmAq \n inch_H2O | inH2O | in w.g. | inches of water "
    "\n foot_H2O | ftH2O | feet of water \n mmHg | mm Hg | MmHg",
    u.GAUGE_PRESSURE: "MPa | MPag | MPa(g) | MPa g | mpag | MPAG | MPa gauge \n psi | psig | PSID "
    "\n bar | barg | bar (g) | barü | бар \n kgf/cm**2 | kg/cm2g | kgf/cm² (g) | кгс/см2",
    u.ABSOLUTE_PRESSURE: "kPa | kPaa | kPa(a) | kPa abs. | kPa absolute \n psi | psia "
    "\n bar | bara \n Pa | Pa (abs)",
    u.STRESS: "mPa | mPa | mN/m2 | мПа \n MPa | MPa | Mpa \n Pa | PA | Nm-2 | Па | Пa | Н/м2 "
    "\n lbf/(100*ft**2) | lb/100 sq ft | lbs/100 sq. ft. | lbf per 100 square feet | lb/100ft² "
    "\n dyn/cm**2 | D/cm2",
    u.GRADIENT: "meter_H2O/m | mH2O/m | m H2O / m | m water/m | ftH2O/ft \n kPa/m | kPam-1 "
    "| MPA/KM \n meter_H2O/(100*m) | mH2O/100 m \n psi/ft | psig/ft | psid/ft \n MPa/m | mpa/m",
    u.VISCOSITY: "Pa*s | Ns/m2 | N s m-2 | Nsm-2 | kg/ms | kg/(m s) | kgm-1s-1 | Па·с | Па·c "
    "\n mPa*s | mPas | MPa.s | MPAS | mpa s | mNs/m2 | centipoise | сП | мПа·с",
    u.CONSISTENCY: "Pa*s | Pa.s^n | Pasn | Ns^n/m2 \n mPa*s | MPA.S^N "
    "\n lbf*s/(100*ft**2) | lb.s^n/100 sq ft",
    u.RATE: "1/s | s-1 | 1/сек | 1/ceк | 1/с | с⁻¹ \n 1/min | min-1",
    u.PER_PRESSURE: "1/MPa | 1/mpa | MPa-1",
    u.POWER: "kW | KW",
    u.ANGLE: "degree | ° | deg | degree | degrees | Grad | 度 \n rad | rad \n grade | gon",
    u.TEMPERATURE: "degC | °C | C | degC | ℃ \n degF | °F | F | deg F \n K | K",
    u.NUMBER: "1 | - | 1",
    u.FRACTION: "percent | % | percent | per cent | pct | wt% | vol% \n 1 | - | 1",
    u.MASS_FRACTION: "percent | wt.% | %wt | % w/w | % m/m | mass% | % by weight | Gew.-% "
    "| %solids \n 1 | w/w | kg/kg",
    u.VOLUME_FRACTION: "percent | % | vol% | Vol.-% | %v/v | % by volume \n 1 | v/v | m3/m3",
}
SPELLING_CASES = [
    (dimension, meaning, spelt)
    for dimension, lines in SPELLINGS.items()
    for meaning, *spelt in (line.strip().split(" | ") for line in lines.split("\n"))
]


def convert_with_pint(expression, number=7.0):
    """Return `number` of the unit `expression` as a pint quantity in SI base units."""
    if expression in ("degC", "degF"):
        return PINT.Quantity(number, expression).to_base_units()
    return (number * PINT.Quantity(expression)).to_base_units()


def get_dimension_exponents(quantity):
    return tuple(quantity.dimensionality[f"[{name}]"] for name in ("mass", "length", "time"))


def test_unit_names_match_pint():
    names = PINT_UNIT_BY_NAME | dict.fromkeys(("ftus", "usft", "sft"), "survey_foot")
    for name in spellings.UNIT_SYMBOLS:
        expected = convert_with_pint(names.get(name, name), 1.0)
        assert spellings.compute_si_factor(name, get_dimension_exponents(expected)) == approx(
            expected.m, 1e-8, 0
        ), name


@pytest.mark.parametrize(
    ("dimension", "meaning", "spelt"), SPELLING_CASES, ids=[row[1] for row in SPELLING_CASES]
)
def test_unit_spellings_match_pint(dimension, meaning, spelt):
    expected = approx(convert_with_pint(meaning).m, rel=1e-9, abs=0)
    assert {unit: u.to_si(7.0, unit, dimension) for unit in spelt} == dict.fromkeys(spelt, expected)
    assert dimension.exponents in (None, get_dimension_exponents(convert_with_pint(meaning)))


def test_conversion_is_case_insensitive_unless_ambiguous():
    case_sensitive_pattern = re.compile(
        r"(?i)^m(l|g|n|pa)|^м[пл]"
    )  # listed in SPELLINGS, or rejected
    for dimension, _, units in SPELLING_CASES:
        for unit in (unit for unit in units if not case_sensitive_pattern.search(unit)):
            for variant in (unit.lower(), unit.upper()):
                assert u.find_conversion(variant, dimension) == u.find_conversion(
                    unit, dimension
                ), variant


@pytest.mark.parametrize(
    "symbol", ["m", "g", "s", "L", "l", "Pa", "bar", "N", "W", "P", "t", "psi"]
)
def test_prefixed_symbol_matches_pint_or_is_rejected(symbol):
    accepted_count = 0
    for prefix in ("", "n", "µ", "m", "c", "d", "h", "k", "M", "G"):
        for denominator in ("", "/m**2", "/m**3", "/s", "/min", "/d", "/m"):
            unit = prefix + symbol + denominator
            expected = convert_with_pint(
                re.sub("^[md]t(?=/(s|min|d))", "t", unit)
            )  # metric or dry tonnes
            for dimension in DIMENSIONS:
                spelling = unit.replace("**", "")
                if dimension.exponents == get_dimension_exponents(expected) and u.find_conversion(
                    spelling, dimension
                ):
                    assert u.to_si(7.0, spelling, dimension) == approx(expected.m, 1e-9, 0), unit
                    accepted_count += 1
    assert accepted_count


@pytest.mark.parametrize(
    ("dimension", "spelt", "cause"),
    [
        (u.MASS_FRACTION, ["vol%", "% v/v", "% by volume", "v/v"], "solids_volume_fraction"),
        (u.VOLUME_FRACTION, ["wt%", "% w/w", "% by mass"], "solids_content"),
        (u.MASS_FRACTION, ["% w/v"], "mass in a volume"),
        (u.GAUGE_PRESSURE, ["psia", "bara", "MPa(a)", "kPa abs", "kg/cm2 a"], "is absolute"),
        (u.ABSOLUTE_PRESSURE, ["psig", "barg", "kPa (g)", "psid"], "not absolute"),
        (u.PRESSURE, ["Mbar", "Mbarg"], "mega"),
        (u.LENGTH, ["Mm"], "mega"),
        (u.LENGTH, ["Nm"], "newton"),
        (u.STRESS, ["mpa", "MPA", "MN/M2"], "milli or mega"),
        (u.FLOW, ["ML/H", "ml/d", "ml per day"], "milli"),
        (u.FLOW, ["t/h", "tph", "kg/s", "dmt/h", "wet t/h", "ton/h"], "flow.dry_solids"),
        (u.MASS_FLOW, ["wmt/h", "wtph", "wet t/h", "t/h (wet)"], "is wet"),
        (u.MASS_FLOW, ["ton/h", "tons per day", "dry tons/h"], "short or metric"),
        (u.MASS_FLOW, ["m3/h", "gpm"], "flow.rate"),
        (u.RATE, ["rpm", "RPM", "r/min", "rev/s", "U/min", "об/мин", "rad/s"], "rotation"),
        (u.RATE, ["ms-1"], "velocity"),
        (u.GRADIENT, ["m/m", "m/100 m", "ft/ft", "m/km"], "of water or of slurry"),
    ],
)
def test_rejected_unit_error_names_cause(dimension, spelt, cause):
    for unit in spelt:
        assert u.find_conversion(unit, dimension) is None, unit
        assert cause in u.get_rejection_reason(unit, dimension), unit


def test_ordinary_words_are_rejected_as_units():
    for word in ("pad", "Mn", "dt", "st", "water", "mega", "solids", "dry", "mass", "vol", "{0}"):
        assert not any(u.find_conversion(word, dimension) for dimension in DIMENSIONS), word


def test_display_units_round_trip():
    for measure in vars(measures).values():
        if isinstance(measure, measures.Measure) and measure.dimension is not u.NUMBER:
            for unit_system in ("si", "us", "kpa", "bar", "base"):
                display_value = measure.to_display_unit(0.37, unit_system)
                assert u.to_si(
                    display_value, measure.get_display_unit(unit_system), measure.dimension
                ) == approx(0.37)
