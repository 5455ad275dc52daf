"""Results as JUnit XML, which CI servers display."""

from collections.abc import Sequence
from xml.etree import ElementTree

from gemd.workflows.conform.suite import Result

_SUITE = "gemd conform"


def junit_xml(results: Sequence[Result]) -> str:
    root = ElementTree.Element("testsuites")
    suite = ElementTree.SubElement(
        root,
        "testsuite",
        name=_SUITE,
        tests=str(len(results)),
        failures=str(sum(not result.passed for result in results)),
        time=f"{sum(result.seconds for result in results):.3f}",
    )
    for result in results:
        case = ElementTree.SubElement(
            suite, "testcase", classname=_SUITE, name=_xml(result.name), time=str(result.seconds)
        )
        if result.passed:
            ElementTree.SubElement(case, "system-out").text = _xml(result.detail)
        else:
            ElementTree.SubElement(case, "failure", message=_xml(result.detail))
    ElementTree.indent(root)
    return f"{ElementTree.tostring(root, 'unicode')}\n"


def _xml(text: str) -> str:
    """XML cannot hold control characters, even escaped."""
    return "".join(character if character.isprintable() else "?" for character in text)
