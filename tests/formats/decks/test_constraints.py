"""Equations, ties and couplings, against CalculiX and against bodies that need none."""

import numpy as np
import pytest

import fmo_bench
from fmo_bench.cli import main
from tests.helpers.calculix import (
    calculix_compliances,
    deck_problem,
    exported_compliances,
    joined_difference,
    unit_compliances,
)
from tests.helpers.case_files import edited, refusal, saved
from tests.helpers.deck_samples import CLAMP, PULL, bdf, inp, needs_calculix, posed, written
from tests.helpers.joined_decks import TIE, JoinedDeck

FORCE = "FORCE,2,11,,1.,0.,-1.,0.\n"
CHAIN = "*EQUATION\n2\n11, 2, 1., 12, 1, 2.\n3\n12, 1, 1., 6, 3, -1., 7, 2, .5\n"
MPC = "MPC,3,11,2,1.,12,1,2.\nMPC,4,12,1,1.,6,3,-1.\n,,7,2,.5\nMPCADD,5,3,4\n"
COUPLING = "*COUPLING, CONSTRAINT NAME=C, REF NODE=20, SURFACE=END\n"
KEYS = {"material": {"max_trace": 6, "min_eigenvalue": 0.01}, "compliance": {"factor": 3}}


@needs_calculix
@pytest.mark.parametrize(
    "seed", [*range(6), *(pytest.param(n, marks=pytest.mark.slow) for n in range(6, 36))]
)
def test_joined_blocks_agree_with_calculix(tmp_path, seed):
    assert joined_difference(seed, tmp_path) < 1e-4


@needs_calculix
def test_a_chain_of_equations_in_both_formats(tmp_path):
    ours = unit_compliances(posed(tmp_path, inp(PULL, model=CLAMP + CHAIN)))
    np.testing.assert_allclose(ours, calculix_compliances(tmp_path / "deck.inp"), 1e-6)
    nastran = posed(tmp_path, bdf(FORCE + MPC, "SPC=1\nLOAD=2\nMPC=5\n"))
    np.testing.assert_allclose(unit_compliances(nastran), ours, 1e-12)
    assert ours < 0.99 * unit_compliances(posed(tmp_path, inp(PULL)))


def test_equations_may_repeat_or_restate_a_support(tmp_path):
    once = unit_compliances(posed(tmp_path, inp(PULL, model=CLAMP + CHAIN)))
    idle = CHAIN + CHAIN + "*EQUATION\n2\n1, 1, 1., 2, 1, -1.\n"
    np.testing.assert_allclose(
        unit_compliances(posed(tmp_path, inp(PULL, model=CLAMP + idle))), once
    )


def test_a_supported_distributing_coupling_holds_the_mean_motion(tmp_path):
    """A pull on the middle then strains both halves of the bar alike."""
    middle = "*CLOAD\n" + "".join(f"{node}, 1, 0.25\n" for node in range(5, 9))
    problem = posed(tmp_path, inp(middle, model=f"{COUPLING}*DISTRIBUTING\n1, 6\n{CLAMP}20, 1\n"))
    np.testing.assert_allclose(unit_compliances(problem), 0.5)


@pytest.mark.parametrize("seed", [2, 3, 8, 9, 14, 15])
def test_a_tie_of_matching_meshes_is_their_shared_nodes(tmp_path, seed):
    deck = JoinedDeck(seed)
    tied = unit_compliances(deck_problem(written(tmp_path, deck.text()), **deck.keys()))
    deck.gaps.clear()
    path = written(tmp_path, deck.text().replace(TIE, "**"))
    merged = deck_problem(path, mesh={"file": path, "merge": True}, **deck.keys())
    np.testing.assert_allclose(tied, unit_compliances(merged), 1e-9)


def test_slave_nodes_beyond_the_tolerance_are_counted(tmp_path, caplog):
    partly = "*SURFACE, NAME=P, TYPE=NODE\n5\n9\n*TIE, NAME=T\nP, END\n"
    posed(tmp_path, inp(PULL, model=CLAMP + partly))
    assert "*TIE leaves 1 of 2 slave nodes free" in caplog.text


@pytest.mark.slow
@needs_calculix
@pytest.mark.parametrize("seed", [0, 4, 5, 10, 11])
def test_a_joined_body_is_converted_solved_rechecked_and_exported(tmp_path, seed):
    deck = JoinedDeck(seed)
    keys = {"mesh": {"file": str(written(tmp_path, deck.text()))}} | deck.keys() | KEYS
    case, converted = saved(tmp_path / "case.yaml", repr(keys)), tmp_path / "case.npz"
    assert main(["convert", str(case), "-o", str(converted)]) == 0
    result = fmo_bench.solve(converted, recheck=True)
    assert result.status == "optimal" and result.row["recheck_ratio"] > 0.99
    assert fmo_bench.verify(fmo_bench.load(case), result).holds
    result.save(tmp_path / "design.inp")
    np.testing.assert_allclose(
        exported_compliances(tmp_path / "design.inp"), result.compliances, 1e-4
    )


def test_equilibrium_elements_refuse_equations(tmp_path):
    text = inp("*DSLOAD\nEND, P, 2.\n", model=CLAMP + CHAIN)
    keys = {"mesh": {"file": written(tmp_path, text)}, "elements": "equilibrium"} | KEYS
    assert "Use elements: quadratic" in refusal(keys)


def test_a_part_that_an_equation_leaves_loose_is_refused(tmp_path):
    text = edited(JoinedDeck(2).text(), TIE, "*EQUATION\n2\nTIP, 1, 1., 1, 1, -1.")
    assert "support" in refusal({"mesh": {"file": written(tmp_path, text)}} | KEYS)
