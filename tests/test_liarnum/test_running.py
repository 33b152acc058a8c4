import signal
import time
from concurrent.futures import ThreadPoolExecutor

import pytest

import liarnum

from oracle import python, scenario

PAIRS = "1/(1 + 9*(z - x)**2)"


def test_two_threads_can_run_at_once():
    studies = [
        scenario(PAIRS, nu=nu) | {"population": {"kernel": PAIRS, "size": 1000}} for nu in (1e-4, 1e-2)
    ]
    with ThreadPoolExecutor(2) as pool:
        together = list(pool.map(liarnum.run, studies))
    assert all(result.identical(liarnum.run(study)) for result, study in zip(together, studies, strict=True))


def test_a_fork_survives_threaded_work():
    script = f"""
import liarnum, multiprocessing
study = {scenario(PAIRS) | {"population": {"kernel": PAIRS, "size": 1000}}}
here = liarnum.run(study)
with multiprocessing.get_context("fork").Pool(1) as pool:
    print(pool.apply(liarnum.run, (study,)).identical(here))
"""
    assert python("-c", script).stdout == "True\n"


@pytest.mark.parametrize(
    "changes",
    [{}, {"population.kernel": PAIRS, "population.size": 300_000}],
    ids=str,
)
def test_ctrl_c_ends_an_endless_run_and_hands_over_what_there_is(changes):
    endless = scenario(t_end=1e8, snapshots=2) | {"population": {"kernel": "parabolic", "size": 1000}}
    script = f"""
import liarnum
from liarnum.scenario.loading import load
study = load({endless}, {changes})
liarnum.run(load(study, {{"solver.t_end": 0.1, "population.size": 1000}}))
print("warm", flush=True)
try:
    liarnum.run(study)
except KeyboardInterrupt as stop:
    print(stop.result.attrs["partial"], bool(stop.result.mean_opinion.notnull().all()))
"""
    process = python(
        "-c", script, wait=False, preexec_fn=lambda: signal.signal(signal.SIGINT, signal.SIG_DFL)
    )
    assert process.stdout.readline() == "warm\n"
    time.sleep(1)
    process.send_signal(signal.SIGINT)
    try:
        assert process.communicate(timeout=60)[0] == "1 True\n"
    finally:
        process.kill()
