from pathlib import Path

import pytest

from platoon_sim import load_run
from platoon_sim.records.summary import stability_in_words


@pytest.mark.parametrize(("jerk", "covered"), [(5.72, 5.65), (5.6502, 5.6501), (0.04, 0.03)])
def test_a_jerk_beyond_the_gap_bound_reads_as_beyond_it(jerk, covered):
    summary = load_run(Path(__file__).parent / "released/format-3").summary
    changes = {"jerk": jerk, "covered_jerk": covered, "gap_bound_metres": None}
    proof = summary.certificate.model_copy(update=changes)
    line = stability_in_words(summary.model_copy(update={"certificate": proof}))["Gap bound"]
    assert f"none at {jerk} m/s³" in line and f"up to a jerk of {covered} m/s³" in line
