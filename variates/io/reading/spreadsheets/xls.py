"""The markup of a sheet in an xls file, by way of xlrd."""

import io

from variates.io.reading.spreadsheets.markup import (
    ERROR_CODES,
    OTHER_ERROR,
    Markup,
    Merge,
    displays,
)


def markup_of(content: bytes, title: str) -> Markup:
    """Read the sheet with this title."""
    import xlrd

    book = xlrd.open_workbook(
        file_contents=content,
        logfile=io.StringIO(),  # or else its remarks would go to standard output
        formatting_info=True,
        on_demand=True,
        ragged_rows=True,
        ignore_workbook_corruption=True,
    )
    sheet = book.sheet_by_name(title)
    codes = {number: item.format_str for number, item in book.format_map.items()}
    styles = displays((style.format_key for style in book.xf_list), codes)

    markup = Markup()
    for row in range(sheet.nrows):
        for column, cell in enumerate(sheet.row(row)):
            if cell.ctype == xlrd.XL_CELL_ERROR:
                markup.texts[row, column] = ERROR_CODES.get(cell.value, OTHER_ERROR)
            elif cell.ctype in (xlrd.XL_CELL_NUMBER, xlrd.XL_CELL_DATE):
                markup.add_number(row, column, cell.value, styles[cell.xf_index])
    markup.merges = [Merge(left, top, below - 1) for top, below, left, _ in sheet.merged_cells]
    markup.hidden_rows = [range(row, row + 1) for row, i in sheet.rowinfo_map.items() if i.hidden]
    return markup
