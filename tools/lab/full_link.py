"""A core link that is slower than its load.

    phone ── sosgate ── the core port's far end ── a queue that drops nothing ── P-CSCF
"""
import socket
from contextlib import suppress
from typing import Any, Callable

from scapy.layers.inet import IP, UDP
from scapy.layers.l2 import Ether

from tools.lab.hosts import Host, wait_for
from tools.sip_messages import PCSCF, PCSCF_MAC, Phone

FRAMES_A_SECOND = 250
FRAME_SIZE = 500
STEP = 900  # a TAP holds 1,000 frames
SO_RCVBUFFORCE = 33
MEDIA = bytes(Ether(src="02:00:00:00:01:01", dst=PCSCF_MAC) / IP(src="10.9.0.1", dst=PCSCF[4])
              / UDP(sport=4000, dport=4000, chksum=0) / b"media".ljust(FRAME_SIZE - 42))


def slow_down(host: Host, device: str) -> str:
    """What arrives on `device` goes on to the interface returned. The sender's frames are held, as in a NIC's ring."""
    host.connect("slow0", host, "slow1")
    host.run("tc", "qdisc", "add", "dev", "slow0", "root", "tbf", "rate", f"{FRAMES_A_SECOND * FRAME_SIZE}bps",
             "burst", 2000, "limit", 10 << 20)
    host.run("tc", "qdisc", "add", "dev", device, "ingress")
    host.run("tc", "filter", "add", "dev", device, "ingress", "u32", "match", "u32", 0, 0,
             "action", "mirred", "egress", "redirect", "dev", "slow0")
    return "slow1"


def speed_up(host: Host, device: str) -> None:
    host.run("tc", "qdisc", "delete", "dev", device, "ingress")
    host.run("ip", "link", "delete", "slow0")


def media_overtaken(phone: socket.socket, pcscf: socket.socket, ports: Callable[[], Any]) -> int:
    """Fills the link with media, and then sends 40 emergency INVITEs, which must all arrive.

    Returns how many frames of media arrive behind the last of those, up to 100. `ports` gives that part of the status.
    """
    pcscf.setsockopt(socket.SOL_SOCKET, SO_RCVBUFFORCE, 16 << 20)
    pcscf.settimeout(20)
    callers = [Phone(f"+49171390{n:04}", f"10.9.1.{n}") for n in range(1, 41)]
    invites = {bytes(each.frames(each.invite("tel:112"))[0]) for each in callers}

    goal = ports()["access"]["received"]

    def is_full_after_more() -> bool:
        """In steps that fit a receive queue, however slow the worker is."""
        nonlocal goal
        now = ports()
        if now["access"]["received"] >= goal:
            goal = now["access"]["received"] + STEP
            for _ in range(STEP):
                phone.send(MEDIA)
        return bool(now["core"]["drops"]["ordinary_queue_full"])

    wait_for(is_full_after_more, "a full queue", 60)
    for invite in invites:
        phone.send(invite)
    while invites:
        invites.discard(pcscf.recv(2000))
    count = 0
    with suppress(TimeoutError):
        while count < 100:
            count += pcscf.recv(2000) == MEDIA
    return count
