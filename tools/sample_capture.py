"""Writes the capture that `./dev demo` replays: `python3 -m tools.sample_capture FILE`."""
import sys
from typing import Any

from scapy.utils import wrpcap

from tools.sip_messages import Phone, lte_cell, response_to


def sample_frames() -> list[Any]:
    # Germany's regulator keeps these numbers for films and books.
    home = Phone("+491713920001", "198.18.0.1")
    abroad = Phone("+491713920002", "198.18.0.2", lte_cell("24201"))
    far = Phone("+491713920003", "2001:db8:1::3", lte_cell("50501"))
    register, accepted = abroad.register()
    return [
        *abroad.frames(register),
        *abroad.frames(accepted, from_core=True),
        *home.frames(home.invite("tel:110")),
        *abroad.frames(abroad.invite("tel:110")),
        *home.frames(home.invite("tel:113")),  # no emergency in Germany
        *abroad.frames(abroad.invite("tel:113", padding=1900)),
        *far.frames(far.invite("sip:000@ims.example.net;user=phone")),
        *home.frames(home.invite("urn:service:sos.fire")),
        *home.frames(home.invite("tel:+491713920002")),
    ]


def handset_frames() -> list[Any]:
    handset = Phone("+491713920004", "198.18.0.4", lte_cell("24201"), port=41000, transport="TCP")
    return handset.handset_frames(handset.invite("tel:112", padding=1700))


def responses_to(frames: list[Any]) -> list[Any]:
    """Of the two emergency calls from home, the core answers one. It refuses those from abroad."""
    home, abroad, far = (Phone(f"+49171392000{n}", address)
                         for n, address in enumerate(("198.18.0.1", "198.18.0.2", "2001:db8:1::3"), 1))

    def respond(phone: Phone, dialled: str, *statuses: int) -> list[Any]:
        line = f"INVITE {dialled}".encode()
        request = next(frame[frame.index(line):] for frame in map(bytes, frames)
                       if line in frame and f"From: <sip:{phone.number}".encode() in frame)
        return [frame for status in statuses for frame in phone.frames(response_to(request, status), from_core=True)]
    return [*respond(home, "tel:110", 180, 200), *respond(abroad, "tel:110", 404), *respond(abroad, "tel:113", 404),
            *respond(far, "sip:000", 404), *respond(home, "urn:service:sos.fire", 480)]


def write_sample(path: str) -> None:
    frames = sample_frames() + handset_frames()
    frames += responses_to(frames)
    for index, frame in enumerate(frames):
        frame.time = 1_700_000_000 + index / 10
    wrpcap(path, frames)


if __name__ == "__main__":
    write_sample(sys.argv[1])
