"""What a Python model finds around it: its modules, its working folder and `sys.argv`."""

import contextlib
import os
import sys
from collections.abc import Iterator
from dataclasses import dataclass, field, replace

from . import file_use, folders
from .file_use import FileUse, Watch
from .importing import PROCESS, Importer
from .sources import Sources, relocated


@dataclass(frozen=True)
class Workplace:
    """An environment as it is sent to a worker.

    `exclusive` says that a run may use what threads share, so that it must have the process to itself.
    """

    study_folder: str
    began: float
    sources: Sources = field(default_factory=Sources)
    folder: str | None = None
    isolate: bool = False
    script: str | None = None  # what sys.argv names; None leaves it alone
    exclusive: bool = True


class Environment:
    """Entered for each run. With `private`, an isolated model works in a copy of its folder made there."""

    def __init__(self, place: Workplace, private: str | None = None) -> None:
        self.place, self._copy = place, private if place.isolate else None
        self.exclusive, self._folder = place.exclusive, place.folder
        sources = place.sources
        if self._copy and place.folder:
            folders.copy(place.folder, self._copy)
            self._folder, sources = self._copy, sources.moved(place.folder, self._copy)
        self._importer = Importer(sources)
        self._watch = Watch(place.began, (file for file, _ in sources.modules.values()))
        self._argv: list[str] = []
        self._outer: Watch | None = None

    def __enter__(self) -> None:
        if self.exclusive:
            PROCESS.acquire()
        self._outer, file_use.watch.value = file_use.watch.value, self._watch
        if self.place.script is not None:
            self._argv, sys.argv = sys.argv, [self.place.script]
        if self.exclusive:
            try:
                self._importer.install()
                if self._folder is not None:
                    os.chdir(self._folder)
            except BaseException:
                self.__exit__()
                raise

    def __exit__(self, *exception: object) -> None:
        file_use.watch.value = None
        try:
            if (left := self._watch.left) is not None:
                self._watch.left = None
                os.chdir(left)
        finally:
            file_use.watch.value = self._outer
            if self.place.script is not None:
                sys.argv = self._argv
            if self.exclusive:
                PROCESS.release()

    @contextlib.contextmanager
    def loading(self) -> Iterator[None]:
        """For imports and set-up. A script that moves to a folder as it loads expects to run there."""
        with PROCESS, self:
            self._importer.install()
            yield
            if self._watch.left is not None:
                self._folder = os.getcwd()
            self._watch.end_loading()
        self.exclusive |= self._folder is not None

    @property
    def has_folder(self) -> bool:
        return self._folder is not None

    def settle(self) -> None:
        """In a process that is the model's alone, there is no need to go back after each run."""
        if self._folder is not None:
            os.chdir(self._folder)
            self._folder = None

    def for_a_worker(self) -> Workplace:
        return replace(self.place, exclusive=self.exclusive)

    def files_used(self) -> FileUse | None:
        """Since it was last asked. What is read in a private copy counts as read in the folder itself."""
        use = self._watch.news() if self._watch.has_news else None
        if use is None or not (self._copy and self.place.folder):
            return use
        return use._replace(read=tuple(relocated(path, self._copy, self.place.folder) for path in use.read))

    def hint(self, error: str) -> str:
        """The line to add, where an error names a file that lies beside the study or the model."""
        models = [os.path.dirname(path) for path, _ in list(self.place.sources.modules.values())[:1]]
        for folder in (self.place.study_folder, *models):
            for name in folders.named_in(error, folder):
                if not os.path.exists(os.path.join(self._folder or "", name)):
                    mend = f'add folder = "{folders.relative(folder, self.place.study_folder)}"'
                    return f". {name} is in {folder}, where the model does not run: {mend} under [simulator]"
        return ""

    def close(self) -> None:
        self._importer.close()
