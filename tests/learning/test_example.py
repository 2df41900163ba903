import numpy as np
import pytest

from wattbook_clients.learning import example


def test_the_learner_and_the_baselines_meet_the_same_days():
    always_its_limit = np.array([1.0, *np.zeros(len(example.INPUTS))])
    truthful = example.baseline_surplus("truthful", [3, 4])
    assert example.learner_surplus(always_its_limit, [3, 4]) == pytest.approx(truthful)
    assert truthful != example.baseline_surplus("zip", [3, 4])


def test_training_never_sees_a_test_day():
    class Pool:
        def map(self, job, tried):
            days.extend(job.keywords["days"])
            return [[-abs(weights[0] - 0.4)] for weights in tried]

    days = []
    assert example.train(Pool(), 0)[0] == pytest.approx(0.4, abs=0.03)
    assert len(days) == 48 and not set(days) & set(example.TEST_DAYS)


def test_an_interval_is_students():
    assert example.interval(np.array([1.0, 2, 3, 4, 5])).split() == ["3.0", "±", "2.0"]  # 2.776 * 0.707
