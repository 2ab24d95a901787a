"""A head's transitions: the leases of its guests, the changes of its design, and its plan.

Links break before they make. Those whose gains will change let go, and acknowledge that. Then each
solves its step. Only then does the plan carry the new links, and that is never taken back.
"""

import math
from collections.abc import Collection, Iterator
from dataclasses import replace
from typing import Any

from platoon_sim.codesign import PlatoonDesign
from platoon_sim.simulation.protocol.messages import Phase, Refusal, Status, StepGrant, StepResult
from platoon_sim.simulation.protocol.node import Change, Head, Lease, Node, Stage, Step
from platoon_sim.simulation.protocol.plan import Plan, Repair, Ticket
from platoon_sim.simulation.protocol.reasons import Reason, Why


def _with(node: Node, **changes: Any) -> Node:
    return node._replace(head=node.led[1]._replace(**changes))


# The plan.


def publish(node: Node, plan: Plan, awaits: Collection[str] = ()) -> Node:
    """Make `plan` the next version. One that another vehicle heads is a handover."""
    old, head = node.led
    version = old.version + 1
    awaited = {**head.awaited, **dict.fromkeys((*awaits, *_rewired(old, plan)), version)}
    awaited = {name: due for name, due in awaited.items() if name != plan.head}
    plan = replace(plan, version=version, awaited=frozenset(awaited))
    if plan.head == node.name:
        return node._replace(plan=plan, head=head._replace(awaited=awaited))
    node = node.owing(plan, old.tickets[node.name], plan.head, plan.head, plan)._replace(head=None)
    if node.name in plan.places:
        return node._replace(plan=plan)
    return node.done_with(plan)._replace(plan=None)


def _rewired(old: Plan, new: Plan) -> Iterator[str]:
    """The newcomers, and the members whose gains differ."""
    yield from (name for name in new.members if name not in old.places)
    if old.design and new.design and old.design is not new.design:
        for name, part in old.design.parts.items():
            if name in new.places and not part.acts_like(new.design.parts[name]):
                yield name


def revise(node: Node, /, **fields: Any) -> Node:
    """A new lane, goal or set of routes: anything that the protocol itself does not look at."""
    return publish(node, replace(node.led[0], **fields))


def take_up(node: Node, plan: Plan) -> Node:
    """Head a plan that another has made. The leases come back with the next status of each."""
    tickets = {plan.tickets[name] for name in plan.tickets if name not in plan.places}
    leases = {t.name: Lease(t, Stage.RESERVED, None, plan.version) for t in sorted(tickets)}
    head = Head(leases, dict.fromkeys(sorted(plan.awaited), plan.version), since=plan.version)
    return advance(publish(node._replace(plan=plan, head=head), _relinked(plan)))


def _relinked(plan: Plan) -> Plan:
    return replace(plan, design=plan.intact, intact=None, cause=None) if plan.intact else plan


def unlink(node: Node, names: Collection[str]) -> Node:
    """Have members let go of their links. Raises DesignError if that state is not certified."""
    plan = node.led[0]
    if not (plan.design and (listeners := [n for n in names if plan.design.parts[n].links])):
        return node
    design, intact = plan.design.letting_go(listeners), plan.intact or plan.design
    return publish(node, replace(plan, design=design, intact=intact, cause=None))


def call_off(node: Node) -> Node:
    """End the change that is under way. Those who have let go take their old links again."""
    node = _with(node, change=None)
    return publish(node, _relinked(node.led[0])) if node.led[0].intact else node


# Members.


def hear_status(node: Node, status: Status) -> Node:
    plan, head = node.led
    name = status.name
    if name not in plan.places or plan.tickets[name] != status.ticket:
        is_off = status.is_farewell and name not in plan.places
        return advance(_hear_guest(forget(node, name) if is_off else node, status))
    if status.is_farewell:
        return lose(node, name, status.followers, has_parted=status.phase is Phase.PARTED)
    if status.phase in (Phase.MEMBER, Phase.LEAVING):
        if head.awaited.get(name, status.version + 1) <= status.version:
            node = forget(node, name)
        if (status.phase is Phase.LEAVING) != (name in plan.leaving):
            node = revise(node, leaving=plan.leaving ^ {name})
    return advance(node)


def forget(node: Node, name: str) -> Node:
    """Wait for a vehicle no more."""
    awaited = node.led[1].awaited
    return _with(node, awaited={n: due for n, due in awaited.items() if n != name})


def stragglers(node: Node) -> list[str]:
    """Those that it has dropped, but that may not know yet, and still listen to its members."""
    plan, head = node.led
    return [name for name in head.awaited if name not in plan.places]


def lose(node: Node, name: str, followers: Collection[str] = (), *, has_parted: bool) -> Node:
    """A member has gone. If it has parted, it is still in the lane, and the platoon ends there."""
    plan = node.led[0]
    behind = plan.members[plan.places[name] + 1 :]
    if not has_parted or name == plan.head:
        return _keep(node, plan.without({name, *followers}), Repair("leave", behind[:1]), name)
    return _cut(node, name, followers, name)


def dismiss(node: Node, name: str, why: Why) -> Node:
    """End the platoon at a member, which is to head the rest. If it is silent, the next does."""
    plan = node.led[0]
    followers = () if why.reason is Reason.NO_ANSWER else plan.members[plan.places[name] :]
    return _cut(_end(node, name, why), name, followers, None)


def _cut(node: Node, name: str, followers: Collection[str], gone: str | None) -> Node:
    plan = node.led[0]
    for heir in [n for n in plan.members[plan.places[name] + 1 :] if n not in followers][:1]:
        node = _end(node, heir, Why(Reason.CHANGED, f"since {name} has parted from it", name))
    return _keep(node, plan.without(plan.lineup[plan.lineup_places[name] :]), Repair("split"), gone)


def _end(node: Node, name: str, why: Why) -> Node:
    plan = node.led[0]
    ticket = plan.tickets[name]
    return node.owing(plan, ticket, name, name, Refusal(plan.uid, ticket, why))


def _keep(node: Node, plan: Plan, repair: Repair, gone: str | None) -> Node:
    """Losing members cannot be refused, and overtakes any change. Only `gone` has said so."""
    old, head = node.led
    if not plan.members:
        return node.done_with(plan)._replace(plan=None, head=None)
    leases = {
        n: it for n, it in head.leases.items() if it.stage is Stage.REQUESTED or n in plan.tickets
    }
    dropped, design = old.places.keys() - plan.places.keys(), old.intact or old.design
    parts = design.parts.items() if design else ()
    linked = [n for n, part in parts if n in dropped - {gone} and part.links.keys() - dropped]
    awaited = {name: due for name, due in head.awaited.items() if name not in dropped}
    node = _with(node, leases=leases, awaited=awaited, change=None)
    return advance(publish(node, owed(plan, repair), linked))


def owed(plan: Plan, repair: Repair) -> Plan:
    """The plan with one more repair to do."""
    names = dict.fromkeys((*(plan.repair.names if plan.repair else ()), *repair.names))
    repair = repair._replace(names=tuple(name for name in names if name in plan.places))
    return replace(plan, repair=repair) if plan.design else plan


def relink(node: Node, name: str) -> Node:
    """Step a member again, since a link of its own has grown too long."""
    return advance(publish(node, owed(node.led[0], Repair("relink", (name,)))))


def retune(node: Node, /, **fields: Any) -> Node:
    """A new gap or reception, for which the design is chosen again. It overtakes any change."""
    plan = owed(replace(node.led[0], **fields), Repair("retune"))
    return advance(publish(_with(node, change=None), plan))


# Guests.


def _hear_guest(node: Node, status: Status) -> Node:
    plan, head = node.led
    name, ticket, lease = status.name, status.ticket, head.leases.get(status.name)
    if status.request is None:
        is_withdrawn = status.is_farewell and ticket.name == name
        return release(node, name) if is_withdrawn and lease and lease.ticket == ticket else node
    if (plan.uid, ticket, name) in node.farewells or (lease and lease.ticket > ticket):
        return node
    if lease and lease.ticket < ticket:
        return _hear_guest(release(node, name), status)
    if lease is None or {*plan.holders(ticket)} != {*status.request.own.members}:
        lease = Lease(ticket, Stage.REQUESTED)
    return advance(_with(node, leases={**head.leases, name: lease._replace(status=status)}))


def undecided(node: Node) -> list[Lease]:
    """The requests to answer. One for a vehicle that still holds another ticket waits for news."""
    plan, head = node.led
    return [
        lease
        for lease in head.leases.values()
        if lease.stage is Stage.REQUESTED and lease.request
        if all(plan.tickets.get(n, lease.ticket) == lease.ticket for n in lease.request.own.members)
    ]


def reserve(node: Node, name: str, offer: Plan) -> Node:
    """Publish a plan with this guest's vehicles in its lineup. In line they only get a ticket."""
    lease = node.led[1].leases[name]
    assert lease.request
    names, old = lease.request.own.members, offer.holders(lease.ticket)
    offer = offer.without([other for other in old if other not in names])
    offer = replace(offer, tickets={**offer.tickets, **dict.fromkeys(names, lease.ticket)})
    node = publish(node, offer, _neighbours(offer, lease.ticket))
    lease = lease._replace(stage=Stage.RESERVED, version=node.led[0].version)
    return advance(_with(node, leases={**node.led[1].leases, name: lease}))


def _neighbours(plan: Plan, ticket: Ticket) -> list[str]:
    """The members next to the slots of a ticket's holders."""
    guests = (name for name in plan.guests if plan.tickets[name] == ticket)
    return [member for name in guests for member in plan.members_around(name) if member]


def unaware(node: Node, lease: Lease) -> list[str]:
    """The neighbours of a guest that have yet to acknowledge its offer."""
    plan, head = node.led
    around = _neighbours(plan, lease.ticket) if head.awaited else ()
    return [name for name in around if head.awaited.get(name, math.inf) <= lease.version]


def refuse(node: Node, name: str, why: Why) -> Node:
    plan, head = node.led
    ticket = head.leases[name].ticket
    return release(node.owing(plan, ticket, name, name, Refusal(plan.uid, ticket, why)), name)


def release(node: Node, name: str) -> Node:
    """End a lease. Its gaps close again."""
    plan, head = node.led
    node = _with(node, leases={n: lease for n, lease in head.leases.items() if n != name})
    if guests := [n for n in plan.holders(head.leases[name].ticket) if n not in plan.places]:
        node = publish(node, plan.without(guests))
    return advance(node)


def _united(node: Node, name: str) -> Plan | None:
    """The plan once a guest's vehicles are members, or None if it has no place for them now."""
    plan, head = node.led
    lease = head.leases.get(name)
    if not (lease and lease.request and lease.stage is Stage.RESERVED):
        return None
    new, lineup = lease.request.own.members, plan.lineup
    if lease.ticket.is_in_line:
        if lease.request.next_to != lineup[0 if lease.request.is_ahead else -1]:
            return None
        lineup = (*new, *lineup) if lease.request.is_ahead else (*lineup, *new)
    members = tuple(other for other in lineup if other in plan.places or other in new)
    return replace(plan, members=members, lineup=lineup)


def _is_ready(node: Node, lease: Lease) -> bool:
    status = lease.status
    is_there = status and status.phase is Phase.READY and status.version >= lease.version
    return bool(is_there and not unaware(node, lease))


# Changes of design.


def advance(node: Node) -> Node:
    """Take the change of design as far as it can go without news."""
    if node.head is None:
        return node
    plan, (leases, awaited, change, serial, _) = node.led
    if change is None:
        return _begin_change(node)
    united = _united(node, change.guest) if change.guest else plan
    if united is None or united.members != change.members:
        return advance(call_off(node))
    if change.step is Step.UNLINKING and not (awaited and change.solvers):
        return advance(_with(node, change=change._replace(step=Step.SOLVING), serial=serial + 1))
    if change.step is not Step.SOLVING or change.solvers:
        return node
    if change.guest and not _is_ready(node, leases[change.guest]):
        return advance(call_off(node))
    return advance(_commit(node, united, change))


def _begin_change(node: Node) -> Node:
    plan, head = node.led
    step = Step.DESIGNING if plan.design else Step.SOLVING
    if stragglers(node) and (not plan.repair or plan.repair.names):
        return node
    if plan.repair:
        return _with(call_off(node), change=Change(None, plan.members))
    if node.attempt and node.attempt.phase is Phase.READY:
        return node  # another platoon is about to take this one on, as it is
    for name, lease in head.leases.items():
        if _is_ready(node, lease) and (united := _united(node, name)):
            return advance(_with(node, change=Change(name, united.members, step)))
    return node


def propose(node: Node, design: PlatoonDesign, solvers: tuple[str, ...]) -> Node:
    """The design that the change leads to. It may lack the members from an infeasible step on.

    Raises DesignError as `unlink` does.
    """
    plan, head = node.led
    assert head.change and plan.design
    outdated = plan.design.outdated_by(design)
    solvers = solvers or (node.name,) * bool(outdated)  # so that it waits for those who let go
    change = head.change._replace(step=Step.UNLINKING, design=design, solvers=solvers)
    return advance(_with(unlink(node, outdated), change=change))


def grant(node: Node) -> StepGrant:
    """For the first of the solvers."""
    plan, head = node.led
    return StepGrant(plan.uid, node.name, (head.since, head.serial))


def hear_result(node: Node, result: StepResult) -> Node:
    _, _, change, serial, _ = node.led[1]
    if not (change and change.step is Step.SOLVING and result.grant == grant(node)):
        return node
    change = change._replace(solvers=change.solvers[1:])
    return advance(_with(node, change=change, serial=serial + 1))


def fail(node: Node, why: Why) -> Node:
    """A guest is refused. A repair is done without, since what is left of a design is certified."""
    plan, head = node.led
    assert head.change
    if head.change.guest:
        return refuse(node, head.change.guest, why)
    assert plan.design
    design = replace(plan.intact or plan.design, solved=())
    return advance(_commit(node, plan, head.change._replace(design=design)))


def _commit(node: Node, plan: Plan, change: Change) -> Node:
    leases = dict(node.led[1].leases)
    request = leases.pop(change.guest).request if change.guest else None
    cause = request.kind if request else plan.repair and plan.repair.cause
    if change.design and (rest := plan.members[len(change.design.members) :]):
        node = _end(node, rest[0], Why(Reason.NO_DESIGN, "since its step is infeasible"))
        plan = replace(plan, design=None).without(plan.lineup[plan.lineup_places[rest[0]] :])
    plan = replace(plan, design=change.design, cause=cause, intact=None, repair=None)
    return publish(_with(node, leases=leases, change=None), plan)
