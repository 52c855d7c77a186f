"""A job that cannot fit is refused before it is allocated, and Ctrl-C always gets through."""

import signal
import subprocess
import sys
import threading
import tracemalloc

import numpy as np
import pytest
from scipy import sparse
from sklearn.base import clone

import sklearn_sparse as sk
from sklearn_sparse import datasets
from sklearn_sparse._solvers.core import memory as _memory
from sklearn_sparse._solvers.linalg import dense as linalg
from sklearn_sparse._solvers.subsets.branch_and_bound import Explorer

from catalog import ESTIMATORS, data_for, name_of, takes_sparse, target_for

GIB = 2**30


@pytest.fixture
def small_machine(monkeypatch):
    """One GiB, of which the test may allocate a tenth."""
    monkeypatch.setattr(_memory, "available_memory", lambda: GIB)
    tracemalloc.start()
    yield
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    assert peak < GIB / 10


@pytest.mark.parametrize("estimator", list(filter(takes_sparse, ESTIMATORS)), ids=name_of)
def test_a_huge_empty_matrix(estimator, small_machine):
    X = sparse.coo_array((np.ones(10), (range(10), range(10))), (10, 10**8))
    with pytest.raises(MemoryError, match=r"10 x 100,000,000 would take 14\.9 GiB"):
        clone(estimator).fit(X, target_for(estimator, np.arange(10) % 2))


X, Y = data_for(sk.PicassoRegressor())
WIDE = sparse.eye_array(2000, 200_000, format="csc")
LONG = np.broadcast_to(np.arange(50_000.0)[:, None], (50_000, 2))


@pytest.mark.filterwarnings("ignore:The number of unique classes")
@pytest.mark.parametrize(
    ("job", "cause"),
    [
        (lambda: sk.StabilitySelection(n_pairs=10**9).fit(X, Y), "n_pairs"),
        (
            lambda: sk.StabilitySelection(max_features=10**5).fit(WIDE, np.arange(2000.0)),
            "max_features",
        ),
        (lambda: sk.SparseLogisticRegression().fit(WIDE, np.arange(2000) % 500), "500 classes"),
        (
            lambda: sk.SparseLogisticRegression().fit(LONG, np.arange(50_000) % 5000),
            "5,000 classes",
        ),
        (lambda: sk.PicassoRegressor().fit(WIDE, np.zeros((2000, 1000))), "1,000 targets"),
        (lambda: sk.PicassoRegressorCV(cv=50_000).fit(LONG, LONG[:, 0]), "50,000 folds"),
        (lambda: sk.SparsePrecisionCV(cv=50_000).fit(LONG), "50,000 folds"),
        (lambda: sk.MatrixCompletionCV(0, alpha=1, cv=50_000).fit(LONG), "50,000 folds"),
        (lambda: sk.sr3_path(WIDE, np.arange(2000.0), alphas=500), "alphas"),
        (lambda: sk.SparsePCA(2).fit(WIDE[:20, :9000]).inverse_transform(LONG), "fewer rows"),
        (lambda: sk.SparseKernelDensity().fit(X).sample(10**9), "n_samples"),
        (lambda: datasets.make_low_rank(10**5, 10**5), "100,000 x 100,000"),
        (lambda: datasets.make_equicorrelated_regression(10**5, 10**5), "100,000 x 100,000"),
        (lambda: datasets.make_compressed_sensing(10**5, 10**5), "100,000 x 100,000"),
        (lambda: datasets.make_sparse_components(10**5, 10**5), "100,000 x 100,000"),
    ],
)
def test_other_sizes(job, cause, small_machine):
    with pytest.raises(MemoryError, match=cause):
        job()


@pytest.mark.parametrize(
    ("membership", "file"),
    [
        ("0::/", "memory.max"),
        ("0::/jobs/17/step", "jobs/17/memory.max"),
        ("4:cpu:/other\n3:memory:/jobs/17", "memory/jobs/17/memory.limit_in_bytes"),
    ],
)
def test_the_limit_of_any_enclosing_cgroup_counts(membership, file, tmp_path, monkeypatch):
    (tmp_path / "cgroup").write_text(membership)
    (tmp_path / file).parent.mkdir(parents=True, exist_ok=True)
    (tmp_path / "memory.max").write_text("max\n")
    (tmp_path / file).write_text(f"{GIB // 4}\n")
    monkeypatch.setattr(_memory, "PROCESS", tmp_path)
    monkeypatch.setattr(_memory, "CGROUPS", tmp_path)
    assert _memory.available_memory() == GIB // 4


def test_the_machines_memory_is_found_without_the_calls_that_windows_lacks(tmp_path, monkeypatch):
    monkeypatch.setattr(_memory, "PROCESS", tmp_path)
    monkeypatch.setattr(_memory, "CGROUPS", tmp_path)
    expected = _memory.available_memory()
    monkeypatch.setattr(_memory, "os", object())
    assert _memory.available_memory() == pytest.approx(expected, rel=0.01)
    assert expected < np.inf


@pytest.mark.skipif(sys.platform != "linux", reason="needs /proc")
def test_an_address_space_limit_counts_what_is_mapped_already():
    program = """if True:
        import resource
        from sklearn_sparse._solvers.core.memory import available_memory
        mapped = int(open("/proc/self/statm").read().split()[0]) * resource.getpagesize()
        resource.setrlimit(resource.RLIMIT_AS, (mapped + 2**28, resource.RLIM_INFINITY))
        print(available_memory())
    """
    done = subprocess.run([sys.executable, "-c", program], capture_output=True, check=True)
    assert float(done.stdout) == pytest.approx(2**28, rel=0.05)


@pytest.fixture
def ctrl_c_raises():
    """A shell starts a background job with SIGINT ignored, and Python leaves it so."""
    inherited = signal.signal(signal.SIGINT, signal.default_int_handler)
    yield
    signal.signal(signal.SIGINT, inherited)


@pytest.mark.skipif(not hasattr(signal, "pthread_kill"), reason="needs POSIX signals")
@pytest.mark.usefixtures("ctrl_c_raises")
def test_ctrl_c_does_not_wait_for_a_long_call():
    released, ended = threading.Event(), threading.Event()

    def long_call():
        signal.pthread_kill(threading.main_thread().ident, signal.SIGINT)
        released.wait(30)
        ended.set()

    with pytest.raises(KeyboardInterrupt):
        linalg.interruptible(long_call, linalg.LONG)
    assert not ended.is_set()
    released.set()


@pytest.mark.parametrize(
    "estimator",
    [
        sk.SparseCovariance(0.01),
        sk.SparsePrecision(0.1),
        sk.SparsePCA(2),
        sk.SparsePortfolio(),
        sk.LowRankRegressor(),
        sk.SR3Regressor(0.1, penalty="l0", refit=True),
    ],
    ids=name_of,
)
def test_dense_algebra_gives_the_same_on_its_own_thread(estimator, monkeypatch):
    X, y = data_for(estimator)
    expected, pools, pool = clone(estimator).fit(X, y).objective_, [], linalg.ThreadPoolExecutor
    monkeypatch.setattr(linalg, "LONG", 0)
    monkeypatch.setattr(linalg, "ThreadPoolExecutor", lambda size: pools.append(size) or pool(size))
    assert clone(estimator).fit(X, y).objective_ == expected and pools


@pytest.mark.skipif(not hasattr(signal, "pthread_kill"), reason="needs POSIX signals")
@pytest.mark.usefixtures("ctrl_c_raises")
@pytest.mark.parametrize("n_jobs", [1, 2])
@pytest.mark.parametrize(
    "kind", [sk.HardThresholdingRegressor, sk.HardThresholdingClassifier], ids=["squared", "log"]
)
def test_ctrl_c_ends_a_proof_that_would_take_years(kind, n_jobs, monkeypatch):
    rng, explore, calls = np.random.default_rng(0), Explorer.explore, []

    def interrupted(*arguments, **options):
        calls.append(None)
        if len(calls) == 3:
            signal.pthread_kill(threading.main_thread().ident, signal.SIGINT)
        return explore(*arguments, **options)

    monkeypatch.setattr(Explorer, "explore", interrupted)
    model = kind(8, solver="exact", n_jobs=n_jobs)
    with pytest.raises(KeyboardInterrupt):
        model.fit(rng.normal(size=(150, 300)), rng.integers(2, size=150))
    assert not hasattr(model, "coef_")
