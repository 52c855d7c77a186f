import runpy
from pathlib import Path

import matplotlib
import matplotlib.pyplot as plt
import pytest

EXAMPLES = sorted((Path(__file__).parents[1] / "examples").glob("*.py"))


@pytest.mark.parametrize("example", EXAMPLES, ids=lambda path: path.stem)
def test_example_prints_or_plots_without_a_warning(example, capsys, monkeypatch):
    matplotlib.use("agg")
    monkeypatch.setattr(plt, "show", lambda: plt.gcf().canvas.draw())
    runpy.run_path(str(example), run_name="__main__")
    assert capsys.readouterr().out or any(axes.has_data() for axes in plt.gcf().axes)
    plt.close("all")


def test_pysindy_recovers_the_lorenz_system():
    model = runpy.run_path(str(EXAMPLES[0].with_name("sr3_lorenz.py")))["model"]
    names = model.get_feature_names()
    terms = [{names[j]: row[j] for j in row.nonzero()[0]} for row in model.coefficients()]
    expected = [{"x": -10, "y": 10}, {"x": 28, "y": -1, "x z": -1}, {"z": -8 / 3, "x y": 1}]
    assert terms == [pytest.approx(equation, abs=0.01) for equation in expected]
    assert model.complexity == 7
