"""The design basis section: effective input values, defaults and file hashes."""

import hashlib

from pastecalc.case import Case
from pastecalc.case.listing import ListingEntry, list_entries
from pastecalc.case.schema import KEYS
from pastecalc.core.gravity import LOSS_FACTOR
from pastecalc.results.result import Column, Result
from pastecalc.results.sheet import SectionContent
from pastecalc.studies.report.context import ReportContext
from pastecalc.studies.report.input_tables import build_input_tables, build_key_table
from pastecalc.studies.report.tables import build_listing
from pastecalc.studies.report.verdict import append_pour_label
from pastecalc.units import measures as m


def get_project_details(case: Case) -> dict[str, str]:
    """Return the specified `project.*` values, keyed by name without the prefix."""
    keys = (key for key in KEYS if key.startswith("project.") and case.get(key))
    return {key.partition(".")[2]: case[key] for key in keys if key != "project.currency"}


def compute_file_hashes(case: Case) -> dict[str, str]:
    """Return the SHA-256 hex digest of each file that `case` read, keyed by path."""
    return {
        path: hashlib.sha256(data).hexdigest() for path, data in case.provenance.sources.items()
    }


def describe_overrides(case: Case) -> list[str]:
    """Return a line listing the --set overrides, which no file hash covers; [] if none."""
    overrides_text = "; ".join(f"{key}={text}" for key, text in case.provenance.settings.items())
    return [f"Changed by --set: {overrides_text}."] if overrides_text else []


def _build_paste_table(report: ReportContext) -> Result:
    """Return a one-row table of the governing pour's fresh paste properties and flow rate."""
    design = report.governing_pour.design
    slurry = design.slurry_properties
    fresh_fluid, static_yield_stress = slurry.fresh_fluid, slurry.static_yield_stress
    columns = [
        Column("density", "Density", slurry.density, m.DENSITY),
        Column("yield_stress", "Yield stress", fresh_fluid.yield_stress, m.STRESS),
    ]
    if fresh_fluid.flow_index is None:
        columns.append(
            Column("viscosity", "Plastic viscosity", fresh_fluid.consistency, m.VISCOSITY)
        )
    else:
        columns.append(Column("consistency", "Consistency", fresh_fluid.consistency, m.CONSISTENCY))
        columns.append(Column("flow_index", "Flow index", fresh_fluid.exponent))
    if static_yield_stress.is_known:
        columns.append(Column("static", "Static yield stress", static_yield_stress.value, m.STRESS))
    columns.append(Column("flow", "Flow", design.duty.flow, m.FLOW))
    return build_listing(
        append_pour_label("Design mix, fresh", report, report.governing_pour), columns, 1
    )


def build_basis_section(report: ReportContext) -> list[SectionContent]:
    case = report.case
    entries = [entry for entry in list_entries(case) if entry.is_effective]
    if "pipe.loss_factor" not in case:
        default = f"{LOSS_FACTOR} for self-flow, otherwise 1"
        entries.append(ListingEntry("pipe.loss_factor", default, None))
    blocks: list[SectionContent] = [
        _build_paste_table(report),
        *build_input_tables(entries, report),
        *describe_overrides(case),
    ]
    if report.options.full:
        blocks.append(build_key_table(entries, report))
    return blocks
