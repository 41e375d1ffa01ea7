"""Conversion of a price list under `pipes` to the YAML nodes of its pipes."""

from collections.abc import Mapping

from pastecalc.case.inheritance import LoadContext, resolve_file_path
from pastecalc.case.overrides import Override
from pastecalc.case.schema import NAMED_PIPE_KEYS
from pastecalc.case.values import format_scalar
from pastecalc.case.yaml_tree import Node, normalise_name
from pastecalc.results.errors import InputError, ValidationIssue, quote_text


def read_listed_pipes(
    options: Mapping[str, Override], context: LoadContext
) -> list[tuple[Node, Node]]:
    """Return (name, keys) for each row of the table that `options` specify, located at that row."""
    # Deferred to speed up start-up.
    from pastecalc.readers.tables.pipework.table import PipeworkOptions
    from pastecalc.readers.tables.price_list import read_price_list

    if issues := [issue for override in options.values() for issue in override.issues]:
        raise InputError(*issues)
    if "file" not in options:
        message = (
            'needs "file" beside it, or keys of its own if it is a pipe, as in {diameter: 150 mm}.'
        )
        raise InputError(next(iter(options.values())).create_issue(message, code="missing_key"))
    path = resolve_file_path(options["file"])
    values = {name: override.value for name, override in options.items() if name != "file"}
    pipes = context.read(read_price_list, path, {"options": PipeworkOptions(**values)})
    entries, lines_by_name = [], dict[str, int]()
    for name, line, pipe_values in pipes:
        first_line = lines_by_name.setdefault(normalise_name(name), line)
        if first_line != line:
            message = (
                f"the pipe {quote_text(name)} is also in row {first_line}. Give each row a name "
                "of its own in a Name column, or choose rows with rows: beside file."
            )
            issues.append(ValidationIssue(message, path, line, code="duplicate_pipe"))
        name_node = Node("text", path, line, name)
        pairs = (
            (
                Node("text", path, line, key),
                Node("text", path, line, format_scalar(value, NAMED_PIPE_KEYS[key])),
            )
            for key, value in pipe_values.items()
        )
        entries.append((name_node, Node.create_mapping(name_node, pairs)))
    if issues:
        raise InputError(*issues)
    return entries
