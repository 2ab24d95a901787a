"""The lines that explain the animation's symbols."""

from collections.abc import Callable

from platoon_sim.plots import style
from platoon_sim.plots.animation import glyphs
from platoon_sim.plots.animation.pen import Pen
from platoon_sim.plots.exchanges import Exchanges
from platoon_sim.plots.links import Links
from platoon_sim.plots.road import RoadShape
from platoon_sim.plots.wording import link_name, shorten
from platoon_sim.records.run import Run

Entries = dict[str, Callable[[float, float], None]]  # draws a symbol, given its left and middle

_SYMBOL, _SPACE, _TEXT_SIZE, _LINE = 28.0, 18.0, 11.0, 22.0  # points
_BLUE = style.PALETTE[0]


def draw_key(
    run: Run, road: RoadShape, links: Links, exchanges: Exchanges, pen: Pen, bottom: float
) -> float:
    """Only the symbols that this run uses, on as few lines as hold them. Returns the key's top."""
    lines = [_vehicles(run, pen) | _states(run, exchanges, pen)]
    for group in (_markings(road, pen), _data(run, links, exchanges, pen)):
        if sum(_widths(pen, lines[-1] | group)) < pen.width:
            lines[-1] |= group
        elif group:
            lines.append(group)
    top = bottom - _LINE * len(lines) - 4
    for number, entries in enumerate(lines):
        widths, y = _widths(pen, entries), pen.snap(top + (number + 0.5) * _LINE + 2)
        x = pen.snap((pen.width - sum(widths) + _SPACE) / 2)
        for (text, draw), width in zip(entries.items(), widths, strict=True):
            draw(x, y)
            pen.write(text, (x + _SYMBOL, y + 4), _TEXT_SIZE, style.MUTED)
            x = pen.snap(x + width)
    return top


def _widths(pen: Pen, entries: Entries) -> list[float]:
    return [_SYMBOL + pen.text_width(text, _TEXT_SIZE) + _SPACE for text in entries]


def _symbol(pen: Pen, name: str) -> Callable[[float, float], None]:
    return lambda x, y: glyphs.draw_symbol(pen, name, (x + 15, y), _BLUE)


def _vehicles(run: Run, pen: Pen) -> Entries:
    def vehicle(colour: str) -> Callable[[float, float], None]:
        return lambda x, y: glyphs.draw_vehicle(pen, x, x + 22, y, 12, colour)

    colours = style.platoon_colours(run)
    entries = {f"platoon {shorten(name, 8)}": vehicle(colour) for name, colour in colours.items()}
    if sum(_widths(pen, entries)) > pen.width / 2:
        entries = {"platoon (a colour each)": vehicle(_BLUE)}
    no_radio = style.no_radio_colours(run)
    alone = run.trajectories["vehicle"].filter(run.trajectories["platoon"].is_null()).unique()
    if set(alone) - no_radio.keys():
        entries["no platoon"] = vehicle(style.MUTED)
    for name, colour in style.NO_RADIO.items():
        if colour in no_radio.values():
            entries[name] = vehicle(colour)
    return entries


def _states(run: Run, exchanges: Exchanges, pen: Pen) -> Entries:
    entries: Entries = {}
    if run.designs:
        entries["just solved"] = lambda x, y: glyphs.draw_glow(pen, x + 7, x + 17, y, 4)
    if exchanges.waits:
        entries["waits for the plan"] = _symbol(pen, "hourglass")
    return entries


def _markings(road: RoadShape, pen: Pen) -> Entries:
    def patch(colour: str) -> Callable[[float, float], None]:
        return lambda x, y: pen.fill(glyphs.rounded_box(x, x + 22, y, 16, 0), colour)

    entries: Entries = {}
    if road.detectors:
        entries["detector"] = lambda x, y: glyphs.draw_detector(
            pen, (x + 18, y + 8), (x + 18, y - 8)
        )
    if road.limits:
        entries["limit, km/h"] = lambda x, y: glyphs.draw_limit(pen, (x + 15, y), 9, "80")
    for closure in road.closures:
        entries[closure.name] = patch(closure.colour)
    return entries


def _data(run: Run, links: Links, exchanges: Exchanges, pen: Pen) -> Entries:
    def link(radio: bool) -> Callable[[float, float], None]:
        return lambda x, y: glyphs.draw_link(
            pen, (x + 22, y - 7), (x + 4, y - 7), y + 6, 0.3, _BLUE, radio
        )

    media = {link.medium for link in links.all if link.sender}
    entries: Entries = {}
    for medium in sorted(media, key=str):
        width = " (width: share)" if run.designs and not entries else ""
        entries[link_name(medium) + width] = link(medium == "radio")
    if any(link.sender is None for link in links.all):
        entries["virtual leader"] = _symbol(pen, "leader")
        entries["its data"] = lambda x, y: glyphs.draw_leader_link(pen, (x + 18, y - 8), y + 8, 1)
    if any(link.via for link in links.all):
        entries["relay"] = _symbol(pen, "relay")
    if exchanges.messages:
        entries["request"] = _symbol(pen, "request")
        entries["reply"] = _symbol(pen, "reply")
    if not all(message.delivered for message in exchanges.messages):
        entries["lost"] = _symbol(pen, "lost")
    return entries
