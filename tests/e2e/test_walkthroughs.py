"""Follows pages of the manual in one shell, as a reader would. docs/developing/testing.md has the conventions."""
import os
import re
import subprocess
from contextlib import suppress

import pytest

from tools.lab.hosts import Host, LabError, wait_for
from tools.lab.peers import ROOT, SOSGATE

# What a call has caused takes a moment to show in these, so they are asked again.
ONLY_LOOKS = re.compile(r"sosgate (status|report) ?.*\n")
TIMES = re.compile(r"\d{4}-\d\d-\d\d \d\d:\d\d:\d\d|\d+\.\d+ s\b")


def steps_of(text):
    """Each block of commands, with the output that is shown below it. A file to save becomes a command too."""
    steps = []
    blocks = re.findall(r"(?:as `([\w.]+)`:\n\n)?^```(\w*)\n(.*?)^```", text, re.MULTILINE | re.DOTALL)
    for name, language, block in blocks:
        if name:
            steps.append((f"cat > {name} <<'END'\n{block}END\n", ""))
        elif language == "sh":
            steps.append((block, ""))
        elif language == "text":
            steps[-1] = (steps[-1][0], block)
    return steps


def shows(output, expected):
    """Whether those lines are in it. `...` stands for further lines, or the rest of a line. Times may differ."""
    def plain(text):
        return "".join(f"\n{' '.join(TIMES.sub('TIME', line).split())}" for line in text.splitlines()) + "\n"
    pattern = re.escape(plain(expected)).replace(re.escape("\n..."), r"(\n.*)*?").replace(re.escape(" ..."), ".*")
    return bool(re.search(pattern, plain(output)))


class Reader:
    """It works in a stand-in for the source folder, where the program under test is already built."""

    def __init__(self, host):
        source = host.folder / "source"
        (source / "build").mkdir(parents=True)
        for name in ("dev", "tools", "config"):
            (source / name).symlink_to(ROOT / name)
        (source / "build/sosgate").symlink_to(SOSGATE)
        (source / "build/build.ninja").touch()
        (host.folder / "ninja").symlink_to("/bin/true")
        self.log = host.folder / "reader-sosgate-0.log"
        with self.log.open("wb") as output:
            self.shell = subprocess.Popen([*host.prefix, "bash"], stdin=subprocess.PIPE, stdout=output, stderr=output,
                                          cwd=source, text=True, bufsize=1,
                                          env={**os.environ, "PATH": f"{host.folder}:{os.environ['PATH']}"})
        host.stack.callback(self.shell.communicate, "kill $(jobs -p)\n", 60)

    def enter(self, commands):
        """Returns a function that gives all that has been printed since."""
        start = self.log.stat().st_size

        def output():
            return self.log.read_bytes()[start:].decode(errors="replace")
        self.shell.stdin.write(f"trap 'echo FAILED: $BASH_COMMAND' ERR\n{commands}echo ENTERED\n")
        wait_for(lambda: "ENTERED" in output(), commands, 120)
        assert "FAILED:" not in output(), output()
        return lambda: output().replace("ENTERED\n", "")

    def follow(self, text):
        steps = steps_of(text)
        assert any(expected for _, expected in steps)
        for commands, expected in steps:
            outputs = [self.enter(commands)]

            def is_shown():
                if expected and not shows(outputs[-1](), expected):
                    if ONLY_LOOKS.fullmatch(commands):
                        outputs.append(self.enter(commands))
                    return False
                return True
            with suppress(LabError):
                wait_for(is_shown, "the output")
            assert is_shown(), f"{commands}\nshould print\n{expected}\nand printed\n{outputs[-1]()}"


def test_output_is_compared_by_whole_lines_in_their_order():
    output = "one  2027-01-31 08:30:00\ntwo after 1.5 s\nthree and more\n"
    for expected in ("one 2023-11-14 22:13:20\ntwo after 0.0 s\n", "one ...\n...\nthree ...\n"):
        assert shows(output, expected)
    for expected in ("three\n", "and more\n", "one ...\nthree ...\n", "three ...\n...\none ...\n"):
        assert not shows(output, expected)


@pytest.mark.parametrize("page", ["README.md", "docs/guides/lists.md", "docs/guides/policy.md"])
def test_a_page_that_needs_no_network(stack, tmp_path, page):
    Reader(Host(stack, tmp_path, "desk", isolated=False)).follow((ROOT / page).read_text())


def test_the_tutorial_up_to_the_lab(stack, tmp_path):
    before, lab, _ = (ROOT / "docs/tutorial.md").read_text().partition("\n## 4. ")
    assert lab
    Reader(Host(stack, tmp_path, "desk", isolated=False)).follow(before)


@pytest.mark.root
@pytest.mark.parametrize("page", ["docs/tutorial.md", "docs/guides/proxy.md"])
def test_a_page_that_makes_calls(stack, tmp_path, page):
    Reader(Host(stack, tmp_path, "desk")).follow((ROOT / page).read_text())
