"""One run for all who ask the same of an example, and the server's warming of those examples."""

import asyncio

import pytest

import spatialdash as sd
from spatialdash.lessons.confounding import Confounding
from spatialdash.views import sharing
from spatialdash.views.lessons import LESSONS
from spatialdash.views.lessons.frame import question_of
from spatialdash.views.sharing import ANSWERS, Answers
from spatialdash.views.site import warming
from spatialdash.views.site.workspace import Workspace


def counting(begun, name, fails=False):
    begun.append(name)
    yield f"{name} preliminary"
    if fails:
        raise sd.DataError("It failed.")
    yield f"{name} final"


def test_later_askers_follow_the_first():
    answers, begun = Answers(), []
    first, second, third = (answers.steps("question", counting(begun, name)) for name in "abc")
    assert [next(first), next(second), next(second)] == ["a preliminary", "a preliminary", None]
    assert answers.known("question") is None
    assert list(first) == list(second) == list(third) == [answers.known("question")] == ["a final"]
    assert list(answers.steps("another", counting(begun, "d")))[-1] == "d final"
    assert begun == ["a", "d"]


@pytest.mark.parametrize("fails", [False, True])
def test_a_follower_takes_over_from_a_run_that_is_stopped_or_fails(fails):
    answers, begun = Answers(), []
    first, second = answers.steps(1, counting(begun, "a", fails)), answers.steps(1, counting(begun, "b"))
    assert next(first) == next(second)
    if fails:
        with pytest.raises(sd.DataError):
            next(first)
    first.close()
    assert list(second) == ["b preliminary", "b final"]


def test_the_oldest_and_the_largest_answers_are_not_kept(monkeypatch):
    answers = Answers()
    for question, mb in enumerate([50] * 7 + [61]):
        monkeypatch.setattr(sharing, "claimed_mb", lambda mb=mb: mb)
        list(answers.steps(question, counting([], "a")))
    assert [question for question in range(8) if answers.known(question)] == [1, 2, 3, 4, 5, 6]


def null_of(workspace, **settings):
    workspace.page.model.param.update(**settings)
    result = workspace.page.wait()
    workspace.close()
    return result._null


def test_only_the_same_question_of_the_same_example_is_shared():
    first = null_of(Workspace("scan"), seed=41)
    assert null_of(Workspace("scan"), seed=41) is first
    assert null_of(Workspace("scan"), seed=42) is not first
    other = Workspace("scan")
    titles = [data.title for data in other.page.examples.values()]
    assert len(set(titles)) == len(titles)
    assert null_of(other, seed=41, areas=list(other.page.examples.values())[1]) is not first


def test_own_data_is_never_shared_even_under_an_examples_title(monkeypatch):
    uploaded, served = Workspace("data"), sd.datasets.new_york()
    monkeypatch.setattr(ANSWERS, "steps", lambda *given: pytest.fail("It was offered to others."))
    uploaded._use(sd.datasets.new_york(), None)
    uploaded.go("scan")
    assert len(null_of(uploaded)) == len(null_of(Workspace("scan", served))) == 999


def test_a_server_warms_each_page_once_its_visitors_are_quiet(monkeypatch):
    pages = list(warming._pages(None))
    assert {page.args[0] for page in pages if page.func is Workspace} == set(warming.METHODS)
    assert {page.func for page in pages} >= set(LESSONS)
    quiet = iter([0, 0])
    monkeypatch.setattr(warming, "seconds_since_a_visit", lambda: next(quiet, 60))
    monkeypatch.setattr(warming, "_pages", lambda suppress: pages[-1:])
    asyncio.run(warming.warm_examples(None))
    assert next(quiet, None) is None
    assert "could be chance" in ANSWERS.known(question_of(Confounding(correlation=0.95 - 1e-15))).summary
