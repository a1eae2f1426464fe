"""The running machine. QEMU emulates all of it, so its speed means nothing.

It has two NUMA nodes: cores 0 and 2 are on the first, 1 and 3 on the second. Each NIC is a TAP in a network
namespace of the caller's, and there is no other way out.
"""
import itertools
import signal
import socket
import subprocess
import time
from contextlib import ExitStack
from dataclasses import dataclass
from pathlib import Path

from tools.lab.hosts import Host, LabError, Word
from tools.vm.image import FOLDER

# QEMU 7.2 can crash when a device's memory is remapped while another processor runs. So the initrd starts the
# others, after the bus has been probed.
KERNEL_OPTIONS = "console=ttyS0 quiet rw mitigations=off intel_iommu=on iommu=pt isolcpus=2,3 maxcpus=1 net.ifnames=0"
VIRTIO = "virtio-net-pci,disable-legacy=on,iommu_platform=on"
BOOT_SECONDS = 240
# On a busy host an emulated processor can fail to start, and the guest's kernel then waits for it for ever.
CPU_STUCK = "rcu: Offline CPU"


@dataclass(frozen=True)
class Nic:
    name: str  # of its TAP
    model: str
    far_end: Host
    node: int = 0
    queues: int = 1


class Machine:
    has_crashed = False  # the emulator itself, of any machine

    def __init__(self, stack: ExitStack, folder: Path, nics: list[Nic]) -> None:
        self.nics = nics
        self.shared = folder / "shared"  # the guest's /mnt
        self.console = folder / "console.log"
        (self.shared / "jobs").mkdir(parents=True)
        self.serial = itertools.count()
        self.host = Host(stack, folder, "machine")
        self.host.run("cp", "--sparse=always", FOLDER / "disk", "disk")
        stack.callback((folder / "disk").unlink)
        self.boot()

    def boot(self) -> None:
        host = self.host
        sockets = [host.folder / "agent", host.folder / "monitor"]
        self.process = host.start("qemu-system-x86_64", *self.board(), *self.cards())
        host.stack.callback(self.note_crash)
        self.process.wait_until(lambda: all(each.exists() for each in sockets), "sockets")
        self.agent, self.monitor = (host.stack.enter_context(socket.socket(socket.AF_UNIX)) for _ in sockets)
        for end, file in zip((self.agent, self.monitor), sockets):
            end.connect(str(file))
            file.unlink()
        self.received = b""
        self.wait_for_line("ready", BOOT_SECONDS)
        for nic in self.nics:
            host.run("ip", "link", "set", nic.name, "netns", nic.far_end.namespace)
            nic.far_end.run("ip", "link", "set", nic.name, "up")

    def note_crash(self) -> None:
        Machine.has_crashed |= self.process.popen.poll() in (-signal.SIGSEGV, -signal.SIGABRT)
        Machine.has_crashed |= self.console.exists() and CPU_STUCK in self.console.read_text(errors="replace")

    def board(self) -> list[Word]:
        options: list[Word] = [
            "-M", "q35,kernel-irqchip=split", "-accel", "tcg,thread=multi", "-cpu", "Westmere", "-nodefaults",
            "-smp", "4,sockets=4", "-m", "3G", "-display", "none", "-no-reboot",
            "-device", "intel-iommu,intremap=on,caching-mode=on",
            "-kernel", FOLDER / "vmlinuz", "-initrd", FOLDER / "initrd", "-append", KERNEL_OPTIONS,
            "-drive", "file=disk,format=raw,if=none,id=disk,cache=unsafe",
            "-fsdev", f"local,id=shared,path={self.shared},security_model=none",
            "-device", "virtio-blk-pci,drive=disk,bus=pcie.0",
            "-device", "virtio-9p-pci,fsdev=shared,mount_tag=shared,bus=pcie.0",
            "-serial", f"file:{self.console}", "-serial", "unix:agent,server=on,wait=off",
            "-monitor", "unix:monitor,server=on,wait=off"]
        for node in (0, 1):
            options += ["-object", f"memory-backend-ram,id=memory{node},size=1536M",
                        "-numa", f"node,memdev=memory{node},cpus={node},cpus={node + 2}",
                        "-device", f"pxb-pcie,id=node{node},bus=pcie.0,bus_nr={64 * (node + 1)},numa_node={node}"]
        return options

    def cards(self) -> list[Word]:
        """Each is behind a root port of its own, and so alone in its IOMMU group."""
        options: list[Word] = []
        for number, nic in enumerate(self.nics):
            tap = f"tap,id={nic.name},ifname={nic.name},script=no,downscript=no,sndbuf=256k"
            many = nic.queues > 1
            options += [
                "-device", f"pcie-root-port,id=slot{number},bus=node{nic.node},chassis={number + 1},hotplug=off",
                "-netdev", f"{tap},queues={nic.queues},vhost=off" if many else f"{tap},vnet_hdr=off",
                "-device", f"{nic.model},netdev={nic.name},bus=slot{number},romfile=,mac={self.mac_of(nic.name)}"
                + (f",mq=on,rss=on,vectors={2 * nic.queues + 2}" if many else "")]
        return options

    def mac_of(self, name: str) -> str:
        return f"52:54:00:00:00:{[nic.name for nic in self.nics].index(name) + 1:02x}"

    def address_of(self, name: str) -> str:
        """On the PCI bus."""
        nic = next(each for each in self.nics if each.name == name)
        place = [each for each in self.nics if each.node == nic.node].index(nic)
        return f"0000:{64 * (nic.node + 1) + place + 1:02x}:00.0"

    def wait_for_line(self, first_word: str, seconds: float) -> list[str]:
        deadline = time.monotonic() + seconds
        while True:
            while b"\n" in self.received:
                line, _, self.received = self.received.partition(b"\n")
                if (words := line.decode(errors="replace").split())[:1] == [first_word]:
                    return words
            self.agent.settimeout(max(deadline - time.monotonic(), 0.01))
            try:
                more = self.agent.recv(4096)
            except OSError:
                more = b""
            if not more:
                raise LabError(f"the machine did not say {first_word}:\n{self.process.output()}"
                               f"{self.console.read_text(errors='replace')[-3000:]}")
            self.received += more

    def attempt(self, script: str, seconds: float = 120) -> subprocess.CompletedProcess[str]:
        """Runs a shell script as root in /mnt, up to its first failure."""
        job = self.shared / "jobs" / str(next(self.serial))
        job.with_suffix(".sh").write_text(script)
        self.agent.sendall(f"{job.name}\n".encode())
        status = int(self.wait_for_line(job.name, seconds)[1])
        out, err = (job.with_suffix(suffix).read_text(errors="replace") for suffix in (".out", ".err"))
        return subprocess.CompletedProcess(script, status, out, err)

    def run(self, script: str, seconds: float = 120) -> str:
        """The output of a script that must succeed."""
        result = self.attempt(script, seconds)
        if result.returncode != 0:
            raise LabError(f"{script[:500]}\nended with {result.returncode}:\n"
                           f"{result.stdout[-3000:]}{result.stderr[-3000:]}")
        return result.stdout

    def write(self, path: str, text: str) -> None:
        (self.shared / "file").write_text(text)
        self.run(f"install -D -m 644 file {path}")

    def set_link(self, name: str, up: bool) -> None:
        """Pulls a NIC's cable, or puts it back."""
        self.monitor.sendall(f"set_link {name} {'on' if up else 'off'}\n".encode())

    def reboot(self) -> None:
        """With a new QEMU, which boots in a third of the time. So the TAPs are new too."""
        self.run("(sleep 1; systemctl start reboot.target) &")
        self.process.popen.wait(BOOT_SECONDS)
        self.note_crash()
        self.boot()
