import json
import subprocess
import sys
from collections import defaultdict

import pytest
from scapy.layers.inet import IP, TCP, UDP, fragment
from scapy.layers.ipsec import ESP, SecurityAssociation
from scapy.layers.l2 import Ether
from scapy.utils import wrpcap

from tools.lab.hosts import Host, wait_for
from tools.lab.peers import ROOT, SOSGATE, Sosgate, read_capture, sipp_command, start_capture
from tools.lab.wire import IN_NORWAY, LONG_INVITE, PCSCF, PHONE, REDIRECT, Wire, gate_config, place_calls
from tools.sample_capture import handset_frames
from tools.sip_messages import Phone, lte_cell

LINK_RATE = 1000
CALLS = 20
READ_METRICS = """
from http.client import HTTPConnection
server = HTTPConnection("127.0.0.1", 9380)
server.request("GET", "/metrics")
print(server.getresponse().read().decode())
"""
ORDINARY_LOAD = f"""
import socket, time
crowd = socket.socket(type=socket.SOCK_DGRAM)
start = time.monotonic()
for n in range({10 * LINK_RATE} * 90):
    crowd.sendto(b"INVITE tel:5550100 SIP/2.0\\r\\n\\r\\n", ("{PCSCF[4]}", 5060))
    if n % 20 == 0:
        time.sleep(max(0, start + n / {10 * LINK_RATE} - time.monotonic()))
"""


@pytest.fixture
def replay(sosgate, tmp_path):
    def run(frames, *options, config="config/home-routed-roaming.xml"):
        for n, frame in enumerate(frames):
            frame.time = 1 + n / 100
        wrpcap(str(tmp_path / "in.pcap"), frames)
        return json.loads(sosgate("replay", "--config", config, "--json", *options, tmp_path / "in.pcap").stdout)
    return run


def test_the_demos_handset_is_seen_and_tshark_agrees_on_its_framing(replay, tmp_path):
    report = replay(handset_frames())
    assert [(each["packet"], each["outcome"], each["carried"], each["due"]) for each in report["verdicts"]] == [
        (2, "forward", "gtp-u/esp/tcp", "380")]
    assert report["urgent_packets"] == [2]
    layers = subprocess.run(["tshark", "-r", tmp_path / "in.pcap", "-T", "fields", "-e", "frame.protocols",
                             "-o", "esp.enable_null_encryption_decode_heuristic:TRUE"],
                            capture_output=True, text=True, check=True)
    assert "udp:gtp:ip:esp:tcp:sip" in layers.stdout.splitlines()[-1]


@pytest.mark.parametrize("integrity", ["HMAC-MD5-96", "HMAC-SHA1-96", "SHA2-256-128", "SHA2-384-192", "SHA2-512-256"])
@pytest.mark.parametrize("tunnel_mode", [False, True])
def test_esp_as_scapy_seals_it(replay, integrity, tunnel_mode):
    ends = IP(src="198.18.0.1", dst=PCSCF[4])
    association = SecurityAssociation(ESP, spi=5, crypt_algo="NULL", auth_algo=integrity, auth_key=b"k" * 16,
                                      tunnel_header=ends if tunnel_mode else None)
    clear = ends / TCP(sport=41000, dport=6100, flags="A") / Phone("+491713920001", "198.18.0.1").invite("tel:112")
    frame = Ether(src="02:00:00:00:00:02", dst="02:00:00:00:00:01") / association.encrypt(IP(bytes(clear)))
    assert [each["carried"] for each in replay([frame])["verdicts"]] == ["esp/tcp"]


@pytest.mark.parametrize("order", [1, -1])
def test_the_innermost_source_tells_the_side_through_fragments_of_two_tunnels(replay, order):
    phone = Phone("+491713920001", "198.18.0.1")
    packets = [frame[IP] for frame in phone.frames(phone.register()[1], from_core=True)]
    for layer, size in enumerate((200, 96)):
        packets = [piece for n, packet in enumerate(packets) for piece in fragment(
            IP(src=f"203.0.113.{layer}", dst="203.0.113.9", id=n + 1, proto=4) / bytes(packet), size)]
    report = replay([Ether(src="02:00:00:00:00:02", dst="02:00:00:00:00:04") / each for each in packets[::order]])
    assert report["totals"]["frames"]["from_core"] == len(packets)
    assert report["totals"]["registrations"]["phones"] == 1


def test_a_verdict_that_a_gap_delayed_names_its_own_packet(replay):
    handset = Phone("+491713920001", "198.18.0.1")
    frames = handset.handset_frames(handset.invite("tel:1", padding=1900).ljust(3600) + handset.invite("tel:112"))
    others = handset.frames(handset.invite("tel:2"))
    assert [each["packet"] for each in replay([frames[0], frames[3], *others])["verdicts"]] == [2]


def test_behind_the_pcscf_a_380_asserts_its_path_and_goes_by_the_networks_cell(replay, tmp_path):
    def frame(payload, from_core=False):
        ends = [PCSCF[4], "198.51.100.12"][::-1 if from_core else 1]
        return (Ether(src="02:00:00:00:00:02", dst="02:00:00:00:00:04") / IP(src=ends[0], dst=ends[1])
                / UDP(sport=5060, dport=5060) / payload)

    def relayed(text):
        return text.replace(b"Via: ", f"Via: SIP/2.0/UDP {PCSCF[4]};branch=z9hG4bKp\r\nVia: ".encode(), 1)

    provided = f"{lte_cell('26201')}\r\nP-Access-Network-Info: {lte_cell('24201')};network-provided"
    known, stranger = (Phone(f"+49171392000{n}", f"198.18.0.{n}", provided, transport="TCP") for n in (1, 2))
    register, accepted = known.register()
    frames = [frame(relayed(register)), frame(relayed(accepted).replace(b"sip:term@", b"sip:flow1@"), True),
              *(frame(relayed(phone.invite("tel:113"))) for phone in (known, stranger))]
    report = replay(frames, "--access-out", tmp_path / "a.pcap", config="config/behind-the-pcscf.xml")
    assert [(each["outcome"], each["plmn"], each["registration"]) for each in report["verdicts"]] == [
        ("380", "242-01", "normal"), ("380", "242-01", "none")]
    sent = (tmp_path / "a.pcap").read_bytes()
    assert [line for line in sent.split(b"\r\n") if line.startswith(b"P-Asserted")] == [
        b"P-Asserted-Identity: <sip:%s@pcscf.ims.example.net;lr>" % user for user in (b"flow1", b"term")]


def start_tcp_psap(host):
    psap = host.start(*sipp_command("psap", PCSCF[4], 5060, "-t", "t1"))
    psap.wait_until(lambda: host.listens(5060, tcp=True), "socket")


@pytest.mark.root
@pytest.mark.parametrize("workers", [1, 2])
def test_a_call_over_tcp_shows_in_the_trace_the_records_the_status_and_the_metrics(stack, tmp_path, workers):
    wire = Wire(stack, tmp_path, f'{REDIRECT}<records file="{tmp_path}/records"/>', workers)
    start_tcp_psap(wire.core)
    trace = wire.core.start(SOSGATE, "trace", "--control", wire.gate.control, "--reason", "read_only", "--count", 1)
    trace.wait_for_text("tracing")
    place_calls(wire.phone, "completed", 4, "tel:113", LONG_INVITE, tcp=True)
    trace.wait_for_text("forward (redirect_policy)")
    assert "tcp  INVITE  tel:113" in trace.output() and "380 due" in trace.output()
    record = json.loads(wait_for((tmp_path / "records").read_text, "the record"))
    assert (record["outcome"], record["carried"], record["due"]) == ("forward", "tcp", "380")
    assert wire.gate.status()["carried"] == [{"carried": "tcp", "due": "380", "count": 1}]
    assert "over tcp: 1, each due a 380" in wire.gate.command("status")
    metrics = wire.core.run(sys.executable, "-c", READ_METRICS)
    assert 'sosgate_emergency_carried_total{carried="tcp",due="380"} 1' in metrics
    assert 'sosgate_events_total{event="redirect_not_sent"} 1' in metrics


@pytest.mark.root
def test_emergency_calls_over_tcp_cross_a_full_port(stack, tmp_path):
    """phone ── af_xdp │ sosgate │ memif ── a link that takes a tenth of the load, and loses 2% ── TAP ── PSAP"""
    phone, core = Host(stack, tmp_path, "phone"), Host(stack, tmp_path, "core")
    phone.connect("phone0", core, "access0")
    memif = f"net_memif0,socket={tmp_path}/memif,socket-abstract=no,role="
    link = core.start(ROOT / "build/tests/slow-link", memif + "server", "net_tap0,iface=core0", LINK_RATE, 2)
    link.wait_for_text("ready")
    gate = Sosgate(core, gate_config("", core=memif + "client,rsize=6"))
    wait_for(lambda: gate.status()["totals"]["ports"]["core"]["link_up"], "memif")
    ends = [(phone, "phone0", PHONE[4], "02:00:00:00:00:02"), (core, "core0", PCSCF[4], "02:00:00:00:00:04")]
    for (host, device, address, mac), (_, _, other, other_mac) in zip(ends, reversed(ends)):
        host.run("ip", "link", "set", device, "address", mac)
        host.add_addresses(device, f"{address}/24")
        host.run("ip", "neighbour", "add", other, "lladdr", other_mac, "dev", device)
        host.run("ip", "route", "add", other, "dev", device, "advmss", 200)
    start_tcp_psap(core)
    capture = start_capture(core, "core0", tmp_path / "core.pcapng")

    def core_port():
        return gate.status()["totals"]["ports"]["core"]

    phone.start(sys.executable, "-c", ORDINARY_LOAD)
    wait_for(lambda: core_port()["drops"]["ordinary_queue_full"] > LINK_RATE, "a full port")
    phone.run(*sipp_command("completed", PHONE[4], 5070, f"{PCSCF[4]}:5060", "-m", CALLS, "-l", CALLS, "-r", 10,
                            "-t", "tn", "-max_socket", 100, "-timeout", 50, "-timeout_error",
                            uri="tel:113", pani=IN_NORWAY, padding="p" * LONG_INVITE))
    port = core_port()
    assert port["drops"]["ordinary_queue_full"] > 5 * port["sent"]
    assert port["drops"]["emergency_queue_full"] == 0
    assert gate.status()["carried"] == [{"carried": "tcp", "due": None, "count": CALLS}]

    # Linux numbers the packets of a connection, retransmissions too, in the order in which it sends them.
    capture.stop()
    numbers = defaultdict(list)
    for line in read_capture(core, tmp_path / "core.pcapng", "tcp.dstport == 5060 and ip.id != 0", "tcp.srcport",
                             "ip.id", "tcp.len"):
        source, number, size = line.split()
        numbers[source].append(int(number, 16))
        assert int(size) <= 200
    steps = [(later - earlier) % 65536 for each in numbers.values() for earlier, later in zip(each, each[1:])]
    assert len(numbers) >= CALLS and len(steps) > 10 * CALLS
    assert 1 < max(steps) < 1000, "some are to be lost, and none to be overtaken"
