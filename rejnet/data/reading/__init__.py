"""The one reader of users' files. The rest of rejnet imports only the names below.

bytes (containers, decoding)
-> cells (delimited, arff, workbooks, typed_files; declared, layout, non_data_rows)
-> a sheet of named columns, whole or in chunks (sheet, in_memory)
-> typed columns (columns; numbers, labels, scales, dates, words)
-> for training or scoring (scoring, frames)
"""

from rejnet.data.reading.cells import Cells, count_of, quoted
from rejnet.data.reading.columns import (
    Column,
    NumberFormat,
    Raw,
    read_column,
    read_identifiers,
    read_time,
)
from rejnet.data.reading.declared import Declared, with_labels
from rejnet.data.reading.form import Form, as_option, listed
from rejnet.data.reading.frames import conform, read_frame
from rejnet.data.reading.in_memory import File, read_chunks, read_file, stacked
from rejnet.data.reading.numbers import UNITS, exact_number
from rejnet.data.reading.scales import FLAGS, span, with_word_codes
from rejnet.data.reading.scoring import ColumnReader, read_new
from rejnet.data.reading.sheet import Sheet, open_sheet
from rejnet.data.reading.words import MISSING, MISSING_NUMBER, category_text, find_name

__all__ = [
    "FLAGS",
    "MISSING",
    "MISSING_NUMBER",
    "UNITS",
    "Cells",
    "Column",
    "ColumnReader",
    "Declared",
    "File",
    "Form",
    "NumberFormat",
    "Raw",
    "Sheet",
    "as_option",
    "category_text",
    "conform",
    "count_of",
    "exact_number",
    "find_name",
    "listed",
    "open_sheet",
    "quoted",
    "read_chunks",
    "read_column",
    "read_file",
    "read_frame",
    "read_identifiers",
    "read_new",
    "read_time",
    "span",
    "stacked",
    "with_labels",
    "with_word_codes",
]
