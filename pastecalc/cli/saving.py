"""Validation of --save, for the commands that write a case that extends their input."""

import os

from pastecalc.case.reading import CASE_EXTENSIONS
from pastecalc.case.saving import has_header
from pastecalc.results.errors import InputError, ValidationIssue


def validate_save_option(save_path: str, case_paths: list[str], header: str) -> None:
    """Raise InputError if --save is invalid or would overwrite a file without `header`."""
    if len(case_paths) > 1 or case_paths[0] == "-" or os.path.isdir(case_paths[0]):
        raise InputError(
            "--save takes one case file, which the saved case extends.", code="save_needs_one_file"
        )
    if not save_path.lower().endswith(CASE_EXTENSIONS):
        raise InputError(
            ValidationIssue(
                "a saved case's name must end in .yaml.", save_path, code="wrong_extension"
            )
        )
    if os.path.isfile(save_path) and not has_header(save_path, header):
        raise InputError(
            ValidationIssue(
                "already exists, and is not overwritten. Choose another name.",
                save_path,
                code="protected_file",
            )
        )
