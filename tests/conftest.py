import matplotlib
import matplotlib.pyplot as plt
import mne
import pytest
from command_line import LEFT, RIGHT, response, succeed
from recordings import TEN_TWENTY, simulate

import mne_mpls

matplotlib.use("agg")
mne.set_log_level("warning")


def pytest_collection_modifyitems(items):
    items.sort(key=lambda item: item.get_closest_marker("long") is None)


@pytest.fixture(scope="session")
def info():
    return mne.create_info(TEN_TWENTY, 250.0, "eeg")


@pytest.fixture(scope="session")
def volume(info):
    return mne_mpls.make_template_forward(info, "volume", spacing=14)


@pytest.fixture(scope="session")
def surface(info):
    return mne_mpls.make_template_forward(info, "surface", spacing="ico3")


@pytest.fixture
def evoked(volume):
    return simulate(volume)[0]


@pytest.fixture
def noise_cov(volume):
    return simulate(volume)[1]


@pytest.fixture(autouse=True)
def close_figures():
    yield
    plt.close("all")


@pytest.fixture(scope="session")
def own(surface, tmp_path_factory):
    """The options for a small forward model, which keeps the runs short."""
    path = tmp_path_factory.mktemp("model") / "small-fwd.fif"
    mne.write_forward_solution(path, surface)
    return "--forward", path


@pytest.fixture
def averages(surface, tmp_path):
    path = tmp_path / "in" / "two-ave.fif"
    path.parent.mkdir()
    conditions = [response(surface, "left", LEFT), response(surface, "right", RIGHT)]
    mne.write_evokeds(path, conditions)
    return path


@pytest.fixture(scope="session")
def demo(tmp_path_factory):
    out = tmp_path_factory.mktemp("demo") / "results"
    return out, succeed("demo", "--out", out)
