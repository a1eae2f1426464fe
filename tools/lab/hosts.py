"""Network namespaces and the processes in them. None has a route out."""
import ctypes
import itertools
import os
import signal
import socket
import subprocess
import time
from concurrent.futures import ThreadPoolExecutor
from contextlib import ExitStack, contextmanager, suppress
from pathlib import Path
from typing import Callable, Iterator, TypeVar

Word = str | int | Path
Result = TypeVar("Result")

ETH_P_ALL = 3

_serial = itertools.count()
# Tests that run side by side take turns along the range.
_SHARE = int(os.environ.get("PYTEST_XDIST_WORKER", "gw0").removeprefix("gw"))
_SHARES = int(os.environ.get("PYTEST_XDIST_WORKER_COUNT", 1))
_PORTS = range(20000 + os.getpid() % 8000, 32000, 3) if _SHARES == 1 else range(20000 + 3 * _SHARE, 32000, 3 * _SHARES)
_ports = itertools.cycle(_PORTS)


class LabError(Exception):
    """A part of the lab did not do what it should."""


def wait_for(condition: Callable[[], Result], what: str, seconds: float = 20) -> Result:
    deadline = time.monotonic() + seconds
    while not (result := condition()):
        if time.monotonic() > deadline:
            raise LabError(f"timed out waiting for {what}")
        time.sleep(0.02)
    return result


def free_port() -> int:
    """For UDP and TCP on loopback. It is below the ports that the kernel gives out by itself."""
    for port in itertools.islice(_ports, len(_PORTS)):
        with suppress(OSError), socket.socket() as tcp, socket.socket(type=socket.SOCK_DGRAM) as udp:
            tcp.bind(("127.0.0.1", port))
            udp.bind(("127.0.0.1", port))
            return port
    raise LabError("no port is free")


class Process:
    """A program in a process group of its own, with its output in a file."""

    def __init__(self, command: list[str], log: Path, env: dict[str, str] | None = None) -> None:
        self.log = log
        with log.open("wb") as output:
            self.popen = subprocess.Popen(
                command, stdin=subprocess.DEVNULL, stdout=output, stderr=subprocess.STDOUT,
                cwd=log.parent, start_new_session=True, env={**os.environ, **(env or {})})

    def output(self) -> str:
        return self.log.read_text(errors="replace")

    def wait_until(self, condition: Callable[[], object], what: str) -> None:
        with suppress(LabError):
            wait_for(lambda: condition() or self.popen.poll() is not None, what)
        if not condition():
            raise LabError(f"{self.log.stem}: no {what}:\n{self.output()[-4000:]}")

    def wait_for_text(self, text: str) -> None:
        self.wait_until(lambda: text in self.output(), repr(text))

    def pids(self) -> list[int]:
        """Its own and its children's."""
        own = self.popen.pid
        return [own, *map(int, Path(f"/proc/{own}/task/{own}/children").read_text().split())]

    def pin(self, core: int) -> None:
        """Keeps all its processes and their threads to one core."""
        for pid in self.pids():
            for thread in os.listdir(f"/proc/{pid}/task"):
                os.sched_setaffinity(int(thread), [core])

    def cpu_seconds(self) -> float:
        """Of all its processes and their threads, in user space and in the kernel."""
        # The id is what clock_getcpuclockid() gives, which Python lacks. /proc counts only whole ticks.
        return sum(time.clock_gettime(~pid << 3 | 2) for pid in self.pids())

    def resident_megabytes(self) -> float:
        """With shared pages counted once."""
        texts = [Path(f"/proc/{pid}/smaps_rollup").read_text() for pid in self.pids()]
        return sum(int(text.partition("Pss:")[2].split()[0]) for text in texts) / 1024

    @contextmanager
    def thread_frozen(self, name: str) -> Iterator[None]:
        """Stops the oldest thread of that name, as a debugger does."""
        seize, interrupt, detach, any_thread = 0x4206, 0x4207, 17, 0x40000000
        thread = next(int(task.name) for task in Path(f"/proc/{self.popen.pid}/task").iterdir()
                      if (task / "comm").read_text() == f"{name}\n")
        ptrace = ctypes.CDLL(None).ptrace
        if ptrace(seize, thread, None, None) != 0 or ptrace(interrupt, thread, None, None) != 0:
            raise LabError(f"cannot freeze {name}")
        os.waitpid(thread, any_thread)
        try:
            yield
        finally:
            ptrace(detach, thread, None, None)

    def stop(self, how: int = signal.SIGTERM) -> int:
        if self.popen.poll() is None:
            os.killpg(self.popen.pid, how)
            try:
                self.popen.wait(15)
            except subprocess.TimeoutExpired:
                os.killpg(self.popen.pid, signal.SIGKILL)
        return self.popen.wait()


class Host:
    """A network namespace that lasts as long as `stack`, or without `isolated` this machine."""

    def __init__(self, stack: ExitStack, folder: Path, name: str, isolated: bool = True) -> None:
        self.stack, self.folder, self.name = stack, folder, name
        self.namespace = f"sosgate-{os.getpid()}-{next(_serial)}-{name}"
        self.prefix = ["ip", "netns", "exec", self.namespace] if isolated else []
        if isolated:
            subprocess.run(["ip", "netns", "add", self.namespace], check=True)
            stack.callback(lambda: subprocess.run(["ip", "netns", "delete", self.namespace], check=False))
            self.run("ip", "link", "set", "lo", "up")

    def attempt(self, *command: Word, seconds: float = 60) -> subprocess.CompletedProcess[str]:
        return subprocess.run([*self.prefix, *map(str, command)], capture_output=True, text=True,
                              errors="replace", stdin=subprocess.DEVNULL, timeout=seconds,
                              cwd=self.folder, check=False)

    def run(self, *command: Word, seconds: float = 60, harmless: str | None = None) -> str:
        """The command's output. It must succeed, or fail with a complaint that contains `harmless`."""
        result = self.attempt(*command, seconds=seconds)
        if result.returncode != 0 and not (harmless and harmless in result.stderr):
            raise LabError(f"{' '.join(map(str, command))[:300]} ended with {result.returncode}:\n"
                           f"{result.stdout[-3000:]}{result.stderr[-3000:]}")
        return result.stdout

    def start(self, *command: Word, env: dict[str, str] | None = None) -> Process:
        log = self.folder / f"{self.name}-{Path(str(command[0])).name}-{next(_serial)}.log"
        process = Process([*self.prefix, *map(str, command)], log, env)
        self.stack.callback(process.stop)
        return process

    def new_socket(self, family: int, kind: int) -> socket.socket:
        def make() -> socket.socket:
            with open(f"/run/netns/{self.namespace}", "rb") as namespace:
                if ctypes.CDLL(None).setns(namespace.fileno(), 0) != 0:
                    raise LabError(f"cannot enter {self.namespace}")
            return socket.socket(family, kind)
        with ThreadPoolExecutor(1) as thread:  # which stays in the namespace until it ends
            return thread.submit(make).result()

    def get(self, path: str, port: int = 9380) -> tuple[int, str]:
        """The status and the text of a page on its loopback; 0 if nothing listens there."""
        with self.new_socket(socket.AF_INET, socket.SOCK_STREAM) if self.prefix else socket.socket() as client:
            client.settimeout(20)
            if client.connect_ex(("127.0.0.1", port)) != 0:
                return 0, ""
            client.sendall(f"GET {path} HTTP/1.0\r\n\r\n".encode())
            head, _, text = client.makefile().read().partition("\n\n")
        return int(head.split()[1]) if head else 0, text

    def packet_socket(self, device: str) -> socket.socket:
        """One that sends and receives whole frames."""
        made = self.new_socket(socket.AF_PACKET, socket.SOCK_RAW)
        made.bind((device, ETH_P_ALL))
        return made

    def listens(self, port: int, tcp: bool = False, address: str = "*") -> bool:
        return bool(self.run("ss", "-Hln", "--tcp" if tcp else "--udp", "src", f"{address}:{port}"))

    def set_option(self, name: str, value: int) -> None:
        self.run("sh", "-c", f"echo {value} > /proc/sys/net/{name}")

    def add_addresses(self, device: str, *addresses: str) -> None:
        for address in addresses:
            more = ["nodad"] if ":" in address else []
            self.run("ip", "address", "add", address, "dev", device, *more)

    def connect(self, device: str, other: "Host", other_device: str, queues: int = 1) -> None:
        """Joins two hosts with a veth pair that carries frames as a wire would."""
        sizes: list[Word] = ["numtxqueues", queues, "numrxqueues", queues]
        self.run("ip", "link", "add", device, *sizes, "type", "veth",
                 "peer", "name", other_device, *sizes, "netns", other.namespace)
        for host, name in ((self, device), (other, other_device)):
            # With offloads on, frames leave with no checksum, and longer than the MTU.
            host.run("ethtool", "--offload", name, "tx", "off", "tso", "off", "gso", "off",
                     "txvlan", "off")
            host.run("ip", "link", "set", name, "up")
