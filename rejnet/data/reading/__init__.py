"""The one reader of users' files.

bytes (containers, decoding) -> cells (delimited, workbooks, typed_files; layout, non_data_rows)
-> sheet -> typed columns (columns; numbers, dates, words), whole for training or in chunks for
scoring.
"""

from rejnet.data.reading.cells import quoted
from rejnet.data.reading.frames import conform, read_frame
from rejnet.data.reading.scoring import read_new

__all__ = ["conform", "quoted", "read_frame", "read_new"]
