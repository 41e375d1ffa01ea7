"""Seeded random inputs for the readers and studies.

Each input must produce a result or an error that names its file. The name of each target function
is its key in `TARGETS`.
"""

import io
import json
import math
import random
import re
import shutil
import warnings
import zipfile

from pastecalc import InputError, load_case, run
from pastecalc.case.paths import iter_routes
from pastecalc.case.pipework import build_case_segments
from pastecalc.case.schema import KEYS, MODELS, RHEOLOGY_PREFIX, SEGMENT_KEYS, get_key_schema
from pastecalc.case.sweeps import iter_blocks
from pastecalc.readers.drawings import read_drawing
from pastecalc.readers.pipe_designations import parse_flange_class, parse_material, parse_size
from pastecalc.readers.quantities import parse_quantity
from pastecalc.readers.tables.logs import LogReadOptions, read_log
from pastecalc.studies.registry import get_study
from pastecalc.studies.size.solve_key import resolve_solve_key
from tests.case.test_network import DESTINATIONS, MINE, WEST_SURVEY
from tests.lab.test_gradation import LAYOUTS as GRADINGS
from tests.readers import test_logs
from tests.readers.drawings.support import HOLE, LEVEL, PIPE_NAMES, SURPAC_STRINGS, create_drawing
from tests.readers.drawings.test_surpac import encode_binary_file
from tests.readers.test_tables import LAYOUTS, MULTI_SET_LAYOUTS, WORKBOOK_ROWS, create_workbook
from tests.support import BOREHOLE_AND_LEVEL, CASES_DIRECTORY, REFERENCE_CASE, run_cli

TOKENS = [
    *"0123456789.,:;-+e%[]{}&*!|>'\"#\t\n /^()",
    *"：，１\xa0−μ³°\u202e\x00\x1b٣",
    *(
        "1e308",
        "1e-320",
        "nan",
        "inf",
        "-1",
        "0",
        "00",
        "1:0",
        "mm",
        "m3/h",
        "Pa.s",
        "  ",
        "---",
        "~",
        "<<: ",
        "&a ",
        "*a",
        "9" * 30,
    ),
]
CASE_COMMANDS = [
    "gradient",
    "critical",
    "selfflow",
    "hedd",
    "rheology",
    "profile",
    "profile --summary",
    "check",
    "size",
]
FIT_ARGUMENTS = {
    "flowcurve": "",
    "thixotropy": "",
    "loop": "--density 1800",
    "incline": "--diameter 0.05 --length 3 --density 1900",
    "mix": "",
    "altitude": "",
}
TABLES = [
    ("vane", (CASES_DIRECTORY / "mine/vane.csv").read_text()),
    ("fit strength", (CASES_DIRECTORY / "mine/cylinders.csv").read_text()),
    *(
        ("fit flowcurve", text)
        for text in [*(text for text, _ in LAYOUTS.values()), *MULTI_SET_LAYOUTS.values()]
    ),
    *(("gradation", text) for text in GRADINGS.values()),
    *(
        (
            f"fit {p.parent.name} {FIT_ARGUMENTS[p.parent.name]}"
            if p.parent.name in FIT_ARGUMENTS
            else "gradation",
            p.read_text(encoding="utf-8"),
        )
        for p in sorted(CASES_DIRECTORY.glob("lab/*/*.csv"))
        for _ in range(3)
    ),
    ("fit slump --height 0.2 --density 1900", "Sample,Slump (mm)\nA,130\nA,135\nB,99\n"),
    ("factors --target 2", "No,Loss,Speed,Ratio\n1,2,5,1:8\n2,4,10,1:8\n3,6,20,1:4\n4,7,22,1:4\n"),
]
SURVEYS = [  # (file content, other route keys)
    (
        "chainage,elevation,name,diameter (mm),hedds\n0,400,hole,150,0\n400,0,level,125,0\n"
        "900,5,,,\n",
        "",
    ),
    ("String;X (m);Y (m);Z (m)\n1;0;0;400,5\n1;0;0;0\n2;0;0;0\n2;300;400;-5,25\n", ""),
    (
        "Line 2\nStation,Level,Nominal size,Schedule,Rating\n,ft,in,,psi\n0+00,900,6,80,1500\n"
        "4+00,500,4,XS,1500\n12+50,495,,,\n",
        "units: ft",
    ),
    ('Depth (m),"Dip (deg, negative down)",Azimuth (deg)\n0,-80,45\n100,-60,90\n250,-55,95\n', ""),
    (
        "BHID,AT,Dip,Azimuth\nPF1,0,-90,0\nPF2,60,-70,10\nPF2,30,-72,12\nPF2,9999,-68,8\n",
        "hole: PF2, start_depth: 10 m, end_depth: 300 m",
    ),
    ("MD (m),TVD (m),OD (mm),Wall (mm)\n0,0,168,11\n200,199,168,11\n500,400,,\n", ""),
    ("Name,Chainage,RL\na,0,90\nb,40,50\nMean,60,50\nc,90,45\nTotal,130,180\n", "units: m"),
]
PRICE_LISTS = [
    "Name,Size,Material,Flange class,Wear allowance (mm),Price (USD/m)\n"
    "A,NPS 6 sch 80,grade B,600,2,160\nB,NPS 8 sch 40,X52,,3,165\n",
    "Quotation 12\nCode;NPS;Schedule;Grade;Price;Unit\nA;6;80;X52;48,50;ft\nB;8;40;X52;POA;ft\n",
    "Item name,Bore (mm),Rating (MPa),Price per "
    'm,Currency\nA,150,10,"1,200.50",USD\nB,200,8,900,USD\n',
]
SAVED_FITS_CASE = """\
slurry: {solids_content: 76 %, solids_density: 2800, binder_content: 4.5 %}
slurry.rheology.file: paste.yaml
slurry.strength.file: strength.yaml
pipe: {diameter: 150 mm, length: 900 m, drop: 400 m, rating: 10 MPa}
flow: {rate: 64 m3/h}
fill: {strength: 200 kPa, age: 28 d}
"""
PIPE_DESIGNATIONS = [
    *((parse_size, text) for text in ('1-1/2" sch 40S', "DN150 XS", "NPS 6 x 0.5 in")),
    *((parse_size, text) for text in ("160 mm SDR 11", '6" IPS DR 11', "168.3 x 10.97 mm")),
    (parse_material, "API 5L X52"),
    (parse_flange_class, "class 900#"),
]
LINKS_CSV = "From,To,Length (m),Drop (m),Pipe\nplant,L400,400,400,level\nL400,stope 14,90,0,tail\n"
MINE_OVERLAYS = [
    DESTINATIONS,
    "network: {file: links.csv, links: {L400: {name: choke, burst_disc: [5 MPa, 6 MPa]}}}",
    "route: {file: west.csv, segments: {drift: {name: choke, hedds: 0}}}\npipe.size: 6 in XS",
    "pipes: {level: {lining: [0, 5 mm]}}\nsensors: [{tag: A, at: E1}, {tag: B, at: 9 m}]",
    "network.choke.length: {min: 20, max: 30}\nslurry.density: {mean: 1900, sd: 9}\n"
    "correlations: [{between: [route.choke.length, slurry.density], coefficient: 0.5}]",
]
MINE_KEYS = (
    ("route", "network", "network", "pipes", "destinations.stope 14.network", "network.links"),
    ("choke", "choke", "2", "W", "level", "W.route.2", "drift", "L400", ""),
    (*SEGMENT_KEYS, "length", "diameter", "fittings.k", "route", "file", "to", ""),
)
MINE_VALUES = [
    "",
    "1",
    "0",
    "5 mm",
    "90 mm",
    "[20 m, 40 m]",
    "[1 mm, 90 mm]",
    "{min: 0.1, max: 0.2}",
]
MINE_VALUES += ["tail", "PE80", "4 in XS", "{}", "[]", "{length: 9, drop: 0}", "5 MPa", "[5 deg]"]


def mutate_text(rng, text):
    """Return `text` with one to four random edits to its tokens, numbers, lines or length."""
    for _ in range(rng.randint(1, 4)):
        position, lines, selector = rng.randrange(len(text) + 1), text.split("\n"), rng.random()
        number_matches = list(re.finditer(r"\d+(\.\d+)?", text))
        if selector < 0.4:
            text = text[:position] + rng.choice(TOKENS) + text[position + rng.randint(0, 3) :]
        elif selector < 0.7 and number_matches:
            match = rng.choice(number_matches)
            replacement = rng.choice(
                [
                    "0",
                    "1",
                    "-3",
                    "1e-9",
                    "1e9",
                    "1e300",
                    "",
                    f"{10 ** rng.uniform(-4, 4):.3g}",
                    rng.choice(number_matches)[0],
                ]
            )
            text = text[: match.start()] + replacement + text[match.end() :]
        elif selector < 0.95:
            line_index = rng.randrange(len(lines))
            lines[line_index : line_index + rng.randint(0, 3)] = rng.choices(
                lines, k=rng.randint(0, 2)
            )
            text = "\n".join(lines)
        else:
            text = text[:position]
    return text


def corrupt_fields(data, rng):
    """Return `data` with a comma-separated field replaced in one to three random lines."""
    lines = data.split(b"\n")
    for _ in range(rng.randint(1, 3)):
        line_index = rng.randrange(len(lines))
        edge_values = [b"", b"0", b"-1", b"nan", b"1e308", b"1e8", b"INSERT", b"\xff\0", b'"']
        fields = lines[line_index].split(b",")
        fields[rng.randrange(len(fields))] = rng.choice([*edge_values, rng.choice(lines)])
        lines[line_index : line_index + rng.choice([1, 1, 1, 2, 3])] = [b",".join(fields)]
    return b"\n".join(lines)


def corrupt_bytes(data, rng):
    """Return binary `data` with a few bytes changed, deleted or inserted."""
    data = bytearray(data)
    for _ in range(rng.randint(1, 4)):
        position = rng.randrange(len(data))
        data[position : position + rng.choice([1, 1, 1, 0, 9])] = rng.randbytes(
            rng.choice([1, 1, 0])
        )
    return bytes(data)


def assert_handles_input(rng, command_name, path, *extra_arguments):
    """Run a command on `path`; assert that it gives finite output or an error naming the file."""
    output_format = rng.choice(["json", "json", "csv", "table"])
    with warnings.catch_warnings():
        warnings.simplefilter("error")
        result = run_cli(*command_name.split(), path, "--format", output_format, *extra_arguments)
    assert result.code in (0, 1, 2)
    assert result.code != 2 or str(path.parent) in result.err, result.err
    assert "cannot be calculated" not in result.err, result.err
    if output_format == "json" and result.out:
        json.loads(result.out, parse_constant=lambda constant: [][0])
    related_paths = (
        path.parent / command_name for command_name in ("data.csv", "paste.yaml", "strength.yaml")
    )
    inputs = (
        input_path.read_bytes() for input_path in (path, *related_paths) if input_path.exists()
    )
    if not re.search(rb"(?i)nan|inf", b"".join(inputs).replace(b"\0", b"")):
        assert not re.search(r"\b(nan|inf)\b", result.out + result.err), result


def quantities(rng, directory):
    """Fuzz the quantity parser."""
    bounds = rng.choice([key.bounds for key in KEYS.values() if key.kind == "quantity"])
    try:
        value = parse_quantity("".join(rng.choices(TOKENS, k=rng.randint(1, 6))), bounds)
    except InputError as error:
        assert str(error)
    else:
        assert math.isfinite(value) and bounds.contains(value)


def pipe_names(rng, directory):
    """Fuzz the parsers of pipe sizes, materials and flange classes."""
    parse, text = rng.choice(PIPE_DESIGNATIONS)
    try:
        parsed = parse(mutate_text(rng, text))
    except InputError as error:
        assert str(error)
    else:
        assert parse is not parse_size or 0 < 2 * parsed.wall < parsed.outside < 3


def mines(rng, directory):
    """Fuzz a network that extends a base case, with tables, overrides and a key to solve for."""
    files = {
        "site.yaml": MINE + "  - {from: L400, to: W, route: {file: west.csv}, pipe: level}\n",
        "case.yaml": "extends: site.yaml\n" + rng.choice(MINE_OVERLAYS),
        "west.csv": WEST_SURVEY,
        "links.csv": LINKS_CSV,
    }
    if name := rng.choice([*files, "case.yaml", None, None]):
        files[name] = mutate_text(rng, files[name])
    for name, text in files.items():
        (directory / name).write_text(text, encoding="utf-8")
    keys = [".".join(map(rng.choice, MINE_KEYS)).strip(".") for _ in range(3)]
    overrides = {key: rng.choice(MINE_VALUES) for key in keys[: rng.choice([0, 1, 1, 2])]}
    try:
        case = load_case(
            directory / "case.yaml", overrides, needs=get_study("check").required_inputs
        )
        assert len(run("show", case))
        for path in iter_routes(case):
            segments = build_case_segments(next(iter_blocks(path, 50)))
            # A missing input is NaN, which `check` reports as INCOMPLETE.
            assert not (segments.diameter <= 0).any() and not (segments.rating <= 0).any()
            assert not (abs(segments.drop) > segments.length * (1 + 1e-6)).any()
            assert all(warning.format() for warning in segments.diagnostics.warnings)
            _, key = resolve_solve_key(path, keys[-1])
            assert not key or get_key_schema(key).kind == "quantity"
    except InputError as error:
        assert all(str(directory) in issue.file for issue in error.problems), error


def case_files(rng, directory):
    """Fuzz the case reader with mutated example cases."""
    text = rng.choice(sorted(CASES_DIRECTORY.rglob("*.yaml"))).read_text(encoding="utf-8")
    path = directory / "case.yaml"
    path.write_bytes(
        mutate_text(rng, re.sub(r" *#.*", "", text)).encode(
            rng.choice(["utf-8", "utf-8", "utf-16", "gb18030"])
        )
    )
    assert_handles_input(rng, rng.choice(CASE_COMMANDS), path)


def extreme_designs(rng, directory):
    """Fuzz the studies with well-formed cases whose values lie anywhere within their bounds."""
    model = rng.choice(list(MODELS))
    required = [
        "slurry.density",
        "slurry.solids_content",
        "pipe.diameter",
        "flow.velocity",
        "hedd.helix_diameter",
        "hedd.pitch",
        "hedd.height",
        *(RHEOLOGY_PREFIX + name for name in MODELS[model][0]),
    ]
    optional = [
        key
        for key in KEYS
        if key.startswith(("limits.", "pipe.", "shear.", "slurry.slip.res"))
        and KEYS[key].kind == "quantity"
        and key[5:] not in ("length", "drop")
    ]
    optional += "hedd.shaft_depth", "slurry.bulk_modulus", RHEOLOGY_PREFIX + "static_yield_stress"
    case_keys = {
        RHEOLOGY_PREFIX + "model": model,
        "limits.laminar": "true",
        "limits.gravity_flow": "true",
    }
    if rng.random() < 0.3:
        required.append("slurry.setting.rate")
    else:
        optional.remove("limits.min_safe_stop_time")
    for key in required + rng.sample(optional, 6):
        low, high, example = KEYS[key].bounds.low, KEYS[key].bounds.high, KEYS[key].example
        random_value = math.exp(rng.uniform(math.log(max(low, 1e-9 * high)), math.log(high)))
        value = rng.choice(
            [
                low,
                high,
                random_value,
                random_value,
                0 if KEYS[key].bounds.allows_zero else low,
                *[example] * 6,
            ]
        )
        case_keys[key] = f"[{value}, {example}]" if rng.random() < 0.04 else value
    lengths = [10 ** rng.uniform(-2, 4) for _ in range(rng.randint(1, 4))]
    drops = [length * rng.choice([1, 1, 0.4, 0, -0.3]) for length in lengths]
    segments = (
        f"{{length: {segment_length}, drop: {segment_drop}, hedds: {int(segment_drop > 50)}}}"
        for segment_length, segment_drop in zip(lengths, drops, strict=True)
    )
    case_keys |= rng.choice(
        [{"route": f"[{', '.join(segments)}]"}, {"pipe.length": lengths[0], "pipe.drop": drops[0]}]
    )
    case_keys |= {
        "methods.helix": rng.choice(["jiang", "classical"]),
        "shear.history": rng.choice(["constant", "rest", "ramp"]),
    }
    path = directory / "case.yaml"
    path.write_text("".join(f"{key}: {value}\n" for key, value in case_keys.items()))
    name = rng.choice(CASE_COMMANDS)
    extra_arguments = ["--steps"] if name in CASE_COMMANDS[:4] or name == "profile" else []
    assert_handles_input(
        rng,
        name,
        path,
        *(["--plot", directory / "plot.svg"] if rng.random() < 0.05 else extra_arguments),
    )


def tables(rng, directory):
    """Fuzz the commands that read laboratory tables."""
    name, text = rng.choice(TABLES)
    path = directory / "data.csv"
    path.write_bytes(mutate_text(rng, text).encode(rng.choice(["utf-8", "utf-8", "utf-16"])))
    if name == "vane":
        name, path = "profile --summary", directory / "case.yaml"
        path.write_text(
            f"{REFERENCE_CASE}route: {BOREHOLE_AND_LEVEL}\nslurry.setting.file: data.csv\n"
        )
    extra_arguments = [
        ["--plot", directory / "plot.svg"],
        ["--save", directory / "paste.yaml"] * name.startswith("fit"),
    ]
    assert_handles_input(rng, name, path, *rng.choices([*extra_arguments, []], [1, 4, 20])[0])


def surveys(rng, directory):
    """Fuzz the survey reader."""
    text, keys = rng.choice(SURVEYS)
    (directory / "data.csv").write_text(mutate_text(rng, text), encoding="utf-8")
    path = directory / "case.yaml"
    path.write_text(f"{REFERENCE_CASE}route: {{file: data.csv, {keys}}}\n")
    assert_handles_input(rng, rng.choice(["profile", "profile --summary", "show"]), path)


def price_lists(rng, directory):
    """Fuzz the price list reader."""
    text = mutate_text(rng, rng.choice(PRICE_LISTS))
    (directory / "data.csv").write_text(text, encoding="utf-8")
    path = directory / "case.yaml"
    path.write_text(
        f"{REFERENCE_CASE}pipes: {{file: data.csv}}\n"
        "route: [{length: 400 m, drop: 400 m, pipe: A}, {length: 300 m, drop: 0 m, pipe: B}]\n"
    )
    assert_handles_input(rng, rng.choice(["schedule", "schedule --totals", "show"]), path)


def saved_fits(rng, directory):
    """Fuzz the readers of saved rheology and strength fits."""
    corrupted_name = rng.choice(["paste.yaml", "strength.yaml"])
    for name in ("paste.yaml", "strength.yaml"):
        text = (CASES_DIRECTORY / "mine" / name).read_text(encoding="utf-8")
        (directory / name).write_text(
            mutate_text(rng, text) if name == corrupted_name else text, "utf-8"
        )
    path = directory / "case.yaml"
    path.write_text(SAVED_FITS_CASE)
    assert_handles_input(
        rng, rng.choices(["check", "show", "window", "recipe"], [10, 4, 1, 1])[0], path
    )


def corrupt_worksheet(data, rng):
    """Return a valid archive with mutated XML, so that the corruption passes its checksums."""
    buffer = io.BytesIO()
    with zipfile.ZipFile(io.BytesIO(data)) as source, zipfile.ZipFile(buffer, "w") as target:
        corrupted_name = rng.choice(
            [name for name in source.namelist() if "sheet2" in name or "Strings" in name]
        )
        for name in source.namelist():
            text = source.read(name).decode()
            if name == corrupted_name:
                text = mutate_text(rng, text.replace("<c ", "\n<c "))
            target.writestr(name, text)
    return buffer.getvalue()


def workbooks(rng, directory):
    """Fuzz the Excel reader."""
    corrupt = rng.choice([corrupt_bytes, corrupt_worksheet, corrupt_worksheet])
    path = directory / "data.xlsx"
    path.write_bytes(corrupt(create_workbook(("Run", WORKBOOK_ROWS)), rng))
    assert_handles_input(rng, "fit flowcurve", path)


def build_binary_dxf():
    buffer = io.BytesIO()
    create_drawing(borehole=[HOLE], level=[LEVEL], texts={"stope 4": LEVEL[1]}).write(
        buffer, fmt="bin"
    )
    return buffer.getvalue()


DRAWINGS = [
    ("dxf", corrupt_fields, (CASES_DIRECTORY / "mine/mine.dxf").read_bytes()),
    ("dxf", corrupt_bytes, build_binary_dxf()),
    *[("str", corrupt_fields, SURPAC_STRINGS.encode())] * 2,
    ("str", corrupt_bytes, encode_binary_file(["plant", "", "", "stope 4"])),
]


def drawings(rng, directory):
    """Fuzz the DXF and Surpac readers."""
    extension, corrupt, data = rng.choice(DRAWINGS)
    path = directory / f"mine.{extension}"
    path.write_bytes(corrupt(data, rng))
    try:
        links, *_ = read_drawing(str(path), pipes=PIPE_NAMES, units="m")
    except InputError as error:
        assert all(issue.file == str(path) for issue in error.problems), error
    else:
        for columns in (link.route.columns for link in links):
            assert (abs(columns["drop"]) <= columns["length"]).all()
            assert math.isfinite(columns["length"].sum())


def logs(rng, directory):
    """Fuzz `compare` and `fit log` with a mutated plant log."""
    lines = (
        (CASES_DIRECTORY / "mine/synthetic-log.csv").read_text(encoding="utf-8").splitlines(True)
    )
    start = rng.randrange(3, len(lines))
    parts = ["".join(lines[1:3]), "".join(lines[start : start + 250])]
    part_index = rng.choice([0, 1, 1])
    parts[part_index] = mutate_text(rng, parts[part_index])
    path, case = directory / "data.csv", directory / "mine/mine.yaml"
    path.write_text("".join(parts), encoding="utf-8")
    shutil.copytree(CASES_DIRECTORY / "mine", case.parent, dirs_exist_ok=True)
    assert_handles_input(rng, rng.choice([f"compare {case}", f"fit log --case {case}"]), path)


def log_layouts(rng, directory):
    """Fuzz only the log reader, which is fast, on each supported layout."""
    headings, row = rng.choice(
        [*test_logs.LAYOUTS_WITH_UNITS.values(), *test_logs.LAYOUTS_WITHOUT_UNITS.values()]
    )
    path = directory / "data.csv"
    path.write_text(
        mutate_text(rng, f"{headings}\n{test_logs.format_rows(row, 6)}"), encoding="utf-8"
    )
    try:
        with warnings.catch_warnings():
            warnings.simplefilter("error")
            log = read_log(str(path), test_logs.TAGS, LogReadOptions())
    except InputError as error:
        assert all(issue.file == str(path) for issue in error.problems), error
    else:
        for readings in log.tags.values():
            assert readings.time.size == readings.value.size
            assert (readings.time[1:] >= readings.time[:-1]).all()


READER_TARGETS = (
    quantities,
    pipe_names,
    mines,
    case_files,
    saved_fits,
    tables,
    surveys,
    price_lists,
    workbooks,
    drawings,
    logs,
    log_layouts,
)
TARGETS = {target.__name__: target for target in (*READER_TARGETS, extreme_designs)}


def run_fuzz_target(target, seed, directory):
    TARGETS[target](random.Random(seed), directory)
