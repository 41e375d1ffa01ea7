"""A supplier's price list as `pipes`."""

from pathlib import Path

import pytest

from pastecalc.case.listing import list_entries
from pastecalc.case.loading import load_case
from pastecalc.case.named_files import find_named_files
from tests.messages import raises_error

ROUTE = "route: [{length: 9 m, drop: 0 m, diameter: 100 mm}]\n"
TABLE = "Name,Bore (mm),Wall (mm),Grade,Price (USD/m)\na,150,11,X52,190.5\nb,200,12.7,X52,260\n"


@pytest.fixture
def load(tmp_path, monkeypatch):
    """Return a function that loads a case with `table`, which extends the file `base`."""
    monkeypatch.chdir(tmp_path)

    def load_table(table=TABLE, text="pipes: {file: list.csv}", base=ROUTE, settings=None):
        Path("list.csv").write_text(table, encoding="utf-8")
        Path("base.yaml").write_text(base, encoding="utf-8")
        Path("case.yaml").write_text(f"extends: base.yaml\n{text}", encoding="utf-8")
        return load_case("case.yaml", settings)

    return load_table


def get_warning_codes(case):
    return [warning.code for warning in case.provenance.diagnostics.warnings]


@pytest.mark.parametrize(
    "table",
    [
        TABLE,
        "Price list 2025\n\n" + TABLE.replace("\nb", "\n\nSteel\nb"),
        "Price list\n" + TABLE,
        TABLE.replace(",", ";").replace(".", ","),
        TABLE.replace(",", "\t"),
        "Name,Bore,Wall,Grade,Price\n,mm,mm,,USD/m\n" + TABLE.partition("\n")[2],
        TABLE.replace("190.5", "$190.50"),
    ],
)
def test_rows_become_named_pipes(load, table):
    case = load(table)
    assert case["pipes"] == {"a": "a", "b": "b"}
    assert case.get_specified_values("pipes.a.") == pytest.approx(
        {"diameter": 0.15, "wall_thickness": 0.011, "material": "X52", "price": 190.5}
    )
    assert not get_warning_codes(case)


@pytest.mark.parametrize(
    ("heading", "cell"),
    [
        *((text, "58.125") for text in ("$/ft", "price per foot", "Unit cost/ft (EUR)")),
        ("price_usd_per_ft", "58.125"),
        ("Price", "USD 58.125/ft"),
        ("Price,UOM,Currency", "58.125,LF,CAD"),
        ("Price per length,Price per ft", "1162.5,58.125"),
    ],
)
def test_price_per_foot_is_converted(load, heading, cell):
    case = load(f"Name,Bore (mm),{heading}\na,150,{cell}\n")
    assert case["pipes.a.price"] == pytest.approx(58.125 / 0.3048)


def test_price_without_unit_is_per_metre_with_warning(load):
    table = "Name,Bore (mm),Price\na,150,58\nb,160,POA\nc,170,\n"
    case = load(table)
    assert [case.get(f"pipes.{name}.price") for name in "abc"] == [58, None, None]
    assert get_warning_codes(case) == ["price_unit_assumed"]
    case = load(table, "pipes: {file: list.csv, units: ft}")
    assert case["pipes.a.price"] == pytest.approx(58 / 0.3048)
    assert not get_warning_codes(case)


def test_names_are_generated_from_size_material_and_class(load):
    pytest.importorskip("fluids")
    case = load(
        "NPS,Schedule,Material,Class,Sacrificial,Stock,$/m\n"
        "6.0,80.0,grade B,900#,no,4,190\n8,XS,X52,,yes,2,260\n"
    )
    assert list(case["pipes"].values()) == ["NPS 6 sch 80 grade B class 900", "NPS 8 XS X52"]
    assert case["pipes.nps_8_xs_x52.sacrificial"]
    assert get_warning_codes(case) == ["unused_columns"]


@pytest.mark.parametrize(
    ("old", "new", "code", "fragment"),
    [
        ("USD/m", "USD/t", "price_basis", "mass per metre"),
        ("(USD/m)", "per length", "price_basis", "list.csv:1"),
        ("(USD/m)", "per 6 m", "price_basis", "Divide"),
        ("(USD/m)", "each", "price_basis", "Divide"),
        ("260", "260 /t", "price_basis", "list.csv:3"),
        ("260", "-260", "value_out_of_range", "list.csv:3"),
        ("260", "cheap", "not_a_price", "list.csv:3"),
        ("260", "#REF!", "invalid_cell", "list.csv:3"),
        ("260", "260 EUR", "currency_conflict", "list.csv:3"),
        ("\nb", "\nA", "duplicate_pipe", "list.csv:3"),
        ("b,200", ",", "unnamed_pipe", "list.csv:3"),
        ("12.7,X52", "12.7,wood", "invalid_cell", "list.csv:3"),
    ],
)
def test_invalid_table_is_the_only_error(load, old, new, code, fragment):
    with raises_error(code, fragment) as raised:
        load(TABLE.replace(old, new), base="route: [{length: 9 m, drop: 0 m, pipe: a}]")
    assert len(raised.value.problems) == 1


@pytest.mark.parametrize(
    ("text", "code"),
    [
        ("pipes: {file: other.csv}", "file_not_found"),
        ("pipes: {sheet: Steel}", "missing_key"),
        ("pipes: {file: list.csv, decimal: dot}", "unknown_choice"),
        ("pours: {plug: {pipes: {file: list.csv}}}", "invalid_statement"),
    ],
)
def test_invalid_option_is_located(load, text, code):
    with raises_error(code, "case.yaml:2"):
        load(text=text)


@pytest.mark.parametrize(
    "text",
    ["pipes: {b: {price: 1}, file: list.csv}", "pipes: {b: {price: 1}}\npipes.file: list.csv"],
)
def test_table_overrides_base_file_but_not_typed_keys(load, text):
    base = ROUTE + "pipes: {a: {diameter: 90 mm, lining: 2 mm, price: 3}, c: {diameter: 80 mm}}"
    case = load(text=text, base=base, settings={"pipes.a.wall_thickness": "9 mm"})
    assert case.get_specified_values("pipes.a.") == pytest.approx(
        {
            "diameter": 0.15,
            "lining": 0.002,
            "wall_thickness": 0.009,
            "material": "X52",
            "price": 190.5,
        }
    )
    assert (case["pipes.b.price"], case["pipes.c.diameter"]) == (1, 0.08)


def test_typed_size_replaces_the_bore_in_the_table(load):
    case = load(text="", base=ROUTE + "pipes: {file: list.csv, a: {size: 219 x 10 mm}}")
    assert case.get("pipes.a.diameter") is None
    assert case.get("pipes.a.price") is None


def test_table_of_prices_completes_inherited_pipes(load):
    base = ROUTE + "pipes: {a: {size: 219 x 10 mm}}"
    case = load("Pipe,Price per m\na,5\n", "", base, {"pipes.file": "list.csv"})
    assert case.get_specified_values("pipes.a.") == {"size": "219 x 10 mm", "price": 5}


def test_pipe_may_be_named_file(load):
    assert load(text="pipes: {file: {diameter: 90 mm}}")["pipes.file.diameter"] == 0.09


def test_table_is_a_source_of_the_case(load):
    case = load()
    assert case.provenance.sources["list.csv"] == Path("list.csv").read_bytes()
    assert "list.csv" in find_named_files(["case.yaml"])
    entry = next(entry for entry in list_entries(case) if entry.key == "pipes.b.price")
    assert (entry.value, str(entry.origin)) == ("260 USD/m", "list.csv:3")


def test_workbook_options_select_sheet_and_columns(load):
    workbook = pytest.importorskip("openpyxl").Workbook()
    for title, price in (("Old", 1), ("New", 2)):
        sheet = workbook.create_sheet(title)
        sheet.append(["Name", "Bore (mm)", "Quote"])
        sheet.append(["a", 150, price])
    workbook.save("list.xlsx")
    case = load(text="pipes: {file: list.xlsx, sheet: New, columns: price=Quote, units: m}")
    assert case["pipes.a.price"] == 2
