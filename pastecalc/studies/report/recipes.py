"""The recipes section: predicted and required UCS of each design mix, and minimum-binder mixes."""

import numpy as np

from pastecalc.case import Case
from pastecalc.case.model_inputs import build_slurry
from pastecalc.case.required_keys import build_partial_design
from pastecalc.model.axes import select_per_row
from pastecalc.results.errors import InputError
from pastecalc.results.result import Column, Result, concatenate_results
from pastecalc.results.sheet import SectionContent
from pastecalc.results.verdict import STATUS_LABELS
from pastecalc.studies.recipe.search import compute_binder_dosage, compute_strengths
from pastecalc.studies.registry import run
from pastecalc.studies.report.context import ReportContext
from pastecalc.studies.report.message_sections import add_separate_messages
from pastecalc.studies.report.tables import (
    build_destination_column,
    build_listing,
    build_text_column,
    select_columns,
)
from pastecalc.units import measures as m

_MAX_SEARCHED_POURS = 60  # each search takes about as long as an operating window
_LEANEST_RECIPE_LABELS = {
    "solids_content": "",
    "binder_content": "",
    "binder": "Binder in the paste",
    "binder_mass": "Binder for the pour",
    "governed_by": "",
}


def _compute_strength_rows(block: Case) -> Result:
    """Return the predicted and required UCS of each design point, in its weakest scenario."""
    predicted, required = compute_strengths(block)
    weakest_index = np.argmin(predicted / required, axis=1)
    predicted, required = (
        select_per_row(predicted, weakest_index),
        select_per_row(required, weakest_index),
    )
    volume = block.get("fill.volume", np.nan)
    columns = [
        Column("solids_content", "Solids", block["slurry.solids_content"], m.FRACTION),
        Column("binder_content", "Binder", build_slurry(block).binder_content, m.FRACTION),
        Column("age", "Age", block["fill.age"], m.AGE),
        Column("strength", "Predicted UCS", predicted, m.STRENGTH),
        Column("required_strength", "Required UCS", required, m.STRENGTH),
        Column("volume", "Volume", volume, m.VOLUME),
        Column(
            "binder_mass", "Binder for the pour", compute_binder_dosage(block) * volume, m.TONNAGE
        ),
        Column("margin", "", predicted / required - 1, m.FRACTION, "file"),
    ]
    return Result("", block.name, block.rows, columns)


def _get_strength_status(report: ReportContext, path: str) -> str:
    """Return the label of the worst status of the strength check on `path`."""
    assert report.check_result
    is_strength_row = (report.check_result["check"] == "strength") & (
        report.check_result.row_paths == path
    )
    return str(max(report.check_result["status"][is_strength_row], key=STATUS_LABELS.index))


def _build_design_mix_table(report: ReportContext) -> Result:
    """Return one row per pour with a required strength, at its lowest strength margin."""
    weakest_rows, statuses = {}, {}  # by pour: its paths have one mix and one strength
    for path, blocks in zip(report.paths, report.designs, strict=True):
        name = report.pour_names[path.path_label]
        if name not in weakest_rows and build_partial_design(path).fill.has_requirement:
            rows = concatenate_results([_compute_strength_rows(block.case) for block in blocks])
            rows.paths = name
            weakest_index = np.argmin(rows.get_si_values("margin"), keepdims=True)
            weakest_rows[name] = rows.select_rows(weakest_index)
            statuses[name] = _get_strength_status(report, path.path_label)
    result = concatenate_results(list(weakest_rows.values()))
    columns = [
        build_destination_column(result),
        *(column for column in result.columns if column.role == "main"),
        build_text_column("Strength", statuses.values()),
    ]
    title = (
        "Design mixes, at the weakest point of the sweep" if report.has_sweep else "Design mixes"
    )
    return build_listing(title, columns, result.rows)


def _build_leanest_recipe_blocks(report: ReportContext) -> list[SectionContent]:
    """Return the table and verdicts of the minimum-binder recipes, or why they are omitted."""
    if len(report.paths) > _MAX_SEARCHED_POURS and not report.options.full:
        return [f"Minimum-binder mixes are omitted above {_MAX_SEARCHED_POURS} pours. Run recipe."]
    try:
        result = run("recipe", report.case)
    except InputError as error:
        issue = error.problems[0]
        return [f"Minimum-binder mixes are omitted: {issue.key} {issue.message}"]
    add_separate_messages(
        report, result, "Warnings for the minimum-binder mixes", "Notes on the minimum-binder mixes"
    )
    columns = [build_destination_column(result), *select_columns(result, _LEANEST_RECIPE_LABELS)]
    if not result.passed:
        columns.append(
            build_text_column("Recipe", np.where(result["passes"] == 1, "found", "NO RECIPE"))
        )
    sentences = [
        "A minimum-binder mix is the mix within the tested range that passes every check, over the "
        "solids tolerance, with the least binder. No other part of this report applies to it.",
        *report.format_verdicts(result),
    ]
    table = build_listing("Minimum-binder mixes, for information", columns, result.rows)
    return [table, " ".join(sentences)]


def build_recipes_section(report: ReportContext) -> list[SectionContent]:
    if not any(design.fill.has_requirement for design in report.path_designs):
        return []
    introduction = (
        "The verdict of this report is for the design mixes. The predicted UCS is the 95 % lower "
        "prediction bound, at the age shown and in the weakest scenario."
    )
    return [introduction, _build_design_mix_table(report), *_build_leanest_recipe_blocks(report)]
