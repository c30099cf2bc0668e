"""The page, on data made by hand."""

from testbed.page.render import render_page


def test_a_title_that_holds_html_stays_text(browser, tmp_path):
    title = "</script><img src=x>"
    network = {"routers": {}, "hosts": {}, "links": {}, "lsps": {}, "flows": {}}
    data = {"title": title, "live": False, "network": network, "moments": []}
    (tmp_path / "page.html").write_text(render_page(data).html)
    page = browser.open(tmp_path / "page.html")
    assert page.inner_text("h1") == title
    assert page.evaluate("page.selection()") is None
