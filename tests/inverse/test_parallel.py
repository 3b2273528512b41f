import threading

import joblib
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from mne_mpls._inverse.parallel import run


def add(offset, numbers):
    return [offset + number for number in numbers]


@pytest.mark.parametrize("n_jobs", [1, 2])
def test_only_a_few_items_are_read_ahead_and_by_the_caller(n_jobs):
    readers = []

    def items():
        for number in range(100):
            readers.append(threading.current_thread())
            yield number

    with joblib.parallel_config("threading"):
        results = run(add, (7,), items(), total=100, batch=3, n_jobs=n_jobs)
        for number, result in enumerate(results):
            assert result == 7 + number and len(readers) <= number + 12
    assert readers == [threading.current_thread()] * 100


@settings(derandomize=True, deadline=None, max_examples=30)
@given(total=st.integers(0, 200), batch=st.integers(1, 40), workers=st.integers(1, 4))
def test_items_come_back_in_order_from_small_batches(total, batch, workers):
    def label(some):
        return [(item, len(some)) for item in some]

    with joblib.parallel_config("threading"):
        found = list(
            run(label, (), range(total), total=total, batch=batch, n_jobs=workers)
        )
    assert [item for item, _ in found] == list(range(total))
    assert all(size <= batch for _, size in found)


def test_two_workers_get_equal_shares():
    with joblib.parallel_config("threading"):
        sizes = run(
            lambda some: [len(some)], (), range(100), total=100, batch=32, n_jobs=2
        )
        assert list(sizes) == [25] * 4
