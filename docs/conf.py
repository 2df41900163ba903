"""Builds the manual into a site: `make docs`. The pages stay plain Markdown, and this adds the rest.

The README is the first page, and its tables of pages are the navigation. The references come from the code.
"""

import inspect
import os
import re
from importlib import import_module
from importlib.resources import files
from pathlib import Path

from docutils import nodes
from docutils.utils.math.latex2mathml import tex2mathml
from pygments.lexers import JsonLexer, TextLexer
from sphinx.util.typing import stringify_annotation

os.environ["WATTBOOK_INTERPRETED"] = "1"  # compiled methods do not show their signatures
DOCS = Path(__file__).parent

project = html_title = "Wattbook"
extensions = ["myst_parser", "sphinx.ext.autodoc"]
myst_enable_extensions = ["dollarmath"]
myst_dmath_allow_space = myst_dmath_allow_digits = False  # so that "$ a day" is no formula
myst_fence_as_directive = ["math"]
myst_heading_anchors = 4
smartquotes = False  # it would turn --flag into a dash
highlight_language = "text"
default_role = "code"
add_module_names = False
autodoc_member_order = "bysource"
autodoc_preserve_defaults = True
autodoc_inherit_docstrings = False  # those of other libraries are in other markups
toc_object_entries_show_parents = "hide"
maximum_signature_line_length = 100

html_theme = "furo"
html_show_copyright = html_copy_source = False
html_show_search_summary = False  # a page that is opened from the disk cannot fetch others
html_math_renderer = "mathml"  # browsers draw it themselves, where MathJax would come from the internet
html_static_path = ["site.css"]
html_css_files = ["site.css"]


def front_page(_):
    readme = (DOCS.parent / "README.md").read_text("utf-8")
    page = re.sub(r"\]\((?!http|#)(docs/)?", lambda link: "](" if link[1] else "](../", readme)
    for section in readme.partition("\n## Manual\n")[2].split("\n### ")[1:]:
        names = "\n".join(re.findall(r"^\|.*?\(docs/([\w-]+)\.md\)", section, re.M))
        page += f"\n```{{toctree}}\n:hidden:\n:caption: {section.splitlines()[0]}\n\n{names}\n```\n"
    return page


def command_line(page):
    import typer

    from wattbook_clients.tools.cli.main import app

    def describe(command, name, parent):
        context = typer.Context(command, parent, name, terminal_width=86, max_content_width=86)
        level = "#" * len(context.command_path.split())
        text = f"\n{level} {context.command_path}\n" if parent else ""
        text += f"\n```text\n{command.get_help(context)}\n```\n"
        inner = getattr(command, "commands", {})
        return text + "".join(describe(one, its_name, context) for its_name, one in inner.items())

    settings = (files("wattbook.formats") / "market.toml").read_text("utf-8")
    commands = describe(typer.main.get_command(app), "wattbook", None)
    return f"{page}{commands}\n## market.toml\n\n```toml\n{settings}```\n"


def python_names(page):
    table = (DOCS / "python.md").read_text("utf-8").partition("## What is public")[2]
    described = {}
    for package in dict.fromkeys(re.findall(r"`(wattbook[\w.]*)`", table)):
        module = import_module(package)
        values = {name: getattr(module, name) for name in module.__all__}
        new = [name for name in values if described.setdefault(id(values[name]), package) == package]
        names = "".join(directive(name, values[name]) for name in new)
        names += "".join(f"\n`{name}` is here too.\n" for name in values if name not in new)
        page += f"\n## {package}\n\n```{{eval-rst}}\n.. automodule:: {package}\n\n{names}```\n"
    return page


def directive(name, value):
    if inspect.isroutine(value):
        return f".. autofunction:: {name}\n"
    if not inspect.isclass(value):  # a union, or a choice of words
        choices = stringify_annotation(value, "smart")
        return f".. py:type:: {name}\n   :canonical: {plain(choices)}\n"
    inherited = "   :inherited-members:\n" if name == "Client" else ""  # its commands lie in a base class
    return f".. autoclass:: {name}\n   :members:\n{inherited}"


def keep_every_method(app, what, name, member, skip, options):
    """A field without a description stands in its class's signature already."""
    return skip and (name.startswith("_") or not (inspect.isfunction(member) or isinstance(member, property)))


def plain(types):
    """Without msgspec's bounds, which would bury the names."""
    return types and re.sub(r"[~\w.]*Annotated\[(\w+), [~\w.]*Meta\([^)]*\)\]", r"\1", types)


GENERATED = {"index": front_page, "command-line": command_line, "api": python_names}


def generate(app, name, source):
    if name in GENERATED:
        source[0] = GENERATED[name](source[0])


def write_mathml(writer, node):
    is_block = isinstance(node, nodes.math_block)
    formula = tex2mathml(node.astext(), as_block=is_block)
    writer.body.append(f'<div class="formula">{formula}</div>' if is_block else formula)
    raise nodes.SkipNode


def setup(app):
    app.connect("source-read", generate)
    app.connect("env-get-outdated", lambda *_: list(GENERATED))
    app.connect("autodoc-skip-member", keep_every_method)
    app.connect("autodoc-process-signature", lambda *arguments: tuple(map(plain, arguments[-2:])))
    app.add_html_math_renderer("mathml", (write_mathml, None), (write_mathml, None))
    app.add_lexer("jsonl", JsonLexer)
    app.add_lexer("csv", TextLexer)
