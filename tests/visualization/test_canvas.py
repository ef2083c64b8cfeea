"""What holds for every picture: the caller's axes and style, notebooks, and fonts in files."""

import io
import pickle
from concurrent.futures import ThreadPoolExecutor

import matplotlib as mpl
import nbformat
import pytest
from matplotlib.backends.backend_pdf import PdfPages
from matplotlib.figure import Figure
from nbclient import NotebookClient

from qiskit_pbqst import visualization
from qiskit_pbqst.visualization import plot_state
from qiskit_pbqst.visualization.canvas import save_figure
from tests.visualization.support import render


@pytest.fixture(params=visualization.__all__)
def draw(request, posterior, process, repeated, instrument):
    many = {key: {(0, 1): posterior} for key in ["plot_sweep", "plot_entanglement", "plot_chip"]}
    own = {"plot_process": process, "plot_repeats": repeated, "plot_instrument": instrument}
    data = (many | own).get(request.param, posterior)
    return lambda **options: getattr(visualization, request.param)(data, **options)


def test_it_draws_on_the_callers_axes_and_returns_their_figure(draw):
    figure = Figure()
    other, ax = figure.subfigures(1, 2)[1].subplots(2)
    assert draw(ax=ax) is figure
    assert ax.has_data()
    assert not other.has_data()


def test_it_follows_the_style_and_fits_a_column(draw):
    with mpl.rc_context({"figure.figsize": (3.4, 2.6), "font.size": 9}):
        figure = draw()
        figure.draw_without_rendering()
    assert figure.get_size_inches().tolist() == [3.4, 2.6]
    assert figure.axes[0].title.get_fontsize() <= 9 * 1.2
    box = figure.get_tightbbox()
    assert min(box.x0, box.y0, 3.4 - box.x1, 2.6 - box.y1) > -0.01
    assert render(pickle.loads(pickle.dumps(figure)))


def test_pdfs_have_no_type_3_fonts(posterior, tmp_path):
    theirs = plot_state(posterior, ax=Figure().subplots())
    theirs.savefig(tmp_path / "plain.pdf")
    assert b"/Type3" in (tmp_path / "plain.pdf").read_bytes()
    save_figure(theirs, tmp_path / "theirs.pdf")
    plot_state(posterior).savefig(tmp_path / "ours.pdf")
    for name in "theirs.pdf", "ours.pdf":
        assert b"/Type3" not in (tmp_path / name).read_bytes()
    assert mpl.rcParams["pdf.fonttype"] == 3


def test_saving_on_threads_leaves_the_callers_settings(posterior):
    figures = [visualization.plot_eigenvalues(posterior) for _ in range(4)]
    with ThreadPoolExecutor(4) as pool:
        list(pool.map(lambda figure: figure.savefig(io.BytesIO(), format="svg"), figures))
    assert mpl.rcParams["pdf.fonttype"] == 3


def test_a_page_of_a_longer_pdf_is_written_as_matplotlib_writes_it(posterior):
    def written(save):
        file, figure = io.BytesIO(), visualization.plot_traces(posterior)
        with PdfPages(file, metadata={"CreationDate": None}) as pages:
            save(figure, pages, format="pdf")
        return file.getvalue()

    assert written(type(plot_state(posterior)).savefig) == written(Figure.savefig)


def test_a_notebook_shows_each_figure_once(posterior, tmp_path):
    posterior.save(tmp_path / "fit.npz")
    cells = [
        "from qiskit_pbqst import Posterior, visualization\n"
        "posterior = Posterior.load('fit.npz')\n"
        "visualization.plot_traces(posterior)",
        "import matplotlib.pyplot as plt\nvisualization.plot_traces(posterior, ax=plt.gca())",
        "visualization.plot_traces(posterior, ax=plt.gca())\nplt.title('Mine');",
        "visualization.plot_traces(posterior)",
        "visualization.plot_traces(posterior).show()",
    ]
    notebook = nbformat.v4.new_notebook(cells=list(map(nbformat.v4.new_code_cell, cells)))
    NotebookClient(notebook, resources={"metadata": {"path": tmp_path}}).execute()
    shown = [sum("image/png" in each.get("data", {}) for each in c.outputs) for c in notebook.cells]
    assert shown == [1] * len(cells)
