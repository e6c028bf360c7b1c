"""A report's table as text and as HTML."""

from html import escape

from ..._storage import Storable


class Report(Storable):
    """Prints as a title, a table and a few lines under it."""

    opening: tuple[str, ...] = ()  # lines between the title and the table

    def _parts(self) -> tuple[str, list[list[str]], list[str]]:
        """Return the title, the rows of cells with the header first, and the lines."""
        raise NotImplementedError

    def __repr__(self) -> str:
        title, rows, lines = self._parts()
        widths = [max(map(len, column)) for column in zip(*rows, strict=True)]
        header, *body = (_text_row(cells, widths) for cells in rows)
        rule = "-" * len(header)
        return "\n".join([title, *self.opening, rule, header, rule, *body, rule, *lines])

    def _repr_html_(self) -> str:
        title, (header, *body), lines = self._parts()
        opening = "".join(f"<p>{escape(line)}</p>" for line in self.opening)
        caption = f"<caption>{escape(title)}</caption>"
        head = f"<thead>{_html_row(header, 'th')}</thead>"
        rows = "".join(_html_row(cells, "td") for cells in body)
        notes = "<br>".join(map(escape, lines))
        return f"{opening}<table>{caption}{head}<tbody>{rows}</tbody></table><p>{notes}</p>"


def _text_row(cells: list[str], widths: list[int]) -> str:
    """The name goes to the left, and the numbers to the right."""
    name = cells[0].ljust(widths[0])
    numbers = map(str.rjust, cells[1:], widths[1:])
    return "  ".join([name, *numbers])


def _html_row(cells: list[str], tag: str) -> str:
    name = f'<th style="text-align: left">{escape(cells[0])}</th>'
    numbers = "".join(f"<{tag}>{escape(cell)}</{tag}>" for cell in cells[1:])
    return f"<tr>{name}{numbers}</tr>"
