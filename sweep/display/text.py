"""Making users' text safe to show."""


def printable(text: str) -> str:
    """`text` without control characters, which could drive a terminal or break an SVG file."""
    return "".join(letter if letter.isprintable() or letter == "\n" else " " for letter in text)
