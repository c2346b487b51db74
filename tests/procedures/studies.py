"""A small study of each kind, on a model that sometimes fails."""

MODEL = """
import os, random, time

def simulate(x, w=0):
    if pause := os.environ.get("PAUSE"):
        time.sleep(float(pause))
    if random.random() < 0.04:
        raise RuntimeError("unlucky")
    return 1 + w + x * x + (1 + x) * random.gauss(0, 1) + 0.3 * random.Random(random.random() + x).gauss(0, 1)
"""
HEAD = """
[simulator]
function = "model.py:simulate"
[factors]
x = { low = 0, high = 2 }
[outputs]
y = { precision = 0.25 }
"""
ALLOCATIONS = ("one-at-a-time", "two-stage", "optimal", "equal")
TAILS = {rule: f'[sampling]\nallocation = "{rule}"' for rule in ALLOCATIONS}
TAILS["optimal"] += '\n[stop]\nprecision_of = "effects"'
TAILS["two stages"] = TAILS["two-stage"] + "\nstages = 2\npilot = 60"
TAILS["quantile"] = 'p90 = { of = "y", quantile = 0.9, precision = 1.5 }'
TAILS["kriging"] = '[metamodel]\nkind = "kriging"'
TAILS["predictions"] = '[stop]\nprecision_of = "predictions"'
TAILS["search"] = '[optimize]\nminimize = "y"\n[stop]\nmax_replicates = 400'
TAILS["rsm"] = TAILS["search"].replace("[stop]", 'method = "rsm"\n[stop]')
TAILS["screening"] = "[screen]\nthreshold = 1"
TAILS["sensitivity"] = "[sensitivity]\nprecision = 0.2"
TAILS["selection"] = '[select]\nminimize = "y"\nindifference = 0.05'
TAILS["selection with a limit"] = TAILS["selection"] + '\nconstraints = ["y <= 2.6"]\nmargin.y = 0.8'
TAILS["boundary"] = '[boundary]\nconstraints = ["y <= 2.5"]\nprecision = 0.15'
TAILS["calibration"] = "[calibrate]\nobserved.y = [2.2, 3.9, 1.1]\n[stop]\nmax_replicates = 300"
TAILS["front"] = '[optimize]\nminimize = "y"\nmaximize = "x"\n[stop]\nmax_replicates = 160'
TAILS["front of scenarios"] = '[select]\nminimize = "y"\nmaximize = "x"\nindifference = 0.5'
TAILS["uncertain"] = '[uncertain]\nw = { distribution = "norm", scale = 0.7 }'
TAILS["controls"] = "[sampling]\ncontrols = true"
# A front shares so few seeds that none of them might fail.
FAILING_APART = MODEL.replace("random.random() < 0.04", "random.Random(random.random() + x).random() < 0.04")
# Points with a failed run get no controls, so only one of its points fails.
WATCHED = """
def simulate(x, rng):
    if x == 2 and rng.random() < 0.2:
        raise RuntimeError("unlucky")
    return 1 + x + (3 - x) * max(rng.normal(), -1) / 2
"""


def written(write, kind, precision=0.5):
    write("model.py", {"controls": WATCHED, "front": FAILING_APART}.get(kind, MODEL))
    asked = "" if kind in ("boundary", "calibration", "front") else f"precision = {precision}"
    return write("s.toml", HEAD.replace("precision = 0.25", asked) + TAILS[kind])
