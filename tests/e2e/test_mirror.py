"""sosgate on a port that only gets copies."""
import json
import sys

import pytest
from scapy.utils import wrpcap

from tools.lab.hosts import Host, wait_for
from tools.lab.peers import ROOT, Sosgate
from tools.sample_capture import sample_frames
from tools.sip_messages import Phone

LISTS = (ROOT / "config/home-routed-roaming.xml").read_text()
SENDER = """
import socket, sys, time
out = socket.socket(socket.AF_PACKET, socket.SOCK_RAW)
out.bind((sys.argv[1], 0))
for line in open(sys.argv[2]):
    out.send(bytes.fromhex(line))
    time.sleep(float(sys.argv[3]))
"""


def config_for(device, more=""):
    return (LISTS.replace('<include file="', f'<include file="{ROOT}/config/')
            .replace("</sosgate>", f'<ports mirror="{device}"/>{more}</sosgate>'))


def in_erspan(frame, number):
    size = (20 + 16 + len(frame)).to_bytes(2, "big")
    return (bytes.fromhex("020000000901 020000000902 0800 4500") + size
            + bytes.fromhex("0000 0000 402f 0000 cb007109 cb00710a 1000 88be") + number.to_bytes(4, "big")
            + bytes.fromhex("10000001 00000000") + frame)


class Mirror:
    def __init__(self, stack, folder, driver, more=""):
        self.switch, self.host, self.folder = Host(stack, folder, "switch"), Host(stack, folder, "watcher"), folder
        for host in (self.switch, self.host):
            host.set_option("ipv6/conf/default/disable_ipv6", 1)
        more += f'<records file="{folder}/records"/><metrics listen="127.0.0.1:9464"/>'
        if driver == "af_xdp":
            self.switch.connect("span0", self.host, "mirror0")
            self.host.run("ip", "link", "set", "mirror0", "mtu", 1600)
            self.gate = Sosgate(self.host, config_for("net_af_xdp0,iface=mirror0", more))
        else:
            self.gate = Sosgate(self.host, config_for("net_tap0,iface=span0", more + '<workers count="2"/>')
                                .replace("<ports mirror", '<ports mtu="1700" mirror'))
            self.switch = self.host
        self.switch.run("ip", "link", "set", "span0", "mtu", 1600, "up")

    def copy(self, frames, pause=0.02):
        total = self.port()["received"] + len(frames)
        (self.folder / "frames").write_text("".join(frame.hex() + "\n" for frame in frames))
        self.switch.run(sys.executable, "-c", SENDER, "span0", self.folder / "frames", pause)
        wait_for(lambda: self.port()["received"] == total, "the frames")

    def port(self):
        return self.gate.status()["totals"]["ports"]["mirror"]

    def frames_sent_back(self):
        return json.loads(self.switch.run("ip", "-j", "-s", "link", "show", "span0"))[0]["stats64"]["rx"]["packets"]


@pytest.mark.root
@pytest.mark.parametrize("driver", ["af_xdp", "tap"])
@pytest.mark.parametrize("erspan", [False, True], ids=["plain", "erspan"])
def test_it_judges_as_replay_does_and_sends_nothing(lab, sosgate, tmp_path, driver, erspan):
    phone = Phone("+491713920009", "198.18.0.9")
    register, granted = phone.register(sos=True)
    frames = [bytes(frame) for frame in (*sample_frames(), *phone.frames(register), *phone.frames(granted, True),
                                         *phone.frames(phone.invite("tel:5550100", padding=1900)))]
    if erspan:
        frames = [in_erspan(frame, n) for n, frame in enumerate(frames)]
    mirror = lab(Mirror, driver)
    mirror.copy(frames)
    wrpcap(str(tmp_path / "same.pcap"), frames, linktype=1)
    (tmp_path / "same.xml").write_text(config_for("net_null0"))
    replayed = json.loads(sosgate("replay", "--config", tmp_path / "same.xml", "--json", tmp_path / "same.pcap").stdout)

    status = mirror.gate.status()
    assert sum(each["count"] for each in status["verdicts"]) == 5
    assert status["totals"]["frames"] == replayed["totals"]["frames"]
    assert status["totals"]["frames"]["from_core"] == 2
    assert status["totals"]["registrations"]["emergency"] == 1
    assert (status["config"]["mode"], status["faults"], status["totals"]["fragments_held"]) == ("monitor", [], 0)
    assert [port["sent"] for port in status["totals"]["ports"].values()] == [0, 0, 0]
    assert mirror.frames_sent_back() == 0
    assert "Frames on the mirror port" in mirror.gate.command("status")
    metrics = mirror.host.run(sys.executable, "-c", "from urllib.request import urlopen\n"
                              "print(urlopen('http://127.0.0.1:9464/metrics').read().decode())")
    assert f'port_received_frames_total{{port="mirror"}} {len(frames)}' in metrics


@pytest.mark.root
def test_both_directions_in_one_burst_give_their_buffers_back(lab):
    mirror = lab(Mirror, "tap")
    idle = mirror.gate.status()["totals"]["buffers_in_use"]
    mirror.copy([bytes(frame) for frame in sample_frames()] * 50, pause=0)
    totals = mirror.gate.status()["totals"]
    assert (totals["frames"]["from_core"], totals["buffers_in_use"]) == (50, idle)


@pytest.mark.parametrize("config, complaint", [
    ('<sosgate version="1"><ports mirror="net_a" core="net_b"/>', "either `mirror` alone"),
    ('<sosgate version="1"><ports mirror="eth0"/>', "a PCI address"),
    ('<sosgate version="1" mode="enforce"><ports mirror="net_a"/>', "cannot send"),
    ('<sosgate version="1"><ports mirror="net_a"/><proxy listen="127.0.0.1:5060" next-hop="sip:127.0.0.1:1"/>',
     "an instance of its own"),
])
def test_what_would_send_is_refused(sosgate, tmp_path, config, complaint):
    (tmp_path / "c.xml").write_text(config + '<pcscf uri="sip:p"/></sosgate>')
    assert complaint in sosgate("check", "--config", tmp_path / "c.xml", status=2).stderr
