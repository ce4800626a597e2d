"""The one file that holds a page's markup, scripts, plotting library and data."""

import base64
import functools
import hashlib
import json
from importlib.resources import files
from string import Template
from typing import Any

from sweep.explorer.packing import deflate

_SCRIPTS = ("data.js", "colours.js", "figure.js", "boundaries.js", "kinds.js", "cell.js", "main.js")


def render(content: dict[str, Any], served: bool = False) -> bytes:
    """The page. Its content is compressed, so no name in it ever meets the HTML parser."""
    script = "".join(map(_asset, _SCRIPTS))
    library, library_hash = _plotly()
    policy = (
        f"default-src 'none'; script-src '{_hash(script.encode())}' '{library_hash}'; "
        "style-src 'unsafe-inline'; img-src data: blob:; base-uri 'none'; form-action 'none'"
    )
    page = Template(_asset("page.html")).substitute(
        policy=policy + "; connect-src 'self'" * served,
        style=_asset("page.css"),
        library=library,
        content=deflate(json.dumps(content | {"served": served}, allow_nan=False).encode()),
        script=script,
    )
    return page.encode()


def _asset(name: str) -> str:
    return (files("sweep.explorer") / "assets" / name).read_text(encoding="utf-8")


@functools.cache
def _plotly() -> tuple[str, str]:
    from plotly.offline import get_plotlyjs

    source = get_plotlyjs().encode()
    return deflate(source), _hash(source)


def _hash(script: bytes) -> str:
    return f"sha256-{base64.b64encode(hashlib.sha256(script).digest()).decode()}"
