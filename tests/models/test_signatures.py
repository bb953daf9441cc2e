"""What help(), an editor and a type checker see of the models and the readers."""

import doctest
import inspect
import re
import subprocess
import sys
from pathlib import Path

import param
import pytest

import spatialdash as sd
from spatialdash.methods import METHODS

MODELS = [method.model for method in METHODS.values()]


@pytest.mark.parametrize("model", MODELS)
def test_a_signature_lists_every_setting_with_its_type_and_default(model):
    data, *keywords = inspect.signature(model).parameters.values()
    assert (data.name, data.default) == (model.data_name, data.empty)
    assert {keyword.name: keyword.default for keyword in keywords} == {
        name: model.param[name].default for name in model.param if name not in ("name", data.name)
    }
    assert {keyword.kind for keyword in keywords} == {data.KEYWORD_ONLY}
    annotated = {name for kind in model.__mro__ for name in inspect.get_annotations(kind)}
    documented = set(re.findall(r"\w+", model.__doc__))
    assert {keyword.name for keyword in keywords} <= annotated & documented


@pytest.mark.filterwarnings("ignore::spatialdash.DataWarning")
@pytest.mark.parametrize("public", [*MODELS, sd.read_areas, sd.read_points, sd.read_satscan])
def test_the_examples_run(public):
    assert "See Also\n" in public.__doc__
    examples = doctest.DocTestParser().get_doctest(inspect.getdoc(public), {}, public.__name__, None, 0)
    failed, attempted = doctest.DocTestRunner(optionflags=doctest.NORMALIZE_WHITESPACE).run(examples)
    assert (failed, attempted > 1) == (0, True)


def test_the_data_comes_first_or_by_name_and_nothing_else_by_position(new_york):
    assert sd.Scan(areas=new_york).areas is new_york
    for data in ((), (new_york, 0.1)):
        with pytest.raises(TypeError, match="takes areas first"):
            sd.Scan(*data)


def test_a_subclass_may_add_settings_and_change_defaults(new_york):
    class Careful(sd.Scan):
        alpha = param.Number(0.01)
        note = param.String("")

    assert (Careful(new_york, note="a").note, Careful(new_york).alpha) == ("a", 0.01)
    assert inspect.signature(Careful).parameters["alpha"].default == 0.01


def test_mypy_rejects_a_misspelled_or_mistyped_keyword(tmp_path):
    pytest.importorskip("mypy")
    program = """import spatialdash as sd
areas = sd.datasets.new_york()
sd.Scan(areas, fractpop=0.1, seed=None, family="bernoulli").run().clusters
sd.GLMDetection(areas=areas, covariates=["PEXPOSURE"], alpha=0.01)
sd.PowerStudy("district.gpkg", cases=sd.sampling.Uniform(9))
sd.Scan(areas, fractpp=1)
sd.Tango(areas, n_simulations="many")
sd.DiseaseMap()
"""
    (tmp_path / "program.py").write_text(program)
    # With no configuration of ours, as a user runs it.
    command = [sys.executable, "-m", "mypy", "--config-file=", "--follow-imports=silent", f"--cache-dir={tmp_path}"]
    done = subprocess.run([*command, tmp_path / "program.py"], cwd=Path(sd.__file__).parents[1], capture_output=True)
    errors = re.findall(r"program.py:(\d+): error: (.*)", done.stdout.decode())
    assert [line for line, _ in errors] == ["6", "7", "8"], done.stdout
    assert 'Unexpected keyword argument "fractpp"' in errors[0][1]
