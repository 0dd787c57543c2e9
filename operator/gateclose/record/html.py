"""Pages from templates. Every name is escaped, and a page loads nothing from elsewhere."""

from __future__ import annotations

from functools import cache
from typing import TYPE_CHECKING, Any

from gateclose.record.text import money, trimmed

if TYPE_CHECKING:
    from jinja2 import Environment


def page(template: str, package: str = "record", /, **values: Any) -> bytes:
    return _templates(package).get_template(f"{template}.html").render(values).encode(errors="backslashreplace")


@cache
def _templates(package: str) -> Environment:
    from jinja2 import Environment, PackageLoader, StrictUndefined

    templates = Environment(
        loader=PackageLoader(f"gateclose.{package}", "pages"),
        autoescape=True,
        undefined=StrictUndefined,
        trim_blocks=True,
        lstrip_blocks=True,
        keep_trailing_newline=True,
        auto_reload=False,
    )
    templates.filters |= {"money": money, "trimmed": trimmed, "short": _short, "whole": _whole, "counted": _counted}
    return templates


def _short(value: float) -> str:
    return trimmed(f"{round(value, 2) + 0:,.{1 if abs(value) >= 10 else 2}f}")


def _whole(value: float) -> str:
    return f"{value:,.0f}" if abs(value) >= 10 else _short(value) if value else ""


def _counted(count: float, one: str, many: str = "") -> str:
    return f"{count:,.0f} {one if count == 1 else many or one + 's'}"
