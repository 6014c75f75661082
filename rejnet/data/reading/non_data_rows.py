"""Rows that are not applicants: empty ones, totals, remarks, and the header over again."""

import re
from collections import Counter, defaultdict
from collections.abc import Iterable, Iterator
from functools import cached_property
from itertools import islice

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from rejnet.data.reading.cells import Cells, Remarks, Tally, count_of, quoted
from rejnet.data.reading.dates import looks_like_date
from rejnet.data.reading.layout import RULE, Layout, Row, is_figure, is_said
from rejnet.data.reading.numbers import read_numbers
from rejnet.data.reading.words import MISSING, MISSING_NUMBER, is_text, name_key
from rejnet.errors import InputError

TOTALS = r"(grand |sub[- ]?)?totals?|sum|(zwischen|gesamt)?summe|gesamt(ergebnis)?|totale|totaal"
TOTAL = re.compile(rf"({TOTALS}|итого|合计|总计|合計):?")
TOTAL_OF = re.compile(rf"({TOTALS})\b.*|.*\b({TOTALS}):?")  # "Total 2021", "North Total"
STATISTIC = re.compile(r"(average|avg|mean|median|count|min|max|minimum|maximum):?")
# A quick first sieve for all three.
SUSPECT = rf"(?i)\b({TOTALS})\b|итого|合计|总计|合計|^\s*{STATISTIC.pattern}\s*$|^[-=_+: ]{{2,}}$"
BENEFIT_OF_DOUBT = 20  # a label that so many applicants have had is an ordinary category
BATCH = 100
REMARK = re.compile(r"[#*`].*|\(?\d+ (rows?|records?)\b.*|[^\W\d].*(: .*| .* .*)")

SIGNS_ONLY = r"^[^\pL\pN]*$"
# These can be answers too, so they count as placeholders only where they fill most of a row.
NO_ANSWER = (MISSING_NUMBER - MISSING) | {"x", "tbd", "n.d.", "n/d", "n.c.", "s/o", "s/d", "n.v.t."}
NO_ANSWER |= {"н/д", "无"}


def placeholder_rows(cells: Cells, missing: Iterable[str] | None) -> np.ndarray:
    """Which rows have nothing but signs and words for "missing".

    With None for `missing`, only signs count, and the row must have one.
    """
    sets = ((), ()) if missing is None else (MISSING, {*NO_ANSWER, *map(name_key, missing)})
    blanks, words = (pa.array(each, pa.large_string()) for each in sets)
    rows, answers = np.arange(len(cells)), np.zeros(len(cells), int)
    flags, filled = np.zeros(len(cells), bool), np.full(len(cells), missing is not None)
    for column in cells.columns:
        part = column.take(rows) if len(rows) < len(cells) else column
        if not is_text(part):  # a number or a date is never a placeholder
            rows = rows[np.asarray(part.is_null(nan_is_null=True))]
            continue
        texts = pc.utf8_lower(pc.utf8_trim_whitespace(part)).fill_null("")
        blank = np.asarray(pc.is_in(texts, blanks))
        blank = blank | np.asarray(pc.match_substring_regex(texts, SIGNS_ONLY))
        answer = np.asarray(pc.is_in(texts, words)) & ~blank
        answers[rows] += answer
        filled[rows] |= np.asarray(pc.not_equal(texts, ""))
        if not len(rows := rows[blank | answer]):
            break
    flags[rows] = (answers[rows] == 0) | (2 * answers[rows] > len(cells.columns))
    return flags & filled


class NonDataRows:
    """Takes such rows out of a table's chunks, and keeps count for the user."""

    def __init__(self, layout: Layout, remarks: Remarks, *, skip_malformed: bool = False) -> None:
        self.padding, self.malformed = layout.padding, Tally()
        self.skip_malformed, self.may_skip = skip_malformed, True
        self.names, self.profile, self.remarks = layout.names, layout.profile, remarks
        self.left_out: defaultdict[str, Tally] = defaultdict(Tally)
        self.empty_at_end = np.empty(0, np.int64)
        self.cleared: Counter[str] = Counter()
        self.first_chunk = True

    def is_non_data(self, row: Row, line: int) -> bool:
        """Whether a row with the wrong number of cells is one of them, and not a broken one."""
        said = [cell for cell in row if not RULE.fullmatch(cell)]
        if not said:
            return True
        label = name_key(said[0])
        short = 2 * len(row) <= len(self.names) or 0 in self.profile.figures
        if TOTAL.fullmatch(label) or (short and TOTAL_OF.fullmatch(label)):
            kind = "total" if all(map(is_figure, said[1:])) else None
        else:
            kind = "remark" if label[:1] == "#" or (len(row) == 1 and _is_remark(label)) else None
        if kind == "remark" and len(row) > 1 and not label.startswith("# "):
            kind = None  # "#1042" is a key
        if kind is not None:
            self.left_out[kind].add([line], said[0])
        return kind is not None

    def without(self, cells: Cells, *, last: bool) -> Cells:
        if len(cells.columns) < 2 or not len(cells):
            return cells
        keep = np.ones(len(cells), bool)
        empty, suspects = self._suspects(cells)
        keep[empty] = False
        sums = _Sums(cells, self.profile.figures)
        end = int(np.flatnonzero(keep)[-1]) if last and keep.any() else -1
        if end >= 0 and self.first_chunk:  # only then can an unlabelled total be checked
            suspects.setdefault(end, "")
        for index, row in self._rows(cells, suspects):
            if kind := self._kind(row, index, index == end, sums):
                keep[index] = False
                sums.taken.append(index)
                label = next((cell for cell in row if cell.strip()), "")
                self.left_out[kind].add([cells.lines[index]], label)
            elif suspects[index]:
                self.cleared[suspects[index]] += 1
        # Empty rows after the last applicant shift nothing, so they need no mention.
        waiting = np.concatenate([self.empty_at_end, cells.lines[empty]])
        among = waiting < (cells.lines[keep][-1] if keep.any() else 0)
        if among.any():
            self.left_out["empty row"].add(waiting[among])
        self.empty_at_end, self.first_chunk = waiting[~among], False
        return self._without_shifted(cells if keep.all() else cells.filter(keep))

    def _without_shifted(self, cells: Cells) -> Cells:
        """Where every line ends with a separator, a row with a cell too many has the usual width.

        Its last cell has then moved into the column without a name, which may also hold notes.
        """
        last = len(self.names) - self.padding - 1
        if not self.padding or cells.columns[last + 1].null_count == len(cells):
            return cells
        spilled = np.asarray(pc.utf8_trim_whitespace(cells.columns[last + 1]).fill_null("")) != ""
        usual = set(map(name_key, cells.columns[last].filter(pa.array(~spilled)).unique().tolist()))
        measured = last in self.profile.figures and len(usual) > BENEFIT_OF_DOUBT
        keep = np.ones(len(cells), bool)
        for index, row in self._rows(cells, dict.fromkeys(np.flatnonzero(spilled).tolist(), "")):
            figures = (row[at] for at in self.profile.figures if at <= last and is_said(row[at]))
            extra = row[last + 1]
            fits_last = name_key(extra) in usual or (measured and is_figure(extra))
            keep[index] = not fits_last and all(map(is_figure, figures))
        if not keep.all():
            self.malformed.add(
                cells.lines[~keep], f"a cell beyond the last column, {self.names[last]!r}"
            )
        return cells.filter(keep)

    def report(self) -> None:
        faults, where = self.malformed, self.malformed.where(self.remarks.unit)
        malformed = f"has {count_of(faults.count, 'malformed row')} ({where})"
        if faults.count and not self.skip_malformed:
            raise InputError(
                f"{self.remarks.file} {malformed}; the first has {faults.example}. Mend the file "
                "(a cell that holds the separator needs quotes)"
                + (", or set data.malformed=skip." if self.may_skip else ".")
            )
        if faults.count:
            self.remarks.warn(f"{malformed}: left out.")
        for kind, tally in self.left_out.items():
            example = f", such as {quoted(tally.example)}" if tally.example else ""
            where = tally.where(self.remarks.unit)
            self.remarks.warn(f"has {count_of(tally.count, kind)} ({where}){example}: left out.")

    def _rows(self, cells: Cells, suspects: dict[int, str]) -> Iterator[tuple[int, Row]]:
        doubted = (i for i in sorted(suspects) if self.cleared[suspects[i]] < BENEFIT_OF_DOUBT)
        while batch := list(islice(doubted, BATCH)):
            columns = (column.take(batch).fill_null("").tolist() for column in cells.columns)
            yield from zip(batch, zip(*columns, strict=True), strict=True)

    def _suspects(self, cells: Cells) -> tuple[np.ndarray, dict[int, str]]:
        """The empty rows, and the few that deserve a closer look, with the label that drew it."""
        suspects: dict[int, str] = {}
        cleared = [label for label, count in self.cleared.items() if count >= BENEFIT_OF_DOUBT]

        def sift(rows: np.ndarray, labels: pa.Array, pattern: str) -> None:
            matching = pc.match_substring_regex(labels, pattern).fill_null(False)
            if cleared:
                matching = pc.and_not(matching, pc.is_in(labels, pa.array(cleared)))
            suspects.update(
                zip(
                    rows[np.asarray(matching)].tolist(),
                    labels.filter(matching).tolist(),
                    strict=True,
                )
            )

        everyone = np.arange(len(cells))
        empty = np.ones(len(cells), bool)
        sparse = everyone  # the rows with one filled cell so far, at most
        texts = [i for i, name in enumerate(self.names) if name and i not in self.profile.figures]
        for position, column in enumerate(cells.columns):
            if position in texts[:1] and position:
                sift(everyone, column, SUSPECT)
            if not len(sparse):
                continue
            part = column if len(sparse) == len(cells) else column.take(sparse)
            part = pc.utf8_trim_whitespace(part).fill_null("")
            filled = np.asarray(pc.not_equal(part, ""))
            first = filled & empty[sparse]
            if first.any():
                again = f"^\ufeff?{_literal(self.names[position])}$"
                sift(sparse[first], part.filter(pa.array(first)), f"{SUSPECT}|{again}")
            empty[sparse[first]] = False
            sparse = sparse[first | ~filled]
        lone = sparse[~empty[sparse]].tolist() if len(self.names) > 2 else []
        return np.flatnonzero(empty), dict.fromkeys(lone, "") | suspects

    def _kind(self, row: Row, index: int, at_end: bool, sums: "_Sums") -> str | None:
        profile = self.profile
        said = {at: name_key(cell) for at, cell in enumerate(row) if not RULE.fullmatch(cell)}
        if not said:
            return "ruled line" if any(len(cell.strip()) > 1 for cell in row) else None
        if all(said.get(at, "") == name_key(name) for at, name in enumerate(self.names) if name):
            return "repeated header"
        words = {at: s for at, s in said.items() if not is_figure(s) and s not in MISSING_NUMBER}
        gaps = profile.labels - said.keys()
        if not words:
            unlabelled = at_end and len(said) < len(row) and not profile.labels & said.keys()
            return "total" if unlabelled and sums.adds_up(index) else None
        at, label = next(iter(words.items()))
        misplaced = at in profile.figures and at == min(said)
        if TOTAL_OF.fullmatch(label) or TOTAL.fullmatch(label) or STATISTIC.fullmatch(label):
            # "Total" can be an employer and "Average" a rating, so the word alone is not enough.
            plain, only = bool(TOTAL.fullmatch(label)), len(words) == 1
            if (plain and label.startswith(("sub", "grand"))) or (misplaced and (plain or only)):
                return "total"
            if (only or sums.rare(at, row[at], index)) and sums.adds_up(index):
                return "total"
            if only and not any(map(looks_like_date, said.values())):
                closing = (plain and at_end) or index - 1 in sums.taken[-1:]
                leading = at == min(said) and (closing or (plain and at in profile.keys))
                bare = bool(gaps) and gaps == profile.labels - {at}
                if (leading and sums.rare(at, row[at], index)) or (
                    bare and sums.never_full(at, row[at], gaps)
                ):
                    return "total"
        if len(said) > 1 or at > 0 or len(row) < 3:
            return None
        heading = misplaced and not any(map(str.isdigit, label))
        prose = _is_remark(label) and (misplaced or at_end or ": " in label or "page " in label)
        return "remark" if heading or prose else None


def _is_remark(text: str) -> bool:
    """Prose, and not an applicant written with another separator."""
    figures = sum(map(str.isdigit, text))
    if not REMARK.fullmatch(text) or max(map(text.count, ";|,")) > 2:
        return False
    return not text[0].isalpha() or ": " in text or 4 * figures < len(text)


def _literal(text: str) -> str:
    return "".join(f"\\x{{{ord(sign):x}}}" for sign in text[:200])


class _Sums:
    """Evidence from a whole chunk on whether "Total" is a total, or an employer or a product."""

    def __init__(self, cells: Cells, figures: frozenset[int]) -> None:
        self.cells = cells
        self.figures = [at for at in sorted(figures) if at < len(cells.columns)][:30]
        self.taken: list[int] = []
        self.rows_of: dict[tuple[int, str], np.ndarray] = {}

    @cached_property
    def values(self) -> np.ndarray:
        columns = [read_numbers(self.cells.columns[at], None).values for at in self.figures]
        return np.nan_to_num(np.column_stack(columns))

    @cached_property
    def running(self) -> np.ndarray:
        with np.errstate(over="ignore", invalid="ignore"):
            return np.cumsum(self.values, axis=0)

    def adds_up(self, index: int) -> bool:
        """Whether the row is the sum of the rows above, or of those since the last total."""
        previous = self.taken[-1] if self.taken else -1
        if not self.figures or index < 2:
            return False
        own, above = self.values[index], self.running[index - 1]
        with np.errstate(over="ignore", invalid="ignore"):
            sums = [above - self.values[self.taken].sum(axis=0)]
            if previous >= 0 and index - previous > 2:
                sums.append(above - self.running[previous])
            large = (np.abs(own) > 10) & (own != self.values[index - 1])
            agreeing = max((np.isclose(own, each, rtol=1e-4) & large).sum() for each in sums)
        return bool(agreeing >= max(1, min(2, large.sum())))

    def _rows(self, at: int, label: str) -> np.ndarray:
        if (at, label) not in self.rows_of:
            same = pc.equal(self.cells.columns[at], label).fill_null(False)
            self.rows_of[at, label] = np.flatnonzero(np.asarray(same))
        return self.rows_of[at, label]

    def rare(self, at: int, label: str, index: int) -> bool:
        """The first row with this label is this one, or was itself a total."""
        first = int(self._rows(at, label)[0])
        return first == index or first in self.taken

    def never_full(self, at: int, label: str, gaps: frozenset[int]) -> bool:
        rows = self._rows(at, label)
        present = (gap for gap in gaps if gap < len(self.cells.columns))
        taken = (self.cells.columns[gap].take(rows).drop_null().tolist() for gap in present)
        return all(RULE.fullmatch(cell) for cells in taken for cell in cells)
