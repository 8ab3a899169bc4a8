"""The manual as a site: sphinx-build -W docs build/html"""

import re
from pathlib import Path

from docutils import nodes
from latex2mathml.converter import convert
from sphinx.application import Sphinx
from sphinx.writers.html5 import HTML5Translator

import pywoms

project, release = "pywoms", pywoms.__version__
copyright = "2026, The pywoms developers"
extensions = ["myst_parser", "sphinx.ext.autodoc", "sphinx.ext.napoleon"]
myst_enable_extensions = ["dollarmath"]
myst_heading_anchors = 3
autodoc_member_order = "bysource"
autodoc_typehints = "none"
autodoc_preserve_defaults = True
html_theme = "furo"
html_title = f"pywoms {release}"
html_static_path = ["site.css"]
html_css_files = ["site.css"]
html_math_renderer = "mathml"
html_show_sourcelink = html_copy_source = False


def write_mathml(writer: HTML5Translator, node: nodes.Element) -> None:
    """Browsers typeset MathML themselves, so the site needs no script from elsewhere."""
    is_block = isinstance(node, nodes.math_block)
    mathml = convert(node.astext(), display="block" if is_block else "inline")
    # The converter leaves no space around a function's name, and too much around a bar.
    mathml = mathml.replace("<mi>log</mi>", '<mo lspace="0.17em" rspace="0.17em">log</mo>')
    mathml = mathml.replace('<mo stretchy="false">&#x0007C;</mo>', "<mi>|</mi>")
    writer.body.append(f'<div class="formula">{mathml}</div>' if is_block else mathml)
    raise nodes.SkipNode


def add_gallery(app: Sphinx, name: str, source: list[str]) -> None:
    """Fills the gallery with each recipe's figure, as a link to it."""
    if name != "gallery":
        return
    for page in sorted(Path(app.srcdir, "recipes").glob("*.md")):
        app.env.note_dependency(page)
        head, *recipes = page.read_text().split("\n## ")
        source[0] += f"\n#{head.splitlines()[0]}\n\n```{{container}} gallery\n"
        for recipe in recipes:
            title, (image,) = recipe.splitlines()[0], re.findall(r"\(\.\./(figures/.*)\)", recipe)
            anchor = re.sub(r"[^\w-]", "", title.lower().replace(" ", "-"))
            source[0] += f"[![]({image}) {title}](recipes/{page.name}#{anchor})\n\n"
        source[0] += "```\n"


def add_recipes(_app: Sphinx, name: str, source: list[str]) -> None:
    """Puts the fields' pages under that of the recipes, with no mark in its Markdown."""
    if name == "recipes":
        source[0] += "\n```{toctree}\n:hidden:\n:glob:\n\nrecipes/*\n```\n"


def setup(app: Sphinx) -> None:
    app.add_html_math_renderer("mathml", (write_mathml, None), (write_mathml, None))
    app.connect("source-read", add_gallery)
    app.connect("source-read", add_recipes)
