"""`./dev lab`: a shell on a host between a P-CSCF and a core, in network namespaces."""
import itertools
import os
import re
import shlex
import signal
import socket
import subprocess
import threading
from contextlib import ExitStack, suppress
from pathlib import Path
from typing import Iterator

from tools.lab.hosts import Host, LabError
from tools.lab.peers import SOSGATE
from tools.lab.practice import CELLS, NODES, PracticeNetwork
from tools.live_demo import run_demo

HELP = """\
phones -- TCP -- P-CSCF (Kamailio) -- UDP -- access0 | this host | core0 -- core

  dial NUMBER [abroad]     a phone calls, from Germany or from Norway
  core stop|refuse|start   the core falls silent, refuses every call, or works
  exit                     removes the lab, with the files that you made in it
"""
PORT = 7000
# The shell has mounts of its own. With an empty /run, its sosgate cannot meet one that serves this machine.
START_UP = f"""
unset BASH_ENV
mount -t tmpfs lab /run || exit
PS1='lab# ' PATH={shlex.quote(str(SOSGATE.parent))}:$PATH HISTFILE=
ask_lab() ( exec 3<>/dev/tcp/127.0.0.1/{PORT} && echo "$*" >&3 && cat <&3 )
dial() {{ ask_lab dial "$@"; }}
core() {{ ask_lab core "$@"; }}
"""


def obey(words: list[str], network: PracticeNetwork, callers: Iterator[str]) -> str:
    match words:
        case ["dial", number, *place] if re.fullmatch(r"\+?\d{1,20}", number) and " ".join(place) in ("", *CELLS):
            caller = next(callers)
            status, seconds = network.dial(caller, number, *place)
            return f"{caller} dials {number}: {'connected' if status == 200 else status} after {seconds:.1f} s\n"
        case ["core", "stop"]:
            network.stop(*NODES)
        case ["core", "refuse"]:
            network.start(*NODES, status=480)
        case ["core", "start"]:
            network.start(*NODES)
        case _:
            return HELP
    return ""


def end_processes_in(host: Host) -> None:
    """All are the lab's, such as the shell's jobs and calls that are under way."""
    for pid in subprocess.check_output(["ip", "netns", "pids", host.namespace]).split():
        with suppress(ProcessLookupError):
            os.kill(int(pid), signal.SIGKILL)


def serve_shell(stack: ExitStack, folder: Path) -> None:
    for name in ("peers", "home"):
        (folder / name).mkdir()
    network = PracticeNetwork(stack, folder / "peers")
    # Germany's regulator keeps these numbers for films and books.
    callers = itertools.cycle(f"+4917139200{n:02}" for n in range(1, 100))
    server = stack.enter_context(network.host.new_socket(socket.AF_INET, socket.SOCK_STREAM))
    server.bind(("127.0.0.1", PORT))
    server.listen()
    server.settimeout(0.1)
    start_up = folder / "start-up"
    start_up.write_text(START_UP)
    print(HELP, flush=True)
    for host in (network.host, network.pcscf):
        stack.callback(end_processes_in, host)
    # Bash reads the file by the option on a terminal, and by the variable otherwise.
    shell = subprocess.Popen([*network.host.prefix, "bash", "--rcfile", start_up], cwd=folder / "home",
                             env={**os.environ, "BASH_ENV": str(start_up)})

    def answer(client: socket.socket) -> None:
        with suppress(ConnectionError), client:
            try:
                text = obey(client.recv(4096).decode(errors="replace").split(), network, callers)
            except LabError as error:
                text = f"{error}\n"
            client.sendall(text.encode())
    while shell.poll() is None:
        with suppress(TimeoutError):
            # A call goes on after Ctrl-C, and must not hold the next command up.
            threading.Thread(target=answer, args=[server.accept()[0]], daemon=True).start()


if __name__ == "__main__":
    run_demo(serve_shell)
