"""What every procedure stands on: the `Campaign`, through which it asks for runs and sees their values.

- `campaign` and `steps` are the interface, and `journal` remembers the requests for a resumed study.
- `estimates` turns points into data. `steady_state` finds their warm-ups. `savings` applies controls, and
  reckons what common seeds save.
- `one_at_a_time`, `pooled` and `scattered` are ways to ask for runs that several procedures share.
- `first_design` and `forecast` serve before any run; `clock` and `time_left` turn time into runs and back.
- `inheritance` brings in the runs that were paid for before.
- `input_uncertainty` widens intervals for inputs that are only estimates.
- `findings` gathers what any result has, with `curves`, `runners_up` and the `checks/`.
"""

from ..driver.point import Point
from .campaign import Campaign
from .steps import Decision, Ending, OutOfBudget, Request, generator

__all__ = ["Campaign", "Decision", "Ending", "OutOfBudget", "Point", "Request", "generator"]
