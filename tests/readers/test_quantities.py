"""Parsing of numbers with units."""

import pytest
from pytest import approx

from pastecalc import InputError
from pastecalc.case.schema import KEYS, RHEOLOGY_PREFIX
from pastecalc.readers.quantities import parse_quantity
from tests.messages import has_message


def parse_key_value(key, text):
    return parse_quantity(text, (KEYS.get(key) or KEYS[RHEOLOGY_PREFIX + key]).bounds)


@pytest.mark.parametrize(
    ("key", "texts", "expected"),
    [
        (
            "pipe.diameter",
            [
                "150 mm",
                "150mm",
                "0.15",
                ".15 m",
                "0,15 m",
                "15 CM",
                "１５０ ｍｍ",
                "150\xa0mm",
                "1.5e2 mm",
                "150毫米",
            ],
            0.15,
        ),
        ("pipe.diameter", ["6 in", '6"', "6 inches", "0.5 ft"], 0.1524),
        ("pipe.length", ["1,559.8 m", "1.559,8 m", "1 559.8 m", "1'559.8 m", "1,5598 km"], 1559.8),
        ("pipe.length", ["010", "+10 m", "10. m"], 10),
        ("pipe.drop", ["−12 m", "–12 m", "-12"], -12),
        (
            "flow.rate",
            [
                "72 m3/h",
                "72 m³/h",
                "72 m^3/hr",
                "20 L/s",
                "1200 l/min",
                "72 m3 h-1",
                "72 ㎥/h",
                "72 M3/H",
            ],
            0.02,
        ),
        ("flow.rate", ["100 gpm", "100 gal/min"], 0.00630901964),
        (
            "slurry.density",
            ["1,850 kg/m3", "1,850 t/m3", "1.85 g/cm³", "1.85 t·m⁻³", "1850", "1.85 kg/L"],
            1850,
        ),
        ("slurry.density", ["100 lb/ft3", "100 pcf"], 1601.846337),
        (
            "plastic_viscosity",
            [
                "0,45 Pa·s",
                "450 mPa·s",
                "450 cP",
                "450 MPA.S",
                "0.45 Pa s",
                "0.45 Pa*s",
                "0.45 Pa-s",
                "4.5 P",
                "0.45 N.s/m2",
            ],
            0.45,
        ),
        ("consistency", ["5 Pa.s^n", "5 Pa·sⁿ", "5", "5000 mPa.s^n"], 5),
        ("yield_stress", ["100 lbf/100ft2", "100 lb/100 ft²", "1 psf"], 47.880259),
        (
            "pipe.rating",
            ["10 MPa", "10 mpa", "100 bar", "10 N/mm2", "1450.377377 psi", "10 Mpa"],
            1e7,
        ),
        ("slurry.binder_ratio", ["1:8", "1：8", "1 : 8", "1/8", "0.125", "12.5 %"], 0.125),
        ("slurry.solids_content", ["74 %", "74％", "0.74", "74 wt%"], 0.74),
        ("slurry.temperature", ["20 °C", "68 degF", "293.15", "20℃"], 293.15),
        ("build_rate", ["1e-5", "1E-5 1/s", "1e-5 s⁻¹", "1×10⁻⁵ /s"], 1e-5),
        ("pipe.diameter", ["3/4 in", '3/4"', "¾ in", "19.05 MM"], 0.01905),
        ("pipe.diameter", ["1 1/2 in", '1-1/2"', "1½ in", "1 ½″", "1¹⁄₂ inch", "1,500 in"], 0.0381),
        ("pipe.length", ["3,000 ft", "3,000'", "1,000 yd", "3000,0 ft"], 914.4),
        ("pipe.rating", ["1,500 psi", "1,500 psig", "1500 psid"], 10342135.94),
        ("pipe.rating", ["PN16", "pn 16", "1.6 MPag", "16 bar(g)", "1.6 MN/m2", "1.6 MPA"], 1.6e6),
        ("site.atmospheric_pressure", ["0.9 bara", "90 kPa abs", "900 mbar", "900 MBAR"], 9e4),
        ("slurry.density", ["SG 1.9", "s.g. = 1,9", "RD 1.9", "1.9 SG", "1.9 Mg/m3"], 1900),
        ("flow.rate", ["4.32 ML/d", "4.32 Ml/day", "4.32 ML/D", "4.32 MLD", "5e4 mL/s"], 0.05),
        ("slurry.solids_content", ["74 % w/w", "74 % by mass", "0.74 kg/kg"], 0.74),
    ],
)
def test_quantity_notations_are_parsed(key, texts, expected):
    assert [parse_key_value(key, text) for text in texts] == approx(
        [expected] * len(texts), rel=1e-8
    )


@pytest.mark.parametrize(
    ("key", "text", "message"),
    [
        ("pipe.diameter", "150", ["value_out_of_range", "150 m", '"150 mm"?']),
        ("slurry.density", "1.85", ["value_out_of_range", '"1.85 t/m3"?']),
        ("slurry.solids_content", "74", ["value_out_of_range", '"74 %"?']),
        ("slurry.binder_ratio", "8", ["value_out_of_range", '"1:8"']),
        ("flow.rate", "64", ["value_out_of_range", '"64 m3/h"']),
        ("pipe.rating", "10 mPa", ["value_out_of_range", '"10 MPa"']),
        ("limits.max_pressure", "8", ["value_out_of_range", '"8 MPa"']),
        ("pipe.length", "1,850 m", ["ambiguous_number", '"1.85 m"', '"1850 m"']),
        ("pipe.diameter", "150 kg", ["wrong_unit"]),
        ("pipe.diameter", "-150 mm", ["value_out_of_range"]),
        ("pipe.diameter", "0", ["value_out_of_range"]),
        ("pipe.diameter", "1e999 m", ["value_out_of_range"]),
        ("pipe.diameter", "nan", ["not_a_quantity"]),
        ("pipe.diameter", ".inf", ["not_a_quantity"]),
        ("pipe.diameter", "1.5.0 mm", ["not_a_quantity"]),
        ("flow_index", "0.6 Pa", ["wrong_unit"]),
        ("slurry.binder_ratio", "1:0", ["wrong_unit"]),
        ("slurry.binder_ratio", "12 vol%", ["wrong_unit"]),
        ("slurry.solids_content", "50 vol%", ["wrong_unit", "slurry.solids_volume_fraction"]),
        ("slurry.solids_content", "50 % (v/v)", ["wrong_unit", "slurry.solids_volume_fraction"]),
        ("flow.rate", "90 t/h", ["wrong_unit", "flow.dry_solids"]),
        ("flow.rate", "90 wmt/h", ["wrong_unit", "flow.dry_solids"]),
        ("flow.rate", "90 tons per hour", ["wrong_unit", "flow.dry_solids"]),
        ("flow.rate", "4 ml/d", ["wrong_unit", "ML/d", "mL/d"]),
        ("flow.rate", "500 ML/min", ["value_out_of_range", '"500 mL/min"']),
        ("slurry.density", "1.9 mg/m3", ["value_out_of_range", '"1.9 Mg/m3"']),
        ("slurry.density", "PN16", ["not_a_quantity"]),
        ("pipe.rating", "1000 psia", ["wrong_unit"]),
        ("pipe.rating", "300 m", ["wrong_unit"]),
        ("site.atmospheric_pressure", "1 barg", ["wrong_unit"]),
        ("site.atmospheric_pressure", "1013 Mbar", ["wrong_unit"]),
        ("pipe.diameter", "150 Mm", ["wrong_unit"]),
        ("pipe.diameter", "11/2 in", ["wrong_unit"]),
        ("pipe.diameter", "1/0 in", ["wrong_unit"]),
        ("yield_stress", "200 MPA", ["value_out_of_range"]),
        ("shear.rate", "60 rpm", ["wrong_unit"]),
    ],
)
def test_invalid_quantity_error_suggests_correction(key, text, message):
    with pytest.raises(InputError) as error:
        parse_key_value(key, text)
    assert has_message(str(error.value), *message)
