"""What simorch needs of a simulator."""

from collections.abc import Mapping
from typing import Any, Protocol, runtime_checkable

from .streams import Streams


@runtime_checkable
class Simulator(Protocol):
    """Any object with this method can be a study's `function`. There is no class to inherit.

    If it also has `close()`, that is called when a worker is done with it.
    """

    def replicate(self, inputs: Mapping[str, Any], streams: Streams) -> Any:
        """Run once. `inputs` holds the factors and `fixed`; all randomness must come from `streams`.

        Returns a number or a mapping of output names to numbers, as a simulator function does.
        """
