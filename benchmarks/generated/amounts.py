"""The values that jumps give, each written twice: as a user would, and as its log."""

from dataclasses import dataclass


@dataclass(frozen=True)
class Amount:
    """`text` is also Python. `log` may use `log_X` for a state X, and never underflows."""

    text: str
    log: str

    def __mul__(self, other: "Amount | str") -> "Amount":
        other = other if isinstance(other, Amount) else plain(other)
        return Amount(f"{self.text}*{other.text}", f"{self.log} + {other.log}")

    def __add__(self, other: "Amount") -> "Amount":
        return Amount(f"({self.text} + {other.text})", f"logs.plus({self.log}, {other.log})")


def density(state: str) -> Amount:
    return Amount(state, f"log_{state}")


def plain(text: str) -> Amount:
    """A factor that stays far from underflow. Where it is negative, nothing is left."""
    return Amount(text, f"log(max({text}, 0.0))")


def exponential(power: str) -> Amount:
    return Amount(f"exp({power})", f"({power})")
