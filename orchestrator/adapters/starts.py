"""The generators that a run started and drew from: where in the model, and a digest of the first state.

The driver compares these among runs, to find randomness that the seed does not reach.
"""

import hashlib
import linecache
import numbers
import os
import random
import sys
from collections import Counter
from collections.abc import Callable
from dataclasses import dataclass, field
from functools import partial
from types import CodeType, FrameType
from typing import Any, NamedTuple

from . import salabim, seedings
from .seedings import Taps
from .sources import is_users

_PACKAGE = os.path.dirname(os.path.dirname(__file__)) + os.sep
# Reading a generator's state costs as much as a quick run. So a process tells of one place in this many runs,
# and in few of those that share a seed, as a large design's first runs do under common random numbers.
_MOST_RUNS, _MOST_WITH_ONE_SEED = 120, 4
# Even listening costs a fifth of a very quick run. So after this many, only some of those are heard.
_ALL_HEARD, _QUICK_SECONDS, _ONE_HEARD_IN = 1000, 5e-4, 17
_MOST_IN_A_RUN = 8  # generators that one place starts; a model may have one for each agent
_MOST_CALL_CHAINS = 2000  # that are remembered, since a recursive model has no end of them
_LINES_NAMED = 3


class Line(NamedTuple):
    file: str
    number: int
    function: str
    text: str


Place = tuple[Line, ...]  # the line that starts a generator, then the lines that called it


class GeneratorStart(NamedTuple):
    """`which` tells a place's generators apart. `is_repeat` says that an earlier run here came by it too."""

    place: Place
    which: str
    digest: str
    is_repeat: bool


@dataclass(eq=False)
class _Site:
    place: Place
    runs: Counter[int] = field(default_factory=Counter)  # by seed
    total: int = 0
    latest_run: int = -1
    count: int = 0  # in that run


class _Open(NamedTuple):
    """A generator whose seeding has been heard. `first` gives its state then, and `now` at present."""

    site: _Site
    which: str
    first: Callable[[], Any]
    now: Callable[[], Any]


class Starts:
    """Listens from `begin` to `end` of each run."""

    def __init__(self) -> None:
        Taps.acquire()
        self._chains: dict[tuple[int, ...], tuple[_Site | None, list[CodeType]]] = {}
        self._sites: dict[Place, _Site] = {}
        self._open: dict[object, _Open] = {}
        self._made: list[tuple[_Site, str, Any]] = []
        self._latest_made: tuple[object, Any] = None, None
        self._found: list[GeneratorStart] = []
        self._seed = self._run = 0

    def begin(self, seed: int, last_seconds: float) -> None:
        self._seed, self._run = seed, self._run + 1
        if self._run <= _ALL_HEARD or last_seconds > _QUICK_SECONDS or not self._run % _ONE_HEARD_IN:
            Taps.renew()
            seedings.listening.value = self

    def end(self) -> tuple[GeneratorStart, ...] | None:
        seedings.listening.value = None
        if not (self._open or self._made or self._found):
            return None
        for key in list(self._open):
            self._settle(key)
        for site, which, bits in self._made:
            self._settle_made(site, which, bits)
        found, self._found, self._made, self._latest_made = self._found, [], [], (None, None)
        return tuple(found)

    def close(self) -> None:
        Taps.release()

    # What the taps call

    def python_seeding(self, generator: random.Random, seed_it: Callable[[], None]) -> None:
        if self._open:
            self._settle(id(generator))
        seed_it()
        if watched := self._watched(sys._getframe(3)):
            first = random.Random.getstate(generator)
            now = partial(random.Random.getstate, generator)
            self._open[id(generator)] = _Open(*watched, lambda: first, now)

    def numpy_making(self) -> None:
        frame = sys._getframe(2)
        if (watched := self._watched(frame)) and (bits := seedings.being_made()) is not None:
            self._made.append((*watched, bits))
            self._latest_made = (id(frame), frame.f_lasti), bits

    def numpy_legacy_seeding(self, seed: Any) -> None:
        """Of the `RandomState` that this same call has made, or else of the global one."""
        numpy, frame = sys.modules["numpy.random"], sys._getframe(2)
        call, bits = self._latest_made
        if call != (id(frame), frame.f_lasti):
            bits = numpy.mtrand._rand._bit_generator
            self._settle(id(bits))
        if watched := self._watched(frame):
            kept = seed if isinstance(seed, numbers.Integral) else sys.modules["numpy"].array(seed)
            self._open[id(bits)] = _Open(
                *watched, lambda: numpy.RandomState(kept)._bit_generator.state, lambda: bits.state
            )

    def library_seeding(self, seed: Any) -> None:
        if isinstance(seed, numbers.Integral) and (watched := self._watched(sys._getframe(2))):
            self._tell(*watched, int(seed))

    # Whether a generator was drawn from

    def _settle(self, key: object) -> None:
        """At the run's end, or just before it is seeded again. One that nothing drew from is harmless."""
        if (opened := self._open.pop(key, None)) is not None:
            listener, seedings.listening.value = seedings.listening.value, None
            try:
                if _digest(first := opened.first()) != _digest(opened.now()):
                    self._tell(opened.site, opened.which, first)
            except (TypeError, ValueError):  # a seed that the model's own call has refused
                pass
            finally:
                seedings.listening.value = listener

    def _settle_made(self, site: _Site, which: str, bits: Any) -> None:
        """One that is a copy, has jumped, or was given a key does not start from its seed. Its end tells."""
        if bits._seed_seq is None and type(bits).__name__ == "MT19937":
            return  # it had a legacy seed
        try:
            first = type(bits)(bits._seed_seq).state
        except TypeError:  # another library's kind, which takes other arguments
            first = None
        if _digest(first) != _digest(bits.state):
            self._tell(site, f"{which}, at its end", bits.state)
            if first is not None:
                self._tell(site, which, first)

    def _tell(self, site: _Site, which: str, state: Any) -> None:
        self._found.append(GeneratorStart(site.place, which, _digest(state), site.total > 1))

    # Where it happened

    def _watched(self, frame: FrameType) -> tuple[_Site, str] | None:
        """The site that this frame seeds from, and which of its generators this is, if it is to be told."""
        site = self._site(frame)
        if site is None:
            return None
        if site.latest_run != self._run:
            if site.total >= _MOST_RUNS or site.runs[self._seed] >= _MOST_WITH_ONE_SEED:
                return None
            site.latest_run, site.count, site.total = self._run, 0, site.total + 1
            site.runs[self._seed] += 1
        site.count += 1
        return (site, str(site.count)) if site.count <= _MOST_IN_A_RUN else None

    def _site(self, innermost: FrameType) -> _Site | None:
        frame: FrameType | None = innermost
        if innermost.f_code is seedings.METHOD_CODE:
            frame = innermost.f_back
        frames, key = list[FrameType](), list[int]()
        while frame is not None:
            if not (code := frame.f_code).co_filename.startswith(_PACKAGE):
                frames.append(frame)
                key += id(code), frame.f_lasti
            elif code.co_filename != salabim.__file__:  # which stands between a model and its library
                break
            frame = frame.f_back
        if not frames:
            return None  # simorch's own seeding
        if (known := self._chains.get(chain := tuple(key))) is None:
            if len(self._chains) >= _MOST_CALL_CHAINS:
                self._chains.clear()
            place = _place(frames)
            site = None if place is None else self._sites.setdefault(place, _Site(place))
            known = self._chains[chain] = site, [each.f_code for each in frames]  # so the ids stay theirs
        return known[0]


def _place(frames: list[FrameType]) -> Place | None:
    """The user's own lines, or those of an installed model. It is empty where simorch copies a setting."""
    packages = [str(frame.f_globals.get("__name__")).partition(".")[0] for frame in frames]
    if "importlib" in packages and not is_users(frames[packages.index("importlib") - 1].f_code.co_filename):
        return None  # a library is imported once. A script's own modules are imported in each run
    own = [frame for frame in frames if is_users(frame.f_code.co_filename)]
    own = [frame for frame in own if frame.f_code.co_filename != "<string>"] or own  # a dataclass's code
    if not own and packages[-1] in sys.stdlib_module_names:
        return () if "copy" in packages else None
    own = own or [frame for frame, package in zip(frames, packages, strict=True) if package == packages[-1]]
    return tuple(map(_line, own[:_LINES_NAMED]))


def _line(frame: FrameType) -> Line:
    code = frame.f_code
    text = linecache.getline(code.co_filename, frame.f_lineno, frame.f_globals).strip()
    return Line(os.path.basename(code.co_filename), frame.f_lineno, code.co_name, text[:100])


def _digest(state: Any) -> str:
    return hashlib.blake2b(_bytes(state), digest_size=8).hexdigest()


def _bytes(state: Any) -> bytes:
    if isinstance(state, dict):
        return b",".join(map(_bytes, state.values()))
    if isinstance(state, tuple):  # of `random`: a version, the words, and a normal variate that is held back
        return repr((hash(state[1]), state[2])).encode()
    return bytes(state.tobytes()) if hasattr(state, "tobytes") else repr(state).encode()
