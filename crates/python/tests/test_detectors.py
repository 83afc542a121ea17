"""Detectors that are written in Python, against ours and against closed forms."""

import traceback
from pathlib import Path

import meterwatch
import numpy as np
import pytest
import scipy.stats
from meterwatch import MeterwatchWarning, Monitor

SCENARIO = {
    "periods": [20, 50],
    "runs": 60,
    "model": {"case": "ieee14", "sigma": 1},
    "attack": [{"kind": "bias", "meters": "P4-5", "size": 3}],
}


class Energy:
    """Each frame's energy alone."""

    def step(self, frame):
        return frame.energy

    def reset(self):
        pass


class Cusum:
    def __init__(self, shift=1.0):
        self.shift = shift

    def prepare(self, setup):
        self.meters = len(setup.meters)

    def reset(self):
        self.sums = np.zeros((2, self.meters))

    def step(self, frame):
        pull = np.array([frame.normalised, -frame.normalised])
        self.sums = np.maximum(0, self.sums + self.shift * (pull - self.shift / 2))
        return self.sums.max()

    def threshold(self, period):
        return np.log(2 * self.meters * period)

    def save(self):
        return self.sums.ravel()

    def restore(self, saved):
        self.sums = np.reshape(saved, (2, self.meters))


def test_a_frame_holds_the_residual_of_the_setups_model(table, monitor):
    seen = []

    class Spy(Energy):
        def prepare(self, setup):
            seen.append(setup)

        def step(self, frame):
            seen.append(frame)
            return 0.0

    row = table.iloc[0].copy()
    row["P4"] = np.nan
    monitor(meters=list(table), sigma=np.linspace(1, 2, 34), detector=Spy, threshold=1).update(row)
    setup, frame = seen
    assert setup.meters == list(table)
    assert setup.dof == 21 == round(setup.redundancy.sum())
    np.testing.assert_array_equal(frame.readings, row)

    present = row.notna().to_numpy()
    matrix = (setup.matrix / setup.sigma[:, None])[present]
    projector = np.eye(33) - matrix @ np.linalg.pinv(matrix)
    residual = projector @ ((frame.readings - setup.offset) / setup.sigma)[present]
    np.testing.assert_allclose(frame.residual[present], residual, atol=1e-8)
    np.testing.assert_allclose(frame.redundancy[present], np.diag(projector), atol=1e-8)
    np.testing.assert_allclose(
        frame.normalised[present], residual / np.diag(projector) ** 0.5, atol=1e-7
    )
    assert (frame.dof, frame.normalised[~present]) == (20, 0)


def test_a_class_and_an_instance_raise_the_alarms_and_resume(table, monitor):
    whole = monitor(detector=Cusum, set={"shift": 2}).run(table)
    assert list(whole.incidents.meter) == ["P4-5", "P10"]
    assert whole.summary["detector"] == "Cusum(shift=2)"
    assert whole.summary["threshold"] == pytest.approx(np.log(68e6))

    mine = Cusum(2)
    for piece in (table[:101], table[101:]):
        last = monitor(detector=mine, checkpoint="state").run(piece)
    assert list(last.statistic.statistic) == list(whole.statistic.statistic[101:])
    assert not hasattr(mine, "sums")
    with pytest.raises(ValueError, match="checkpoint is for another detector"):
        monitor(detector=Cusum, set={"shift": 3}, checkpoint="state").run(table)
    with pytest.raises(ValueError, match="needs Energy to have `save` and `restore`"):
        monitor(detector=Energy, checkpoint="state")


def test_with_no_formula_the_threshold_is_simulated(table, monitor):
    with pytest.warns(MeterwatchWarning, match="simulated runs"):
        run = monitor(detector=Energy, false_alarm_period=100, on_alarm="stop").run(table[:5])
    assert 100 / 1.3 < 1 / scipy.stats.chi2.sf(run.summary["threshold"], 21) < 100 * 1.5
    assert run.summary["promise"] == "simulated"
    assert "Each frame" in run.html


@pytest.mark.parametrize("threads", [None, 2])
def test_in_a_study_it_meets_the_same_frames_as_ours(threads):
    result = meterwatch.evaluate(SCENARIO, detectors=["chi2", Energy], threads=threads)
    points = result.points.set_index("detector")
    for column in ("period", "delay", "later_delay", "named"):
        assert list(points.loc["Energy", column]) == list(points.loc["chi2", column])


def test_a_dict_labels_them():
    detectors = {"keen": Cusum(1), "dull": Cusum(6)}
    delays = (
        meterwatch.evaluate(SCENARIO, detectors=detectors).points.groupby("detector").delay.max()
    )
    assert delays["keen"] != delays["dull"]
    with pytest.raises(ValueError, match="'Cusum' appears twice"):
        meterwatch.evaluate(SCENARIO, detectors=detectors.values())


class Trouble(Exception):
    pass


def failing_in(method, after=0):
    calls = []

    def fail(self, *arguments):
        calls.append(None)
        if len(calls) > after:
            raise Trouble(method, 42)
        return getattr(Cusum, method)(self, *arguments)

    return type("Failing", (Cusum,), {method: fail})


@pytest.mark.parametrize(
    ("method", "after"), [("prepare", 0), ("threshold", 0), ("step", 7), ("reset", 0), ("reset", 1)]
)
def test_its_exceptions_come_back_whole(table, monitor, method, after):
    def frame_by_frame(detector):
        watch = monitor(detector=detector)
        for _, row in table.iterrows():
            watch.update(row)

    ways = [
        lambda detector: monitor(detector=detector).run(table),
        lambda detector: meterwatch.evaluate(SCENARIO, detectors=detector, threads=2),
        frame_by_frame,
    ]
    for way in ways:
        with pytest.raises(Trouble) as caught:
            way(failing_in(method, after))
        assert caught.value.args == (method, 42)
        assert traceback.extract_tb(caught.tb)[-1].name == "fail"


def test_one_that_cannot_save_leaves_the_last_checkpoint_alone(table, monitor):
    watch = monitor(detector=failing_in("save", after=2), checkpoint="state")
    watch.run(table[:10])
    good = Path("state").read_bytes()
    with pytest.raises(Trouble):
        watch.run(table[10:20])
    watch.close()
    assert Path("state").read_bytes() == good
    with pytest.raises(Trouble):
        monitor(detector=failing_in("restore"), checkpoint="state").run(table[10:20])
    assert Path("state").read_bytes() == good


@pytest.mark.parametrize(
    ("statistic", "kind", "cause"),
    [
        (None, TypeError, "step gave None"),
        ("1", TypeError, "one number"),
        (np.nan, ValueError, "is NaN in frame 1"),
    ],
)
def test_a_statistic_that_is_no_number_is_refused(table, monitor, statistic, kind, cause):
    detector = type("Odd", (Energy,), {"step": lambda self, frame: statistic})
    with pytest.raises(kind, match=cause):
        monitor(detector=detector, threshold=1).run(table)


def test_one_that_lacks_a_method_or_calls_its_own_monitor_is_refused(table):
    with pytest.raises(ValueError, match="Lazy has no method `reset`"):
        Monitor(case="ieee14", sigma=1, detector=type("Lazy", (), {"step": Energy.step}))

    class Nosy(Energy):
        def step(self, frame):
            return watch.statistic

    watch = Monitor(case="ieee14", sigma=1, detector=Nosy, threshold=1)
    with pytest.raises(ValueError, match="busy"):
        watch.update(table.iloc[0])
