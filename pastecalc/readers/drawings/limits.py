"""Size limits for a drawing. Each limit is checked before the work that it bounds."""

from pastecalc.readers.text import MEGABYTE
from pastecalc.results.errors import InputError, ValidationIssue

MAX_BYTES = 100 * MEGABYTE
MAX_POINTS = 500_000
MAX_RECORDS = 750_000  # entities of a DXF file, or lines of a string file
MAX_VALUES = 8_000_000  # coordinates, descriptions and all other values in a file
MAX_SPLINE_DEGREE = 10  # as in ezdxf
MAX_LINKS = 20_000
MAX_LOOPS = 1_000
MAX_PAIRS = 5_000_000  # candidate pairs in one proximity query


def create_limit_error(
    item_name: str, limit: int, detail: str = "", line_number: int | None = None
) -> InputError:
    """Return the error for a drawing that has more than `limit` of `item_name`."""
    sentences = [
        f"has more than {limit:,} {item_name}, the limit for a drawing.",
        detail,
        "Export the pipe and its names alone.",
    ]
    return InputError(
        ValidationIssue(
            " ".join(filter(None, sentences)), line=line_number, code="drawing_too_large"
        )
    )
