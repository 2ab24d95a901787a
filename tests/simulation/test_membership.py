"""Late words of a platoon that a vehicle is done with. Only `Node.left` tells them from news."""

from dataclasses import replace

from platoon_sim.scenario.tables import Following
from platoon_sim.simulation.protocol import head, machine, membership
from platoon_sim.simulation.protocol.messages import Refusal
from platoon_sim.simulation.protocol.node import Head, Node
from platoon_sim.simulation.protocol.plan import Goal, Plan, Ticket
from platoon_sim.simulation.protocol.reasons import Reason, Why

NAMES, TICKET = tuple("ABC"), Ticket("A")
TICKETS = dict.fromkeys(NAMES, TICKET)
PLAN = Plan("P", 0, "P", Following(), 0, Goal([(0, 25)]), NAMES, NAMES, TICKETS, {}, version=1)


def after_a_split():
    """C follows B into a new platoon, under the ticket that it had in the old one."""
    rear = membership.split_off(Node("B", plan=PLAN), "Q", 1, "P", for_good=True).plan
    member = machine.hear(Node("C", plan=PLAN), rear)
    assert member.plan is rear
    return member


def test_a_former_head_does_not_take_a_member_back():
    member = after_a_split()
    without_b = head.lose(Node("A", plan=PLAN, head=Head()), "B", has_parted=False).plan
    assert without_b.members == ("A", "C")
    assert machine.hear(member, without_b).plan is member.plan


def test_a_former_head_does_not_dismiss_a_member():
    member, why = after_a_split(), Why(Reason.NO_ANSWER, "silence")
    assert machine.hear(member, Refusal(PLAN.uid, TICKET, why)).dismissal is None
    assert machine.hear(member, Refusal(2, TICKET, why)).dismissal == why  # a new head may


def test_a_handover_that_is_heard_again_is_not_passed_on_again():
    handover = replace(PLAN.without("A"), version=2)
    heir = membership.drop_out(machine.hear(Node("B", plan=PLAN), handover))
    assert machine.hear(heir, handover) is heir
