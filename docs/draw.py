"""Runs the manual's examples, and saves each figure where the page shows it.

python docs/draw.py [PAGE...]
"""

import os
import re
import sys
import tempfile
from collections.abc import Iterator
from pathlib import Path

import matplotlib.pyplot as plt
from matplotlib.figure import Figure

DOCS = Path(__file__).resolve().parent
PAGES = [DOCS.parent / "README.md", *sorted(DOCS.rglob("*.md"))]

#: A block of Python, and the image that comes straight after it, if one does. A block that only
#: draws a diagram is hidden in a comment.
EXAMPLE = re.compile(r"^```python\n(.*?)^```\n(?:-->\n)?(?:\n!\[[^\n]*\]\(([^)]*)\))?", re.M | re.S)


def run(page: Path, names: dict[str, object]) -> Iterator[tuple[Path, Figure]]:
    """Runs a page's examples in order. Yields each figure, with the file that should show it."""
    for source, image in EXAMPLE.findall(page.read_text()):
        with plt.rc_context({"figure.figsize": (6, 3.4), "figure.constrained_layout.use": True}):
            exec(compile(source, str(page), "exec"), names)
            if image:
                yield page.parent / image, plt.gcf()
        plt.close("all")


if __name__ == "__main__":
    pages = [Path(name).resolve() for name in sys.argv[1:]] or PAGES
    plt.switch_backend("Agg")
    with tempfile.TemporaryDirectory() as folder:
        os.chdir(folder)  # for the files that examples write
        for page in pages:
            for path, figure in run(page, {}):
                figure.savefig(path, dpi=110)
