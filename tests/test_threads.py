import pytest

from exactrank._threads import chunks, map_in_threads, thread_count


@pytest.mark.parametrize("threads", ["1", "3"])
def test_results_keep_their_order(monkeypatch, threads):
    monkeypatch.setenv("EXACTRANK_THREADS", threads)
    assert thread_count() == int(threads)
    assert map_in_threads(lambda part: part.stop, chunks(10, 3)) == [3, 6, 9, 10]


@pytest.mark.parametrize("setting", ["0", "-2", "many"])
def test_a_bad_setting_is_named(monkeypatch, setting):
    monkeypatch.setenv("EXACTRANK_THREADS", setting)
    with pytest.raises(ValueError, match="EXACTRANK_THREADS"):
        thread_count()
