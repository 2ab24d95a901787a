"""The commands that deal with certificates: `design` and `verify`."""

from __future__ import annotations

import json
from typing import TYPE_CHECKING, Annotated, Any

import typer

from platoon_sim.cli.arguments import RunFolder, parse_settings
from platoon_sim.cli.terminal import complain, progress_bar, say, table
from platoon_sim.counting import counted
from platoon_sim.errors import InputError

if TYPE_CHECKING:
    from collections.abc import Iterator

    from platoon_sim.codesign import PlatoonDesign
    from platoon_sim.scenario.schema import Schema
    from platoon_sim.scenario.tables import Platoon

_LARGEST_ANALYSED = 100  # the true norm costs the cube of a platoon's size
_MOST_FAULTS = 20
_TABLES = ("design.", "radio.", "physics.")
_UNJUDGED = (
    "these records say nothing of stale data or model error, which can make a platoon unstable; "
    "run the scenario again to have them judged"
)


def design(
    vehicles: Annotated[
        int | None,
        typer.Option(metavar="N", help="How many cars. Default: the scenario's platoon."),
    ] = None,
    scenario_name: Annotated[
        str | None,
        typer.Option(
            "--scenario", metavar="SCENARIO", help="Take the settings and the radio from this one."
        ),
    ] = None,
    settings: Annotated[
        list[str] | None,
        typer.Option(
            "--set",
            metavar="KEY=VALUE",
            help="Change a key of design, radio or physics, as in radio.loss=0.3. May be repeated.",
        ),
    ] = None,
    as_json: Annotated[bool, typer.Option("--json", help="Print one design record.")] = False,
) -> None:
    """Design a platoon for a radio, without simulating."""
    from platoon_sim import codesign
    from platoon_sim.dynamics.parameters import run_conditions
    from platoon_sim.scenario.conditions import local_design_of

    scenario = _scenario(scenario_name, parse_settings(settings))
    wanted = _platoon(scenario, vehicles)
    peopled = scenario.model_copy(update={"platoons": (*scenario.platoons, wanted)})
    chosen, conditions = scenario.design, run_conditions(peopled, wanted)
    with progress_bar("Designing"):
        kinds = wanted.members.items()
        members = {name: local_design_of(scenario, kind, conditions) for name, kind in kinds}
        platoon = codesign.PlatoonDesign.form(members, chosen, conditions=conditions)
        record = {"time": 0.0, "cause": "form", "platoon": wanted.id, **platoon.record()}
    record |= {"link_share": max(local.share for local in members.values())}
    record |= {"faults": platoon.faults()}
    if as_json:
        print(json.dumps(record))
    else:
        noun = "car" if {*wanted.members.values()} == {"car"} else "vehicle"
        _print_design(platoon, record, noun)


def verify(folder: RunFolder) -> None:
    """Check a run's certificates from its files, with no solver."""
    from platoon_sim.records import verify_run
    from platoon_sim.records.summary import missing_certificate

    with progress_bar("Verifying", 0) as progress:
        found = verify_run(folder, progress=progress)
    if found.faults:
        complain("\n".join(found.faults[:_MOST_FAULTS]))
        complain(f"{folder}: is NOT verified: {counted(len(found.faults), 'fault')}")
        raise typer.Exit(1)
    summary = found.summary
    if found.designs:
        say(f"Verified {counted(found.designs, 'design')}, with γ = {summary.gamma:.3f} at most.")
        say("In each, W and every local inequality hold, and γ is at least the true H∞ norm.")
        if found.link_load is None:
            say(f"Not covered: {_UNJUDGED}.", "yellow")
        else:
            load = f"a link load of {found.link_load:.3f} at most"
            say(f"Each also holds for the run's radio and model error, with {load}.")
    if (proof := summary.certificate) and proof.headway:
        say("Without the leader, each time gap is one at which no acceleration can grow.")
    if proof and proof.across_events:
        say("No event raised a member's weight, so one storage function covers the whole run.")
    if missing := missing_certificate(summary):
        say(f"{'Not covered' if found.designs else 'Nothing to verify'}: {missing}.", "yellow")
    if summary.collisions:
        collisions = counted(summary.collisions, "collision").upper()
        say(f"The run had {collisions}: a certificate bounds errors, not gaps.", "red")


def _scenario(name: str | None, overrides: dict[str, object]) -> Schema:
    from platoon_sim.scenario import load_scenario
    from platoon_sim.scenario.overrides import apply_overrides
    from platoon_sim.scenario.schema import Schema
    from platoon_sim.scenario.validation import validate

    if name is not None:
        return load_scenario(name, overrides)
    for key in overrides:
        if not key.startswith(_TABLES):
            raise InputError(
                f"--set {key}: only keys of [design], [radio] and [physics] apply, "
                "as in design.link_share"
            )
    data: dict[str, Any] = {"duration": 1}
    apply_overrides(data, overrides)
    return validate(Schema, data)


def _platoon(scenario: Schema, cars: int | None) -> Platoon:
    """The scenario's first co-designed platoon, or so many cars that follow as it does."""
    from platoon_sim.scenario.limits import MAX_PLATOON_SIZE
    from platoon_sim.scenario.tables import Platoon

    first = next((one for one in scenario.platoons if one.controller == "codesign"), None)
    if cars is None:
        if first is None:
            raise InputError("give --vehicles N, or a --scenario that has a co-designed platoon")
        return first
    if not 1 <= cars <= MAX_PLATOON_SIZE:
        raise InputError(f"--vehicles: must be from 1 to {MAX_PLATOON_SIZE}, not {cars}")
    return first.model_copy(update={"vehicles": cars}) if first else Platoon(id="A", vehicles=cars)


def _print_design(platoon: PlatoonDesign, record: dict[str, Any], noun: str) -> None:
    from platoon_sim.codesign import analyze

    settings = platoon.settings
    how = f"{settings.method}, {settings.indices} indices, error dynamics {settings.error_dynamics}"
    say(f"{counted(len(platoon.members), noun)}: {how}")
    say()
    label = "γ, if all were perfect" if record["faults"] else "Certified γ"
    label += " of the head" * bool(platoon.leaderless)
    facts = [(label, f"{platoon.gamma:.4f} (γ² = {platoon.gamma**2:.4f})")]
    if len(platoon.members) <= _LARGEST_ANALYSED:
        analysis = analyze(platoon)
        facts.append(("True H∞ norm", f"{analysis.true_gamma:.4f}"))
        facts.append(("Weak-coupling sum", f"{analysis.weak_coupling:.3f}"))
        if links := analysis.amplification:
            facts.append(("Link amplification", f"at most {max(links.values()):.3f}"))
    else:
        facts.append(("True H∞ norm", f"left out above {_LARGEST_ANALYSED} cars"))
    table([*facts, *_radio_facts(platoon, record)])
    say()
    rows = [("Vehicle", "Bound on γ²", "Own gain", "Listens to")]
    for name in platoon.members:
        if front := platoon.leaderless.get(name):
            rows.append((name, "", "", front))
            continue
        shares = {"leader": record["leader_shares"][name], **record["shares"][name]}
        gain = " ".join(f"{entry:7.2f}" for entry in record["gains"][name][name])
        senders = ", ".join(f"{sender} {share:.0%}" for sender, share in shares.items())
        rows.append((name, f"{record['bounds'][name]:.4f}", gain, senders))
    table(rows)
    for fault in record["faults"]:
        say()
        say(f"NOT certified: {fault}.", "red")


def _radio_facts(platoon: PlatoonDesign, record: dict[str, Any]) -> Iterator[tuple[str, str]]:
    yield "Topology", platoon.topology
    if platoon.leaderless:
        yield (
            "Time gap",
            f"{platoon.headway:g} s, at which no acceleration grows without the leader",
        )
        return
    if platoon.settings.indices == "matrix":
        chosen = ", chosen for this radio" if platoon.settings.link_share == "auto" else ""
        yield "Link share", f"{record['link_share']:g}{chosen}"
    load, bound = max(platoon.link_loads().values()), platoon.gap_bound()
    harmless = load >= 1 and not record["faults"]
    yield "Link load", f"{load:.3f}" + (", harmless as no link is stale" if harmless else "")
    if record["gap_bound"] is None:
        yield "Gap bound", "none: the data can be too old, or the links too strong"
        return
    yield "Gap bound", f"{bound.jerk:.3f} m for each m/s³ of the leader's jerk"
    if bound.acceleration:
        yield "", f"and {bound.acceleration:.3f} m for each m/s² of its acceleration"
    oldest = max(age for ages in platoon.data_ages().values() for age in ages.values())
    yield "", f"while no data is older than {oldest:.3g} s, and no limit acts"
