"""What ``gemd locate`` prints alike of every sensor's targets."""

from collections.abc import Callable
from typing import Any

from gemd.cli.output import print_table


def print_target_table(
    targets: list[dict[str, Any]], own_cells: Callable[[dict[str, Any]], dict[str, str]]
) -> None:
    """Each target's place and fit, and then the sensor's own columns."""
    rows = [_place(number, target) | own_cells(target) for number, target in enumerate(targets, 1)]
    print_table(list(rows[0]), [list(row.values()) for row in rows])


def print_doubts(number: int, target: dict[str, Any]) -> None:
    from gemd.targets.results import Doubt

    if doubts := "; ".join(Doubt(doubt).explanation for doubt in target["doubts"]):
        print(f"{number}: in doubt, since {doubts}.")


def _place(number: int, target: dict[str, Any]) -> dict[str, str]:
    x_m, y_m, _ = target["position_m"]
    return {
        "#": str(number),
        "x (m)": f"{x_m:.3f}",
        "y (m)": f"{y_m:.3f}",
        "depth (m)": f"{target['depth_m']:.3f}",
        "± (m)": f"{max(target['sigma_m']):.3f}",
        "fit": f"{target['fit']:.2f}",
    }
