"""A small network that has one of everything, and a way to read pages."""

from html.parser import HTMLParser

import pandapower as pp

AWKWARD = ["<b>x</b>", "=1+1", "$a_$", "Süd", "</script><!--", "_hidden"]
CABLE = "NA2XS2Y 1x95 RM/25 12/20 kV"


def two_substations(*, placed=True):
    """Substations 10 and 20 at the ends of the chain 10, 101 to 106, 20, open beside bus 20.

    Ids are neither in order nor from zero, so that an id taken for a row shows.
    """
    net = pp.create_empty_network(name=AWKWARD[0])

    def bus(id_, kv, x, y, name):
        pp.create_bus(net, kv, index=id_, name=name, geodata=(x, y) if placed else None)

    bus(900, 110, 0, 3, "West")
    bus(901, 110, 7, 3, "East")
    bus(20, 20, 7, 1, AWKWARD[5])
    bus(10, 20, 0, 1, AWKWARD[2])
    bus(30, 10, 8, 2, "Tertiary")
    bus(31, 10, 9, 2, "Behind the coupler")
    for k, name in enumerate(AWKWARD, 1):
        bus(100 + k, 20, k, k % 2 / 2, name)
        pp.create_load(net, 100 + k, 0.5, 0.1)
    pp.create_load(net, 31, 1.0)
    pp.create_ext_grid(net, 900)
    pp.create_line(net, 900, 901, 10, "149-AL1/24-ST1A 110.0", index=77)
    pp.create_transformer(net, 900, 10, "25 MVA 110/20 kV", index=5)
    pp.create_transformer3w(net, 901, 20, 30, "63/25/38 MVA 110/20/10 kV", index=8)
    net.trafo["shift_degree"] = 0.0
    pp.create_switch(net, 30, 31, "b", index=3)
    chain = [10, *range(101, 107), 20]
    for k in range(7):
        name = AWKWARD[k % 6]
        pp.create_line(net, chain[k], chain[k + 1], 2, CABLE, index=50 - k, name=name)
        pp.create_switch(net, chain[k], 50 - k, "l", closed=k != 6, index=200 + k, name=name)
        pp.create_switch(net, chain[k + 1], 50 - k, "l", index=300 + k, name=name)
    return net


class Page(HTMLParser):
    """The tags of a page, and the text and table rows of each section."""

    def __init__(self, html):
        super().__init__()
        self.tags, self.rows, self._text, self._last_table = [], {}, {}, {}
        self._section, self._in = "", ""
        self.feed(html)

    def handle_starttag(self, tag, attrs):
        self.tags.append((tag, dict(attrs)))
        if tag in ("section", "header"):
            self._section = dict(attrs).get("id", "header")
        elif tag == "table":
            self._last_table[self._section] = len(self.rows.get(self._section, []))
        elif tag == "tr":
            self.rows.setdefault(self._section, []).append([])
        elif tag in ("td", "th"):
            self.rows[self._section][-1].append("")
        if tag in ("td", "th", "script", "style"):
            self._in = tag

    def handle_endtag(self, tag):
        if tag == self._in:
            self._in = ""

    def handle_data(self, data):
        if self._in in ("td", "th"):
            self.rows[self._section][-1][-1] += data
        if self._in not in ("script", "style"):
            self._text[self._section] = self._text.get(self._section, "") + data

    @property
    def sections(self):
        return [name for name in self._text if name]

    def text(self, section):
        return " ".join(self._text[section].split())

    def column(self, section, heading):
        """Read the section's last table."""
        head, *body = self.rows[section][self._last_table[section] :]
        return [row[head.index(heading)] for row in body]
