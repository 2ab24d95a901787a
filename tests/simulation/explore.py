"""Every order in which the protocol's messages and timers can come, for a few vehicles.

Whatever a node says may be heard at any time, any number of times, or never: that is loss and
repetition, with no bound. Two things are bounded. A *late* message is heard after its sender has
stopped saying it. A *time-out* is any timer, or a silence or a deadline, that runs out although the
other party is still there. One timer is trusted: a member that gets no slots any more has noticed
that by the time that its head's `SILENCE` runs out.
"""

import dataclasses
import functools
import graphlib
from collections.abc import Mapping
from typing import NamedTuple

from platoon_sim.codesign import DesignSettings, PlatoonDesign, design_local
from platoon_sim.scenario.tables import Following
from platoon_sim.simulation.protocol import guest, head, machine, membership
from platoon_sim.simulation.protocol.messages import Phase, Request, StepGrant
from platoon_sim.simulation.protocol.node import Head, Node, Step
from platoon_sim.simulation.protocol.plan import NO_PLATOON, Goal, Plan, Ticket
from platoon_sim.simulation.protocol.reasons import Reason, Why

SETTINGS = DesignSettings()
SILENCE = Why(Reason.NO_ANSWER, "silence")


class Story(NamedTuple):
    """`road` has one letter for each vehicle, front to back. The platoon A, B, C is in lane 0.

    The others are in the next lane, or `in_line`; those in `pair` are a platoon. Each of `script`
    happens once, at any time.
    """

    road: str
    script: tuple[tuple[str, str], ...]  # ("ask", "leave" or "split", and who)
    in_line: str = ""
    pair: str = ""


def _asks(*names):
    return tuple(("ask", name) for name in names)


# Each with the ways in which it may end if nothing times out, and the bound that the tests use.
STORIES = {
    "join": (Story("AgBC", _asks("g")), {"AgBC"}, (1, 1)),
    "join at the front": (Story("gABC", _asks("g")), {"gABC"}, (1, 0)),
    "join in line": (Story("ABCg", _asks("g"), "g"), {"ABCg"}, (1, 1)),
    "join in line from ahead": (Story("gABC", _asks("g"), "g"), {"gABC"}, (1, 0)),
    "leave": (Story("ABC", (("leave", "B"),)), {"AC"}, (1, 1)),
    "split": (Story("ABC", (("split", "B"), ("split", "C"))), {"A B C"}, (1, 1)),
    "handover": (Story("ABC", (("leave", "A"), ("leave", "B"))), {"C"}, (1, 1)),
    "merge in line": (Story("ABCgh", _asks("g"), "gh", "gh"), {"ABCgh"}, (1, 0)),
    "zip": (Story("AgBhC", _asks("g"), "", "gh"), {"AgBhC"}, (1, 0)),
    "join and handover": (Story("ABgC", (*_asks("g"), ("leave", "A"))), {"BC", "BgC"}, (0, 0)),
    "join and split": (
        Story("ABgC", (*_asks("g"), ("split", "B"))),
        {"A BC", "A BgC", "Ag BC", "A BC g", "A B gC"},
        (0, 0),
    ),
    "two guests": (Story("ABgCh", _asks("g", "h"), "h"), {"ABgCh"}, (0, 0)),
}


class Fault(AssertionError):
    pass


@functools.cache
def _local():
    return design_local(SETTINGS)


def _plan(names, uid, track):
    names = tuple(names)
    design = PlatoonDesign.form(dict.fromkeys(names, _local()), SETTINGS) if uid >= 0 else None
    tickets = dict.fromkeys(names, Ticket(names[0]))
    goal = Goal(((0.0, 25.0),))
    return Plan("", uid, "", Following(), track, goal, names, names, tickets, {}, design, 1)


def _key(value):
    """Equal for values that are alike."""
    match value:
        case PlatoonDesign():
            return tuple((name, *part.links) for name, part in value.parts.items())
        case Plan():
            fields = (field.name for field in dataclasses.fields(value))
            return tuple(_key(getattr(value, name)) for name in fields)
        case Following():
            return None
        case Mapping():
            return frozenset((name, _key(item)) for name, item in value.items())
        case tuple():
            return type(value), *map(_key, value)
    return value


_MOST_VALUES = 500_000  # different nodes and messages, well before the memory is full


class Search:
    """A state is the nodes, what is left of the script and the bounds, and one late message."""

    def __init__(self, story, late, time_outs):
        self.story, self._numbers, self._values, self._designs = story, {}, [], {}
        plans = [_plan("ABC", 0, 0)]
        track = {n: int(n not in "ABC" + story.in_line) for n in story.road}
        plans += [_plan(story.pair, 1, track[story.pair[0]])] if story.pair else []
        nodes = []
        for name in story.road:
            plan = next((plan for plan in plans if name in plan.members), None)
            is_head = plan and plan.head == name
            nodes.append(Node(name, track[name], plan, Head() if is_head else None))
        self._host = plans[0]
        self.start = tuple(map(self._number, nodes)), story.script, late, time_outs, None
        for method in ("_said", "_step", "_wishes", "_time_outs", "_check_links"):
            setattr(self, method, functools.cache(getattr(self, method)))

    def _number(self, value):
        number = self._numbers.setdefault(_key(value), len(self._values))
        if number == len(self._values):
            self._values.append(value)
        return number

    # What the driver of a node does by itself.

    def _request(self, node, host):
        own = node.plan or _plan(node.name, NO_PLATOON, node.track)
        road, is_in_line = self.story.road, node.name in self.story.in_line
        is_ahead = road.index(node.name) < road.index(host.head)
        lane = [name for name in road if name in "ABC" + self.story.in_line]
        place = lane.index(own.tail if is_ahead else own.head) if is_in_line else None
        next_to = lane[place + (1 if is_ahead else -1)] if is_in_line else None
        return Request("join", 0, own, own.following, {}, is_ahead=is_ahead, next_to=next_to)

    def _decide(self, node):
        while True:
            own = [it for it in machine.says(node) if it.to == node.name]
            heard = functools.reduce(machine.hear, (it.message for it in own), node)
            if _key(heard) != _key(node):
                node = heard
            elif node.dismissal and not node.head:
                node = self._split(node)
            elif node.head and (leases := head.undecided(node)):
                plan, (ticket, _, status, _) = node.plan, leases[0]
                new = () if ticket.is_in_line else status.request.own.members
                lineup = tuple(n for n in self.story.road if n in plan.lineup or n in new)
                node = head.reserve(node, ticket.name, dataclasses.replace(plan, lineup=lineup))
            elif node.head and (change := node.head.change) and change.step is Step.DESIGNING:
                design = self._design(node.plan, change)
                node = head.propose(node, design, design.solved)
            else:
                return node

    def _design(self, plan, change):
        key = _key(plan.design), change.members, plan.repair
        if key not in self._designs:
            design, solved = plan.design.renewed(plan.repair.names if plan.repair else ()), ()
            for slot, name in enumerate(change.members, 1):
                solved += design.solved
                design = design if name in design.parts else design.join(name, _local(), slot)
            solved = tuple(dict.fromkeys(solved + design.solved))
            self._designs[key] = dataclasses.replace(design, solved=solved)
        return self._designs[key]

    def _split(self, node):
        uid = 10 * (1 + self.story.road.index(node.name)) + len(node.left)
        return membership.split_off(node, "", uid, "", for_good=True)

    def _step(self, number, move, argument=None):
        node = self._values[number]
        match move:
            case "hear":
                node = machine.hear(node, self._values[argument])
            case "expire":
                node = machine.expire(node, argument)
            case "solve":
                node = machine.solve(node, argument)
            case "ask" if node.head or not node.plan:
                request = self._request(node, self._host)
                is_in_line = node.name in self.story.in_line
                node = guest.ask(node, self._host, request, is_in_line=is_in_line)
            case "line up":
                request = self._request(node, node.attempt.host)
                request = node.attempt.request if self._is_same(node, request) else request
                node = guest.update(node, request, is_ready=True)
            case "give up":
                node = guest.give_up(node, SILENCE)
            case "leave":
                node = membership.wish_to_leave(node, True)
            case "go":
                node = membership.drop_out(node._replace(track=1))
            case "split" if node.plan and not node.head:
                node = self._split(node)
            case "dismiss":
                node = head.dismiss(node, argument, SILENCE)
        return self._number(self._decide(node))

    @staticmethod
    def _is_same(node, request):
        """A request need not be renewed for a mere version."""
        old = node.attempt.request
        return (old.own.members, old[2:]) == (request.own.members, request[2:])

    def _said(self, number):
        node = self._values[number]
        said = [(it.to, it.message) for it in machine.says(node)]
        said += [(name, node.plan) for name in node.plan.tickets] if node.head else []
        index = self.story.road.index
        return frozenset((index(to), self._number(it)) for to, it in said if to != node.name)

    def _wishes(self, number):
        node = self._values[number]
        is_offered = node.attempt and node.attempt.phase is not Phase.ASKING
        may_go = node.is_leaving and node.plan and node.name in node.plan.leaving
        moves = [("solve", step) for step in node.steps.values() if isinstance(step, StepGrant)]
        return moves + [("line up",)] * bool(is_offered) + [("go",)] * bool(may_go)

    def _time_outs(self, number):
        node = self._values[number]
        moves = [("expire", timer) for timer in machine.timers(node)]
        moves += [("give up",)] * bool(node.attempt) + [("go",)] * node.is_leaving
        if node.head:
            return moves + [("dismiss", name) for name in node.plan.members[1:]]
        return moves + [("split",)] * bool(node.plan)

    # The search.

    def _after(self, state, index, *move):
        """The states after a move: with nothing late, and with each message that it has ended."""
        nodes, script, late, time_outs, flying = state
        new = self._step(nodes[index], *move)
        if new != nodes[index]:
            after = (*nodes[:index], new, *nodes[index + 1 :])
            yield after, script, late, time_outs, flying
            if late and flying is None:
                for ended in self._said(nodes[index]) - self._said(new):
                    yield after, script, late - 1, time_outs, ended

    def _working(self, state):
        """What a working radio and willing drivers can do next."""
        for index, number in enumerate(state[0]):
            for to, message in self._said(number):
                yield from self._after(state, to, "hear", message)
            for move in self._wishes(number):
                yield from self._after(state, index, *move)

    def _real_time_outs(self, state):
        """All is quiet, so whoever still waits does so in vain."""
        nodes = {node.name: node for node in map(self._values.__getitem__, state[0])}
        for index, node in enumerate(nodes.values()):
            for move in self._time_outs(state[0][index]):
                if move[0] == "dismiss" and _follows(nodes[move[1]], node):
                    continue
                if move[0] == "expire" and _is_kept_alive(move[1], node, nodes):
                    continue
                if move[0] != "split" or not _follows(node, nodes[node.plan.head]):
                    yield from self._after(state, index, *move)

    def _mishaps(self, state):
        nodes, script, late, time_outs, flying = state
        for event in script:
            rest = nodes, tuple(it for it in script if it != event), late, time_outs, flying
            yield from list(self._after(rest, self.story.road.index(event[1]), event[0])) or [rest]
        if flying:
            yield from self._after((*state[:4], None), flying[0], "hear", flying[1])
        for index, number in enumerate(nodes if time_outs else ()):
            for move in self._time_outs(number):
                if move[0] == "expire" and move[1].wait is machine.Wait.SILENCE:
                    continue
                yield from self._after((nodes, script, late, time_outs - 1, flying), index, *move)

    def run(self):
        """Raises a Fault. Returns the number of states, and the platoons of each way to end."""
        seen, stack, endings, onward = {self.start}, [self.start], set(), {}
        while stack:
            state = stack.pop()
            nodes = [self._values[number] for number in state[0]]
            if is_new := state[0] not in onward:
                self._check(nodes)
            working = list(self._working(state)) or list(self._real_time_outs(state))
            if is_new:
                onward[state[0]] = {after[0] for after in working}
            if not working:
                platoons = _agreed(nodes)
                endings |= set() if state[1] else {platoons}
            for after in (*working, *self._mishaps(state)):
                if after not in seen:
                    seen.add(after)
                    stack.append(after)
            if len(self._values) > _MOST_VALUES:
                raise Fault("the plans change for ever")
        _require_an_end(onward)
        return len(seen), endings

    def _check(self, nodes):
        members = [node for node in nodes if node.plan]
        for uid in {node.plan.uid for node in members}:
            own = [node for node in members if node.plan.uid == uid]
            if sum(node.head is not None for node in own) > 1:
                raise Fault(f"two heads promise the same slots: {own}")
            held = ((node.name, self._number(node.plan.design)) for node in own)
            self._check_links(tuple(held))
        for plan in (node.plan for node in members if node.head):
            in_order = tuple(name for name in self.story.road if name in plan.lineup)
            if plan.lineup != in_order or not plan.tickets.keys() >= {*plan.lineup}:
                raise Fault(f"a slot is promised twice: {plan.lineup}")

    def _check_links(self, held):
        """A link to one that has left the platoon is a disturbance, and no part of its loop."""
        designs = {name: self._values[number] for name, number in held}
        among = {n: it.among([m for m in it.members if m in designs]) for n, it in designs.items()}
        if faults := PlatoonDesign.mixture(among).faults():
            raise Fault(f"uncertified: {faults}")


def _is_kept_alive(timer, its_head, nodes):
    if timer.wait is machine.Wait.SILENCE:
        plan = nodes[timer.party].plan
        return plan and plan.uid == its_head.plan.uid
    attempt = nodes[timer.party].attempt
    is_asked = attempt and (attempt.ticket, attempt.host.head) == (timer.mark, its_head.name)
    return timer.wait is machine.Wait.LEASE and is_asked


def _follows(member, its_head):
    own, theirs = member.plan, its_head.plan
    return bool(own and its_head.head and own.uid == theirs.uid and member.name in theirs.places)


def _agreed(nodes):
    """All hold their head's last plan, it has all its links, and nobody waits. The platoons."""
    heads = {node.name: node for node in nodes if node.head}
    for node in nodes:
        plan = node.plan
        if node.attempt or (plan and _key(plan) != _key(heads.get(plan.head, Node("")).plan)):
            raise Fault(f"no agreement: {node}")
    for node in heads.values():
        plan, (leases, awaited, change, *_) = node.led
        followers = tuple(it.name for it in nodes if it.plan and it.plan.uid == plan.uid)
        is_done = not (leases or awaited or change or plan.intact or plan.repair or plan.leaving)
        if not (is_done and followers == plan.members and len(plan.tickets) == len(followers)):
            raise Fault(f"no agreement: {node}")
    return " ".join("".join(node.plan.members) for node in heads.values())


def _require_an_end(onward):
    """No order of delivery goes on for ever."""
    try:
        graphlib.TopologicalSorter(onward).prepare()
    except graphlib.CycleError:
        raise Fault("a working radio can go round in a circle") from None
