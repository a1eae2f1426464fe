import gzip
import json
import os
import re
import shutil
import struct
import subprocess
import tempfile
from pathlib import Path

import pytest
from scapy.layers.inet import UDP
from scapy.utils import RawPcapWriter, rdpcap, wrpcap

from tools.lab.peers import ROOT, SOSGATE
from tools.sample_capture import sample_frames, write_sample
from tools.sip_messages import Phone

CONFIG = "config/home-routed-roaming.xml"
VERDICTS = [("forward", "sos.police"), ("380", "sos.fire"), ("380", "sos.ambulance"), ("380", "sos"),
            ("forward", "sos.fire")]
HEADERS = {  # by link type: the header for a frame's source MAC and EtherType
    113: lambda frame: struct.pack("!HHH8s", 0, 1, 6, frame[6:12]) + frame[12:14],
    276: lambda frame: frame[12:14] + struct.pack("!HIHBB8s", 0, 1, 1, 0, 6, frame[6:12]),
    101: lambda frame: b"",
    0: lambda frame: struct.pack("<I", 2 if frame[12] == 8 else 30),
    108: lambda frame: struct.pack("!I", 2 if frame[12] == 8 else 24),
}


@pytest.fixture
def capture(tmp_path):
    wrpcap(str(tmp_path / "in.pcap"), sample_frames())
    return tmp_path / "in.pcap"


@pytest.fixture
def replay(sosgate):
    def run(file, *options, config=CONFIG):
        result = sosgate("replay", "--config", config, "--json", *options, file)
        return json.loads(result.stdout), result.stderr
    return run


def verdicts(report):
    return [(each["outcome"], each["service"]) for each in report["verdicts"]]


def test_the_sample_gives_its_verdicts_and_both_outputs(replay, capture, tmp_path):
    report, warnings = replay(capture, "--access-out", tmp_path / "a.pcap", "--core-out", tmp_path / "c.pcap")
    assert (verdicts(report), warnings) == (VERDICTS, "")
    assert sum(report["totals"]["frames"].values()) == len(sample_frames())
    sent = [bytes(frame) for frame in sample_frames()]
    assert [bytes(frame) for frame in rdpcap(str(tmp_path / "c.pcap"))] == [sent[n] for n in (0, 2, 4, 8, 9)]
    starts = [bytes(frame[UDP].payload)[:11] for frame in rdpcap(str(tmp_path / "a.pcap"))]
    assert starts == [b"SIP/2.0 200"] + [b"SIP/2.0 380"] * 3


def test_the_demos_capture_shows_how_its_calls_ended(replay, tmp_path):
    write_sample(str(tmp_path / "in.pcap"))
    assert [each["result"] for each in replay(tmp_path / "in.pcap")[0]["calls"]] == [
        "answered", *["redirected"] * 3, "refused", "unknown"]


def replay_at_intervals(replay, tmp_path, frames, microseconds, config=CONFIG):
    with RawPcapWriter(str(tmp_path / "in.pcap"), linktype=1) as writer:
        writer.write_header(None)
        for n, frame in enumerate(frames):
            writer.write_packet(bytes(frame), sec=1, usec=n * microseconds)
    report, _ = replay(tmp_path / "in.pcap", "--all", "--core-out", tmp_path / "c.pcap", config=config)
    return report, [(round(frame.time % 1 * 1000000 / microseconds), bytes(frame))
                    for frame in rdpcap(str(tmp_path / "c.pcap"))]


def without_times(value):
    if isinstance(value, dict):
        return {name: without_times(each) for name, each in value.items() if not name.endswith(("start", "_ms"))}
    return [without_times(each) for each in value] if isinstance(value, list) else value


def test_a_burst_keeps_the_order_the_numbers_and_the_times_of_its_packets(replay, tmp_path):
    frames = sample_frames() * 9
    (apart, left_apart), (together, left_together) = (
        replay_at_intervals(replay, tmp_path, frames, gap) for gap in (1000, 1))
    assert len(left_apart) == 45 and left_together == left_apart
    for verdict in apart["verdicts"]:
        verdict["time"] = pytest.approx(verdict["time"] / 1000)
    for report in (apart, together):  # a burst's calls have one start, as they do on a live port
        report["calls"] = {each["call_id"]: without_times(each) for each in report["calls"]}
        report["unreached"] = {each["caller"]: sorted(each["call_ids"]) for each in report["unreached"]}
    assert together == apart


def test_a_wrong_timestamp_costs_no_call_and_a_true_pause_ends_a_registration(replay, tmp_path):
    config = tmp_path / "ceiling.xml"
    config.write_text("""<sosgate version="1"><pcscf uri="sip:p"/><registrations learn="true"/>
      <lists><everywhere><number digits="112"/></everywhere></lists><overload ceiling="200"/></sosgate>""")
    phone = Phone("+491713920001", "198.18.0.1")
    register, granted = phone.register(expires=600)
    ordinary = bytes(phone.frames(phone.invite("tel:5550100"))[0])
    frames = [*phone.frames(register), *phone.frames(granted, from_core=True),
              *(ordinary.replace(b"z9hG4bK0001-2", b"z9hG4bK%06d" % n) for n in range(96)),
              *phone.frames(phone.invite("tel:112")), *phone.frames(phone.invite("tel:112"))]
    moved = {10: 86400, 20: -1_700_000_000, 99: 700}
    with RawPcapWriter(str(tmp_path / "in.pcap"), linktype=1) as writer:
        writer.write_header(None)
        for n, frame in enumerate(frames):
            writer.write_packet(bytes(frame), sec=1_700_000_000 + moved.get(n, 0), usec=n * 10_000)
    report, warnings = replay(tmp_path / "in.pcap", config=config)
    assert [(each["time"], each["registration"]) for each in report["verdicts"]] == [(0.98, "normal"), (700.99, "none")]
    assert [(each["kind"], each["packets"]) for each in report["unread"]] == [("clock", 2)]
    assert "out of line at packet 11 (24h" in warnings


def test_of_fragments_that_expire_together_an_emergencys_leave_first(replay, tmp_path):
    phone = Phone("+491713920001", "198.18.0.1")
    frames = [phone.frames(phone.invite(uri, padding=1900))[0] for uri in ("tel:1", "tel:112")]
    _, left = replay_at_intervals(replay, tmp_path, frames, 1000)
    assert [frame for _, frame in left] == [bytes(frames[1]), bytes(frames[0])]


@pytest.mark.parametrize("microseconds, evicted", [(50, 0), (51, 1)])
def test_packets_close_together_reach_the_worker_as_a_burst(replay, tmp_path, microseconds, evicted):
    """Only in one burst does a pair of fragments need no room in a full table."""
    config = tmp_path / "small.xml"
    config.write_text('<sosgate version="1"><pcscf uri="sip:p"/><reassembly datagrams="16"/></sosgate>')
    phone = Phone("+491713920001", "198.18.0.1")
    pairs = [phone.frames(phone.invite("tel:1", padding=1900)) for _ in range(17)]
    frames = [pair[0] for pair in pairs] + [pairs[-1][1]]
    report, _ = replay_at_intervals(replay, tmp_path, frames, microseconds, config)
    assert report["totals"]["frames"]["fragment_evicted"] == evicted


@pytest.mark.skipif("SOSGATE" in os.environ, reason="a sanitized program cannot run under QEMU")
@pytest.mark.parametrize("cpu", ["Nehalem", "Haswell"])
def test_a_cpu_without_the_wider_instructions_sends_the_same(replay, capture, tmp_path, cpu):
    replay(capture, "--access-out", tmp_path / "here.pcap")
    subprocess.run(["qemu-x86_64", "-cpu", cpu, SOSGATE, "replay", "--config", ROOT / CONFIG,
                    "--access-out", tmp_path / "there.pcap", capture], check=True, timeout=120)
    here, there = ([re.sub(rb"tag=\w{16}", b"", bytes(frame[UDP].payload)) for frame in rdpcap(str(tmp_path / name))]
                   for name in ("here.pcap", "there.pcap"))
    assert len(there) == 4 and there == here


def test_the_text_shows_who_dialled_what_and_one_response(sosgate, capture):
    lines = sosgate("replay", "--config", CONFIG, "--all", "--responses", 1, capture).stdout.splitlines()
    rows = [line.split() for line in lines]
    assert ["4", "+491713920002", "tel:110", "242-01", "roaming", "sos.fire", "380", "(redirect_policy)"] in rows
    assert ["5", "+491713920001", "tel:113", "262-01", "home", "-", "pass", "(ordinary)"] in rows
    assert lines.count("  SIP/2.0 380 Alternative Service") == 1


@pytest.mark.parametrize("link_type", HEADERS)
def test_other_link_types(replay, tmp_path, link_type):
    with RawPcapWriter(str(tmp_path / "in.pcap"), linktype=link_type) as writer:
        for frame in map(bytes, sample_frames()):
            writer.write(HEADERS[link_type](frame) + frame[14:])
    assert verdicts(replay(tmp_path / "in.pcap")[0]) == VERDICTS


@pytest.mark.parametrize("kind", ["pcapng", "nsecpcap"])
def test_other_file_formats(replay, capture, tmp_path, kind):
    subprocess.run(["editcap", "-F", kind, capture, tmp_path / "other"], check=True)
    assert verdicts(replay(tmp_path / "other")[0]) == VERDICTS


def test_what_mergecap_makes_of_unlike_captures_is_numbered_as_wireshark_does(replay, tmp_path):
    frames = [bytes(frame) for frame in sample_frames()]
    parts = [(147, [b"unknown"] * 3), (1, frames[:4]), (113, [HEADERS[113](each) + each[14:] for each in frames[4:6]]),
             (101, [each[14:] for each in frames[6:]])]
    for n, (link_type, packets) in enumerate(parts):
        with RawPcapWriter(str(tmp_path / f"part{n}"), linktype=link_type, snaplen=9000 + n) as writer:
            writer.write_header(None)
            for packet in packets:
                writer.write_packet(packet, sec=n + 1, usec=0)
    subprocess.run(["mergecap", "-w", tmp_path / "all", *sorted(tmp_path.glob("part*"))], check=True)
    report, warnings = replay(tmp_path / "all")
    assert verdicts(report) == VERDICTS and "skipped 3 packets of link type 147" in warnings
    invites = subprocess.run(["tshark", "-r", tmp_path / "all", "-Y", 'sip.r-uri == "tel:110"', "-T", "fields",
                              "-e", "frame.number"], capture_output=True, text=True, check=True).stdout.split()
    assert invites and [str(each["packet"]) for each in report["verdicts"] if each["uri"] == "tel:110"] == invites


@pytest.mark.parametrize("piped", [False, True])
def test_gzip_from_a_file_or_a_pipe(sosgate, capture, tmp_path, piped):
    data = capture.read_bytes()
    packed = gzip.compress(data[:1000]) + gzip.compress(data[1000:])
    mixed = gzip.compress(data[:24]) + bytes(9) + gzip.compress(b"") + data
    for content, warned in ((packed, False), (mixed, False), (packed[:-4], True)):
        capture.write_bytes(content)
        with subprocess.Popen(["cat", capture], stdout=subprocess.PIPE) as cat:
            result = sosgate("replay", "--config", CONFIG, "--json", "-" if piped else capture, stdin=cat.stdout)
        assert verdicts(json.loads(result.stdout)) == VERDICTS
        assert ("gzip: unexpected end of file" in result.stderr) == warned


def test_a_link_type_that_is_not_read_is_named(sosgate, capture, tmp_path):
    subprocess.run(["editcap", "-T", "ieee-802-11", capture, tmp_path / "wifi"], check=True)
    assert "802.11" in sosgate("replay", "--config", CONFIG, tmp_path / "wifi", status=2).stderr


def test_a_cut_capture_is_replayed_as_far_as_it_goes(replay, capture):
    capture.write_bytes(capture.read_bytes()[:-700])
    report, warnings = replay(capture)
    assert verdicts(report) == VERDICTS[:-1]
    assert "cut short or damaged after 8 packets" in warnings


def test_a_small_snap_length_is_counted_and_explained(replay, capture, tmp_path):
    subprocess.run(["editcap", "-s", "96", capture, tmp_path / "snapped"], check=True)
    report, warnings = replay(tmp_path / "snapped")
    assert (report["totals"]["frames"]["malformed"], report["totals"]["frames"]["from_core"]) == (9, 1)
    assert "the snap length cut 10 packets" in warnings


def test_outputs_are_written_even_when_empty(replay, capture, tmp_path):
    capture.write_bytes(capture.read_bytes()[:24])
    replay(capture, "--access-out", tmp_path / "a.pcap")
    assert len(rdpcap(str(tmp_path / "a.pcap"))) == 0


def test_an_output_overwrites_no_input_and_reports_a_full_disk(sosgate, capture):
    before = capture.read_bytes()
    assert "would overwrite" in sosgate("replay", "--config", CONFIG, "--core-out", capture, capture, status=2).stderr
    with capture.open() as file:
        sosgate("replay", "--config", CONFIG, "--core-out", capture, "-", stdin=file, status=2)
    assert capture.read_bytes() == before
    assert "No space" in sosgate("replay", "--config", CONFIG, "--core-out", "/dev/full", capture, status=1).stderr


def test_without_a_guard_the_ports_tell_the_sides(replay, capture):
    report, _ = replay(capture, config="config/world.xml")
    assert report["totals"]["ports"]["core"]["received"] == 1
    assert report["totals"]["frames"]["emergency_forward"] == 5


def test_a_callers_text_stays_text(sosgate, replay, tmp_path):
    phone = Phone("+491713920001", "198.18.0.1")
    invite = phone.invite("tel:112").replace(b"From: <sip:", b'From: <sip:\x1b[2J\xff"')
    wrpcap(str(tmp_path / "in.pcap"), phone.frames(invite))
    assert replay(tmp_path / "in.pcap")[0]["verdicts"][0]["caller"] == r'\x1b[2J\xff"+491713920001'
    assert "\x1b" not in sosgate("replay", "--config", "config/no-ims-emergency.xml", "--responses", 1,
                                 tmp_path / "in.pcap").stdout


@pytest.mark.root
def test_it_needs_no_privileges(capture):
    with tempfile.TemporaryDirectory() as folder:
        os.chmod(folder, 0o755)
        for file in (SOSGATE, capture, Path("config/world.xml")):
            shutil.copy(file, folder)
        result = subprocess.run(["./sosgate", "replay", "--config", "world.xml", "in.pcap"], cwd=folder,
                                user=65534, group=65534, capture_output=True, text=True, check=False)
    assert (result.returncode, result.stderr) == (0, "")
