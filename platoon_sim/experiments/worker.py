"""The process that simulates: it reads jobs from its input and writes what became of each."""

import multiprocessing
import os
import pickle
import random
import sys
import threading
from multiprocessing.connection import Connection
from typing import BinaryIO

import numpy as np

from platoon_sim.errors import PlatoonSimError
from platoon_sim.experiments.inputs import Inputs, Recorder, mismatch, versions
from platoon_sim.experiments.plan import Job
from platoon_sim.experiments.pool import FORK, died
from platoon_sim.experiments.results import Done, Outcome
from platoon_sim.experiments.script import Script
from platoon_sim.scenario import Scenario
from platoon_sim.scenario.tables import Platoon
from platoon_sim.simulation import Simulation, simulate


def run_job(job: Job) -> Outcome:
    """Simulate. A job with a user's code may leave anything behind, so it needs a new process."""
    try:
        scenario = job.scenario.model_copy(update={"seed": job.seed})
        if not job.script:
            return Done(summary=simulate(scenario).summary, inputs=Inputs())
        random.seed(job.seed)
        np.random.seed(job.seed % 2**32)
        recorder = Recorder()
        script: Script = pickle.loads(job.script)
        recorder.note_variables()
        run = script.run(scenario)
        metrics = script.measure(run)
        return Done(run.summary, recorder.finish(), metrics)
    except PlatoonSimError as error:
        return str(error)
    except BaseException as error:  # a user's code may do anything, even exit
        return f"{type(error).__name__}: {error}"
    finally:
        sys.stdout.flush()


def _run_in_a_fork(job: Job) -> Outcome:
    """As clean as a new process, without the seconds that one takes to start."""
    receiver, sender = multiprocessing.Pipe(duplex=False)
    fork = multiprocessing.get_context("fork").Process(target=_be_a_fork, args=(job, sender))
    with receiver:
        with sender:
            fork.start()
        try:
            outcome: Outcome | None = receiver.recv()
        except (EOFError, OSError):
            outcome = None
    fork.kill()
    fork.join()
    return outcome or died(fork.exitcode)


def _be_a_fork(job: Job, sender: Connection) -> None:
    def end_with_the_worker() -> None:
        worker = multiprocessing.parent_process()
        assert worker
        worker.join()
        os._exit(0)

    threading.Thread(target=end_with_the_worker, daemon=True).start()
    sender.send(run_job(job))


def _answer(job: Job, installed: dict[str, str], replies: BinaryIO) -> None:
    run = _run_in_a_fork if job.script and FORK in sys.argv else run_job
    wrong = mismatch(installed, job.versions)
    try:
        outcome = f"its worker {wrong}" if wrong else run(job)
    except OSError as error:  # no memory for a fork
        outcome = f"its process could not start: {error}"
    pickle.dump(outcome, replies)
    replies.flush()


def _take_the_pipes() -> tuple[BinaryIO, BinaryIO]:
    """Move them out of the reach of a user's `input` and `print`, and of native libraries."""
    jobs, replies = os.fdopen(os.dup(0), "rb"), os.fdopen(os.dup(1), "wb")
    os.dup2(os.open(os.devnull, os.O_RDONLY), 0)
    os.dup2(2, 1)
    return jobs, replies


def _serve() -> None:
    jobs, replies = _take_the_pipes()
    installed = versions()
    # On Windows, loading a native library can deadlock while another thread waits for input, so
    # the kernel and the solver load now. No run ends: polars hangs in a fork once it has worked.
    Simulation(Scenario(duration=2, platoons=[Platoon(id="A", vehicles=2)])).advance(1)
    # This thread keeps reading, so that it notices at once when the sweep has been killed.
    while True:
        try:
            job = pickle.load(jobs)
        except (EOFError, pickle.UnpicklingError):
            os._exit(0)
        threading.Thread(target=_answer, args=(job, installed, replies), daemon=True).start()


if __name__ == "__main__":
    _serve()
