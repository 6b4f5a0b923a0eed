"""Reading a report as its reader would, with no help from the code that wrote it."""

import json
import re
from html.parser import HTMLParser

MARKUP = '</script><b id="x">&lt;<img src=x onerror=alert(1)>{{7*7}}%{x}'


class Document(HTMLParser):
    """The tables, the answers and the pictures' data, as far as they need no browser."""

    def __init__(self, folder):
        super().__init__()
        self.tags, self.tables, self.answers, self.text = set(), {}, {}, ""
        self._open = []
        self.feed((folder / "report.html").read_text(encoding="utf-8"))
        self.tables = {
            id: [dict(zip(rows[0], row, strict=True)) for row in rows[1:]] for id, rows in self.tables.items()
        }

    def handle_starttag(self, tag, attributes):
        self.tags.add(tag)
        self._open.append((tag, dict(attributes).get("id"), len(self.text)))
        if tag == "table":
            self._rows = self.tables[dict(attributes)["id"]] = []
        elif tag == "tr":
            self._rows.append([])

    def handle_data(self, data):
        tag, id, _ = self._open[-1] if self._open else ("", "", 0)
        if id == "report-data":
            self.pictures = json.loads(data)["pictures"]
        elif tag not in ("script", "style"):
            self.text += data

    def handle_endtag(self, tag):
        while (element := self._open.pop())[0] != tag:
            pass
        text = self.text[element[2] :]
        if tag in ("td", "th"):
            self._rows[-1].append(text)
        elif tag == "dt":
            self._question = text
        elif tag == "strong":
            self.answers[self._question] = text

    def drawn(self, picture, name):
        """Return the trace whose legend entry begins with the name."""
        (trace,) = [trace for trace in self.pictures[picture]["traces"] if trace["name"].startswith(name)]
        return trace


def value(text):
    """Read "1.25 million EUR", "-3,400" or "61%"."""
    digits, scale = re.search(r"(-?[\d,]+\.?\d*)( million|%)?", text).groups()
    return float(digits.replace(",", "")) * {None: 1, " million": 1e6, "%": 0.01}[scale]
