"""A page in a real browser, and what a reader would see of it."""

PHONE = {"width": 360, "height": 740}
# For each chart: its title, whether it has marks of some size, and whether the plot fits its box.
CHARTS = """() => [...document.querySelectorAll(".chart")].map((chart) => ({
    title: chart.parentElement.querySelector("h3").textContent,
    drawn: [...chart.querySelectorAll(".js-line, .js-fill, .point, .hm image")].some((m) => m.getBBox().width > 0),
    fits: Math.abs(chart.querySelector(".main-svg").getBoundingClientRect().width - chart.clientWidth) < 2,
}))"""


class Tab:
    def __init__(self, page, path):
        self.page, self.faults = page, []
        own = (path.as_uri(), "data:", "blob:")
        page.on("console", lambda message: message.type == "error" and self.faults.append(message.text))
        page.on("pageerror", lambda error: self.faults.append(str(error)))
        page.on("dialog", lambda dialog: (self.faults.append("a script from a name ran"), dialog.dismiss()))
        page.on("request", lambda request: request.url.startswith(own) or self.faults.append(request.url))
        page.goto(path.as_uri())
        page.wait_for_selector("body[data-drawn]")

    def drawn_charts(self):
        """The charts' titles, once each is found drawn and nothing overflows, on a laptop and then on a phone."""
        for viewport in (self.page.viewport_size, PHONE):
            self.page.set_viewport_size(viewport)
            self.page.wait_for_function(f"() => ({CHARTS})().every((chart) => chart.fits)")
            charts = self.page.evaluate(CHARTS)
            assert [chart["title"] for chart in charts if not chart["drawn"]] == []
            assert self.page.evaluate("() => document.documentElement.scrollWidth") <= viewport["width"]
        return [chart["title"] for chart in charts]

    def figure(self, title):
        return self.page.locator("figure", has=self.page.locator("h3").and_(self.page.get_by_text(title, exact=True)))

    def hover(self, title, share):
        """The hover label with the pointer at that share of a chart's width."""
        plot = self.figure(title).locator(".nsewdrag").first
        plot.scroll_into_view_if_needed()
        box = plot.bounding_box()
        self.page.mouse.move(0, 0)
        self.figure(title).locator(".hoverlayer text").first.wait_for(state="detached")
        self.page.mouse.move(box["x"] + share * box["width"], box["y"] + 0.45 * box["height"])
        self.figure(title).locator(".hoverlayer text").first.wait_for()
        return " ".join(self.figure(title).locator(".hoverlayer text").all_text_contents())

    def ticks(self, title):
        return self.figure(title).locator(".xtick text").all_text_contents()
