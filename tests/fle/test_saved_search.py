"""`AskTell.save` and `AskTell.load`, and the JSON format between them."""

import json
import pickle
import signal
import subprocess
import sys
import warnings
from functools import reduce
from operator import getitem

import numpy as np
import pytest
from conftest import DATA, Spy, noisy_sphere, rosenbrock, sphere, tell_until_done
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy.optimize import LinearConstraint

import fle
from fle import Status

SAMPLE = DATA / "searches" / "version1.json"


@pytest.fixture
def path(tmp_path):
    return tmp_path / "search.json"


def reloaded(search, path, **code):
    search.save(path)
    with warnings.catch_warnings(action="error"):
        return fle.AskTell.load(path, **code)


def edit(path, change):
    content = json.loads(path.read_text())
    change(content)
    path.write_text(json.dumps(content))


def load_sample(path=SAMPLE):
    """The method may have changed since the sample was saved, and then loading warns."""
    with warnings.catch_warnings(action="ignore"):
        return fle.AskTell.load(path)


@pytest.mark.parametrize(
    ("fun", "arguments"),
    [
        (lambda x: np.float32(rosenbrock(x)), {"seed": 2**70, "maxiter": np.inf}),
        (lambda x: np.inf if x[0] > 2 else sphere(x), {"xtol": np.float32(0), "history": False}),
        (sphere, {"constraints": LinearConstraint([[1, 1], [1, -1]], [0, 3], [np.inf, 3])}),
        (sphere, {"constraints": LinearConstraint([1, 1])}),
        (sphere, {"variant": "adaptive", "bounds": [(1, None), (-3, 3)], "x_scale": [3, 0.1]}),
        (sphere, {"integrality": [True, False], "granularity": [0, 0.1]}),
        (sphere, {"evaluated": ([[0, 0], [1, 0], [0, 1]], [0.98, np.nan, 0.58])}),
    ],
)
def test_saving_after_each_value_changes_nothing(path, fun, arguments):
    arguments = {"x0": [2, -1], "seed": 0, "max_evals": 16} | arguments
    search = reloaded(fle.AskTell(**arguments), path)
    while not search.done:
        x = search.ask()[-1]
        search.tell(fun(x), points=x)
        search = reloaded(search, path)
    np.testing.assert_equal(dict(search.result()), dict(fle.minimize(fun, **arguments)))


@pytest.mark.parametrize("kind", [None, "PCG64", "PCG64DXSM", "MT19937", "Philox", "SFC64"])
def test_every_kind_of_seed_is_saved(path, kind):
    seed = kind and np.random.Generator(getattr(np.random, kind)(5))
    search = fle.AskTell([2, -1], seed=seed, max_evals=25, gamma=1e30)  # so many random steps
    again = reloaded(search, path)
    result = tell_until_done(search, sphere)
    assert result.nfev_low > 5
    np.testing.assert_equal(dict(tell_until_done(again, sphere)), dict(result))
    if kind:
        expected = fle.minimize(sphere, [2, -1], seed=seed, max_evals=25, gamma=1e30)
        np.testing.assert_equal(dict(result), dict(expected))


@settings(max_examples=5)
@given(st.lists(st.sampled_from(["tell", "tell", "tell", "raise", "save", "pickle"]), min_size=25))
def test_no_sequence_of_calls_loses_a_value(tmp_path_factory, calls):
    path, fun = tmp_path_factory.getbasetemp() / "calls.json", Spy(noisy_sphere())
    search = fle.AskTell([2.0], variant="adaptive", max_evals=8, seed=0)
    for call in calls:
        if call == "raise":
            search.max_evals += 4
        elif call == "save":
            search = reloaded(search, path)
        elif call == "pickle":
            search = pickle.loads(pickle.dumps(search))
        elif not search.done:
            points = search.ask()[:2]
            search.tell([fun(x) for x in points], points=points)
        assert search.result().history.tolist() == fun.values
        assert search.result().nfev == len(fun.values) <= search.max_evals


def test_the_sample_of_version_1_opens_with_all_its_values():
    saved, search = json.loads(SAMPLE.read_text()), load_sample()
    told = [float(entry["f"]) for entry in saved["evaluations"] if entry["f"] is not None]
    waiting = [entry["x"] for entry in saved["evaluations"] if entry["f"] is None]
    assert waiting and np.isnan(told).any()
    np.testing.assert_array_equal(search.result().history, told)
    assert search.ask().tolist() == waiting and search.max_evals == 200
    while not search.done:
        x, y = search.ask().T
        search.tell((x - 1) ** 2 + 4 * (y - 2) ** 2, constraints=4 - x - y)
    assert search.result().x == pytest.approx([1.8, 2.2], abs=0.02)


@pytest.mark.parametrize("encoding", ["utf-8-sig", "utf-16", "utf-16-be"])
def test_a_file_that_an_editor_has_saved_reads_the_same(path, encoding):
    path.write_text(SAMPLE.read_text(), encoding=encoding, newline="\r\n")
    np.testing.assert_equal(dict(load_sample(path).result()), dict(load_sample().result()))


SAVE_BEYOND_A_LIMIT = """
import resource, signal, sys, fle
search = fle.AskTell.load("search.json")
search.tell([1.0] * len(search.ask()))
resource.setrlimit(resource.RLIMIT_CORE, (0, 0))
resource.setrlimit(resource.RLIMIT_FSIZE, (300, 300))
try:
    search.save("search.json")
except OSError:
    print(fle.AskTell.load("search.json").result().nfev, flush=True)
signal.signal(signal.SIGXFSZ, signal.SIG_DFL)  # now the system kills it in the middle of the write
search.save("search.json")
"""


def test_a_full_disk_or_a_kill_leaves_the_previous_file(path):
    pytest.importorskip("resource")
    search = fle.AskTell([1.0, 2.0])
    search.save(path)
    before = path.read_bytes()
    words = [sys.executable, "-B", "-c", SAVE_BEYOND_A_LIMIT]
    ended = subprocess.run(words, cwd=path.parent, capture_output=True, text=True, check=False)
    assert (ended.returncode, ended.stdout) == (-signal.SIGXFSZ, "0\n")
    assert path.read_bytes() == before
    search.save(path)
    assert list(path.parent.iterdir()) == [path]


def move_a_point(content):
    """As if the method that saved the file had taken another step than today's."""
    content["evaluations"][4]["x"][0] += 0.01


@pytest.mark.parametrize("variant", ["paper", "adaptive"])
def test_if_the_method_wants_other_points_no_value_is_lost(path, variant):
    fun, search = Spy(rosenbrock), fle.AskTell([-1.2, 1], variant=variant, seed=0)
    while len(points := search.ask()) < 2 or len(fun.values) < 20:
        search.tell([fun(x) for x in points])
    search.tell(fun(points[0]), points=points[0])
    search.save(path)
    edit(path, move_a_point)
    with pytest.warns(UserWarning, match=f"other points.*{len(fun.values)} evaluations are kept"):
        search = fle.AskTell.load(path)
    search = reloaded(search, path)  # which warns no more
    assert search.result().fun == min(fun.values)
    np.testing.assert_array_equal(search.ask(), points[1:])
    search.max_evals = 70
    best_before, result = min(fun.values), tell_until_done(search, fun)
    assert result.history.tolist() == fun.values and result.nfev == 70
    assert result.fun == min(fun.values) < best_before
    np.testing.assert_equal(dict(reloaded(search, path).result()), dict(result))


def test_a_finished_search_keeps_its_result_if_the_method_wants_other_points(path):
    search, fun = fle.AskTell([2, -1], variant="adaptive", max_evals=50, seed=0), noisy_sphere()
    expected = dict(tell_until_done(search, fun), iterations=None)
    search.save(path)
    edit(path, lambda content: content["settings"].update(x0=[3, 3]))
    search = reloaded(fle.AskTell.load(path), path)
    assert search.done
    np.testing.assert_equal(dict(search.result(), iterations=None), expected)
    with pytest.warns(UserWarning, match="50 evaluations are kept"):
        search.max_evals = 70
    assert tell_until_done(search, fun).nfev == 70


def test_another_machine_may_round_otherwise(path):
    search = fle.AskTell([-1.2, 1], max_evals=20, seed=0)
    expected = tell_until_done(search, rosenbrock)
    search.save(path)

    def round_up(content):
        for entry in content["evaluations"]:
            entry["x"] = np.nextafter(entry["x"], np.inf).tolist()

    edit(path, round_up)
    np.testing.assert_equal(dict(fle.AskTell.load(path).result()), dict(expected))


def test_a_value_and_the_budget_can_be_corrected_by_hand(path):
    search = fle.AskTell([-1.2, 1], max_evals=20, seed=0)
    tell_until_done(search, rosenbrock)
    search.save(path)
    edit(path, lambda content: content.update(max_evals=25))
    assert tell_until_done(fle.AskTell.load(path), rosenbrock).nfev == 25
    search.save(path)
    edit(path, lambda content: content["evaluations"][3].update(f=-7))
    with pytest.warns(UserWarning, match="has been edited"):
        search = fle.AskTell.load(path)
    assert search.done and (search.result().fun, search.result().nfev) == (-7, 20)

    search.max_evals = 25
    tell_until_done(search, rosenbrock)
    search.save(path)
    edit(path, lambda content: content["evaluations"][5].update(f=None))
    with pytest.warns(UserWarning, match="24 evaluations are kept"):
        search = fle.AskTell.load(path)
    search.tell(-9, points=search.ask())
    assert search.done and (search.result().fun, search.result().nfev) == (-9, 25)


def test_code_is_given_to_load_again(path):
    def halve(state):
        state.x = state.x / 2
        state.fx = state.evaluate(state.x)
        return True

    def stop_at_1(x):
        seen.append(x[0])
        if x[0] == 1:
            raise StopIteration

    seen, search = [], fle.AskTell([8.0], full_eval=halve, callback=stop_at_1)
    for _ in range(2):
        search.tell(search.ask()[0])
    search.save(path)
    with pytest.raises(ValueError, match="pass it as full_eval="):
        fle.AskTell.load(path)
    with pytest.warns(UserWarning, match="without its callback"):
        fle.AskTell.load(path, full_eval=halve)
    search = reloaded(search, path, full_eval=halve, callback=stop_at_1)
    assert tell_until_done(search, lambda x: x[0]).status == Status.CALLBACK
    assert seen == [4, 2, 1]
    assert reloaded(search, path, full_eval=halve, callback=print).done


@pytest.mark.parametrize(
    ("old", "new", "message"),
    [
        ('"version": 1', '"version": 2', "version 2 of the format.*upgrade"),
        ('"fle.AskTell"', '"other"', "not a saved search"),
        ('"f":', '"F":', r"evaluated\[0\]\.f is missing"),
        ('"f": null', '"f": "1,5"', r"evaluations\[\d+\]\.f must be a number"),
        ('"f": null', '"f": 1.5', r"evaluations\[\d+\]\.c is missing"),
        ('"f": null', '"f": null, "f": 2', "'f' stands twice"),
        ('{"x": [', '{"x": [0, ', r"evaluated\[0\]\.x must be a list of 2"),
        ('"max_evals": 200', '"max_evals": 2', "max_evals must be at least"),
        ('"options": {', '"options": {"xtoll": 1, ', "settings.*did you mean 'xtol'"),
        ("\n}", "", "is damaged"),
    ],
)
def test_a_fault_in_the_file_is_named(path, old, new, message):
    path.write_text(SAMPLE.read_text().replace(old, new, 1))
    with pytest.raises(ValueError, match=rf"search\.json: .*{message}"):
        fle.AskTell.load(path)


def places(data, place=()):
    if isinstance(data, dict | list):
        for key in data if isinstance(data, dict) else range(len(data)):
            yield (*place, key)
            yield from places(data[key], (*place, key))


@given(
    st.sampled_from(list(places(json.loads(SAMPLE.read_text())))),
    st.sampled_from([None, True, -1, 0, 3, 0.5, 1e308, 10**400, "nan", "text", [], [1], {}]),
)
def test_any_damage_is_refused_or_leaves_a_search_that_works(tmp_path_factory, place, value):
    path = tmp_path_factory.getbasetemp() / "damaged.json"
    path.write_text(SAMPLE.read_text())
    edit(path, lambda content: reduce(getitem, place[:-1], content).__setitem__(place[-1], value))
    try:
        search = load_sample(path)
    except ValueError as error:
        assert "damaged.json" in str(error)  # noqa: PT017
    else:
        assert search.done or np.isfinite(search.ask()).all()
        assert search.result().nfev <= search.max_evals
