"""In a real kernel, which all these tests share."""

import ast
import base64
import os
import re
from xml.etree import ElementTree

import nbformat
import psutil
import pytest
from jupyter_client import KernelManager
from jupyter_client.session import Session
from nbclient import NotebookClient

from tests.support import ROOT, is_gone, wait_for

pytestmark = pytest.mark.xdist_group("kernel")

MODEL = """
import time, orchestrator
SHIFT = 5
class Noise:
    def draw(self, rng):
        return rng.normal()
def model(rule, rng, pause=0):
    time.sleep(pause)
    return {"<i>y": SHIFT + len(rule) + Noise().draw(rng)}
def study(precision, **fixed):
    points = [{"rule": "<b>"}, {"rule": "$a$b"}]
    simulator = {"function": model, "fixed": fixed}
    outputs = {"<i>y": {"precision": precision}}
    return {"simulator": simulator, "design": {"points": points}, "outputs": outputs}
"""


class Kernel:
    def __init__(self, manager):
        self.manager = manager
        # With the manager's own session, its replies would go to whichever client came last.
        self.client = manager.client(session=Session(key=manager.session.key))
        self.client.start_channels()
        self.client.wait_for_ready(60)

    def run(self, code, interrupt_at=None):
        """All that the cell showed, in order. It is interrupted once it shows these words."""
        shown = []

        def note(message):
            nonlocal interrupt_at
            content = message["content"]
            if found := content.get("data") or ("text" in content and {"text/plain": content["text"]}):
                shown.append(found)
                if interrupt_at and re.search(interrupt_at, found.get("text/html", "")):
                    interrupt_at = self.manager.interrupt_kernel()

        reply = self.client.execute_interactive(code, output_hook=note, timeout=60)["content"]
        assert reply["status"] == "ok", "\n".join(reply["traceback"])
        return shown

    def value(self, code):
        return ast.literal_eval(self.run(code)[-1]["text/plain"])


@pytest.fixture(scope="module")
def kernel(tmp_path_factory):
    folder = tmp_path_factory.mktemp("kernel")
    manager = KernelManager(ip="127.0.0.1", connection_file=str(folder / "kernel.json"))
    manager.start_kernel(cwd=folder, env=os.environ | {"PYTHONPATH": str(ROOT), "IPYTHONDIR": str(folder)})
    try:
        kernel = Kernel(manager)
        yield kernel
        kernel.client.stop_channels()
    finally:
        manager.shutdown_kernel(now=True)


def test_the_example_is_stored_bare_and_runs(kernel):
    book = nbformat.read(ROOT / "examples" / "clinic.ipynb", 4)
    cells = [cell for cell in book.cells if cell.cell_type == "code"]
    assert not any(cell.outputs or cell.execution_count for cell in cells)
    client = NotebookClient(book, km=kernel.manager, timeout=60)
    client.execute()
    client.kc.stop_channels()
    assert not any(each.output_type == "stream" for cell in cells for each in cell.outputs)
    progress, result = (each.data for each in cells[1].outputs)
    assert progress["text/plain"].startswith("Converged: ")
    assert "nurses=5 is selected" in cells[4].outputs[-1].data["text/plain"]
    assert "<script" not in result["text/html"] and len(nbformat.writes(book)) < 100_000
    picture = base64.b64decode(re.search('src="data:image/svg\\+xml;base64,(.*?)"', result["text/html"])[1])
    assert "nurses" in "".join(ElementTree.fromstring(picture).itertext())


@pytest.mark.parametrize("workers", [0, 2])
def test_an_interrupt_gives_the_partial_result(kernel, workers):
    kernel.run(MODEL)
    code = f"result = orchestrator.run(study(0.02, pause=0.005), workers={workers})"
    *live, last = kernel.run(code, interrupt_at="about .* left.*target")
    assert "&lt;i&gt;y" in live[-1]["text/html"] and "<progress" in live[-1]["text/html"]
    assert last["text/plain"].startswith("Interrupted, partial result: ")
    status, used, rows = kernel.value(
        "result.status, result.replicates, len(result.to_frames()['replicates'])"
    )
    assert status == "interrupted" and rows == used >= 20
    children = psutil.Process(kernel.value("__import__('os').getpid()")).children(recursive=True)
    wait_for(lambda: all(is_gone(child.pid) for child in children))


def test_a_model_in_a_cell_resumes_until_it_is_edited(kernel):
    kernel.run(MODEL)
    assert kernel.run("first = orchestrator.run(study(0.5), 'store', progress=False)") == []
    kernel.run("\n# The same model, in another cell and on other lines.\n" + MODEL)
    shown = kernel.run("again = orchestrator.run(study(0.5), 'store')")
    assert "stored result" in shown[-1]["text/plain"]
    assert kernel.value("again.execution['runs'], again.points == first.points") == (0, True)
    for edit in (("SHIFT = 5", "SHIFT = 6"), ("rng.normal()", "rng.random()")):
        kernel.run(MODEL.replace(*edit))
        with pytest.raises(AssertionError, match="changed"):
            kernel.run("orchestrator.run(study(0.5), 'store')")
