"""A Dask scheduler and workers on loopback, each a process that can be paused, killed and started again."""

import contextlib
import socket
import subprocess
import sys

import psutil

SERVE = """
import asyncio, signal, distributed
{prelude}

async def serve():
    local = dict(host="127.0.0.1", dashboard=False, dashboard_address="127.0.0.1:0")
    async with distributed.{server}, **local) as server:
        loop = asyncio.get_running_loop()
        signal.signal(signal.SIGTERM, lambda *_: asyncio.run_coroutine_threadsafe(server.close(), loop))
        print(flush=True)
        await server.finished()

asyncio.run(serve())
"""


class Processes(contextlib.ExitStack):
    def __init__(self):
        super().__init__()
        with socket.create_server(("127.0.0.1", 0)) as free:
            self.port = free.getsockname()[1]
        self.address = f"tcp://127.0.0.1:{self.port}"

    def scheduler(self):
        return self._start(f"Scheduler(port={self.port}")

    def worker(self, threads=1, prelude=""):
        return self._start(f"Worker({self.address!r}, nthreads={threads}", prelude)

    def _start(self, server, prelude=""):
        command = [sys.executable, "-c", SERVE.format(server=server, prelude=prelude)]
        process = self.enter_context(psutil.Popen(command, stdout=subprocess.PIPE, stderr=subprocess.DEVNULL))
        self.callback(lambda: process.poll() is None and process.kill())
        assert process.stdout.readline(), f"{server}) did not start"
        return process
