"""A method is one file and one line: everything else learns of it from its record."""

import sys
from dataclasses import replace

import pytest

import dfk
from dfk.cli import main
from dfk.methods.options import with_methods
from dfk.solution.claims import factor_claim
from dfk.support.catalog import HOMES, record_of

TOY = '''
import numpy as np

from dfk.methods.options import Switch
from dfk.solution.assignment.rounding import rounded
from dfk.support.catalog import Method


def ends(instance, run, *, last: Switch = False):
    """The first facilities of each group.

    Other Parameters
    ----------------
    last : bool, default False
        Take the last ones instead.
    """
    centers = []
    for group, quota in enumerate(instance.most):
        members = np.flatnonzero(instance.facility_codes == group)
        centers += list(members[::-1] if last else members)[:quota]
    return rounded(instance, np.sort(centers), "ends")


METHOD = Method(ends, least_factor=7)
'''
POINTS, GROUPS = [0, 1, 2, 3, 10, 11, 12, 13, 14], list("ababababa")


@pytest.fixture
def instance(tmp_path, monkeypatch):
    (tmp_path / "toy_method.py").write_text(TOY)
    monkeypatch.syspath_prepend(tmp_path)
    monkeypatch.setitem(HOMES, "ends", "toy_method")
    yield dfk.Instance(POINTS, GROUPS, k=2)
    sys.modules.pop("toy_method", None)


def test_solve_runs_it_and_checks_its_options(instance):
    assert dfk.solve(instance, "ends").centers.tolist() == [0, 1]
    assert dfk.solve(instance, "ends", last=True).centers.tolist() == [7, 8]
    with pytest.raises(ValueError, match="last must be True or False"):
        dfk.solve(instance, "ends", last="no")
    with pytest.raises(TypeError, match="no option 'effort'; it has last"):
        dfk.solve(instance, "ends", effort=2)


def test_its_centres_are_kept_by_strict_and_certify(instance):
    solution = dfk.solve(instance, "ends", strict=True, certify=True)
    assert solution.centers.tolist() == [0, 1]
    assert solution.violation == 0


def test_the_estimator_and_the_command_take_it(instance, tmp_path, capsys):
    model = dfk.FairKMedian(2, method="ends", options={"last": True})
    model.fit([[x] for x in POINTS], sensitive_features=GROUPS)
    assert model.medoid_indices_.tolist() == [7, 8]

    table = tmp_path / "rows.csv"
    table.write_text("x,g\n" + "".join(f"{x},{g}\n" for x, g in zip(POINTS, GROUPS, strict=True)))
    flags = "--features x --group g -k 2 --method ends --option last=true".split()  # noqa: SIM905
    main(["cluster", str(table), *flags])
    assert "by method ends" in capsys.readouterr().out


@pytest.mark.parametrize(("factor", "allowed"), [(7, True), (6, False)])
def test_verify_holds_it_to_the_factor_in_its_record(instance, factor, allowed):
    solution = dfk.solve(instance, "ends", certify=True)
    assert dfk.verify(solution.claiming(factor_claim(factor, 1, "by a proof"))) == allowed
    assert not dfk.verify(replace(solution, optimal=True))


def test_its_options_join_the_help_of_solve(instance):
    assert 'last : bool, default False\n    For `method="ends"`.' in with_methods("{options}")


@pytest.mark.parametrize("method", HOMES)
def test_the_help_of_solve_explains_every_option(method):
    lines = dfk.solve.__doc__.splitlines()
    mark = f'    For `method="{method}"`.'
    explained = [lines[at - 1].split(" :")[0] for at, line in enumerate(lines) if line == mark]
    assert explained == list(record_of(method).options)
