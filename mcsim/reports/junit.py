"""A check's findings as JUnit XML, for CI servers."""

from collections.abc import Sequence
from pathlib import Path
from xml.etree.ElementTree import Element, ElementTree, SubElement, indent

from mcsim.output import replacing
from mcsim.reports.text import Record


def write_junit(findings: Sequence[Record], path: Path) -> None:
    failures = sum(finding["outcome"] != "pass" for finding in findings)
    root = Element("testsuites")
    suite = SubElement(
        root, "testsuite", name="mcsim check", tests=str(len(findings)), failures=str(failures), errors="0"
    )
    for finding in findings:
        case = SubElement(suite, "testcase", classname="mcsim", name=finding["name"])
        if finding["outcome"] != "pass":
            SubElement(case, "failure", type=finding["outcome"], message=finding["detail"])
    indent(root)
    with replacing(path) as temporary:
        ElementTree(root).write(temporary, encoding="utf-8", xml_declaration=True)
