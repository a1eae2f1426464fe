"""`sosgate report`. data/calls-v1.jsonl is a log of version 1, which every release must read."""
import csv
import gzip
import json
import os
from html.parser import HTMLParser
from pathlib import Path

import pytest
from scapy.utils import wrpcap

from tools.bench.reporting import made_up_log
from tools.sip_messages import Phone, response_to

LOG = Path(__file__).with_name("data") / "calls-v1.jsonl"
HOSTILE = '=1+1,"<img src=x onerror=alert(1)></bdi>&lt;\x1b[2J'


@pytest.fixture
def report(sosgate):
    return lambda *arguments, **options: json.loads(sosgate("report", "--json", *arguments, **options).stdout)


def write_capture(path, *calls):
    """Each call is its phone, its time, and its response with the time of that."""
    frames = []
    for phone, at, status, answered_at in calls:
        instance = f';+sip.instance="<urn:gsma:imei:35000000-00{phone.number[-4:]}-0>"\r\nP-Access'
        invite = phone.invite("tel:112").replace(b"\r\nP-Access", instance.encode())
        response = response_to(invite, status)
        for time, (frame,) in ((at, phone.frames(invite)), (answered_at, phone.frames(response, True))):
            frame.time = 1_800_000_000 + time
            frames.append(frame)
    wrpcap(str(path), sorted(frames, key=lambda frame: frame.time))
    return frames


def test_a_log_of_version_1_counts_each_call_once(report, sosgate):
    found = report("--list", LOG)
    assert [(each["caller"], each["result"], each["status"]) for each in found["calls"]] == [
        ("alice", "answered", 200), ("bob", "redirected", 380), ("alice", "abandoned", 487)]
    assert {name: found["total"][name] for name in ("attempts", "callers", "failed")} == {
        "attempts": 3, "callers": 2, "failed": 1}
    assert [(each["caller"], each["calls"], each["redirected"]) for each in found["unreached"]] == [
        ("bob", 1, True), ("alice", 2, False)]
    assert [each["area"] for each in found["by_area"]] == ["2620100a1"]
    assert sorted((each["attempts"], each["failed"]) for each in found["by_hop"]) == [(1, 1), (3, 1), (3, 1)]
    assert [each["failed"] for each in found["periods"]] == [1]
    text = sosgate("report", LOG).stdout
    assert "3 attempts by 2 callers: 1 answered, 1 failed. Answer ratio 33.3%" in text
    assert "2 callers were not reached" in text


def test_logs_may_be_split_packed_repeated_and_saved_by_other_programs(report, tmp_path):
    lines = LOG.read_text().splitlines()
    (tmp_path / "a.gz").write_bytes(gzip.compress("\n".join(lines[::2]).encode()))
    (tmp_path / "b").write_text("\ufeff" + "".join(
        json.dumps({"later": 1, **json.loads(line)}, sort_keys=True) + "\r\n" for line in lines[1::2]))
    (tmp_path / "empty").touch()
    files = [tmp_path / name for name in ("b", "empty", "a.gz")]
    assert report("--list", *files, "-", input=lines[0]) == report("--list", LOG)


def test_a_damaged_line_costs_only_itself(report, tmp_path):
    (tmp_path / "log").write_text(f'ine"}}\n{LOG.read_text()}{"x" * 3_000_000}\n\0\0\0{{"version":1,"id":')
    found = report(tmp_path / "log")
    assert found["total"] == report(LOG)["total"]
    assert found["warnings"][0].startswith(f"{tmp_path}/log:1: warning: left out this line and ")


@pytest.mark.parametrize("text, options, cause", [
    ('{"version":2}', [], "log:1: the call log has version 2"),
    ('{"time":1}\n{"time":2}', [], "log:1: no call record"),
    ("hello", [], "not a capture"),
    ("", ["--from", "yesterday"], 'bad --from "yesterday"'),
    ("", ["--from", "2027-02-30"], "bad --from"),
    ("", ["--from", "1h", "--to", "2h"], "--to is not after --from")])
def test_bad_input_names_its_cause(sosgate, tmp_path, text, options, cause):
    (tmp_path / "log").write_text(text)
    assert cause in sosgate("report", *options, tmp_path / "log", status=2).stderr


@pytest.mark.parametrize("options, callers", [
    (["--from", "2027-01-15 08:01"], "23"), (["--to", "2027-01-15T09:01:00+01:00"], "1"),
    (["--from", "2027-01-15T08:00:30Z", "--to", "2027-01-15 08:02:00"], "2"), (["--to", "2027-01-15"], ""),
    (["--caller", "+49 171 3920003"], "3"), (["--caller", "+49171392000"], ""), (["--caller", "3920002"], ""),
    *((["--caller", each], "2") for each in (
        "+49 (0)171 3920002", "491713920002", "0049 171 3920002", "0171-3920002", "'+491713920002",
        "sip:+491713920002@ims.example.net", "350000000000026", "urn:gsma:imei:35000000-000002-0"))])
def test_calls_are_selected_by_time_and_caller(report, tmp_path, options, callers):
    write_capture(tmp_path / "in", *((Phone(f"+49171392000{n + 1}", f"198.18.0.{n + 1}"), 60 * n, 480, 60 * n + 1)
                                     for n in range(3)))
    found = report(*options, tmp_path / "in")
    assert "".join(each["caller"][-1] for each in found["unreached"]) == callers
    assert ("the files hold 3 calls, but none" in found["warnings"][-1]) == (not callers)


def test_a_capture_is_reported_as_it_went_and_may_span_files_and_taps(report, tmp_path):
    frames = write_capture(tmp_path / "whole", (Phone("+491713920001", "198.18.0.1"), 0, 200, 2.5))
    for name, frame in zip("ab", frames):
        wrpcap(str(tmp_path / name), [frame])
    # That configuration would redirect the call.
    found = report("--config", "config/no-ims-emergency.xml", *(tmp_path / name for name in ("a", "b", "whole")))
    assert [found["total"][name] for name in ("attempts", "answered", "setup_p50_ms")] == [1, 1, 2500]
    assert found["warnings"] == []
    assert "name the files in order" in report(tmp_path / "b", tmp_path / "a")["warnings"][-1]
    frames[1].time = frames[0].time - 0.001
    wrpcap(str(tmp_path / "overlaps"), frames[1:])
    assert report(tmp_path / "a", tmp_path / "overlaps")["total"]["answered"] == 1


def test_with_no_guard_a_call_shows_which_side_is_the_cores(report, tmp_path):
    """Neither ports nor a 401 tell it for the PSAP's BYE, or for a response in ESP."""
    plain, protected = Phone("+491713920001", "198.18.0.1"), Phone("+491713920002", "198.18.0.2", transport="TCP")
    invite, hidden = plain.invite("tel:112"), protected.invite("tel:112")
    ok = response_to(invite, 200)
    bye = ok.replace(b"SIP/2.0 200 OK", b"BYE sip:198.18.0.1 SIP/2.0").replace(b"1 INVITE", b"1 BYE")
    frames = [*plain.frames(invite), *plain.frames(ok, True), *plain.frames(bye, True),
              *protected.handset_frames(hidden), *protected.handset_frames(response_to(hidden, 480), True)]
    for n, frame in enumerate(frames):
        frame.time = 1_800_000_000 + n / 10
    wrpcap(str(tmp_path / "in"), frames)
    assert [(each["status"], each["ended_by"]) for each in report("--list", tmp_path / "in")["calls"]] == [
        (200, "psap"), (480, None)]


class Page(HTMLParser):
    def __init__(self, html):
        super().__init__()
        self.tags, self.attributes, self.text = [], set(), ""
        self.feed(html)

    def handle_starttag(self, tag, attrs):
        self.tags.append(tag)
        self.attributes |= {name for name, _ in attrs}

    def handle_data(self, data):
        self.text += data


def test_a_callers_text_stays_text_in_every_form(sosgate, tmp_path):
    def spoil(value, name=""):
        if isinstance(value, dict):
            return {key: spoil(each, key) for key, each in value.items()}
        if isinstance(value, list):
            return [spoil(each) for each in value]
        return HOSTILE if name in ("caller", "call_id", "service", "plmn", "area", "cell", "imei", "hop", "node",
                                   "reason", "line", "method") else value
    log, shown = tmp_path / "log", HOSTILE.replace("\x1b", "\\x1b")
    log.write_text("".join(json.dumps(spoil(json.loads(line))) + "\n" for line in LOG.read_text().splitlines()))
    for subject in ([], ["--list"], ["--unreached"]):
        text = sosgate("report", *subject, log).stdout
        assert shown in text and "\x1b" not in text
        rows = list(csv.reader(sosgate("report", "--csv", *subject, log).stdout.splitlines()))
        assert len({len(row) for row in rows}) == 1 and f"'{shown}" in rows[-1]
        assert not any(cell.startswith("=") for row in rows for cell in row)
    page = Page(sosgate("report", "--html", log).stdout)
    assert shown in page.text and not {"img", "script", "link"} & {*page.tags}
    assert not {"src", "href", "onerror"} & page.attributes
    assert (page.tags.count("svg"), page.tags.count("details")) == (3, 1)


def test_a_log_beyond_its_memory_is_sorted_in_a_temporary_file(report, sosgate, tmp_path):
    with open(tmp_path / "log", "w") as log:
        log.writelines(made_up_log(40_000))
    last = {each["caller"]: each["result"] for each in map(json.loads, (tmp_path / "log").read_text().splitlines())}
    found = report(tmp_path / "log")
    assert (found["total"]["attempts"], found["total"]["callers"]) == (40_000, len(last))
    assert sorted(each["caller"] for each in found["unreached"]) == sorted(
        caller for caller, result in last.items() if result != "answered")
    assert "set TMPDIR" in sosgate("report", tmp_path / "log", status=1,
                                   env={**os.environ, "TMPDIR": f"{tmp_path}/none"}).stderr


def test_replay_prints_a_row_for_each_call(sosgate, tmp_path):
    phone = Phone("+491713920001", "198.18.0.1")
    write_capture(tmp_path / "in", (phone, 0, 480, 1), (phone, 9, 200, 9.25))
    rows = sosgate("replay", "--config", "config/home-routed-roaming.xml", tmp_path / "in").stdout.split("\n\n")[1]
    assert [row.split()[1:] for row in rows.splitlines()[1:]] == [
        ["08:00:00", "+491713920001", "sos", "redirected", "380,", "rescued", "-", "-", "-", "198.51.100.1"],
        ["08:00:09", "+491713920001", "sos", "answered", "0.250", "s", "0.250", "s", "-", "198.51.100.1"]]
