import os
import re
import subprocess
from pathlib import Path

import pytest

from tools.sip_messages import Phone, lte_cell

FULL = "config/full-ims-emergency.xml"
NONE = "config/no-ims-emergency.xml"
COMMANDS = ["run", "replay", "explain", "check", "lists", "reload", "status", "trace", "probe", "calls", "release"]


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


@pytest.mark.parametrize("encoding", ["utf-8", "utf-8-sig", "utf-16"])
def test_explain_reads_a_message_file(sosgate, tmp_path, encoding):
    file = tmp_path / "invite.txt"
    file.write_bytes(Phone("+491713920001", "198.18.0.1").invite("tel:110").decode().encode(encoding))
    assert fields(sosgate("explain", "--config", NONE, file).stdout)["service"] == "urn:service:sos.police"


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
