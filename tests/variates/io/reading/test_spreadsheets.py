"""A workbook gives what its user sees, in each of the four formats."""

import datetime
import io
import re
import struct
import tempfile
import zipfile
from dataclasses import dataclass, field
from pathlib import Path
from typing import NamedTuple

import openpyxl
import pytest
import xlwt
from hypothesis import given
from hypothesis import strategies as st
from odf import opendocument, style, table, text
from pyxlsbwriter import XlsbWriter

import variates as v

ERRORS = {"#DIV/0!": 0x07, "#REF!": 0x17, "#N/A": 0x2A}


class Shown(NamedTuple):
    number: float
    format: str


@dataclass
class Sheet:
    rows: list
    merged: list = field(default_factory=list)  # first and last row, first and last column, from 0
    hidden: bool = False
    hidden_rows: tuple = ()

    def cells(self):
        for r, row in enumerate(self.rows):
            yield from ((r, c, cell) for c, cell in enumerate(row) if cell is not None)


def saved(save):
    content = io.BytesIO()
    save(content)
    return content.getvalue()


def edited(content, part, edit):
    result = io.BytesIO()
    with zipfile.ZipFile(io.BytesIO(content)) as old, zipfile.ZipFile(result, "w") as new:
        for name in old.namelist():
            new.writestr(name, edit(old.read(name)) if name == part else old.read(name))
    return result.getvalue()


def xlsx(*sheets, from_1904=False):
    book = openpyxl.Workbook()
    book.remove(book.active)
    if from_1904:
        book.epoch = datetime.datetime(1904, 1, 1)
    for number, sheet in enumerate(sheets, 1):
        page = book.create_sheet(f"s{number}")
        page.sheet_state = "hidden" if sheet.hidden else "visible"
        for r, c, cell in sheet.cells():
            if isinstance(cell, Shown):
                page.cell(r + 1, c + 1, cell.number).number_format = cell.format
            else:
                page.cell(r + 1, c + 1, cell)
        for top, bottom, left, right in sheet.merged:
            page.merge_cells(None, top + 1, left + 1, bottom + 1, right + 1)
        for r in sheet.hidden_rows:
            page.row_dimensions[r + 1].hidden = True
    return saved(book.save)


def xls(*sheets, from_1904=False):
    book = xlwt.Workbook()
    book.dates_1904 = from_1904
    for number, sheet in enumerate(sheets, 1):
        page = book.add_sheet(f"s{number}")
        page.visibility = int(sheet.hidden)
        for r, c, cell in sheet.cells():
            if isinstance(cell, Shown):
                page.write(r, c, cell.number, xlwt.easyxf(num_format_str=cell.format))
            elif cell in ERRORS:
                page.row(r).set_cell_error(c, ERRORS[cell])
            else:
                page.write(r, c, cell)
        page.merged_ranges.extend(sheet.merged)
        for r in sheet.hidden_rows:
            page.row(r).hidden = True
    return saved(book.save)


def ods(*sheets):
    book = opendocument.OpenDocumentSpreadsheet()
    hidden = style.Style(name="hidden", family="table")
    hidden.addElement(style.TableProperties(display="false"))
    book.automaticstyles.addElement(hidden)
    for number, sheet in enumerate(sheets, 1):
        page = table.Table(name=f"s{number}", **({"stylename": hidden} if sheet.hidden else {}))
        for r, row in enumerate(sheet.rows):
            line = table.TableRow(visibility="filter" if r in sheet.hidden_rows else "visible")
            for c, cell in enumerate(row):
                line.addElement(ods_cell(cell, r, c, sheet.merged))
            page.addElement(line)
        book.spreadsheet.addElement(page)
    return saved(book.write)


def ods_cell(cell, r, c, merged):
    attributes = {}
    for top, bottom, left, right in merged:
        if (r, c) == (top, left):
            attributes["numberrowsspanned"] = bottom - top + 1
            attributes["numbercolumnsspanned"] = right - left + 1
        elif top <= r <= bottom and left <= c <= right:
            return table.CoveredTableCell()
    if cell is None:
        return table.TableCell()
    if isinstance(cell, Shown) and "%" in cell.format:
        attributes |= {"valuetype": "percentage", "value": cell.number}
    elif isinstance(cell, Shown):
        minutes, seconds = divmod(round(abs(cell.number) * 86_400, 6), 60)
        length = f"PT{minutes // 60:02.0f}H{minutes % 60:02.0f}M{seconds:09.6f}S"
        attributes |= {"valuetype": "time", "timevalue": ("-" if cell.number < 0 else "") + length}
    elif cell in ERRORS:
        attributes |= {"valuetype": "float", "value": 0, "formula": "of:=1/0"}
    elif isinstance(cell, str):
        attributes["valuetype"] = "string"
    else:
        attributes |= {"valuetype": "float", "value": cell}
    element = table.TableCell(**attributes)
    element.addElement(text.P(text=str(cell)))
    return element


def record(kind, layout, *values):
    body = struct.pack(layout, *values)
    head = [kind] if kind < 128 else [kind & 127 | 128, kind >> 7]
    return bytes([*head, len(body)]) + body


def xlsb(*sheets):
    """The library writes no formats, errors or merges, so their records are put in afterwards."""
    formats = sorted({c.format for s in sheets for *_, c in s.cells() if isinstance(c, Shown)})
    with tempfile.TemporaryDirectory() as folder:
        path = Path(folder, "book.xlsb")
        with XlsbWriter(str(path)) as writer:
            for number, sheet in enumerate(sheets, 1):
                writer.add_sheet(f"s{number}", hidden=sheet.hidden)
                writer.write_sheet(
                    [placeholder(r, cell) for cell in row] for r, row in enumerate(sheet.rows)
                )
        content = path.read_bytes()

    for number, sheet in enumerate(sheets, 1):
        part = f"xl/worksheets/sheet{number}.bin"
        content = edited(content, part, lambda old, s=sheet: xlsb_sheet(old, s, formats))
    styles = record(615, "<I", len(formats))
    for number, code in enumerate(formats, 164):
        styles += record(44, f"<HI{2 * len(code)}s", number, len(code), code.encode("utf-16-le"))
    styles += record(616, "") + record(617, "<I", 1 + len(formats))
    for number in [0, *range(164, 164 + len(formats))]:
        styles += record(47, "<HH12x", 0, number)
    return edited(content, "xl/styles.bin", lambda _: styles + record(618, ""))


def placeholder(r, cell):
    return r + 0.0625 if isinstance(cell, Shown) or cell in ERRORS else cell


def xlsb_sheet(content, sheet, formats):
    for r, c, cell in sheet.cells():
        if cell in ERRORS:
            new = record(3, "<IIB", c, 0, ERRORS[cell])
        elif isinstance(cell, Shown):
            new = record(5, "<IId", c, 1 + formats.index(cell.format), cell.number)
        else:
            continue
        content = content.replace(record(5, "<IId", c, 0, placeholder(r, cell)), new)
    for r in sheet.hidden_rows:
        start = b"\x00\x19" + struct.pack("<IIH", r, 0, 300)
        content = content.replace(start + b"\x00\x00", start + b"\x00\x10")
    merges = b"".join(record(176, "<4I", *ends) for ends in sheet.merged)
    end_of_cells = record(146, "")
    return content.replace(end_of_cells, end_of_cells + merges)


def read(content, *arguments, **options):
    return v.read_data(io.BytesIO(content), *arguments, **options)


def hours(values, format="h:mm:ss"):
    return Sheet([["stay"], *([Shown(value / 24, format)] for value in values)])


@pytest.fixture(params=[xlsx, xls, xlsb, ods], ids=lambda write: write.__name__)
def write(request):
    return request.param


# Around a day, around the 29 February 1900 that never was, past a year, and below zero.
LENGTHS = [25, 0.5, 32.25, 24, 0, 59.5 * 24, 60.5 * 24, 61.5 * 24, 9000, -6, -30]
FORMATS = ["h:mm:ss", "h:mm", "mm:ss.0", "[h]:mm:ss", "[mm]:ss", "[$-F400]h:mm AM/PM", "d:hh:mm"]


@pytest.mark.parametrize("format", FORMATS)
def test_durations_of_any_length_in_any_format(write, format):
    assert read(write(hours(LENGTHS, format)), unit="h").values.tolist() == LENGTHS


@pytest.mark.parametrize("write", [xlsx, xls])
def test_the_1904_date_system_moves_dates_and_leaves_durations(write):
    assert read(write(hours(LENGTHS), from_1904=True), unit="h").values.tolist() == LENGTHS
    days = Sheet([["at"], *([Shown(day, "yyyy-mm-dd h:mm")] for day in (1, 43_830, 43_830.25))])
    data = read(write(days, from_1904=True), where="at>=2024-01-01", unit="h")
    assert data.values.tolist() == [6]


@given(st.lists(st.integers(-(10**11), 10**11), min_size=1, max_size=9))
def test_durations_are_kept_to_the_millisecond(milliseconds):
    sheet = hours([length / 3.6e6 for length in milliseconds])
    assert read(xls(sheet), unit="ms").values.tolist() == milliseconds


@pytest.mark.parametrize("write", [xlsx, xls, xlsb])
def test_letters_in_a_format_do_not_make_a_time(write):
    for format in ['0.0 "hours"', "0\\ \\h", "[Red]0.0", "[$USD-409] 0.00", '0"%"']:
        data = read(write(hours([48, 60], format)))
        assert (data.values.tolist(), data.unit, data.notes) == ([2, 2.5], None, ())


@pytest.mark.parametrize("write", [xlsx, xls, xlsb])
def test_timestamps_that_show_only_their_clock_give_gaps(write):
    moments = [45_000 * 24 + hour for hour in (9, 10, 40)]
    assert read(write(hours(moments)), unit="h").values.tolist() == [1, 30]


def test_a_clock_may_run_past_midnight(write):
    assert read(write(hours([22, 23, 25, 55])), gaps=True, unit="h").values.tolist() == [1, 2, 30]
    assert read(write(hours([22, 23, 1])), gaps=True, unit="h").values.tolist() == [1, 2]
    visits = [[Shown(hour / 24, "h:mm") for hour in pair] for pair in [(9, 10), (23, 49)]]
    data = read(write(Sheet([["in", "out"], *visits])), "in", until="out", unit="h")
    assert data.values.tolist() == [1, 26]


@pytest.mark.filterwarnings("ignore:.*row 5 has a time that is out of range")
@pytest.mark.parametrize("format", ["[h]:mm:ss", "h:mm:ss"])
@pytest.mark.parametrize("days", [1e300, -1e300, 1e10])
def test_an_impossible_duration_is_a_bad_cell(write, format, days):
    rows = [[None, cell] for cell in ["stay", *(Shown(d, format) for d in (1, 2, days, 3))]]
    content = write(Sheet([[None, None], *rows]))
    with pytest.raises(v.InputError, match=r"row 5: '.*' in 'stay' is not a duration"):
        read(content)
    with pytest.warns(v.VariatesWarning, match="1 row with a bad value"):
        assert read(content, skip_bad=True, unit="d").values.tolist() == [1, 2, 3]


@pytest.mark.parametrize("place", [2, 4])
def test_error_cells_are_what_they_are_in_a_text(write, place):
    def column(error):
        rows = [["x"], [1], [2], [3]]
        rows.insert(place, [error])
        return write(Sheet(rows))

    for error in ("#DIV/0!", "#REF!"):
        with pytest.raises(v.InputError, match=f"row {place + 1}: '{error}' in 'x' is not a num"):
            read(column(error))
    with pytest.warns(v.VariatesWarning, match=rf"no value for 'x' \(row {place + 1}\)"):
        assert read(column("#N/A")).values.tolist() == [1, 2, 3]


def test_an_error_in_another_column_does_not_matter(write):
    sheet = Sheet([["ratio", "x"], ["#DIV/0!", 5], [0.5, 7]])
    assert read(write(sheet), "x").values.tolist() == [5, 7]


def test_a_formula_that_was_never_calculated_is_missing():
    with pytest.warns(v.VariatesWarning, match=r"no value for 'x' \(row 3\)"):
        data = read(xlsx(Sheet([["x"], [1], ["=A2*2"], [3]])))
    assert "1 formula without a saved result" in data.notes[0]


def test_a_merged_label_belongs_to_every_row_that_it_spans(write):
    rows = [["ward", "x"], ["A", 4], [None, 7], [None, 5], [12, 9], [None, 8], [None, 6]]
    content = write(Sheet(rows, merged=[(1, 3, 0, 0), (4, 5, 0, 0)]))
    assert read(content, "x", where="ward=A").values.tolist() == [4, 7, 5]
    assert read(content, "x", where="ward=12").values.tolist() == [9, 8]
    assert read(content, "x", where="ward=").values.tolist() == [6]


def test_merged_titles_and_headers(write):
    rows = [
        ["Stays in the spring", None, None],
        ["ward", "minutes", None],
        [None, "wait", "care"],
        ["A", 4, 30],
        ["B", 7, 20],
    ]
    content = write(Sheet(rows, merged=[(0, 0, 0, 2), (1, 2, 0, 0), (1, 1, 1, 2)]))
    assert read(content, "care", where="ward=B").values.tolist() == [20]
    assert read(content, "wait").values.tolist() == [4, 7]


def test_a_merged_measurement_counts_once(write):
    tall = Sheet([["x"], [4], [None], [7]], merged=[(1, 2, 0, 0)])
    assert read(write(tall)).values.tolist() == [4, 7]
    shared = Sheet([["who", "x"], ["a", 4], ["b", None], ["c", 7]], merged=[(1, 2, 1, 1)])
    with pytest.warns(v.VariatesWarning, match=r"counts once \(row 3\)"):
        assert read(write(shared)).values.tolist() == [4, 7]


def test_hidden_sheets_are_read_only_on_request(write):
    lookup = Sheet([["x"], [1], [2]], hidden=True)
    content = write(lookup, Sheet([["About"]]), Sheet([["x"], [7], [5]]))
    data = read(content)
    assert data.values.tolist() == [7, 5]
    assert "read sheet 's3' of 's1' (hidden)" in data.notes[0]
    assert read(content, sheet="s1").values.tolist() == [1, 2]
    with pytest.raises(v.InputError, match=r"'s1' \(hidden\)"):
        read(write(lookup, Sheet([["About"]])))


def test_hidden_rows_are_pointed_out(write):
    content = write(Sheet([["x"], [4], [9], [5]], hidden_rows=(2,)))
    with pytest.warns(v.VariatesWarning, match=r"1 row that the sheet hides .*\(row 3\)"):
        assert read(content).values.tolist() == [4, 9, 5]
    assert read(content, where="x<9").values.tolist() == [4, 5]


def test_percentages_say_how_they_were_read(write):
    content = write(Sheet([["rate", "x"], [Shown(0.05, "0%"), 3], [Shown(0.125, "0.0%"), 4]]))
    stored = read(content, "rate")
    written = read(b"rate\n5%\n12.5%\n")
    assert (stored.values.tolist(), written.values.tolist()) == ([0.05, 0.125], [5, 12.5])
    assert "5% is 0.05" in stored.notes[0] and "5% is 5" in written.notes[0]
    assert not read(content, "x").notes


def test_stored_numbers_are_untouched_by_commas_in_text(write):
    content = write(Sheet([["x", "y"], [1.125, "2,5"], [250, 1.125], [2.375, "3,5"]]))
    for options in ({}, {"decimal": ","}):
        assert read(content, "x", **options).values.tolist() == [1.125, 250, 2.375]
        assert read(content, "y", **options).values.tolist() == [2.5, 1.125, 3.5]


def test_a_label_is_no_comment(write):
    assert read(write(Sheet([["tag", "x"], ["# urgent", 4], ["b", 7]]))).values.tolist() == [4, 7]


def test_xlsx_with_a_prefix_and_without_references():
    def respelled(xml):
        xml = re.sub(rb' r="\w+"', b"", xml).replace(b"xmlns=", b"xmlns:x=")
        return re.sub(rb"<(/?)(?=\w)", rb"<\1x:", xml)

    content = edited(xlsx(hours([25, -6])), "xl/worksheets/sheet1.xml", respelled)
    assert read(content, unit="h").values.tolist() == [25, -6]


def test_ods_with_repeated_rows_and_cells():
    def repeated(xml):
        time = b'office:value-type="time"'
        xml = xml.replace(time, b'table:number-columns-repeated="2" ' + time)
        head, tag, last = xml.rpartition(b"<table:table-row ")
        return head + tag + b'table:number-rows-repeated="3" ' + last

    sheet = Sheet([["a", "b"], [Shown(-1.5, "h:mm")], [Shown(2, "h:mm")]])
    content = edited(ods(sheet), "content.xml", repeated)
    assert read(content, "b", unit="d").values.tolist() == [-1.5, 2, 2, 2]


@pytest.mark.parametrize(
    ("bits", "days"), [(3 << 2 | 2, 3), (-150 << 2 | 3, -1.5), (0x3FF80000, 1.5), (0x4062C001, 1.5)]
)
def test_xlsb_with_short_numbers(bits, days):
    def shortened(content):
        return content.replace(record(5, "<IId", 0, 1, 7), record(2, "<IIi", 0, 1, bits))

    content = edited(xlsb(hours([7 * 24])), "xl/worksheets/sheet1.bin", shortened)
    assert read(content, unit="d").values.tolist() == [days]


def test_unreadable_formats_leave_the_values_and_a_warning():
    def damaged(xml):
        return xml.replace(b"</sheetData>", b'</sheetData><mergeCell ref="?"/>')

    content = edited(xlsx(Sheet([["x"], [4], [7]])), "xl/worksheets/sheet1.xml", damaged)
    with pytest.warns(v.VariatesWarning, match="cannot read the sheet's formats"):
        assert read(content).values.tolist() == [4, 7]
