"""The line that explains the animation's symbols."""

from collections.abc import Callable

from platoon_sim.plots import style
from platoon_sim.plots.animation import glyphs
from platoon_sim.plots.animation.pen import Pen
from platoon_sim.plots.wording import shorten
from platoon_sim.records.run import Run

_SYMBOL, _SPACE, _TEXT_SIZE = 28.0, 18.0, 11.0  # points


def draw_key(run: Run, pen: Pen, y: float) -> None:
    """Only the symbols that this run uses, in the middle of the frame."""
    colours = style.platoon_colours(run)
    named = {f"platoon {shorten(name, 8)}": colour for name, colour in colours.items()}
    for platoons in (named, {"platoon (a colour each)": style.PALETTE[0]}):
        entries = _entries(run, pen, y, platoons)
        widths = [_SYMBOL + pen.text_width(text, _TEXT_SIZE) + _SPACE for text in entries]
        if sum(widths) < pen.width:
            break
    x = pen.snap((pen.width - sum(widths) + _SPACE) / 2)
    for (text, draw), width in zip(entries.items(), widths, strict=True):
        draw(x)
        pen.write(text, (x + _SYMBOL, y + 4), _TEXT_SIZE, style.MUTED)
        x = pen.snap(x + width)


def _entries(
    run: Run, pen: Pen, y: float, platoons: dict[str, str]
) -> dict[str, Callable[[float], None]]:
    def vehicle(colour: str) -> Callable[[float], None]:
        return lambda x: glyphs.draw_vehicle(pen, x, x + 22, y, 12, colour)

    entries, blue = {text: vehicle(colour) for text, colour in platoons.items()}, style.PALETTE[0]
    humans = set(run.vehicles.filter("human")["vehicle"])
    alone = run.trajectories["vehicle"].filter(run.trajectories["platoon"].is_null()).unique()
    if set(alone) - humans:
        entries["no platoon"] = vehicle(style.MUTED)
    if humans:
        entries["human"] = vehicle(style.WHITE)
    senders = {run.topology.nodes[sender]["kind"] for sender, _ in run.topology.edges()}
    if "vehicle" in senders:
        entries["link (width: share)" if run.designs else "link"] = lambda x: glyphs.draw_link(
            pen, (x + 22, y - 7), (x + 4, y - 7), y + 6, 0.3, blue
        )
    if "leader" in senders:
        entries["virtual leader"] = lambda x: glyphs.draw_leader(pen, (x + 15, y), blue)
        entries["its link"] = lambda x: glyphs.draw_leader_link(pen, (x + 18, y - 8), y + 8, 1)
    if run.designs:
        entries["just solved"] = lambda x: glyphs.draw_glow(pen, x + 7, x + 17, y, 4)
    return entries
