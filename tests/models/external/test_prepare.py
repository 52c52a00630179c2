import numpy as np
import pytest

from alrel import ExternalModel, ModelError, Normal, Problem


def printed(folder):
    return float((folder / "console.txt").read_text().split()[-1])


def write_input(folder, x, y):
    (folder / "in.txt").write_text(f"{2 * x} {y}")


def prepared(bench, mischief="", **options):
    options = {**bench.options(mischief), "read": printed, "prepare": write_input, **options}
    del options["templates"]
    return ExternalModel(**options)


def test_prepare_writes_the_input_in_place_of_a_template(bench, run):
    assert run(prepared(bench), [[0.25, 1]]) == [1.5]


def test_prepare_finds_the_templates_filled_and_gets_only_what_it_names(bench):
    def append(folder, y):
        (folder / "in.txt").write_text(f"{(folder / 'in.txt').read_text()} {y}")

    options = bench.options(template="{{x}}")
    solver = ExternalModel(**options, prepare=append, read=lambda folder: {"r": printed(folder)})
    inputs = dict.fromkeys("xyz", Normal(0, 1))
    Problem(lambda r, z: r - z, inputs, solver=solver)._limit_state()(np.array([[0.5, 1, 9]]))
    assert solver.runs().to_dict("records") == [{"x": 0.5, "y": 1, "r": 1.5}]


def test_an_error_in_prepare_is_a_crash_but_a_missing_import_is_not(bench, run):
    model = prepared(bench, prepare=lambda folder, x, y: 1 / 0)
    with pytest.raises(ModelError, match=r"prepare raised ZeroDivisionError.*\nIts folder is kept"):
        run(model, [[0, 0]])
    model = prepared(bench, prepare=lambda folder, x, y: __import__("no_mesher"), on_error="fail")
    with pytest.raises(ModelError, match="prepare cannot run"):
        run(model, [[0, 0]])
    assert bench.logged("start") == []


def test_only_the_accepted_exit_codes_are_read(bench, run):
    model = prepared(
        bench,
        "print(7, 8); sys.exit(int(y))",
        exit_codes=(0, 201),
        read=lambda folder: {"first": printed(folder), "second": 9},
    )
    assert run(model, [[0, 201], [0, 0]]) == [8, 8]
    with pytest.raises(ModelError, match="exited with code 3"):
        run(model, [[0, 3]])


@pytest.mark.parametrize(
    ("options", "error", "message"),
    [
        ({"prepare": "mesh.py"}, TypeError, "prepare must be a function"),
        ({"prepare": None}, ValueError, "templates must name"),
        ({"prepare": lambda folder, x, y, depth: None}, TypeError, "prepare gets.*depth"),
        ({"prepare": lambda folder, x: None}, ValueError, r"\['y'\] would have no effect"),
        ({"exit_codes": 201}, TypeError, "exit_codes must be a list"),
        ({"exit_codes": [-9]}, ValueError, "exit_codes"),
    ],
)
def test_bad_options_are_refused_before_a_run(bench, run, options, error, message):
    with pytest.raises(error, match=message):
        run(prepared(bench, **options), [[0, 0]])
    assert bench.logged("start") == []
