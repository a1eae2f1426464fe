"""The version tells a release from the last, and a build from every other."""
import os
import re
import shutil
import subprocess

import pytest

from tools.lab.peers import ROOT

RELEASES = re.findall(r"^## (.*)", (ROOT / "CHANGELOG.md").read_text(), re.MULTILINE)


def run(folder, *command, **variables):
    return subprocess.run(command, cwd=folder, env={**os.environ, **variables}, capture_output=True, text=True,
                          check=True).stdout.strip()


def commit(folder, time):
    run(folder, "git", "add", ".")
    run(folder, "git", "-c", "user.name=test", "-c", "user.email=test@example.net", "-c", "commit.gpgsign=false",
        "commit", "--allow-empty", "--message=A change", GIT_COMMITTER_DATE=time)
    return run(folder, "git", "rev-parse", "--short=7", "HEAD")


@pytest.fixture
def source(tmp_path):
    (tmp_path / "source/packaging").mkdir(parents=True)
    shutil.copy(ROOT / "packaging/version", tmp_path / "source/packaging")
    (tmp_path / "source/CHANGELOG.md").write_text("# Changelog\n\n## 1.10.0\n\n## 1.9.0\n")
    return tmp_path / "source"


def test_builds_sort_in_the_order_of_their_commits(source):
    run(source, "git", "init")
    versions = ["1.9.0+20270301.000000.gfffffff"]
    for time, in_utc in (("2027-01-31T10:00:00+01:00", "20270131.090000"), ("2027-01-31T09:30:00Z", "20270131.093000"),
                         ("2027-02-01T00:00:01Z", "20270201.000001")):
        name = commit(source, time)
        versions.append(run(source, "packaging/version", TZ="JST-9"))
        assert versions[-1] == f"1.10.0+{in_utc}.g{name}"
        run(source, "dpkg", "--compare-versions", versions[-2], "lt", versions[-1])
    (source / "CHANGELOG.md").write_text("## 1.10.0\n")
    assert run(source, "packaging/version") == f"{versions[-1]}.modified"


def test_a_copy_without_history_names_only_its_release(source):
    run(source.parent, "git", "init")
    commit(source.parent, "2027-01-31T10:00:00Z")
    assert run(source, "packaging/version") == "1.10.0"


def test_the_program_and_the_package_have_the_latest_release_of_the_changelog(sosgate, network):
    assert RELEASES == sorted(set(RELEASES), key=lambda each: [*map(int, each.split("."))], reverse=True)
    assert (ROOT / "debian/changelog").read_text().startswith(f"sosgate ({RELEASES[0]}) ")
    name, version = sosgate("--version").stdout.split()
    assert (name, version.partition("+")[0]) == ("sosgate", RELEASES[0])
    assert network().gate.status()["version"] == version
