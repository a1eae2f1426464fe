import re
import subprocess
from xml.etree import ElementTree

import pytest

from tools.lab.peers import ROOT
from tools.world_lists import world_xml

XS = "{http://www.w3.org/2001/XMLSchema}"
PAGES = [*sorted(ROOT.glob("*.md")), *sorted(ROOT.glob("docs/**/*.md"))]


def text_of(*patterns):
    return "".join(file.read_text() for pattern in patterns for file in ROOT.glob(pattern))


def schema_paths():
    """Each element's path from the root, with its attributes."""
    schema = ElementTree.parse(ROOT / "config/sosgate.xsd").getroot()
    named = {each.get("name"): each for each in schema if each.tag in (f"{XS}complexType", f"{XS}attributeGroup")}

    def walk(path, kind):
        parts = [named[kind], *(named[each.get("ref")] for each in named[kind].iter(f"{XS}attributeGroup"))]
        yield path, {each.get("name") for part in parts for each in part.iter(f"{XS}attribute")}
        for child in named[kind].iter(f"{XS}element"):
            yield from walk((*path, child.get("name")), child.get("type"))
    return dict(walk(("sosgate",), "sosgate"))


@pytest.mark.parametrize("path, attributes", schema_paths().items(), ids=lambda each: "/".join(sorted(each))[:20])
def test_the_xsd_and_the_manual_have_what_the_program_takes(sosgate, tmp_path, path, attributes):
    file = tmp_path / "config.xml"
    opening = "".join(f"<{name}>" for name in path[:-1]).replace("<sosgate>", '<sosgate version="1">')
    closing = "".join(f"</{name}>" for name in reversed(path[:-1]))
    file.write_text(f'{opening}<{path[-1]} unheard="1"/>{closing}')
    complaint = next(line for line in sosgate("check", "--config", file, status=2).stderr.splitlines()
                     if "unheard" in line)
    assert set(re.findall(r"[a-z-]+", complaint.partition("expected")[2])) - {"or", "one", "of", "none"} == attributes
    manual = text_of("docs/reference/configuration.md")
    assert f"<{path[-1]}" in manual
    assert [name for name in attributes if not re.search(f"`{name}`| {name}=", manual)] == []


@pytest.mark.parametrize("file", [*sorted(ROOT.glob("config/*.xml")), ROOT / "packaging/sosgate.xml"],
                         ids=lambda file: file.name)
def test_a_shipped_configuration_is_valid(sosgate, file):
    assert sosgate("check", "--config", file).stderr == ""
    subprocess.run(["xmllint", "--noout", "--schema", ROOT / "config/sosgate.xsd", file], check=True)


def test_the_world_list_is_what_its_tool_makes():
    assert text_of("config/world.xml") == world_xml()


def test_every_counter_and_metric_is_listed():
    tables = text_of("include/sosgate/counters/reasons.h", "proxy/events.h", "control/registrations/counters.h")
    names = re.findall(r'X\(k\w+, "(\w+)"', tables)
    assert sorted(names) == sorted(re.findall(r"^\| `(\w+)`", text_of("docs/reference/counters.md"), re.MULTILINE))
    metrics = re.findall(r'out\.add(?:_each|_histogram)?\(\s*"(\w+)"', text_of("control/observe/metrics.cpp"))
    assert metrics and [name for name in metrics if f"`{name}`" not in text_of("docs/reference/metrics.md")] == []


def test_the_tests_that_conformance_names_exist():
    tests = re.sub(r"\s+", "", text_of("tests/**/*.cpp", "tests/e2e/*.py"))
    tables = text_of("docs/reference/conformance.md").partition("## 5.")[2]
    names = re.findall(r"`([A-Z]\w+\.[A-Z]\w+|test_\w+)`", tables)
    assert names and [name for name in names if f"({name.replace('.', ',')})" not in tests
                      and f"def{name}(" not in tests] == []


def test_every_alert_has_its_advice_and_its_severity():
    rules = re.findall(r"- alert: (\w+).*?severity: (\w+)", text_of("config/alerts.yml"), re.DOTALL)
    rows = " ".join(re.findall(r"^\| (.*?) \|", text_of("docs/operating/alerts.md"), re.MULTILINE))
    assert rules and sorted(rules) == sorted((name, "critical" if bold else "warning")
                                             for bold, name in re.findall(r"(\*\*)?`(Sosgate\w+)`", rows))


def test_the_kamailio_snippets_are_from_the_tested_configuration():
    snippets = re.findall(r"^```kamailio\n(.*?)^```", text_of("docs/**/*.md"), re.MULTILINE | re.DOTALL)
    assert snippets and [each for each in snippets if each not in text_of("config/kamailio/pcscf.cfg")] == []


@pytest.mark.parametrize("page", [page for page in PAGES if "```xml" in page.read_text()], ids=lambda page: page.name)
def test_each_example_is_a_valid_configuration(sosgate, tmp_path, page):
    for example in re.findall(r"```xml\n(.*?)```", page.read_text(), re.DOTALL):
        if example.startswith("<partner"):
            example = f"<lists>{example}</lists>"
        if not example.startswith("<sosgate"):
            pcscf = "" if "<pcscf" in example else '<pcscf uri="sip:p"/>'
            lists = "" if "<lists" in example else '<lists><home mcc="262" mnc="01"/></lists>'
            example = f'<sosgate version="1">{pcscf}{lists}{example}</sosgate>'
        example = re.sub(r'"[^"]*?([\w-]+\.(xml|geojson))"', rf'"{ROOT}/config/\1"', example)
        example = example.replace("ACCESS_PCI_ADDRESS", "ffff:01:00.0").replace("CORE_PCI_ADDRESS", "ffff:02:00.0")
        (tmp_path / "example.xml").write_text(example)
        assert sosgate("check", "--config", tmp_path / "example.xml").stderr == ""


def links_in(page):
    """Each one's file and anchor."""
    links = (link.partition("#") for link in re.findall(r"\]\(([^)]+)\)", page.read_text()))
    return [((page.parent / (name or page.name)).resolve(), anchor) for name, _, anchor in links]


def test_each_page_is_in_a_table_of_contents():
    tables = [ROOT / "README.md", ROOT / "docs/reference/README.md"]
    assert set(PAGES) - {target for table in tables for target, _ in links_in(table)} == set()


def test_the_pages_that_other_files_name_exist():
    texts = text_of("config/*.*", "config/kamailio/*", "packaging/*", "debian/changelog",
                    *(f"{folder}/**/*.[ch]*" for folder in ("include", "src", "dataplane", "control", "proxy", "cli")))
    names = re.findall(r"(?:doc/sosgate/|(?=docs/))([\w/-]+\.md)", texts)
    assert names and [name for name in names if not (ROOT / name).exists()] == []


@pytest.mark.parametrize("page", PAGES, ids=lambda page: str(page.relative_to(ROOT)))
def test_links_lead_somewhere(page):
    for target, anchor in links_in(page):
        assert target.exists()
        if anchor:
            titles = re.findall(r"^#+ (.*)", target.read_text(), re.MULTILINE)
            assert anchor in [re.sub(r"[^\w -]", "", title).lower().replace(" ", "-") for title in titles]
