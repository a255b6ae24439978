"""Settings of the sparse solver."""

from dataclasses import dataclass

from nrem.errors import InputError
from nrem.settings.base import Group, option

ALGORITHMS = ("multiplicative", "newton")
DEVICES = ("cpu", "cuda")


@dataclass(frozen=True, kw_only=True)
class Solver(Group):
    """The divergence and how to minimise it. The defaults are the plain update for KL."""

    title = "Solver"

    alpha: float = option(1.0, "Alpha of the alpha-beta divergence.", low=-5, high=5)
    beta: float = option(0.0, "Beta of the divergence; (1, 0) is KL.", low=-5, high=5)
    algorithm: str = option(
        "multiplicative", "newton suits large dictionaries, and needs alpha 1.", choices=ALGORITHMS
    )
    iterations: int = option(100, "Updates, or rounds of the Newton solver.", low=1)
    relaxation: float = option(1.0, "Omega: the update's exponent.", low=0.01, high=1.99)
    projection: float = option(0.0, "Theta: weights are raised to 1 + theta.", high=0.1)
    drop: float = option(0.0, "Drop a shrinking atom below this share of the weight.", high=0.1)
    tolerance: float = option(0.0, "Stop when the weights move by less than this share.", high=1)
    device: str = option("cpu", "Where multiplicative updates run.", choices=DEVICES)

    def __post_init__(self) -> None:
        super().__post_init__()
        if self.algorithm == "newton" and self.alpha != 1:
            raise InputError("the Newton solver needs --alpha=1")
