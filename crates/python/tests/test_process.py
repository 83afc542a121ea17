"""Threads, signals, forks, and an interpreter that has only NumPy."""

import signal
import subprocess
import sys
import textwrap
import threading

import meterwatch
import numpy as np
import pytest

# Each of these would run for minutes or more.
ENDLESS = {
    "run": "m.Monitor(case='ieee14', sigma=1).run(np.broadcast_to(np.arange(34.0), (10**10, 34)))",
    "simulate": "m.simulate(case='synthetic3000', meters='all', sigma=1, sigma_v=0.01, frames=1e4, state='daily')",
    "fit": "m.fit(history, case='synthetic600', meters='all')",
    "evaluate": "m.evaluate({'periods': [1e9]}, case='ieee14', sigma=1, detectors='mixture')",
    "a threshold": "m.Monitor(case='ieee14', sigma=1, detector=Slow).update(np.ones(34))",
    "a detector": "m.evaluate({}, case='ieee14', sigma=1, detectors=Slow)",
}
INTERRUPTED = """
import os, signal, threading, time, warnings, numpy as np, meterwatch as m
warnings.simplefilter("ignore", m.MeterwatchWarning)
signal.signal(signal.SIGINT, signal.default_int_handler)

class Slow:
    def step(self, frame):
        time.sleep(0.01)
        return frame.energy
    def reset(self): pass

def count_threads():
    return len(os.listdir("/proc/self/task"))

if "history" in {job!r}:
    history = m.simulate(case="synthetic600", meters="all", sigma=1, sigma_v=0.01, frames=2000, missing=0.02)
before = count_threads()
# This thread can run only if the job has let go of the GIL.
threading.Timer(0.5, os.kill, (os.getpid(), signal.SIGINT)).start()
try:
    {job}
except KeyboardInterrupt:
    while count_threads() > before:
        time.sleep(0.01)
    print("stopped")
"""


def python(script):
    words = [sys.executable, "-c", textwrap.dedent(script)]
    done = subprocess.run(words, capture_output=True, text=True, timeout=90, check=False)
    assert (done.returncode, done.stderr) == (0, "")
    return done.stdout.strip()


@pytest.mark.skipif(sys.platform != "linux", reason="it counts threads in /proc")
@pytest.mark.parametrize("job", ENDLESS)
def test_ctrl_c_ends_the_work_and_its_threads(job):
    assert python(INTERRUPTED.format(job=ENDLESS[job])) == "stopped"


@pytest.fixture
def heeding_ctrl_c():
    """A shell has what it starts in the background ignore it."""
    before = signal.signal(signal.SIGINT, signal.default_int_handler)
    yield
    signal.signal(signal.SIGINT, before)


@pytest.mark.skipif(not hasattr(signal, "pthread_kill"), reason="it needs signals")
@pytest.mark.usefixtures("heeding_ctrl_c")
def test_a_monitor_goes_on_after_ctrl_c(table, monitor):
    main = threading.get_ident()
    steps = []

    class Impatient:
        def step(self, frame):
            steps.append(None)
            if len(steps) == 10:
                signal.pthread_kill(main, signal.SIGINT)
            return frame.energy

        def reset(self):
            pass

    watch = monitor(
        detector=Impatient, threshold=1e9, trace=True, meters=list(table), without="replay"
    )
    with pytest.raises(KeyboardInterrupt):
        watch.run(np.tile(table.to_numpy(), (2000, 1)))
    taken = len(steps)
    events = watch.update(table.iloc[0].to_numpy() + 0.001)
    assert taken < 800_000
    assert len(events) == taken + 1


def test_threads_may_share_a_monitor(table, monitor):
    watch = monitor(trace=True, threshold=1e9)
    events = []

    def feed(rows):
        for row in rows:
            events.extend(watch.update(row))

    threads = [threading.Thread(target=feed, args=(table.to_numpy()[at:100:4],)) for at in range(4)]
    for thread in threads:
        thread.start()
    for thread in threads:
        thread.join()
    assert sorted(event["frame"] for event in events) == list(range(1, 101))


@pytest.mark.skipif(sys.platform != "linux", reason="it forks")
def test_a_forked_child_can_work_too():
    script = """
    import multiprocessing, warnings, meterwatch
    warnings.simplefilter("ignore", DeprecationWarning)

    def study(seed):
        return meterwatch.evaluate({"periods": [9]}, case="ieee14", sigma=1, detectors="chi2", seed=seed)

    own = study(1)
    with multiprocessing.get_context("fork").Pool(1) as pool:
        print(pool.map(study, [1])[0].html == own.html)
    """
    assert python(script) == "True"


def test_numpy_is_enough():
    script = """
    import sys
    sys.modules.update(pandas=None, pandapower=None, scipy=None, typing_extensions=None)
    import meterwatch as m

    grid = {"case": "ieee14", "sigma": 1}
    array = m.simulate(**grid, frames=1200, state="daily", attack="bias meters=P4-5 size=9 onset=1101")
    run = m.Monitor(**grid, baseline=m.fit(array[:1000], **grid)).run(array[1000:])
    meters = m.audit(**grid).meters
    columns = {"time": range(1200), **dict(zip(meters.meter, array.T))}
    points = m.evaluate({"periods": [9]}, **grid, detectors="chi2").points
    print(run.incidents.meter[0], len(run.statistic.frame), points.detector[0])
    print(m.Monitor(**grid).run(columns).statistic.time[-1], len(m.Monitor(**grid).incidents))
    """
    assert python(script).split() == ["P4-5", "200", "chi2", "1199", "0"]


def test_a_panic_is_an_ordinary_exception_and_prints_nothing(capfd):
    """No input is known to panic, so this goes behind the package's back with a row out of range."""
    model = meterwatch._model.Model({"matrix": np.ones((3, 1)), "sigma": 1}).native
    model["matrix"].rows[0] = 7
    options = {"within": 1, "false_alarm_period": "9", "new_meters": 0, "force": False}
    options |= dict.fromkeys(["interval", "tolerance", "compromised", "protect", "report"])
    with pytest.raises(RuntimeError, match=r"(?s)fault in meterwatch itself.*out of bounds"):
        meterwatch._native.audit([], model, options)
    assert capfd.readouterr().err == ""
