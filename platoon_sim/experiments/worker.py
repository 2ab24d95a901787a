"""The process that simulates: it reads jobs from its input and writes what became of each."""

import os
import pickle
import sys
import threading
from typing import BinaryIO

from platoon_sim.errors import PlatoonSimError
from platoon_sim.experiments.plan import Job
from platoon_sim.experiments.results import Outcome
from platoon_sim.simulation import simulate


def run_job(job: Job) -> Outcome:
    try:
        controller = pickle.loads(job.controller) if job.controller else None
        scenario = job.scenario.model_copy(update={"seed": job.seed})
        return simulate(scenario, controller=controller).summary
    except PlatoonSimError as error:
        return str(error)
    except BaseException as error:  # a user's controller may do anything, even exit
        return f"{type(error).__name__}: {error}"


def _answer(job: Job, replies: BinaryIO) -> None:
    outcome = run_job(job)
    sys.stdout.flush()
    pickle.dump(outcome, replies)
    replies.flush()


def _serve() -> None:
    # What a user's controller prints must not end up among the replies.
    replies = os.fdopen(os.dup(sys.stdout.fileno()), "wb")
    os.dup2(sys.stderr.fileno(), sys.stdout.fileno())
    # This thread keeps reading, so that it notices at once when the sweep has been killed.
    while True:
        try:
            job = pickle.load(sys.stdin.buffer)
        except (EOFError, pickle.UnpicklingError):
            os._exit(0)
        threading.Thread(target=_answer, args=(job, replies), daemon=True).start()


if __name__ == "__main__":
    _serve()
