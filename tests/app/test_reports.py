"""Reports in a browser."""

import pandas as pd

import popgrowth as pg

PAPER = 673  # pixels between the margins of A4


def test_wide_tables_fit_a_phone_and_paper(browser, cli, tmp_path):
    series = (pg.datasets.load(name).to_frame().assign(species=name) for name in ("wolf", "grizzly"))
    pd.concat(series).to_csv(tmp_path / "two.csv", index=False)
    cli("batch", tmp_path / "two.csv", "--rank", "-o", tmp_path / "two.html")
    page = browser.new_page()
    page.set_content((tmp_path / "two.html").read_text(encoding="utf-8"))
    page.evaluate("document.querySelectorAll('details').forEach((fold) => (fold.open = true))")
    assert page.locator(".widest").count()
    for media, width in (("screen", 375), ("print", PAPER)):
        page.emulate_media(media=media)
        page.set_viewport_size({"width": width, "height": 800})
        assert page.evaluate("document.documentElement.scrollWidth") <= width, media
    page.close()
