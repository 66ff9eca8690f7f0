"""Reads an SPSS or Stata file in a process of its own, since a damaged one can crash ReadStat.

It imports nothing of neuroviz, to start fast. It pickles the columns and their metadata, or None if over the limits.
"""

import pickle
import sys

_MAX_MEMORY_BYTES = 2 << 30  # a small compressed file can unpack to any size
_CELL_BYTES = 64  # a long text counts as several cells


def read(path: str, program: str, encoding: str, max_cells: int, max_columns: int) -> tuple[dict, dict] | None:
    import pyreadstat

    reader = pyreadstat.read_sav if program == "SPSS" else pyreadstat.read_dta
    with open(path, "rb") as content:
        _, about = reader(content, encoding=encoding or None, output_format="dict", metadataonly=True)
        width = sum(max(1, size // _CELL_BYTES) for size in about.variable_storage_width.values())
        max_rows = max_cells // max(width, 1)
        if len(about.column_names) > max_columns or (about.number_rows or 0) > max_rows:
            return None
        content.seek(0)
        columns, about = reader(
            content,
            encoding=encoding or None,
            output_format="dict",
            row_limit=max_rows + 1,  # a compressed file need not state its rows
            user_missing=program == "SPSS",
        )
    return None if any(len(column) > max_rows for column in columns.values()) else (columns, vars(about))


if __name__ == "__main__":
    if sys.platform == "linux":
        import resource

        resource.setrlimit(resource.RLIMIT_CORE, (0, 0))  # a crash must leave no copy of patients' data
        if resource.getrlimit(resource.RLIMIT_DATA)[0] == resource.RLIM_INFINITY:
            resource.setrlimit(resource.RLIMIT_DATA, (_MAX_MEMORY_BYTES, _MAX_MEMORY_BYTES))
    path, program, encoding, max_cells, max_columns = sys.argv[1:]
    pickle.dump(read(path, program, encoding, int(max_cells), int(max_columns)), sys.stdout.buffer)
