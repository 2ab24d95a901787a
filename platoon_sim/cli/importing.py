"""The command that turns a SUMO network into a scenario: `import`."""

import json
import shlex
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

from platoon_sim.cli.terminal import say, table
from platoon_sim.counting import counted
from platoon_sim.errors import InputError

if TYPE_CHECKING:
    from platoon_sim.networks import Corridor, Imported

_LISTED = 20  # corridors


def import_(
    network: Annotated[
        Path, typer.Argument(metavar="NET", help="A SUMO .net.xml, or a .sumocfg with its demand.")
    ],
    first: Annotated[
        str | None, typer.Option("--from", metavar="EDGE", help="The corridor's first edge.")
    ] = None,
    last: Annotated[str | None, typer.Option("--to", metavar="EDGE", help="Its last edge.")] = None,
    routes: Annotated[
        list[str] | None,
        typer.Option(metavar="FILE", help="Demand or types. May be repeated, or a list: a,b."),
    ] = None,
    connected_share: Annotated[
        float, typer.Option(metavar="S", help="From 0 to 1. Humans drive the rest.")
    ] = 0.0,
    duration: Annotated[
        float | None,
        typer.Option(metavar="T", help="Seconds. Default: the demand's, or 1 h if that is over 4."),
    ] = None,
    out: Annotated[
        Path | None, typer.Option(metavar="FILE.toml", help="The scenario to write.")
    ] = None,
    force: Annotated[bool, typer.Option("--force", help="Replace another file there.")] = False,
    as_json: Annotated[bool, typer.Option("--json", help="Print JSON, in SI units.")] = False,
) -> None:
    """Turn a corridor of a SUMO network into a scenario.

    Without --from and --to, list the corridors.
    """
    from platoon_sim.networks import import_network, list_corridors

    if first is None and last is None:
        _list(network, list_corridors(network), as_json)
        return
    if first is None or last is None:
        raise InputError("give both --from and --to, or neither to list the corridors")
    files = [file for entry in routes or () for file in _files(entry)]
    imported = import_network(
        network, first, last, files, connected_share=connected_share, duration=duration
    )
    _write(imported.text, out, force)
    if as_json:
        counts = {"vehicles": imported.vehicles, "skipped": imported.skipped}
        rest = {"duration": imported.scenario.duration, "notes": imported.notes}
        print(json.dumps(_facts(imported.corridor) | counts | rest))
        return
    say(str(network))
    _describe(imported, connected_share)
    say(f"Wrote {out}. Next: platoon-sim run {shlex.quote(str(out))}")


def _files(entry: str) -> list[str]:
    """SUMO's own options take a list with commas."""
    return [entry] if Path(entry).exists() else entry.split(",")


def _write(text: str, out: Path | None, force: bool) -> None:
    from platoon_sim.records.folder import drafting

    if out is None:
        raise InputError("name the scenario to write, as in --out motorway.toml")
    # This also keeps a slip from replacing one of SUMO's files.
    if out.suffix.lower() != ".toml":
        raise InputError(f"--out {out}: a scenario is TOML; end the name in .toml")
    if not force and out.is_file() and out.read_bytes() != text.encode():
        raise InputError(f"--out {out}: the file exists; choose another name, or add --force")
    with drafting(out) as draft:
        draft.write_text(text, encoding="utf-8", newline="\n")


def _facts(corridor: "Corridor") -> dict[str, object]:
    ramps = {
        f"{kind}_ramps": [
            {"id": ramp.edge.getID(), "start": ramp.start, "end": ramp.end}
            for ramp in corridor.ramps_of(kind)
        ]
        for kind in ("on", "off")
    }
    ends = {"from": corridor.edges[0].getID(), "to": corridor.edges[-1].getID()}
    return ends | {"length": corridor.length, "lanes": corridor.lane_counts} | ramps


def _lanes(corridor: "Corridor") -> str:
    return "–".join(map(str, dict.fromkeys(corridor.lane_counts)))


def _list(network: Path, corridors: list["Corridor"], as_json: bool) -> None:
    if as_json:
        print(json.dumps({"corridors": [_facts(corridor) for corridor in corridors]}))
        return
    say(f"{network}: {counted(len(corridors), 'corridor')}")
    rows = [("--from", "--to", "Length", "Lanes", "On-ramps", "Off-ramps")]
    for corridor in corridors[:_LISTED]:
        first, last = (corridor.edges[end].getID() for end in (0, -1))
        on, off = (str(len(corridor.ramps_of(kind))) for kind in ("on", "off"))
        rows.append((first, last, f"{corridor.length:,.0f} m", _lanes(corridor), on, off))
    table(rows if corridors else [])
    if len(corridors) > _LISTED:
        say(f"  and {len(corridors) - _LISTED:,} shorter ones, which --json lists")
    say("Import one with --from, --to and --out. Any two edges along a road will do.")


def _describe(imported: "Imported", connected_share: float) -> None:
    from platoon_sim.networks.road import limit_of

    corridor, scenario = imported.corridor, imported.scenario
    speeds = sorted(map(limit_of, corridor.edges))
    limits = "–".join(dict.fromkeys(f"{speed * 3.6:.0f}" for speed in (speeds[0], speeds[-1])))
    side = ", left-hand traffic" if corridor.network.left_hand else ""
    rows = [
        ("Corridor", f"{corridor.length:,.2f} m over {counted(len(corridor.edges), 'edge')}{side}"),
        ("Lanes", f"{_lanes(corridor)}, at {limits} km/h"),
    ]
    for ramp in corridor.ramps:
        lanes = "an added lane" if ramp.chains[0].is_added else counted(len(ramp.chains), "lane")
        place = f"{ramp.start:,.1f}–{ramp.end:,.1f} m"
        rows.append((f"{ramp.kind.title()}-ramp", f"{ramp.id}: {place}, {lanes}"))
    demand = "an example flow"
    if imported.vehicles:
        ways = [f"in {counted(len(scenario.flows), 'flow')}"] if scenario.flows else []
        ways += [f"with {len(scenario.vehicles):,} placed one by one"] if scenario.vehicles else []
        demand = " ".join([counted(imported.vehicles, "vehicle"), *ways])
    until = max((flow.until or 0 for flow in scenario.flows), default=0) or scenario.duration
    rows.append(("Demand", f"{demand} over {until:g} s, {connected_share:.0%} connected"))
    table(rows)
    for note in imported.notes:
        say(note)
