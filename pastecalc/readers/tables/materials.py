"""The columns of a cylinder table that identify the tailings, binder or curing conditions."""

import re
from collections.abc import Collection, Iterator, Sequence

import numpy as np

from pastecalc.core.numerics import TextArray
from pastecalc.readers.tables.ages import AGE_WORDS, parse_heading_age
from pastecalc.readers.tables.blocks import Block, get_text_cells
from pastecalc.readers.tables.cells import is_blank, is_number
from pastecalc.readers.tables.column_aliases import FIELD_SPECS, MIX_FIELDS, match_heading
from pastecalc.readers.tables.columns import ColumnMatch, describe_column, read_name_column
from pastecalc.readers.tables.dataset import Dataset
from pastecalc.readers.tables.headings import compile_alias_pattern, normalise_words, parse_aliases
from pastecalc.results.messages import Message, create_message

_MATERIAL_HEADING = compile_alias_pattern(
    "tailings, tailing, tails, material, binder, cement, ore, mine, site, curing, cure, "
    "尾砂, 尾矿, 胶凝材料, 胶结剂, 水泥, 材料, 养护, "
    "berge, bindemittel, zement, résidus, résidu, liant, ciment, "
    "relave, relaves, cemento, aglomerante, rejeito, rejeitos, cimento, ligante, 尾鉱, 結合材, "
    "セメント"
)
# Headings under which a number also identifies a material.
_MATERIAL_ID_HEADING = re.compile(
    r"(tailings?|material|binder|cement) (type|id|no|number|code)|tailings?|material|"
    r"cur(e|ing) temp\w*( \w+)?|养护温度.*"
)
_ADMINISTRATIVE_HEADING = compile_alias_pattern(
    "date, cast, specimen, cylinder, replicate, rep, operator, technician, by, failure, datum, "
    "fecha, data, 日期"
)


def _is_text_column(block: Block, column: int) -> bool:
    """Return whether most non-blank cells in `column` are text rather than values."""
    entries = [cell for cell in block.get_cells(column) if not is_blank(cell)]
    return 2 * len(get_text_cells(entries, range(len(entries)))) > len(entries)


def _is_material_column(block: Block, column: int) -> bool:
    name, unit = block.get_heading(column)
    if _MATERIAL_ID_HEADING.fullmatch(normalise_words(name)) and "%" not in name + unit:
        return True
    if match_heading(name, unit, ["age"]) and any(
        map(parse_heading_age, block.get_cells(column)[:5])
    ):
        return False  # a "Curing" column may contain ages written as text
    if not _MATERIAL_HEADING.search(normalise_words(name)) or _ADMINISTRATIVE_HEADING.search(
        normalise_words(name)
    ):
        return False
    return _is_text_column(block, column)


def find_material_columns(block: Block) -> list[int]:
    return [column for column in range(block.column_count) if _is_material_column(block, column)]


def _read_column_names(block: Block, column: int) -> list[str]:
    """Return the names in `column`, prefixing each plain number with the heading."""
    heading = block.get_heading(column)[0]
    names = read_name_column(block, column)
    return [f"{heading} {name}" if is_number(name) else name for name in names]


def read_material_names(block: Block, columns: Collection[int]) -> TextArray:
    """Return the material name of each row, joined from `columns`."""
    rows = zip(*(_read_column_names(block, column) for column in columns), strict=True)
    return np.array([", ".join(filter(None, row)) or "unnamed" for row in rows], dtype=object)


def _get_extra_heading_words(block: Block, column_match: ColumnMatch) -> str:
    """Return a strength column's heading without its alias, unit, age and replicate number."""
    caption = block.caption_cells[column_match.column : column_match.column + 1]
    words = normalise_words(" ".join([*caption, *block.get_labels(column_match.column)]))
    for alias in sorted(parse_aliases(FIELD_SPECS["strength"].aliases), key=len, reverse=True):
        words = words.replace(alias, " ")
    unit_words = normalise_words(column_match.unit).split()
    remainder = " ".join(word for word in words.split() if word not in unit_words)
    return " ".join(AGE_WORDS.sub(" ", remainder).split())


def report_mixed_replicates(block: Block, replicates: Sequence[ColumnMatch]) -> Message | None:
    """Return a warning text if the `replicates` of one age may be of different materials."""
    words = {_get_extra_heading_words(block, column_match) for column_match in replicates}
    if len(replicates) < 2 or (len(words) == 1 and not _MATERIAL_HEADING.search(min(words))):
        return None
    names = " and ".join(describe_column(block, column_match.column) for column_match in replicates)
    return create_message(
        "replicates_pooled",
        "The strengths in {columns} are fitted together, as replicates. If they are of "
        "different tailings or binders, give each its own rows, and a column that names it.",
        columns=names,
    )


def _has_multiple_mixes_per_name(names: TextArray, mixes: list[tuple[float, ...]]) -> bool:
    """Return whether there are several `names`, with at least two mixes each on average."""
    name_count = len(set(names))
    return name_count > 1 and len(set(zip(names, mixes, strict=True))) >= 2 * name_count


def read_unused_name_columns(block: Block, used_columns: Collection[int]) -> dict[int, TextArray]:
    """Return the names in each unused text column, except flag and administrative columns."""
    names_by_column = {}
    for column in range(block.column_count):
        name, unit = block.get_heading(column)
        is_flag = match_heading(name, unit, ("status", "flag", "valid", "remark"))
        if (
            column in used_columns
            or is_flag
            or _ADMINISTRATIVE_HEADING.search(normalise_words(name))
        ):
            continue
        if _is_text_column(block, column):
            names_by_column[column] = read_name_column(block, column)
    return names_by_column


def report_pooled_materials(
    block: Block, dataset: Dataset, name_columns: dict[int, TextArray]
) -> Iterator[Message]:
    """Yield a warning text for each of `name_columns` that may distinguish materials."""
    mix_columns = [values for field, values in dataset.values.items() if field in MIX_FIELDS]
    mixes = list(zip(*mix_columns, strict=True))
    rows = np.searchsorted(block.lines, dataset.lines)
    for column, names in name_columns.items():
        if _has_multiple_mixes_per_name(names[rows], mixes):
            yield (
                create_message(
                    "materials_pooled",
                    "The names in {column} are fitted together. If they are different tailings or "
                    "binders, separate them with --column tailings={column_number}.",
                    column=describe_column(block, column),
                    column_number=column + 1,
                )
            )
