"""Join, leave, split and merge: what each solves, and what it leaves alone."""

import random
from itertools import pairwise

import numpy as np
import pytest

from platoon_sim.codesign import DesignSettings, PlatoonDesign, design_local, verify_record
from platoon_sim.codesign.certificate import certificate
from platoon_sim.errors import InputError

CAR = design_local(DesignSettings())


def least_eigenvalue(design):
    return np.linalg.eigvalsh(certificate(design.parts).dense())[0]


def is_a_chain(design):
    shares = design.shares()
    return all(shares.get((behind, ahead), 0) > 0.2 for ahead, behind in pairwise(design.members))


def assert_others_untouched(before, after):
    for name in (set(before.members) & set(after.members)) - set(after.solved):
        old, new = before.parts[name], after.parts[name]
        assert (new.local, new.weight, new.bound) == (old.local, old.weight, old.bound)
        assert new.own is old.own
        assert all(new.links[j] is K for j, K in old.links.items() if j in after.members)


@pytest.mark.parametrize(("slot", "solved"), [(1, ("x", "v1")), (3, ("x", "v3")), (6, ("x",))])
def test_a_join_solves_the_newcomer_and_its_follower(platoon, slot, solved):
    before = platoon(5)
    after = before.join("x", CAR, slot)
    assert after.members.index("x") == slot - 1
    assert after.solved == solved and len(after.step_seconds) == len(solved)
    assert is_a_chain(after) and "x" not in before.members
    assert_others_untouched(before, after)


@pytest.mark.parametrize(("name", "solved"), [("v1", ("v2",)), ("v3", ("v4",)), ("v5", ())])
def test_a_leave_solves_the_follower(platoon, name, solved):
    before = platoon(5)
    after = before.leave(name)
    assert after.solved == solved and name not in after.members
    assert is_a_chain(after)
    assert_others_untouched(before, after)


@pytest.mark.parametrize("dynamics", [1, 2])
def test_the_leader_takes_over_a_lost_link(platoon, dynamics):
    design = platoon(3, error_dynamics=dynamics).without("v2")
    assert design.solved == () and design.shares() == {}
    assert design.leader_shares() == {"v1": 1, "v3": 1}
    assert verify_record(design.record()) == []


def test_a_split_solves_nothing_and_merging_again_solves_one(platoon):
    front, rear = platoon(5).split("v3")
    assert (front.members, rear.members) == (("v1", "v2"), ("v3", "v4", "v5"))
    assert front.solved == rear.solved == ()
    assert rear.shares().keys() == {("v4", "v3"), ("v5", "v4")}
    whole = front.merge(rear)
    assert whole.solved == ("v3",) and is_a_chain(whole)


def test_side_by_side_each_mover_joins(platoon):
    order = ["w1", "v1", "w2", "w3", "v2", "v3", "w4"]
    design = platoon(3).interleave(platoon(4, prefix="w"), order)
    assert list(design.members) == order and is_a_chain(design)
    assert design.solved == ("w1", "v1", "w2", "v2", "w3", "v2", "w4")


def test_a_relink_drops_a_sender_that_is_out_of_range(platoon):
    design = platoon(4).relink("v3", in_range=lambda receiver, sender: sender != "v2")
    assert design.solved == ("v3",)
    assert ("v3", "v2") not in design.shares() and ("v4", "v3") in design.shares()


def test_renaming_keeps_the_numbers(platoon):
    design = platoon(3)
    renamed = design.renamed(["v3", "x", "v1"])
    assert renamed.shares().keys() == {("x", "v3"), ("v1", "x")}
    assert (renamed.closed_loop() != design.closed_loop()).nnz == 0
    assert renamed.solved == renamed.step_seconds == ()


def test_centralized_operations_design_every_member(platoon):
    design, other = platoon(3, method="centralized"), platoon(1, prefix="w", method="centralized")
    for after in (
        design.join("x", CAR, 2),
        design.leave("v3"),
        *design.split("v2"),
        design.merge(other),
        design.interleave(other, ["v1", "w1", "v2", "v3"]),
        design.relink("v2"),
    ):
        assert after.solved == after.members and len(after.step_seconds) == 1
        assert is_a_chain(after) and len(set(after.bounds())) == 1


@pytest.mark.parametrize("method", ["decentralized", "centralized"])
def test_the_last_member_may_leave(platoon, method):
    empty = platoon(1, method=method).leave("v1")
    assert (empty.members, empty.gamma, empty.closed_loop().shape) == ((), 0, (0, 0))
    assert verify_record(empty.record()) == []
    assert empty.join("x", CAR, 1).members == ("x",)


def test_wrong_arguments_are_named(platoon):
    design, other = platoon(2), platoon(1, prefix="w")
    for message, mistake in {
        "v1 would be in the platoon twice": lambda: design.join("v1", CAR, 1),
        "slot must be from 1 to 3": lambda: design.join("x", CAR, 0),
        "x is not a member": lambda: design.leave("x"),
        "v1 heads": lambda: design.split("v1"),
        "twice": lambda: design.merge(design),
        "different settings": lambda: design.merge(platoon(1, prefix="w", ahead=1)),
        "order must": lambda: design.interleave(other, ["v2", "w1", "v1"]),
        "2 names": lambda: design.renamed(["x"]),
        "design.error_dynamics": lambda: platoon(1, error_dynamics=1).join("x", CAR, 1),
    }.items():
        with pytest.raises(InputError, match=message):
            mistake()


def test_hundreds_of_joins_and_leaves_of_cars_and_trucks_keep_w_definite():
    rng, settings = random.Random(1), DesignSettings()
    types = [design_local(settings, 3), design_local(settings, 2)]
    design = PlatoonDesign.form({"first": types[0]}, settings)
    for event in range(300):
        before, size = design, len(design.members)
        if rng.random() > size / 14 or size == 1:
            design = before.join(f"n{event}", rng.choice(types), rng.randint(1, size + 1))
        else:
            design = before.leave(rng.choice(before.members))
        assert len(design.solved) <= (2 if len(design.members) > size else 1)
        assert least_eigenvalue(design) > 4e-5 and is_a_chain(design)
        assert_others_untouched(before, design)


@pytest.mark.parametrize(
    ("events", "keys"),
    [
        (60, {}),
        (30, {"error_dynamics": 1}),
        (25, {"indices": "scalar"}),
        (25, {"indices": "scalar", "error_dynamics": 1}),
        (25, {"behind": 2}),
        (15, {"ahead": "all", "behind": "all", "error_dynamics": 1}),
        (25, {"partial_linearisation": True, "stricter_rule": True}),
        (8, {"method": "centralized"}),
        (8, {"method": "centralized", "error_dynamics": 1}),
        (8, {"method": "centralized", "indices": "scalar"}),
        (8, {"method": "centralized", "indices": "scalar", "error_dynamics": 1}),
    ],
    ids=str,
)
def test_any_story_of_events_stays_certified(hinf, events, keys):
    rng, settings = random.Random(str(keys)), DesignSettings(**keys)
    types = [design_local(settings, 3, 0.25), design_local(settings, 2, 0.5)]
    road = [PlatoonDesign.form({name: rng.choice(types) for name in "abcd"}, settings)]
    for event in range(events):
        design = road.pop(rng.randrange(len(road)))
        names, action = design.members, rng.choice(["join", "leave", "split", "merge", "zip"])
        if action == "leave" and len(names) > 1:
            made = [design.leave(rng.choice(names))]
        elif action == "split" and len(names) > 1:
            made = list(design.split(rng.choice(names[1:])))
        elif action == "merge" and road:
            made = [design.merge(road.pop())]
        elif action == "zip" and road:
            other, order = road.pop(), list(names)
            for name in other.members:
                order.insert(rng.randint(0, len(order)), name)
            made = [design.interleave(other, order)]
        elif len(names) < 6:
            made = [design.join(f"n{event}", rng.choice(types), rng.randint(1, len(names) + 1))]
        else:
            made = [design.without(rng.choice(names))]
        for design in made:
            assert least_eigenvalue(design) > 0
            assert hinf(design.closed_loop()) < design.gamma
            assert verify_record(design.record()) == []
        road += made
