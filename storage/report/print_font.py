"""Keep a small part of Matplotlib's font, which is many times quicker to embed in a PDF."""

import io
from functools import cache
from pathlib import Path

import matplotlib
from fontTools import subset
from fontTools.ttLib import TTFont
from matplotlib import font_manager

from qtsp.kernels.atomic_files import write_atomically

WHOLE_FONT = "DejaVu Sans"
_SMALL_FONT = "DejaVu Sans Basic"
_CHARACTERS = "".join(map(chr, range(0x20, 0x7F))) + "×–−…±γρ"
_FAMILY_NAMES = (1, 16)  # their numbers in a font's table of names


@cache
def font_families() -> list[str]:
    """Return the fonts to draw with. A character that the first lacks comes from the second."""
    path = Path(matplotlib.get_cachedir(), f"qtsp-basic-{matplotlib.__version__}.ttf")
    try:
        if not path.exists():
            write_atomically(path, _small_font())
        font_manager.fontManager.addfont(path)
    except (OSError, RuntimeError):
        return [WHOLE_FONT]
    return [_SMALL_FONT, WHOLE_FONT]


def _small_font() -> bytes:
    font = TTFont(Path(matplotlib.get_data_path(), "fonts", "ttf", "DejaVuSans.ttf"))
    options = subset.Options(layout_features=["kern"], name_IDs=["*"], notdef_outline=True)
    options.drop_tables += ["FFTM", "MATH"]
    subsetter = subset.Subsetter(options)
    subsetter.populate(text=_CHARACTERS)
    subsetter.subset(font)
    for record in font["name"].names:
        if record.nameID in _FAMILY_NAMES:
            record.string = _SMALL_FONT
    font.save(saved := io.BytesIO())
    return saved.getvalue()
