"""In every figure, the user's names are whole or shortened, never mathematics and never dropped."""

import matplotlib.pyplot as plt
import numpy as np
import pytest
from matplotlib.text import Text

import bayes_lm as blm
from bayes_lm import axes
from tests.cases import main_data
from tests.engines import test_nonlinear as nonlinear

NAMES = [r"_$\frac{a}$ <script>=1+1 Ελλάδα ", "_long" + "name" * 150]

pytestmark = [
    pytest.mark.filterwarnings("error::UserWarning"),  # as for a layout that collapses
    pytest.mark.filterwarnings("ignore::bayes_lm.errors.FitWarning"),
]


def shown(drawn):
    """The texts of a figure, after a check that they lie inside it."""
    figure = np.ravel(drawn)[0].figure
    figure.draw_without_rendering()
    texts = [t for t in figure.findobj(Text) if t.get_visible() and "_" in t.get_text()]
    for text in texts:
        assert not text.get_parse_math()
        assert text.get_window_extent().width < figure.bbox.width
    plt.close(figure)
    return " ".join(text.get_text() for text in texts)


@pytest.mark.parametrize("name", NAMES, ids=["marks", "long"])
def test_columns_times_and_models(name):
    data = main_data(30).set_axis([name + "y", name], axis=1)
    data.index = data.index.map(lambda t: f"{name}{t}").rename(name + "t")
    terms = blm.Varying(name, blm.ARFIMA(d=0.3), mean=0) + blm.Intercept(10) + blm.Noise(1)
    fit = blm.Model(terms, equally_spaced=True).fit_ml(data)
    for draw in (
        fit.plot,
        fit.path(name).plot,
        fit.forecast(2, {name: 1}).plot,
        blm.compare({name: fit, "other": fit}).plot,
    ):
        assert name[:8] in shown(draw())
    figure = fit.plot_spectrum()
    assert [text.get_text()[:8] for text in figure.axes[1].get_legend().texts] == [name[:8]] * 3
    assert name[:8] in shown(figure)


@pytest.mark.parametrize("name", NAMES, ids=["marks", "long"])
def test_series_and_states(name):
    data = main_data(40).set_axis([name + "y", name], axis=1).rename_axis(name + "t")
    model = blm.VAR(list(data), 1)
    fit = model.fit_ml(data)
    hidden = blm.Nonlinear(
        nonlinear.TUPLES.initial,
        nonlinear.tuple_step,
        nonlinear.density,
        **nonlinear.OPTIONS | {"states": list(data)},
    )
    for draw in (
        fit.plot,
        fit.forecast(2).plot,
        fit.impulse_response(3).plot,
        blm.backtest(model, data, 2, start=36, params=fit.params).plot,
        hidden.filter(nonlinear.Y, {"noise": 1}, particles=200, seed=1).plot,
    ):
        assert name[:8] in shown(draw())


def test_a_letter_that_the_usual_font_lacks_comes_from_another():
    ax = axes.finish(axes.new_axes(), "𝒜")  # matplotlib ships a font with it
    ax.figure.draw_without_rendering()
    assert len(axes.as_text("𝒜")["family"]) == len(axes.as_text("é")["family"]) + 1
    plt.close(ax.figure)
