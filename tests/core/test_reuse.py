import threading
from types import SimpleNamespace

from nnmusic_rt._core.reuse import reuse


def built(requests):
    """The keys that had to be built, in a thread that starts with no plan."""
    found = []

    def work():
        for key, nbytes in requests:
            plan = SimpleNamespace(key=key, nbytes=nbytes)
            kept = reuse((key,), lambda plan=plan: found.append(plan.key) or plan)
            assert kept.key == key

    thread = threading.Thread(target=work)
    thread.start()
    thread.join()
    return found


def test_a_few_plans_are_built_once():
    assert built([(key, 1 << 20) for key in "abcabc"]) == list("abc")


def test_the_plan_longest_unused_makes_room():
    assert built([(key, 7 << 20) for key in "abacab"]) == list("abcb")
    assert built([(key, 1) for key in [*range(9), 8, 1, 0]]) == [*range(9), 0]


def test_a_plan_too_large_to_keep_displaces_none():
    assert built([("a", 1), ("b", 1 << 25), ("a", 1), ("b", 1 << 25)]) == list("abb")
