"""``gemd locate``."""

from pathlib import Path
from typing import Annotated, Any

import typer

from gemd.cli.magnetics import EarthFieldOption, MagneticsOption, print_magnetic_targets
from gemd.cli.output import JsonOption, print_json, print_notes, print_table, progress_bar
from gemd.cli.sources import ProfileOption, ReceiversOption, YawOption
from gemd.cli.targets import print_doubts, print_target_table
from gemd.cli.train import ClassifierOption

app = typer.Typer()

_DEPTHS_AGREE_M = 0.05
_METALS = {True: "ferrous ", False: "non-ferrous ", None: ""}


@app.command("locate")
def locate(
    survey: Annotated[
        Path, typer.Argument(help="A recording, trace folder, survey table or WinGEM file.")
    ],
    library: Annotated[
        Path | None, typer.Option(help="Name the targets from this library, or from 'starter'.")
    ] = None,
    profile: ProfileOption = None,
    output: Annotated[
        Path | None, typer.Option("--output", "-o", help="Draw a figure: .png, .svg or .pdf.")
    ] = None,
    as_json: JsonOption = False,
    receivers: ReceiversOption = "zxy",
    yaw: YawOption = None,
    earth_field: EarthFieldOption = None,
    magnetics: MagneticsOption = None,
    classifier: ClassifierOption = None,
    by_depth: Annotated[
        bool, typer.Option("--by-depth", help="Give each target's misfit against depth.")
    ] = False,
) -> None:
    """Find the buried objects in a survey: where, how deep and, with a library, what."""
    if magnetics and not earth_field:
        raise typer.BadParameter("--magnetics needs the Earth's field: give --earth-field too.")
    if earth_field and not magnetics:
        if output or profile or classifier:
            raise typer.BadParameter(
                "a magnetometer's table takes no --output, --profile or --classifier."
            )
        _locate_steel(survey, earth_field, library, as_json)
        return
    from gemd.workflows.locate import locate_file

    with progress_bar("Locating") as progress:
        body, notes = locate_file(
            survey,
            library,
            output,
            progress,
            profile_path=profile,
            receivers=receivers,
            yaw_deg=yaw,
            by_depth=by_depth,
            classifier_path=classifier,
            magnetics=(magnetics, earth_field) if magnetics and earth_field else None,
        )
    print_notes([*notes, *body["warnings"]])
    if as_json:
        print_json(body)
        return
    if body["targets"]:
        _print_targets(body["targets"])
    else:
        _print_no_target(body)
    _print_ground(body)


def _locate_steel(table: Path, earth_field: str, library: Path | None, as_json: bool) -> None:
    from gemd.files.library import read_library
    from gemd.workflows.magnetics import locate_magnetics_file

    items = None if library is None else read_library(library)
    findings, notes = locate_magnetics_file(table, earth_field, items)
    body = findings.to_dict()
    print_notes([*notes, *body["warnings"]])
    (print_json if as_json else print_magnetic_targets)(body)


def _print_targets(targets: list[dict[str, Any]]) -> None:
    print_target_table(targets, _cells)
    print()
    for number, target in enumerate(targets, 1):
        if "decision" in target:
            print(f"{number}: {target['decision']}: {target['reason']}.")
        if (chance := target.get("hazard_probability")) is not None:
            print(f"{number}: its probability of being a hazard is {chance:.1%}.")
        if target["by_depth"]:
            print(f"{number}: {_by_depth(target['by_depth'])}")
        if nose := target["nose"]:
            along = ", ".join(f"{each:.2f}" for each in nose)
            print(f"{number}: its nose points along x, y, z = {along}.")
        if steel := target.get("magnetic"):
            print(
                f"{number}: the magnetometer sees it too, {steel['depth_m']:.2f} m deep, "
                f"with {steel['remanence_percent']:.0f} % remanence."
            )
            if abs(steel["depth_m"] - target["depth_m"]) > _DEPTHS_AGREE_M:
                print(f"{number}: the two depths disagree, so allow for the deeper.")
        print_doubts(number, target)


def _by_depth(profile: dict[str, Any]) -> str:
    pairs = zip(profile["depths_m"], profile["misfit"], strict=True)
    text = "misfit by depth: " + ", ".join(f"{misfit:.0f} at {m:.2f} m" for m, misfit in pairs)
    text += ". Differences under about 10 are not significant"
    second_m = profile["second_minimum_m"]
    return f"{text}." if second_m is None else f"{text}. A second minimum is at {second_m:.2f} m."


def _cells(target: dict[str, Any]) -> dict[str, str]:
    row = {
        "merit": f"{target['figure_of_merit']:.2f}",
        "size (m)": "unknown" if target["size_m"] is None else f"{target['size_m']:.3f}",
        "kind": _METALS[target["ferrous"]] + target["shape"],
    }
    if "match" in target:
        row |= {"match": target["match"] or "none", "score": f"{target['score']:.2f}"}
    if "latitude_deg" in target:
        row["latitude, longitude"] = f"{target['latitude_deg']:.7f}, {target['longitude_deg']:.7f}"
    return row


def _print_no_target(body: dict[str, Any]) -> None:
    clear = body["verdict"]["clear"]
    print("No target." if clear else "No target found, but the ground is NOT shown to be clear.")
    print()
    depths = [
        (name, f"{m:.2f}" if m else "could be missed") for name, m in body["seen_to_m"].items()
    ]
    print_table(["object under the middle of the sweep", "would be seen to a depth of (m)"], depths)
    print()


def _print_ground(body: dict[str, Any]) -> None:
    if body["unexplained"]:
        print(f"Unexplained: {body['unexplained']}.")
    coverage, soil = body["coverage"], body["soil_susceptibility"]
    print(
        f"Coverage {coverage['fraction']:.0%}, from {body['rows_used']} rows. {coverage['advice']}"
    )
    print("Soil susceptibility:", "unknown" if soil is None else f"{soil:.1e} SI")
