import queue
import threading

from spatialdash.views.frame.runner import Runner


class Page:
    """Stands in for an event loop, which runs only when the test says."""

    def __init__(self):
        self.calls, self.seen = queue.Queue(), []
        self.runner = Runner(lambda run: self.seen.append((run.state, run.result or run.error)), self.calls.put)

    def until(self, state):
        while not self.seen or self.seen[-1][0] != state:
            self.calls.get(timeout=30)()


def gated(name, entered, gate, closed):
    try:
        yield f"{name} rough"
        entered.set()
        gate.wait(30)
        while True:
            yield f"{name} late"
    finally:
        closed.set()


def events():
    return threading.Event(), threading.Event(), threading.Event()


def test_a_stale_run_is_stopped_and_never_published():
    page, (entered, gate, closed) = Page(), events()
    page.runner.start(gated("old", entered, gate, closed))
    assert entered.wait(30)
    page.runner.refresh()  # a delivery that is still on its way when the slider moves
    for value in range(1, 50):
        page.runner.start(result for result in [value])
    gate.set()
    page.until("final")
    assert closed.wait(30)
    assert page.seen[-1] == ("final", 49)
    assert {result for _, result in page.seen} <= {None, 49}


def test_stop_keeps_what_there_is():
    page, (entered, gate, closed) = Page(), events()
    page.runner.start(gated("run", entered, gate, closed))
    assert entered.wait(30)
    page.runner.stop()
    gate.set()
    assert closed.wait(30)
    page.until("stopped")
    assert page.seen[-1] == ("stopped", "run rough")


def test_a_failure_is_published_and_the_next_run_works():
    page = Page()
    page.runner.start(1 / value for value in [0])
    page.until("failed")
    assert isinstance(page.seen[-1][1], ZeroDivisionError)
    page.runner.start(1 / value for value in [2])
    page.until("final")
    assert page.seen[-1] == ("final", 0.5)
