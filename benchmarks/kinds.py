"""A small study of each kind, for whatever must hold of them all. CI reads this file too."""

MODEL = """
import os, time

def simulate(x, w=0.0, idle=0.0, size=60, rng=None):
    time.sleep(float(os.environ.get("PAUSE", 0)))
    own = (1000 * (x + w) * rng.random()) % 1 - 0.5  # noise that common random numbers do not cancel
    log = x + rng.exponential(size=size)
    y = 1 + (x - 0.7) ** 2 + w + (1 + x) * rng.normal() / 2 + own
    return {"y": y, "load": 2 - x + rng.normal() / 2, "log": log}
"""
_HEAD = """
simulator.function = "model.py:simulate"
factors.x = { low = 0, high = 2 }
"""
_Y = "outputs.y.precision = 0.35\n"
_MORE = "factors.w = { low = 0, high = 1 }\n"
_MANY = _MORE + "factors.idle = { low = 0, high = 1 }\noutputs.y = {}\n"
_SELECT = 'design = { kind = "grid", levels = 8 }\nselect.minimize = "y"\nselect.indifference = 0.1\n'
_TAILS = {
    "default stop": _Y,
    **{rule: f'{_Y}sampling.allocation = "{rule}"' for rule in ("two-stage", "equal")},
    "effects": _Y + 'sampling.allocation = "optimal"\nstop.precision_of = "effects"',
    "fixed replicates": _MANY
    + 'design = { kind = "fractional", generators = ["idle = x*w"] }\nstop.replicates = 12',
    "predictions": _Y + _MORE + 'stop.precision_of = "predictions"',
    "small budget": _Y + _MORE + "stop.max_replicates = 60",
    "quantile": 'outputs.p90 = { of = "y", quantile = 0.9, precision = 0.9 }',
    "Kriging": _Y + 'metamodel.kind = "kriging"',
    "controls": _Y + "sampling.controls = true",
    "constrained factors": _Y + _MORE + 'design.constraints = ["x + w <= 2"]',
    "steady state": 'outputs.log.precision = 0.05\nsteady_state.length = "size"',
    "curves": _Y + "outputs.log.curve = true",
    "search": _MORE + 'optimize = { minimize = "y", constraints = ["load <= 1"] }\nstop.max_replicates = 500',
    "search with few runs": _MORE + 'optimize.minimize = "y"\nstop.max_replicates = 50',
    "selection": _SELECT,
    "constrained selection": _SELECT + 'select.constraints = ["load <= 1"]\nselect.margin.load = 0.15',
    "screening": _MANY + "screen.threshold = 0.3",
    "sensitivity": _MANY + "sensitivity.precision = 0.2",
    "boundary": _MORE + 'boundary = { constraints = ["load <= 1"], precision = 0.2 }',
    "calibration": "calibrate.observed = { y = 1.4, load = 0.8 }",
    "front": 'optimize.minimize = ["y", "load"]\nstop.max_replicates = 100',
    "front of scenarios": _SELECT.replace('"y"', '["y", "load"]').replace("0.1", "0.5"),
    "uncertain inputs": _Y + 'uncertain.w = { distribution = "uniform" }',
}
STUDIES = {kind: _HEAD + tail for kind, tail in _TAILS.items()}


def write(folder, kind):
    (folder / "model.py").write_text(MODEL)
    (study := folder / "s.toml").write_text(STUDIES[kind])
    return study
