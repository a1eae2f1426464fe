import json
import os
import re
import subprocess
from pathlib import Path

import pytest

from tools.sip_messages import Phone, lte_cell

FULL = "config/full-ims-emergency.xml"
NONE = "config/no-ims-emergency.xml"
COMMANDS = ["run", "replay", "report", "explain", "check", "lists", "reload", "status", "trace", "probe", "calls",
            "release"]


def fields(output):
    return dict(line.split(None, 1) for line in output.partition("\n\n")[0].splitlines())


def line_of(path, text):
    lines = Path(path).read_text().splitlines()
    return f"{path}:{next(n for n, line in enumerate(lines, 1) if text in line)}"


@pytest.mark.parametrize("command", COMMANDS)
def test_help_shows_examples(sosgate, command):
    assert command in sosgate("--help").stdout
    assert f"Examples:\n  sosgate {command}" in sosgate(command, "--help").stdout


@pytest.mark.parametrize("arguments, cause", [
    ([], "Usage:"),
    (["dance"], "dance"),
    (["check"], "--config is required"),
    (["check", "--config", "absent.xml"], "absent.xml: cannot read it: No such file"),
    (["check", "--config", "config"], "Is a directory"),
    (["check", "--config", "README.md"], "README.md:"),
    (["replay", "--config", NONE, "absent.pcap"], "absent.pcap: cannot read it: No such file"),
    (["replay", "--config", NONE, "README.md"], "README.md: not a capture"),
    (["replay", "--config", NONE, "/dev/null"], "not a capture"),
    (["replay", "--config", NONE, "--responses", "many", "x"], "--responses"),
    (["explain", "--config", NONE], "needs --uri or a MESSAGE_FILE"),
    (["explain", "--config", NONE, "--uri", "112"], "expected a URI such as tel:112"),
    (["explain", "--config", NONE, "--uri", "tel:112\r\nVia: x"], "bad --uri"),
    (["explain", "--config", NONE, "--uri", "tel:112", "--pani", "a\nb"], "bad --pani"),
    (["explain", "--config", NONE, "--uri", "tel:112", "--registration", "yes"], "--registration"),
    (["explain", "--config", NONE, "README.md"], "README.md:1: no SIP request"),
    (["run", "--config", NONE], "nothing to run"),
])
def test_bad_input_names_its_cause(sosgate, arguments, cause):
    assert cause in sosgate(*arguments, status=2).stderr


@pytest.mark.parametrize("command", ["reload", "status"])
def test_a_client_says_when_nothing_runs(sosgate, tmp_path, command):
    assert "is it running" in sosgate(command, "--control", tmp_path / "none", status=1).stderr


def test_check_warns_of_a_rule_that_can_never_match(sosgate, tmp_path):
    config = tmp_path / "gate.xml"
    config.write_text('<sosgate version="1"><pcscf uri="sip:p"/><policy>\n<rule/>\n<rule plmn="505"/>'
                      '</policy></sosgate>')
    assert sosgate("check", "--config", config).stderr.startswith(f"{config}:3: warning: ")


def test_explain_warns_of_a_list_with_only_a_header(sosgate, tmp_path):
    (tmp_path / "cut.csv").write_text("mcc,mnc,number,service\n")
    (tmp_path / "gate.xml").write_text('<sosgate version="1"><pcscf uri="sip:pcscf.example.net"/>'
                                       '<lists><include file="cut.csv"/></lists></sosgate>')
    assert "cut.csv:1: warning" in sosgate("explain", "--config", tmp_path / "gate.xml", "--uri", "tel:113").stderr


def test_explain_names_the_entry_and_the_rule(sosgate):
    config = "config/home-routed-roaming.xml"
    output = sosgate("explain", "--config", config, "--uri", "tel:113", "--pani", lte_cell("24201")).stdout
    found = fields(output)
    assert found["network"].startswith("242-01 roaming")
    assert found["entry"] == f"113 in partner 242, {line_of('config/partners.csv', '113')}"
    assert found["rule"] == f"<rule>, {line_of(config, '<rule')}"
    assert "\n\nSIP/2.0 380 Alternative Service\n" in output


def test_explain_names_a_prefix(sosgate, tmp_path):
    config = tmp_path / "gate.xml"
    config.write_text('<sosgate version="1"><pcscf uri="sip:p"/><lists>\n<partner mcc="440"><prefix digits="184"/>'
                      '</partner>\n<everywhere><number digits="112"/></everywhere></lists></sosgate>')
    found, plain = (fields(sosgate("explain", "--config", config, "--uri", uri, "--pani", lte_cell("44010")).stdout)
                    for uri in ("tel:184112", "tel:112"))
    assert found["prefix"] == f"184 in partner 440, {config}:2"
    assert found["entry"] == f"112 in everywhere, {config}:3"
    assert "prefix" not in plain


@pytest.mark.parametrize("uri, registration, verdict", [
    ("urn:service:sos", "none", "forward (emergency_forward"),
    ("urn:service:sos", "normal", "380 (redirect_roaming"),
    ("urn:service:sos", "emergency", "forward (emergency_forward"),
    ("tel:5550100", "normal", "pass (ordinary"),
    ("tel:5550100", "emergency", "403 (reject_registration"),
])
def test_explain_takes_the_registration(sosgate, uri, registration, verdict):
    output = sosgate("explain", "--config", FULL, "--uri", uri, "--pani", lte_cell("24201"),
                     "--registration", registration).stdout
    assert fields(output)["verdict"].startswith(verdict)


WIRE = (Phone("+491713920001", "198.18.0.1").invite("tel:112").decode()
        .replace("To: ", "To:\r\n ").replace("c=IN IP4", "c=PSTN E164"))


def each_line(form):
    return "".join(form.format(line) for line in WIRE.splitlines()).encode()


PASTED = {
    "spaces": (each_line("   {}\n"), "indent"),
    "tabs": (each_line("\t{}\r\n"), "indent"),
    "all but the first line": (each_line("    {}\n").lstrip(), "indent"),
    "an uneven indent": (each_line("  {}\n").replace(b"  From", b"\tFrom").replace(b"CSeq", b" CSeq"), "indent"),
    "no-break spaces": (each_line("\xa0 {}\n"), "indent"),
    "a quoted mail": (b"You wrote:\n" + each_line("> {}\n"), "indent"),
    "doubled carriage returns": (each_line("{}\r\r\n"), "doubled"),
    "carriage returns alone": (each_line("{}\r"), "carriage returns"),
    "empty lines": (each_line("{}\n\n"), "empty line"),
    "empty lines, squeezed": (each_line("{}\n\n").replace(b"\n" * 4, b"\n\n"), "empty line"),
    "trailing blanks": (each_line("{}  \n"), "white space"),
    "a byte order mark": (WIRE.encode("utf-8-sig"), "byte order mark"),
    "UTF-16": (WIRE.encode("utf-16"), "UTF-16"),
    "UTF-16 with more": (each_line(" {}\r\r\n").decode().encode("utf-16-le"), "UTF-16"),
    "a log": (b"12:00:01 got INVITE tel:1 SIP/2.0\n12:00:01 message: " + WIRE.encode(), "skipped"),
    "a log's prefix": (b"Dec 25 12:00:00 pcscf kamailio[12]: INFO: " + WIRE.encode(), "skipped"),
    "tcpdump": (b"E..d.....e..." + WIRE.encode(), "skipped"),
    "JSON": (json.dumps({"message": WIRE}).encode(), r"\r\n"),
    "escapes and line ends": (each_line("{}\\r\\n\n"), r"\r\n"),
    "syslog": (b"host sip: " + each_line("{}#015#012"), "#015"),
    "ngrep": (b"U 198.18.0.1:5060 -> 198.51.100.1:5060\n" + each_line("{}.\n"), "line ends"),
}


@pytest.fixture
def explain(sosgate, tmp_path):
    def run(content):
        (tmp_path / "invite.txt").write_bytes(content)
        return sosgate("explain", "--config", FULL, "--source", "198.18.0.1", tmp_path / "invite.txt").stdout
    return run


@pytest.mark.parametrize("name", PASTED)
def test_explain_repairs_a_pasted_message_and_says_so(explain, name):
    content, words = PASTED[name]
    repairs, _, rest = explain(content).partition("request   ")
    assert words in repairs and "warning" not in repairs
    assert "380 (redirect_cs_media" in rest and "262-01 home" in rest


@pytest.mark.parametrize("old, new", [
    ("", ""), ("\r\n", "\n"), ("INVITE tel", "\r\nINVITE tel"), ("To:\r\n", "To:\r\n \r\n"),
    ("Max-Forwards", "Subject: a\r\rb\\r\\n\r\nMax-Forwards"), ("s=-", "s=\0")])
def test_explain_leaves_a_message_from_the_wire_alone(explain, old, new):
    output = explain(WIRE.replace(old, new).encode())
    assert output.startswith("request") and "380 (redirect_cs_media" in output


@pytest.mark.parametrize("old, new, words", [
    ("Call-ID", "Call", "found no Call-ID;"), ("CSeq", " CSeq", "continues the header above"),
    ("CSeq", "\r\nCSeq", "follows an empty line"), ("utran-cell", "utran-\r\ncell", "is no header")])
def test_explain_says_what_it_cannot_read(explain, old, new, words):
    output = explain(WIRE.replace(old, new).encode())
    assert output.startswith("warning") and words in output


@pytest.mark.parametrize("form", ["text", "element"])
def test_xmllint_accepts_both_bodies(sosgate, tmp_path, form):
    config = tmp_path / "gate.xml"
    config.write_text(f'<sosgate version="1"><pcscf uri="sip:p"/><policy then="redirect" body="{form}"'
                      ' action="always" reason="&lt;Tromsø&gt; &amp; ]]&gt;"/></sosgate>')
    body = sosgate("explain", "--config", config, "--uri", "urn:service:sos").stdout.split("\n\n")[2]
    # 3GPP's schemas are not ours to ship. Where they are at hand, the body is validated too.
    folder = os.environ.get("IMS_SCHEMAS")
    schema = ["--schema", f"{folder}/ims-3gpp-{form}-type.xsd"] if folder else []
    query = "string(/ims-3gpp[@version=1]/alternative-service[type='emergency' or type/emergency]/reason)"
    result = subprocess.run(["xmllint", *schema, "--xpath", query, "-"], input=body, text=True,
                            capture_output=True, check=True)
    assert result.stdout.strip() == "<Tromsø> & ]]>"


@pytest.mark.skipif("SOSGATE" in os.environ, reason="a sanitized program has its own allocator")
def test_its_memory_comes_from_jemalloc(sosgate):
    """The linker drops a library that it takes for unneeded, and says nothing."""
    report = sosgate("check", "--config", FULL, env={**os.environ, "MALLOC_CONF": "stats_print:true"}).stderr
    assert int(re.search(r"^total: +\d+ +(\d+)", report, re.M)[1]) > 1000
