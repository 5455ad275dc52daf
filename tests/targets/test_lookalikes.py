"""A munition that the library lacks shows as a group on the shared site."""

from gemd.files.library import read_library
from gemd.targets.diglist.lookalikes import group_lookalikes, most_instructive
from gemd.targets.diglist.outcome import Outcome
from gemd.targets.diglist.ranking import make_dig_list
from gemd.targets.identify.decision import Thresholds
from gemd.workflows.surveys import open_survey
from tests.support import shared

SHELLS = {"single-37mm-31001", "single-37mm-31037"}
OTHERS = {"clutter-fragment-31028", "clutter-fragment-31029", "single-20mm-31000"}


def test_an_unlisted_munition_is_one_group_whose_typical_member_is_dug():
    library = read_library(shared("field/library.csv")).without("37mm", "20mm")
    outcomes = {
        name: Outcome.of(open_survey(shared(f"field/site/{name}.csv")), library)
        for name in sorted(SHELLS | OTHERS)
    }
    entries = make_dig_list(outcomes, library, Thresholds())
    groups = group_lookalikes(entries)
    (group,) = [each for each in groups if each.typical.survey in SHELLS]
    assert {entry.survey for entry in group.members} == SHELLS
    assert group.typical.decision == "dig"
    suggested = [entry.survey for entry in most_instructive(entries, groups)]
    assert group.typical.survey in suggested[: len(groups)]
    assert len(SHELLS.intersection(suggested)) == 1
    assert "single-20mm-31000" in suggested
