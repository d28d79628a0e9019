"""Display results in a notebook as short HTML, and convert them to data frames."""

import base64
import io
import sys
from collections.abc import Mapping, Sequence
from html import escape
from typing import TYPE_CHECKING, Any

from qtsp.errors import QtspError
from qtsp.io.formatting import cell_text

if TYPE_CHECKING:
    from matplotlib.figure import Figure

MAX_ROWS = 12
FIGURE_DPI = 90


def in_notebook() -> bool:
    """Tell whether this process is a Jupyter kernel."""
    shell = sys.modules["IPython"].get_ipython() if "IPython" in sys.modules else None
    return getattr(shell, "kernel", None) is not None


def html_lines(*lines: str) -> str:
    return f"<p>{'<br>'.join(escape(cell_text(line)) for line in lines)}</p>" if lines else ""


def html_table(rows: Sequence[Mapping[str, Any]]) -> str:
    """Lay out the first rows, and say how many more there are."""
    if not rows:
        return ""
    head = "".join(f"<th>{escape(name)}</th>" for name in rows[0])
    body = "".join(f"<tr>{''.join(map(_cell, row.values()))}</tr>" for row in rows[:MAX_ROWS])
    more = [f"There are {len(rows) - MAX_ROWS} more rows."] if len(rows) > MAX_ROWS else []
    return f"<table><thead><tr>{head}</tr></thead><tbody>{body}</tbody></table>{html_lines(*more)}"


def _cell(value: Any) -> str:
    style = ' style="text-align: left; overflow-wrap: anywhere"' if isinstance(value, str) else ""
    return f"<td{style}>{escape(cell_text(value))}</td>"


def html_figure(figure: "Figure", description: str) -> str:
    image = io.BytesIO()
    figure.savefig(image, format="png", dpi=FIGURE_DPI, bbox_inches="tight")
    data = base64.b64encode(image.getvalue()).decode()
    return f'<img alt="{escape(description)}" src="data:image/png;base64,{data}">'


def data_frame(rows: Any) -> Any:
    """Return a pandas data frame of some rows, or of a mapping of columns."""
    try:
        import pandas
    except ImportError as error:
        raise QtspError("a data frame needs pandas; install it with pip") from error
    return pandas.DataFrame(rows)
