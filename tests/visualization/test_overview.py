import pickle
from concurrent.futures import ThreadPoolExecutor

import numpy as np
import pytest

from qiskit_pbqst import TomographyError
from qiskit_pbqst.visualization.overview import draw_figures, draw_overview
from tests.visualization.support import RHO, TARGET, render


@pytest.fixture(scope="module")
def figures(posterior):
    return draw_figures(posterior, TARGET)


def test_the_state_figure_shows_target_estimate_and_error_bars(posterior, figures):
    shown = {ax.get_title(): ax.images[0] for ax in figures["state"].axes if ax.images}
    expected = {"Target": RHO, "Estimate": posterior.mean.data, "Error bar": posterior.std}
    for name, matrix in expected.items():
        np.testing.assert_allclose(shown[f"{name}, real part"].get_array(), matrix.real, atol=1e-12)
        np.testing.assert_allclose(
            shown[f"{name}, imaginary part"].get_array(), matrix.imag, atol=1e-12
        )
    assert shown["Target, real part"].get_clim() == shown["Estimate, imaginary part"].get_clim()


def test_each_chain_has_its_trace(posterior, figures):
    (ax,) = (ax for ax in figures["traces"].axes if ax.get_ylabel() == "Purity")
    for line, chain in zip(ax.lines, posterior.traces["purity"], strict=True):
        np.testing.assert_array_equal(line.get_ydata(), chain[line.get_xdata()])


def test_without_a_target_there_is_no_fidelity_figure(posterior):
    assert list(draw_figures(posterior)) == ["state", "eigenvalues", "traces"]


def test_a_target_of_the_wrong_size_is_refused(posterior):
    with pytest.raises(TomographyError, match="target"):
        draw_figures(posterior, [1, 0])


def test_threads_draw_the_same_pictures(posterior, figures):
    def pictures(_):
        return render(draw_figures(posterior, TARGET)["eigenvalues"])

    with ThreadPoolExecutor(2) as pool:
        first, second = pool.map(pictures, range(2))
    assert first == second
    assert all(figure.canvas.manager is None for figure in figures.values())


def test_figures_survive_pickling(figures):
    copies = pickle.loads(pickle.dumps(figures))
    assert len(set(render(copies["eigenvalues"]))) > 10


def test_an_overview_with_no_target_shows_its_title_as_typed(posterior):
    title = r"run_$\nosuch{$.csv"
    figure = draw_overview(posterior, title=title)
    assert render(figure)
    assert figure.get_suptitle() == title
