"""A page that sections add to. Every string is text, and is escaped here."""

import io
import re
import warnings
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from jinja2 import Environment, StrictUndefined
from markupsafe import Markup
from matplotlib.backends.backend_svg import FigureCanvasSVG
from matplotlib.figure import Figure
from matplotlib.layout_engine import ConstrainedLayoutEngine

from monitor.results import words
from ui.report.template import TEMPLATE

_WIDTH_IN, _PICTURE_DPI = 9.0, 150
_NO_METADATA = dict.fromkeys(("Creator", "Date", "Format", "Type"))


@dataclass(frozen=True)
class Link:
    """A cell of a table that leads to another page."""

    text: str
    address: str


class Page:
    """It reads: the answers, then the body in the order added, data quality, and methods.

    A page for one `part` of a recording is not saved, but added to the page of the whole.
    """

    def __init__(self, title: str, subtitle: str, part: int | None = None) -> None:
        self.title, self.subtitle, self._part = title, subtitle, part
        self.answers: list[str] = []
        self.body: list[dict[str, Any]] = []
        self.warnings: list[str] = []
        self.remarks: list[str] = []
        self.methods: list[str] = []
        self.references: list[str] = []
        self.settings: list[tuple[str, str]] = []
        self.settings_title = "Settings used"
        self._files: dict[str, str] = {}

    def answer(self, text: str) -> None:
        """Plain words at the top. The first is the headline: one sentence."""
        self.answers.append(text)

    def missing(self, title: str, why: str) -> None:
        """In place of a figure that the data cannot support."""
        self._add("missing", title, why, False)

    def table(
        self,
        title: str,
        caption: str,
        header: Sequence[str],
        rows: Sequence[Sequence[str | Link]],
        retrospective: bool = False,
        folded: bool = False,
    ) -> None:
        """A `folded` table opens on a click."""
        self._add("table", title, caption, retrospective, header=header, rows=rows, folded=folded)

    @contextmanager
    def figure(
        self,
        name: str,
        title: str,
        caption: str,
        rows: int = 1,
        columns: int = 1,
        *,
        height_in: float | None = None,
        retrospective: bool = False,
        **grid: Any,
    ) -> Iterator[list[Any]]:
        """Give a flat list of axes to draw on, and keep the result as figures/NAME.svg.

        A single column shares its x axis. `grid` goes to matplotlib's `subplots`. Mark as
        `retrospective` whatever uses data from after the moment that it describes.
        """
        height_in = height_in or (0.6 + 1.25 * rows if columns == 1 else 2.7 * rows)
        figure = Figure((_WIDTH_IN, height_in), layout="constrained")
        FigureCanvasSVG(figure)
        grid = {"sharex": columns == 1, **grid}
        yield list(figure.subplots(rows, columns, squeeze=False, **grid).flat)
        if columns == 1:
            figure.align_ylabels()
        file = f"figures/{name}-part{self._part}.svg" if self._part else f"figures/{name}.svg"
        self._files[file] = svg = _as_svg(figure)
        # Within HTML, an SVG needs neither its preamble nor its namespaces.
        inline = Markup(re.sub(r' xmlns(:xlink)?="[^"]*"', "", svg[svg.index("<svg") :], count=2))
        self._add("figure", title, caption, retrospective, file=file, svg=inline)

    def warn(self, text: str) -> None:
        """Something about the data that limits the answer."""
        if text not in self.warnings:
            self.warnings.append(text)

    def method(self, text: str, *references: str) -> None:
        """Sentences for the methods paragraph, with the settings used and the papers they cite."""
        self.methods.append(text)
        self.references += [paper for paper in references if paper not in self.references]

    def add_parts(self, parts: list["Page"]) -> None:
        """Each part's headline joins the answers, and its own answers and figures follow."""
        for part in parts:
            self.answer(f"{part.title}: {part.answers[0]}")
            self.body += [
                {"kind": "part", "title": part.title, "answers": part.answers},
                *part.body,
            ]
            self.references += [paper for paper in part.references if paper not in self.references]
            self._files |= part._files
        self.warnings += _by_part([part.warnings for part in parts])
        self.remarks += _by_part([part.remarks for part in parts])
        self.methods = [
            *_by_part([part.methods for part in parts]),
            *(f"The whole recording, with the last settings: {text}" for text in self.methods),
        ]
        self.settings, self.settings_title = parts[-1].settings, "Settings used in the last part"

    def save(self, path: Path) -> None:
        environment = Environment(
            autoescape=True,
            finalize=lambda value: value if isinstance(value, Markup) else words.printable(value),
            trim_blocks=True,
            undefined=StrictUndefined,
        )
        html = environment.from_string(TEMPLATE).render(vars(self))
        for name, text in {**self._files, path.name: html}.items():
            (path.parent / name).parent.mkdir(exist_ok=True)
            (path.parent / name).write_text(text, encoding="utf-8")

    def _add(self, kind: str, title: str, caption: str, retrospective: bool, **more: Any) -> None:
        title = f"{title} (part {self._part})" if self._part else title
        item = {"kind": kind, "title": title, "caption": caption, "retrospective": retrospective}
        self.body.append(item | more)


def _by_part(texts_of_parts: list[list[str]]) -> list[str]:
    """Each text once, after the numbers of the parts that it is true of."""
    numbers: dict[str, list[str]] = {}
    for number, texts in enumerate(texts_of_parts, 1):
        for text in texts:
            numbers.setdefault(text, []).append(str(number))
    return [
        f"{'Parts' if len(which) > 1 else 'Part'} {words.listed(which, len(which))}: {text}"
        for text, which in numbers.items()
    ]


def _as_svg(figure: Figure) -> str:
    text = io.StringIO()
    with warnings.catch_warnings():
        # The browser draws the text, with its own fonts.
        warnings.filterwarnings("ignore", "Glyph .* missing|Matplotlib currently does not support")
        # Laid out here, since savefig would draw everything twice to do it.
        ConstrainedLayoutEngine().execute(figure)
        figure.set_layout_engine(None)
        figure.savefig(text, format="svg", dpi=_PICTURE_DPI, metadata=_NO_METADATA)
    return text.getvalue()
