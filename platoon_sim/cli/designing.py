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
    from platoon_sim.codesign import DesignSettings, PlatoonDesign

_LARGEST_ANALYSED = 100  # the true norm costs the cube of a platoon's size
_MOST_FAULTS = 20


def design(
    vehicles: Annotated[int, typer.Option(metavar="N", help="How many cars.")],
    settings: Annotated[
        list[str] | None,
        typer.Option(
            "--set",
            metavar="design.KEY=VALUE",
            help="Change a key, as in design.indices=scalar. May be repeated.",
        ),
    ] = None,
    as_json: Annotated[bool, typer.Option("--json", help="Print one design record.")] = False,
) -> None:
    """Design a platoon of cars, without simulating."""
    from platoon_sim import codesign
    from platoon_sim.scenario.limits import MAX_PLATOON_SIZE
    from platoon_sim.scenario.tables import BUILT_IN_TYPES

    if not 1 <= vehicles <= MAX_PLATOON_SIZE:
        raise InputError(f"--vehicles: must be from 1 to {MAX_PLATOON_SIZE}, not {vehicles}")
    chosen, car = _design_settings(parse_settings(settings)), BUILT_IN_TYPES["car"]
    with progress_bar("Designing"):
        local = codesign.design_local(chosen, chosen.pole_radius or car.pole_radius, car.lag)
        members = {f"A{slot}": local for slot in range(1, vehicles + 1)}
        platoon = codesign.PlatoonDesign.form(members, chosen)
    if as_json:
        print(json.dumps({"time": 0.0, "cause": "form", "platoon": "A", **platoon.record()}))
    else:
        _print_design(platoon)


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
    if missing := missing_certificate(summary):
        say(f"{'Not covered' if found.designs else 'Nothing to verify'}: {missing}.", "yellow")
    if summary.collisions:
        collisions = counted(summary.collisions, "collision").upper()
        say(f"The run had {collisions}: a certificate bounds errors, not gaps.", "red")


def _design_settings(overrides: dict[str, object]) -> DesignSettings:
    from platoon_sim.codesign import DesignSettings
    from platoon_sim.scenario.overrides import apply_overrides
    from platoon_sim.scenario.validation import validate
    from platoon_sim.table import Table

    class Request(Table):
        design: DesignSettings = DesignSettings()

    for key in overrides:
        if not key.startswith("design."):
            raise InputError(f"--set {key}: only keys of [design] apply, as in design.link_share")
    data: dict[str, Any] = {}
    apply_overrides(data, overrides)
    return validate(Request, data).design


def _print_design(platoon: PlatoonDesign) -> None:
    from platoon_sim.codesign import analyze

    settings, record = platoon.settings, platoon.record()
    how = f"{settings.method}, {settings.indices} indices, error dynamics {settings.error_dynamics}"
    say(f"{counted(len(platoon.members), 'car')}: {how}")
    say()
    facts = [("Certified γ", f"{platoon.gamma:.4f} (γ² = {platoon.gamma**2:.4f})")]
    if len(platoon.members) <= _LARGEST_ANALYSED:
        analysis = analyze(platoon)
        facts.append(("True H∞ norm", f"{analysis.true_gamma:.4f}"))
        facts.append(("Weak-coupling sum", f"{analysis.weak_coupling:.3f}"))
        if links := analysis.amplification:
            facts.append(("Link amplification", f"at most {max(links.values()):.3f}"))
    else:
        facts.append(("True H∞ norm", f"left out above {_LARGEST_ANALYSED} cars"))
    table(facts)
    say()
    rows = [("Vehicle", "Bound on γ²", "Own gain", "Listens to")]
    for name in platoon.members:
        shares = {"leader": record["leader_shares"][name], **record["shares"][name]}
        gain = " ".join(f"{entry:7.2f}" for entry in record["gains"][name][name])
        senders = ", ".join(f"{sender} {share:.0%}" for sender, share in shares.items())
        rows.append((name, f"{record['bounds'][name]:.4f}", gain, senders))
    table(rows)
