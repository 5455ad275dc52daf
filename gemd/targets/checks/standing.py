"""Was the instrument known to work when a survey was made?"""

from collections.abc import Sequence
from dataclasses import dataclass
from datetime import datetime
from typing import Literal

from gemd.records.standard import LoggedTest
from gemd.targets.diglist.origin import Origin


@dataclass(frozen=True)
class Standing:
    status: Literal["passed", "failed", "missing", "undated"]
    warning: str | None = None


def standing_of(survey: Origin, log: Sequence[LoggedTest]) -> Standing:
    """That day's last test before the survey, and its first after, must both have passed.

    So a fault that was mended before the survey does not count, and one found later does.
    """
    if (time_s := survey.unix_time_s) is None:
        warning = "the survey has no date, so no function test can vouch for it"
        return Standing("undated", warning if log else None)
    # Readings that were judged twice count once, as last judged.
    distinct = {test.survey_sha256 or test.time: test for test in log}.values()
    that_day = [
        test
        for test in sorted(distinct, key=lambda test: test.time)
        if test.instrument == survey.instrument
        and test.time.date() == datetime.fromtimestamp(time_s, test.time.tzinfo).date()
    ]
    before = sum(test.time.timestamp() <= time_s for test in that_day)
    nearest = that_day[max(before - 1, 0) : before + 1]
    instrument = survey.instrument or "the instrument"
    if not nearest:
        day = datetime.fromtimestamp(time_s).date()
        return Standing("missing", f"no function test of {instrument} is logged for {day}")
    if failed := next((test for test in nearest if not test.passed), None):
        when = f"{failed.time:%Y-%m-%d} at {failed.time:%H:%M}"
        return Standing("failed", f"{instrument} failed its function test on {when}")
    return Standing("passed")
