from pathlib import Path

import pytest
from fontTools.fontBuilder import FontBuilder
from fontTools.pens.ttGlyphPen import TTGlyphPen
from matplotlib import font_manager

import mcsim
from mcsim.link import nr
from mcsim.reports import fonts

pytestmark = pytest.mark.usefixtures("empty_folder")


def levels(axes):
    """The heights of the level lines."""
    return {line.get_ydata()[0] for line in axes.lines if len(ys := line.get_ydata()) == 2 and ys[0] == ys[1]}


def test_a_campaign_is_drawn_with_its_own_limits_in_place_of_the_targets():
    keys = {"k": 4, "snr_db": "-3:-1", "rel_error": 0.1}
    assert list(map(levels, mcsim.plot(mcsim.simulate(**keys)).axes)) == [{0.01}, {0.001}]
    done = mcsim.run(keys | {"max_nack": 0.02, "max_block": 0.3}, "a.db")
    assert list(map(levels, mcsim.plot(done).axes)) == [set(), {0.02}, {0.3}]


def write_font(path, character):
    """A font whose one character is a triangle."""
    pen = TTGlyphPen(None)
    pen.moveTo((0, 0))
    pen.lineTo((400, 800))
    pen.lineTo((800, 0))
    pen.closePath()
    font = FontBuilder(1000, isTTF=True)
    font.setupGlyphOrder([".notdef", "triangle"])
    font.setupCharacterMap({ord(character): "triangle"})
    font.setupGlyf({".notdef": TTGlyphPen(None).glyph(), "triangle": pen.glyph()})
    font.setupHorizontalMetrics(dict.fromkeys([".notdef", "triangle"], (1000, 0)))
    font.setupHorizontalHeader(ascent=800, descent=-200)
    font.setupNameTable({"familyName": "Triangle", "styleName": "Regular", "psName": "Triangle"})
    font.setupOS2()
    font.setupPost()
    font.save(path)


def test_a_chinese_name_takes_a_font_that_has_it_or_gets_a_warning(monkeypatch, tmp_path):
    write_font(font := tmp_path / "triangle.ttf", "码")
    monkeypatch.setattr(font_manager, "findSystemFonts", lambda: [str(font)])
    fonts._fallbacks.cache_clear()

    def draw(name):
        book = mcsim.freeze(nr.encode(4, 32), f"{name}.npz")
        mcsim.plot(mcsim.simulate(codebook=["nr", book], k=4, snr_db=0, trials=100), "figure.svg")
        return Path("figure.svg").read_text()

    assert 'href="#Triangle-' in draw("码")
    with pytest.warns(UserWarning, match="Noto Sans CJK"):
        draw("本")
