import pickle
from pathlib import Path

import numpy as np
import pytest

from alrel import FORM, ModelError, Normal, Problem
from alrel.inputs.fields import RandomField
from alrel.models import ExternalModel


def printed(folder):
    return float((folder / "console.txt").read_text("latin-1").split()[-1])


def external(bench, mischief="", template="{{x}} {{y}}", **options):
    return ExternalModel(**{"read": printed, **bench.options(mischief, template), **options})


@pytest.mark.parametrize("n_jobs", [None, 2])
def test_each_point_is_run_in_a_folder_that_is_then_removed(bench, run, n_jobs):
    model, here = pickle.loads(pickle.dumps(external(bench, n_jobs=n_jobs))), Path.cwd()
    assert run(model, [[0.1, 1], [2, 3], [1, 1]]) == [3 - 0.1 - 1, -2, 1]
    assert list((bench.folder / "runs").iterdir()) == []
    assert Path.cwd() == here


def test_a_list_of_inputs_is_x1_x2_and_read_may_give_components(bench):
    model = external(bench, template="{{x2}} 0", read=lambda folder, x1: [printed(folder), x1])
    problem = Problem(model, [Normal(0, 1)] * 2, system="series")
    assert problem._limit_state().components(np.array([[5.0, 1]])).tolist() == [[2, 5]]


def test_arguments_reach_the_program_as_they_are(bench, run):
    arguments = ["a b", "$HOME", "; touch x", "*", "{{x}}", ""]
    model = external(
        bench,
        f"assert sys.argv[1:] == {arguments}",
        command=bench.options()["command"] + arguments,
    )
    assert run(model, [[1, 1]]) == [1]


def test_files_and_folders_are_copied_and_the_program_may_be_one(bench, run, monkeypatch):
    monkeypatch.chdir(bench.folder)
    Path("case").mkdir()
    Path("case/deck").write_text("{{x:.1f}}")
    Path("case/go").write_text("#!/bin/sh\ncat case/deck mesh/nodes\n")
    Path("case/go").chmod(0o755)
    Path("digits").write_text("25")
    model = ExternalModel(
        ["case/go"],
        templates={"case/deck": "case/deck"},
        files={"case": "case", "mesh/nodes": "digits"},
        read=printed,
        keep="all",
    )
    monkeypatch.chdir(bench.folder.parent)
    assert run(model, [[1.5]], names=["x"]) == [1.525]
    assert len(list(bench.folder.glob("alrel-runs/run-*/mesh/nodes"))) == 1
    assert (bench.folder / "case/deck").read_text() == "{{x:.1f}}"


@pytest.mark.parametrize(
    ("ending", "message"),
    [
        ("sys.exit(3)", "exited with code 3"),
        ("os.kill(os.getpid(), 9)", "signal 9"),
        ("sys.exit(0)", "read raised ValueError"),
        ("print('nan'); sys.exit(0)", "read returned NaN"),
    ],
)
def test_a_failed_run_shows_its_point_folder_and_output(bench, run, ending, message):
    noise = r"os.write(1, b'step\n' * 99_999); os.write(2, b'*ERROR \xe9 negative Jacobian\n')"
    with pytest.raises(ModelError, match=message) as caught:
        run(external(bench, f"if x > 1: {noise}; {ending}"), [[0, 0], [2, 1]])
    (folder,) = bench.folders()
    assert (folder / "in.txt").read_text() == "2.0 1.0"
    text = str(caught.value)
    assert all(part in text for part in ("x=2.0, y=1.0", str(folder), "negative Jacobian"))
    assert len(text) < 1000
    assert len(caught.value.runs) == 1


def test_a_failed_run_is_retried_in_a_new_folder(bench, run):
    model = external(bench, "if count('start') < 6: sys.exit(1)", retries=2, on_error="fail")
    assert run(model, [[0, 0], [1, 1]]) == [-np.inf, 1]
    assert (len(bench.folders()), model.n_calls) == (5, 2)


@pytest.mark.slow
def test_the_timeout_ends_the_whole_tree(bench, run):
    # A deaf child, and a grandchild that leaves both its session and its parent.
    tree = """
import signal
signal.signal(signal.SIGTERM, signal.SIG_IGN)
if not os.fork():
    os.setsid()
    if sys.platform == "linux" and os.fork():
        os._exit(0)
log("sleep")
time.sleep(60)
"""
    with pytest.raises(ModelError, match="timeout of 2 s"):
        run(external(bench, tree, timeout=2), [[0, 0]])
    assert [bench.alive(pid) for pid, _ in bench.logged("sleep")] == [False, False]


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"template": "{{x}} {{why}}"}, "'why'"),
        ({"template": "{{x}} {y}"}, r"\['y'\] would have no effect"),
        ({"command": ["no-such-solver"]}, "'no-such-solver' is missing"),
        ({"command": "ccx -i beam"}, "list of strings"),
        ({"command": []}, "list of strings"),
        ({"templates": "no-such.inp"}, "does not exist"),
        ({"templates": []}, "one or more"),
        ({"files": {"../up": __file__}}, "not inside"),
        ({"files": {"in.txt": __file__}}, "already used"),
        ({"read": lambda folder, z: 0}, "'z'"),
        ({"read": "out.txt"}, "read must be"),
        ({"timeout": 0}, "timeout"),
        ({"retries": -1}, "retries"),
        ({"keep": True}, "keep"),
        ({"delimiters": "<>"}, "delimiters"),
    ],
)
def test_a_faulty_set_up_is_refused_before_the_first_run(bench, run, options, message):
    store = bench.folder / "runs.db"
    with pytest.raises((TypeError, ValueError), match=message):
        run(external(bench, on_error="safe", store=store, **options), [[0, 0]])
    assert not bench.logged("start")
    assert not store.exists()


def test_a_fault_of_the_set_up_is_never_counted_as_safe(bench, run):
    with pytest.raises(ModelError, match="does not fit"):
        run(external(bench, template="{{x:4.2f}} {{y}}", on_error="safe"), [[10, 0]])
    with pytest.raises(ModelError, match="read must return a number"):
        run(external(bench, read=lambda folder: None, on_error="safe"), [[0, 0]])
    program = bench.folder / "broken"
    program.write_text("#!/no/such/interpreter\n")
    program.chmod(0o755)
    with pytest.raises(ModelError, match="could not be run"):
        run(external(bench, command=[program], on_error="safe"), [[0, 0]])


def test_the_coarsest_format_gives_what_the_solver_and_read_see(bench, run):
    model = external(bench, template="{{x:.3f}} {{x:.1f}}", read=lambda folder, x, y: x + y)
    problem = Problem(model, {"y": Normal(0, 1), "x": Normal(0, 1)})
    assert model._rounded(np.array([[0.123, 1.2496]]), problem._signature).tolist() == [
        [0.123, 1.2]
    ]
    assert run(model, [[1.2496, 0.123]]) == [1.2 + 0.123]


@pytest.mark.slow
def test_form_is_not_misled_by_a_solver_that_reads_four_digits(bench):
    model = external(bench, template="{{x:.4g}} {{y:.4g}}")
    with pytest.warns(UserWarning, match="difference step"):
        fit = FORM().fit(Problem(model, {"x": Normal(150, 10), "y": Normal(-200, 20)}))
    assert fit.beta_ == pytest.approx(53 / np.sqrt(500), abs=0.02)


def test_as_a_solver_it_gets_the_inputs_of_its_placeholders_and_of_read(bench):
    def read(folder, scale):
        return {"reserve": scale * printed(folder), "both": [printed(folder), scale]}

    inputs = {"extra": Normal(0, 1), "x": Normal(0, 1), "scale": 1, "y": Normal(0, 1)}
    model = external(bench, template="{{x:.6f}} {{y}}", read=read)
    problem = Problem(lambda reserve, extra: reserve - extra, inputs, solver=model)
    fit = FORM(n_restarts=0).fit(problem)
    assert fit.beta_ == pytest.approx(np.sqrt(3), rel=1e-2)
    assert list(model.runs()) == ["x", "scale", "y", "reserve", "both[0]", "both[1]"]
    assert len(bench.points("done")) == fit.n_calls_


@pytest.mark.parametrize(
    ("read", "on_error", "message"),
    [
        (printed, "safe", "must return a dict"),
        (lambda folder: {"moment": "12.5"}, "safe", "all numbers"),
        (lambda folder: __import__("no_such_reader"), "safe", "read cannot run"),
        (lambda folder: {"moment": [1, np.ma.masked]}, "raise", "read returned NaN"),
    ],
)
def test_a_solver_s_faulty_result_is_named_and_its_folder_kept(bench, run, read, on_error, message):
    solver = external(bench, read=read, on_error=on_error)
    with pytest.raises(ModelError, match=message):
        run(lambda moment: moment, [[0, 0], [1, 1]], solver=solver)
    assert len(bench.folders()) == 1


@pytest.mark.parametrize(
    ("mischief", "message"),
    [
        ("sys.exit(127)", "was not found"),
        ("os.kill(os.getppid(), 15); time.sleep(60)", "ended from outside"),
    ],
)
def test_a_missing_library_or_a_job_s_end_is_no_crash(mischief, message, bench, run):
    model = ExternalModel(**bench.options(mischief), read=lambda folder: 1, on_error="fail")
    with pytest.raises(ModelError, match=message):
        run(model, [[0, 0]])


def test_a_field_fills_a_template_whole_or_by_entry(bench):
    field = RandomField(Normal(0, 1), [0.0, 1.0], length=0.5)
    for template in ("{{E}}\r\n", "{{E[1]}} {{ E[0]:.17g }}"):
        model = ExternalModel(**bench.options(template=template), read=lambda folder, E: E[0])
        Problem(model, {"E": field})._limit_state()(np.ones((1, 2)))
        first, second, g = model.runs().iloc[0]
        assert (sorted(bench.points("done")[-1]), g) == (sorted([first, second]), first)
    assert bench.points("done") == [(first, second), (second, first)]
    model = ExternalModel(**bench.options(template="\n{{E[2]}}"), read=print)
    with pytest.raises(ValueError, match=r"line 2 asks for E\[2\], but E has 2 entries"):
        Problem(model, {"E": field})._limit_state()(np.ones((1, 2)))


def test_read_may_give_the_gradient(bench):
    def read(folder):
        return float((folder / "console.txt").read_text()), [-1, -1]

    model = ExternalModel(**bench.options(), read=read, gradient=True)
    view = Problem(model, {"x": Normal(0, 2), "y": Normal(0, 1)})._limit_state()
    assert view.slope(np.zeros(2)) == pytest.approx([-2, -1])
    assert model.n_calls == 1
