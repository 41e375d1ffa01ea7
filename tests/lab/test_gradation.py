"""The `gradation` command: particle size distributions from sieve and laser tables."""

import pytest
from pytest import approx

from tests.messages import has_message
from tests.support import CASES_DIRECTORY, run_cli, run_cli_csv


def test_li_table_1_gives_no_d10():
    result = run_cli_csv("gradation", CASES_DIRECTORY / "lab/gradation/li2025-table1.csv")
    assert [result.parse_column(f"d{percent}_m")[0] for percent in (30, 50, 60, 90)] == approx(
        [6.04e-6, 15.27e-6, 22.13e-6, 69.94e-6], abs=0.005e-6
    )
    assert result.parse_column("d10_m") + result.parse_column("uniformity_coefficient") == [
        None,
        None,
    ]
    assert result.parse_column("fraction_below_20um") == approx([0.5722])
    assert "gives no D10" in result.err


def test_li_published_sizes_give_gradation_coefficients():
    result = run_cli_csv("gradation", CASES_DIRECTORY / "lab/gradation/li2025-stated.csv")
    assert result.parse_column("uniformity_coefficient") + result.parse_column(
        "curvature_coefficient"
    ) == approx([15.23, 1.09], abs=0.005)
    assert [result.rows[0][f"meets_{name}"] for name in ("fines", "uniformity", "curvature")] == [
        "true"
    ] * 3


# Every layout has 10, 30, 60, 90 and 100 % passing 20, 38, 75, 150 and 300 um.
LAYOUTS = {
    "passing": "Sieve (mm),Passing (%)\n0.3,100\n0.15,90\n0.075,60\n0.038,30\n0.02,10\n",
    "fractions": "size_um,passing\n20,0.1\n38,0.3\n75,0.6\n150,0.9\n300,1\n",
    "cumulative retained": (
        "Size (µm),Cumulative retained (%)\n300,0\n150,10\n75,40\n38,70\n20,90\n"
    ),
    "retained": "Size (µm),% retained\n300,0\n150,10\n75,30\n38,30\n20,20\nPan,10\nTotal,100\n",
    "masses": "Sieve (um),Mass retained (g)\n300,0\n150,50\n75,150\n38,150\n20,100\npan,50\n",
    "mesh": "Mesh,Passing %\n50,100\n100,90\n200,60\n400,30\n635,10\n",
    "classes": "粒级/μm,产率/%\n-20,10\n20~38,20\n38~75,30\n75~150,30\n+150,10\n",
    "german": "Korngröße [µm];Durchgang [%]\n20;10,0\n38;30,0\n75;60,0\n150;90,0\n300;100,0\n",
    "designations": "Sieve,% Pass\n3/8 in,100\nNo. 100,90\nNo. 200,60\n#400,30\n#635,10\n",
    "mesh beside openings": (
        "Sieve,Opening (mm),Retained (g)\n100,0.15,5\n200,0.075,15\n400,0.038,15\n635,0.02,10\n"
        "Pan,-,5\n"
    ),
    "mesh classes": "粒级/目,产率/%\n+100,10\n-100+200,30\n-200+400,30\n-400+635,20\n-635,10\n",
    "bare millimetres": "Sieve,Passing (%)\n0.15,90\n0.075,60\n0.038,30\n0.02,10\n",
    "cumulative masses": (
        "Sieve (um),Cumulative mass retained (g)\n150,5\n75,20\n38,35\n20,45\nPan,50\n"
    ),
    "lower edges": "Diameter (Lower),Volume\num,%\n10,10\n20,20\n38,30\n75,30\n150,10\n300\n",
    "both edges": (
        "Lower size (um),Upper size (um),Volume (%)\n10,20,10\n20,38,20\n38,75,30\n75,150,30\n"
        "150,300,10\n"
    ),
    "one heading over both edges": (
        "Size class,[µm],p3 [%],Q3 [%]\n10,20,10,10\n20,38,20,30\n38,75,30,60\n75,150,30,90\n"
        "150,,10,100\n"
    ),
    "both edges, retained": (
        "Size (um),to,Retained (%)\n150,300,10\n75,150,30\n38,75,30\n20,38,20\n10,20,10\n"
    ),
    "classes, cumulative retained": (
        "Size (um),Cumulative retained (%)\n150-300,10\n75-150,40\n38-75,70\n20-38,90\n10-20,100\n"
    ),
    "folded": "Size (um),Volume (%),Size (um),Volume (%)\n10,0,75,30\n20,10,150,30\n38,20,300,10\n",
    "density beside its sum": "x (um),q3 (%),Q3 (%)\n20,1,10\n38,3,30\n75,4,60\n150,2,90\n",
    "a name over passing": "Size (um),Mill 2\n20,10\n38,30\n75,60\n150,90\n",
    "a name over retained": "Size (um),Mill 2\n150,10\n75,30\n38,30\n20,20\n<20,10\n",
    "wide, in mm": "Sample,0.3 mm,0.15 mm,0.075 mm,0.038 mm,0.02 mm,0.01 mm\nA,100,90,60,30,10,2\n",
    "wide, lower edges": "Sample,10,20,38,75,150,300\nA,10,20,30,30,10,\n",
    "wide record": (
        "Sample Name,Obscuration,5,10,20,38,75,150,300,600\nTails,12.5,,0,10,20,30,30,10,0\n"
    ),
    "wide record, no other numbers": (
        "Sample Name\t5\t10\t20\t38\t75\t150\t300\nTails\t0\t0\t10\t20\t30\t30\t10\n"
    ),
}


@pytest.mark.parametrize("layout", LAYOUTS)
def test_layouts_are_detected(write_file, layout):
    result = run_cli_csv("gradation", write_file(LAYOUTS[layout], "sizes.csv"))
    assert result.code == 0, result.err
    assert [result.parse_column(f"d{percent}_m") for percent in (10, 30, 60, 90)] == [
        approx([size * 1e-6]) for size in (20, 38, 75, 150)
    ]
    assert (result.rows[0]["meets_fines"], result.rows[0]["meets_uniformity"]) == ("false", "false")


@pytest.mark.parametrize(
    "text",
    [
        "Sample,Size (um),Passing (%)\nA,20,10\nA,75,60\nB,30,10\nB,150,60\n",
        "Size (um),Passing (%),Size (um),Passing (%)\n20,10,30,10\n75,60,150,60\n",
        "Size (um),Passing (%),\n,T1,T2\n20,10,5\n75,60,40\n150,90,60\n",
    ],
)
def test_samples_are_graded_separately(write_file, text):
    result = run_cli_csv("gradation", write_file(text, "sizes.csv"))
    assert result.parse_column("d60_m") == approx([75e-6, 150e-6]), result.err


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("Size (um),Passing (%)\n20,50\n38,30\n75,60\n", ["passing_not_monotonic", "sizes.csv:3"]),
        ("Size (um),Passing (%)\n20,5\n1e300,70\n", ["implausible_size", "sizes.csv:3"]),
        ("Size (um),Volume (%)\n20,50\n38,30\n", ["invalid_total", "80 %"]),
        ("Mesh,Passing (%)\n200,50\n123,70\n", ["nonstandard_mesh", "123"]),
        ("Size (um),Retained (g)\n75,50\n38,30\n", ["missing_pan"]),
        ("Size (um),Mass of sieve (g)\n75,410\n38,400\nPan,380\n", ["no_usable_table"]),
    ],
)
def test_invalid_tables_are_rejected(write_file, text, message):
    result = run_cli_csv("gradation", write_file(text, "sizes.csv"))
    assert result.code == 2
    assert has_message(result.err, *message)


def test_particle_shape_table_is_skipped(write_file):
    shapes = "\nSymmetry,class,Q3 [%]\n0.4,0.6,20\n0.6,0.8,55\n0.8,1.0,100\n"
    path = write_file(LAYOUTS["one heading over both edges"] + shapes, "sizes.csv")
    assert run_cli_csv("gradation", path, "--column", "size=2").parse_column("d60_m") == approx(
        [75e-6]
    )
    assert "table of shapes" in run_cli("gradation", path, "--column", "size=2", "--full").out


def test_row_selection_precedes_mass_total(write_file):
    path = write_file(LAYOUTS["masses"] + "500,900\n", "sizes.csv")
    assert run_cli_csv("gradation", path, "--rows", "2-7").parse_column("d60_m") == approx([75e-6])


def test_sample_without_readings_is_reported(write_file):
    text = "Sample,Size (um),Passing (%)\nA,20,10\nA,75,60\nB,20,-\nB,75,-\n"
    result = run_cli_csv("gradation", write_file(text, "sizes.csv"))
    assert [(row["data_set"], row["rows_dropped"]) for row in result.rows] == [("A", "")]
    assert "Not graded: B: rows 4-5" in result.err
