"""Names as a paper would print them, on figures and in notebooks."""

import re
import unicodedata

_GREEK_LETTERS = {
    unicodedata.name(letter).split()[-1].lower().replace("lamda", "lambda"): letter
    for letter in "αβγδεζηθικλμνξπρστυφχψω"
}
_GREEK_LETTERS |= {name.title(): letter.upper() for name, letter in _GREEK_LETTERS.items()}
_SUBSCRIPTS = str.maketrans("0123456789", "₀₁₂₃₄₅₆₇₈₉")


def symbol(name: str) -> str:
    """σ₁ for sigma1, and x(0) for initial_x."""
    if state := re.fullmatch(r"initial_(.+)", name):
        return f"{symbol(state[1])}(0)"
    stem, index = _parts(name)
    return stem + index.translate(_SUBSCRIPTS)


def latex_name(name: str) -> str:
    """A name holds only letters, digits and underscores, so it can never be a command."""
    stem, index = _parts(name)
    return r"\mathit{" + stem.replace("_", r"\_") + "}" + (f"_{{{index}}}" if index else "")


def _parts(name: str) -> tuple[str, str]:
    indexed = re.fullmatch(r"(.*[^0-9_])_?([0-9]+)", name)
    stem, index = indexed.groups() if indexed else (name, "")
    return _GREEK_LETTERS.get(stem, stem), index
