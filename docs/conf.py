"""The manual as a site: sphinx-build -W docs build/html"""

import re
from pathlib import Path
from xml.etree import ElementTree

import ziamath
from docutils import nodes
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
html_math_renderer = "outlines"
html_show_sourcelink = html_copy_source = False
ziamath.config.svg2, ziamath.config.precision = False, 2


def draw_formula(writer: HTML5Translator, node: nodes.Element) -> None:
    """A formula is drawn as outlines, so the site needs no maths font and no outside script."""
    is_block = isinstance(node, nodes.math_block)
    formula = ziamath.Latex(node.astext(), size=18, color="currentColor", inline=not is_block)
    svg = formula.svgxml()
    _, top, _, height = map(float, svg.attrib["viewBox"].split())
    svg.attrib |= {"role": "img", "aria-label": node.astext()}
    svg.attrib["style"] = f"vertical-align: {-(top + height):.1f}px"
    drawn = ElementTree.tostring(svg, encoding="unicode")
    writer.body.append(f'<div class="formula">{drawn}</div>' if is_block else drawn)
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
    app.add_html_math_renderer("outlines", (draw_formula, None), (draw_formula, None))
    app.connect("source-read", add_gallery)
    app.connect("source-read", add_recipes)
