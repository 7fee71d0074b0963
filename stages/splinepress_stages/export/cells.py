"""Text for the cells of a table that a spreadsheet may open."""


def as_cell(text: str) -> str:
    """Put an apostrophe before text that a spreadsheet would run as a formula.

    Quoting is left to the `csv` module.

    >>> as_cell("=1+1"), as_cell("depth")
    ("'=1+1", 'depth')
    """
    is_formula = text.lstrip().startswith(("=", "+", "-", "@")) or text.startswith(("\t", "\r"))
    return f"'{text}" if is_formula else text
