"""Writes config/world.xml to standard output: `python3 -m tools.world_lists`."""
import re
import string
from collections import Counter, defaultdict
from re import _parser as regex  # type: ignore[attr-defined]
from typing import Any
from xml.etree import ElementTree

import phonenumbers

PROVIDERS = "/usr/share/mobile-broadband-provider-info/serviceproviders.xml"

# The codes of ITU-T E.212 that the provider database lacks, or that several regions share.
MORE_CODES = """
212:MC 225:VA 235:GB 266:GI 290:GL 292:SM 308:PM 313:US 314:US 315:US 316:US 330:PR 332:VI
340:BL 340:GF 340:GP 340:MF 340:MQ 344:AG 346:KY 348:VG 352:GD 354:MS 356:KN 362:BQ 362:CW 362:SX
363:AW 365:AI 366:DM 368:CU 372:HT 376:TC 402:BT 406:IN 417:SY 421:YE 425:PS 430:AE 431:AE 436:TJ
438:TM 441:JP 461:CN 467:KP 514:TL 536:NR 539:TO 540:SB 541:VU 543:WF 544:AS 545:KI 546:NC 548:CK
549:WS 550:FM 551:MH 552:PW 553:TV 554:TK 555:NU 606:LY 607:GM 609:MR 614:NE 615:TG 616:BJ 618:LR
619:SL 622:TD 623:CF 625:CV 626:ST 627:GQ 628:GA 629:CG 632:GW 633:SC 637:SO 638:DJ 645:ZM 647:YT
648:ZW 654:KM 657:ER 658:AC 658:SH 659:SS 702:BZ 736:BO 742:GF 746:SR 750:FK
"""

HEAD = """\
<?xml version="1.0" encoding="UTF-8"?>
<!--
  A starting list of emergency numbers for every country.

  REVIEW IT BEFORE USE. It comes from community data, not from regulators. A number that is missing
  is an emergency call treated as an ordinary one; a number that is wrong redirects ordinary calls.
  The sources do not say which service a number reaches, so each gives urn:service:sos.

  Put <include file="world.xml"/> in your <lists>; only this file's lists are taken. Name your own
  network's numbers in <home>: a <partner> applies only when the request names the caller's cell.

  The numbers are from libphonenumber {version} (python3-phonenumbers), copyright The
  Libphonenumber Authors, under the Apache License 2.0. The country codes are from
  mobile-broadband-provider-info, in the public domain, completed from ITU-T E.212.
  The sources have no numbers for: {missing}.
  Written by tools/world_lists.py.
-->
<sosgate version="1">
  <pcscf uri="sip:pcscf.ims.example.net"/>
  <lists>
    <everywhere>
      <number digits="112"/>
      <number digits="911"/>
    </everywhere>"""


def characters(kind: Any, value: Any) -> list[str]:
    if kind is regex.LITERAL:
        return [chr(value)]
    if kind is regex.RANGE:
        return [chr(code) for code in range(value[0], value[1] + 1)]
    if kind is regex.CATEGORY and value is regex.CATEGORY_DIGIT:
        return list(string.digits)
    raise ValueError(f"cannot expand {kind} in a pattern")


def alternatives(kind: Any, value: Any) -> list[str]:
    if kind is regex.IN:
        return [each for member in value for each in characters(*member)]
    if kind is regex.BRANCH:
        return [each for branch in value[1] for each in expand(branch)]
    if kind is regex.SUBPATTERN:
        return expand(value[3])
    if kind is regex.MAX_REPEAT and value[1] <= 4:
        least, most, part = value
        return [each for count in range(least, most + 1) for each in expand(list(part) * count)]
    return characters(kind, value)


def expand(parts: Any) -> list[str]:
    """Every string that a parsed pattern matches."""
    texts = [""]
    for part in parts:
        texts = [text + more for text in texts for more in alternatives(*part)]
    return texts


def numbers_of(region: str) -> set[str]:
    metadata = phonenumbers.PhoneMetadata.short_metadata_for_region(region)
    if metadata is None or metadata.emergency is None:
        return set()
    return set(expand(regex.parse(metadata.emergency.national_number_pattern)))


def regions_by_code() -> dict[str, set[str]]:
    networks: dict[str, Counter[str]] = defaultdict(Counter)
    for country in ElementTree.parse(PROVIDERS).getroot():
        for network in country.iter("network-id"):
            networks[network.attrib["mcc"]][country.attrib["code"].upper()] += 1
    # The database files a few networks under the wrong country, so a code goes to its majority.
    regions = defaultdict(set, {mcc: {n.most_common(1)[0][0]} for mcc, n in networks.items()})
    for mcc, region in re.findall(r"(\d{3}):(\w\w)", MORE_CODES):
        regions[mcc].add(region)
    return regions


def world_xml() -> str:
    lines, missing = [], []
    for mcc, regions in sorted(regions_by_code().items()):
        numbers = {number for region in regions for number in numbers_of(region)}
        names = " ".join(sorted(regions))
        if not numbers:
            missing.append(f"{mcc} ({names})")
            continue
        lines.append(f'    <partner mcc="{mcc}"> <!-- {names} -->')
        lines += [f'      <number digits="{number}"/>' for number in sorted(numbers)]
        lines.append("    </partner>")
    head = HEAD.format(version=phonenumbers.__version__, missing=", ".join(missing))
    return "\n".join([head, *lines, "  </lists>", "</sosgate>", ""])


if __name__ == "__main__":
    print(world_xml(), end="")
