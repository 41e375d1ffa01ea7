"""Options that are names or counts, such as a pipe size. Each is loaded as a separate case."""

import math
from collections.abc import Iterable, Mapping
from itertools import product

from pastecalc.case.inheritance import parse_setting
from pastecalc.case.key_paths import parse_key_path
from pastecalc.readers.values import normalise_key
from pastecalc.results.errors import InputError
from pastecalc.results.messages import create_message
from pastecalc.results.result import Column, Result, concatenate_results
from pastecalc.studies.common.columns import append_coverage
from pastecalc.units import measures as m

_DISCRETE_KEYS = ("size", "material", "flange_class", "pipe", "hedds")
_MAX_COMBINATIONS = 200


def expand_discrete_options(overrides: Mapping[str, str]) -> list[dict[str, str]]:
    """Return each combination of the names and counts that `overrides` lists; [] if none."""
    values_by_key = {
        key: [item.text for item in parse_setting("", key, text)[1].items]
        for key, text in overrides.items()
        if _is_discrete_list(key, text)
    }
    if not values_by_key:
        return []
    if math.prod(map(len, values_by_key.values())) > _MAX_COMBINATIONS:
        raise InputError(
            f"--set: there are more than {_MAX_COMBINATIONS} choices of pipe, the limit.",
            code="too_many_choices",
        )
    return [
        dict(zip(values_by_key, values, strict=True)) for values in product(*values_by_key.values())
    ]


def _is_discrete_list(key: str, text: str) -> bool:
    return parse_key_path(key).key.rpartition(".")[
        2
    ] in _DISCRETE_KEYS and text.lstrip().startswith("[")


def _build_option_column(key: str, value: str) -> Column:
    """Return a column named after the last two parts of `key`: pipes.level.size is level_size."""
    stem = normalise_key(" ".join(key.split(".")[-2:])).removeprefix("pipe_")
    return Column(stem, stem.replace("_", " ").capitalize(), value, m.TEXT, "key")


def combine_option_results(option_results: Iterable[tuple[dict[str, str], Result]]) -> Result:
    """Join the result of each option into one result, with the passing options first."""
    results, passing_labels = [], []
    for option, result in option_results:
        option_columns = [_build_option_column(key, value) for key, value in option.items()]
        result.columns = option_columns + result.columns
        results.append(result)
        if result.passed:
            passing_labels.append(", ".join(option.values()))
    combined = concatenate_results(sorted(results, key=lambda result: not result.passed))
    combined.status = min(result.status for result in results)
    if passing_labels:
        combined.verdicts = [
            create_message(
                "passing_choices",
                "These choices pass: {choices}.",
                choices="; ".join(passing_labels),
            )
        ]
    else:
        combined.verdicts = [create_message("no_passing_choice", "No choice passes.")]
    combined.verdicts = append_coverage(combined.verdicts, combined.coverage)
    return combined
