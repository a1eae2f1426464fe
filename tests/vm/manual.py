"""The manual's own commands, so that the tests do as a reader would."""
import re
import textwrap

from tools.lab.peers import ROOT


def blocks(page, title, language="sh", **words):
    """The blocks of code under a heading, with `words` put in."""
    section = (ROOT / "docs" / page).read_text().partition(f"\n## {title}\n")[2].partition("\n## ")[0]
    for placeholder, word in words.items():
        section = section.replace(placeholder, str(word))
    found = [textwrap.dedent(each) for each in re.findall(f"```{language}\n(.*?) *```", section, re.DOTALL)]
    assert found, f"{page} has no commands under {title}"
    return found
