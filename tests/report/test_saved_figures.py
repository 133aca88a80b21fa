import io
import re

import matplotlib
from fontTools.subset import Options
from fontTools.ttLib import TTFont

from slsweep.report import style


def parts_of(pdf):
    """Return an uncompressed PDF's streams: its fonts, and the others."""
    streams = re.findall(rb"\nstream\n(.*?)\nendstream", pdf.read_bytes(), re.S)
    fonts = [stream for stream in streams if stream.startswith(b"\0\1\0\0")]
    return [TTFont(io.BytesIO(font)) for font in fonts], [s for s in streams if s not in fonts]


def outlines(font):
    glyphs = font["glyf"]
    return [list(glyphs[name].getCoordinates(glyphs)[0]) for name in font.getGlyphOrder()]


def test_a_pdf_draws_the_same_without_its_fonts_layout_tables(tmp_path):
    figure, (axes,) = style.panels()
    axes.set_xlabel(f"AVoffice é, {style.K_INF}")
    usual = Options().drop_tables
    with matplotlib.rc_context({"pdf.compression": 0, "pdf.fonttype": 42}):
        style.save(figure, tmp_path / "ours")
        figure.savefig(tmp_path / "plain.pdf")
    assert Options().drop_tables == usual
    (fonts, drawing), (plain_fonts, plain) = (
        parts_of(tmp_path / f"{name}.pdf") for name in ("ours", "plain")
    )
    assert drawing == plain
    assert fonts
    for font, plain_font in zip(fonts, plain_fonts, strict=True):
        # The tables bring along glyphs that the figure does not use.
        assert all(outline in outlines(plain_font) for outline in outlines(font))
    assert not any("GSUB" in font for font in fonts)
