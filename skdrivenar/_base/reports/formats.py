"""A report's table as text and as HTML."""

from html import escape

from ..._storage import Storable


class Report(Storable):
    """Prints as a title, a table and a few lines under it."""

    opening: tuple[str, ...] = ()  # lines between the title and the table

    def _parts(self) -> tuple[str, list[list[str]], list[str]]:
        """The title, the rows of cells with the header first, and the lines."""
        raise NotImplementedError

    def __repr__(self) -> str:
        title, cells, lines = self._parts()
        first, *widths = (max(map(len, column)) for column in zip(*cells, strict=True))
        table = [
            "  ".join([name.ljust(first), *map(str.rjust, rest, widths)]) for name, *rest in cells
        ]
        rule = "-" * len(table[0])
        return "\n".join([title, *self.opening, rule, table[0], rule, *table[1:], rule, *lines])

    def _repr_html_(self) -> str:
        title, (header, *body), lines = self._parts()
        return (
            "".join(f"<p>{escape(line)}</p>" for line in self.opening)
            + f"<table><caption>{escape(title)}</caption><thead>{_row(header, 'th')}</thead>"
            f"<tbody>{''.join(_row(cells, 'td') for cells in body)}</tbody></table>"
            f"<p>{'<br>'.join(map(escape, lines))}</p>"
        )


def _row(cells: list[str], tag: str) -> str:
    values = "".join(f"<{tag}>{escape(cell)}</{tag}>" for cell in cells[1:])
    return f'<tr><th style="text-align: left">{escape(cells[0])}</th>{values}</tr>'
