"""Self-contained HTML pages, in which every name stays text."""

import base64
from typing import Any

from jinja2 import Environment, PackageLoader, StrictUndefined


def render_page(template: str, **values: Any) -> str:
    loader = PackageLoader("cazn.output", "templates")
    environment = Environment(loader=loader, autoescape=True, undefined=StrictUndefined)
    return environment.get_template(template).render(**values)


def embedded(png: bytes) -> str:
    return "data:image/png;base64," + base64.b64encode(png).decode()
