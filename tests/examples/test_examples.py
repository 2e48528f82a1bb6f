"""The examples, on the real programs. Where CI is set, a missing program is a failure."""

import importlib.util
import math
import os
import shutil
from contextlib import closing
from pathlib import Path

import pytest
from simulators import evaluate

from orchestrator import Result
from orchestrator.executors.in_process import run_in_process
from orchestrator.study import load_study

EXAMPLES = Path(__file__).parents[2] / "examples"


def needs(*programs):
    missing = [program for program in programs if not shutil.which(program)]
    return pytest.mark.skipif(bool(missing) and not os.environ.get("CI"), reason=f"needs {missing}")


def one(name, **point):
    study = load_study(EXAMPLES / name)
    assert study.warnings == []
    with closing(study.build_evaluator()) as evaluator:
        return evaluate(evaluator, study.folder, point)


def search(name, budget):
    study = load_study(EXAMPLES / name, budget=budget)
    optimizer = study.optimizer()
    with closing(study.build_evaluator()) as evaluator:
        for _ in range(budget):
            trial = optimizer.ask()
            if outputs := evaluate(evaluator, study.folder, trial.point).outputs:
                optimizer.tell(trial, outputs)
            else:
                optimizer.fail(trial)
    return optimizer.front()


def test_the_beam_agrees_with_the_formulas_for_a_solid_section():
    outputs = one("quickstart", height=10, width=10, web=1, flange=5).outputs
    moment_of_area = 10**4 / 12
    assert outputs["mass_kg"] == pytest.approx(157)
    assert outputs["sag_mm"] == pytest.approx(10 * 600 * 200**3 / (48 * 2e4 * moment_of_area))
    assert outputs["stress_mpa"] == pytest.approx(10 * 650 * 200 / 4 * 5 / moment_of_area)


@needs("xfoil", "xvfb-run")
class TestAerofoil:
    def test_naca_2412_has_its_known_lift_and_drag(self):
        outcome = one("xfoil", camber=2, position=4, thickness=12, alpha=6.0)
        expected = {"lift": 0.9019, "drag": 0.00905, "moment": -0.0505}
        assert outcome.outputs == pytest.approx(expected, rel=2e-3)
        assert b"NACA 2412" in outcome.files["files/polar.txt"]

    def test_a_design_that_does_not_converge_fails_though_xfoil_exits_cleanly(self):
        outcome = one("xfoil", camber=0, position=2, thickness=2, alpha=6.0)
        assert (outcome.cause, outcome.retryable) == ("output", False)
        assert b"Convergence failed" in outcome.files["stdout.log"]

    def test_a_short_search_finds_a_trade_off(self):
        front = search("xfoil", 14)
        assert len(front) >= 2
        assert max(trial.outputs["lift"] / trial.outputs["drag"] for trial in front) > 80


@needs("ngspice")
class TestAmplifier:
    def test_the_circuit_agrees_with_small_signal_theory(self):
        outputs = one("ngspice", rc=2000.0, re=200.0, bias=0.9, supply=9).outputs
        current = outputs["power_mw"] / 9e3
        assert outputs["vce"] == pytest.approx(9 - 2200 * current, rel=0.01)
        gain = 2000 / (200 + 0.026 / current)
        assert outputs["gain_db"] == pytest.approx(20 * math.log10(gain), abs=0.3)
        corner = 1e-6 / (2 * math.pi * 2000 * 12e-12)
        assert outputs["bandwidth_mhz"] == pytest.approx(corner, rel=0.25)

    def test_a_short_search_finds_amplifiers_out_of_saturation(self):
        front = search("ngspice", 16)
        assert len(front) >= 2 and all(trial.outputs["vce"] >= 0.8 for trial in front)
        assert max(trial.outputs["gain_db"] for trial in front) > 15


@needs("ngspice")
def test_the_rectifier_is_calibrated_to_the_values_that_its_recording_was_made_with(tmp_path):
    run_in_process(load_study(EXAMPLES / "calibration", budget=30), tmp_path)
    fit = Result(tmp_path).calibration
    assert fit.residuals["misfit"].rms < 1.1
    product = fit.values["capacitance"] * fit.values["load"]
    assert product == pytest.approx(4.7e-6 * 470, rel=0.03)


@needs("ngspice")
def test_the_op_amp_has_the_bandwidth_and_power_that_its_currents_give():
    design = {"pair": 40, "mirror": 10, "driver": 120, "length": 1, "tail": 40, "ratio": 6, "cc": 2}
    nominal, slow = (
        one("op-amp", **design, **corner).outputs
        for corner in (
            {"process": "tt", "vdd": 3.3, "celsius": 27},
            {"process": "ss", "vdd": 3.0, "celsius": 125},
        )
    )
    transconductance = math.sqrt(2 * 120e-6 * 40 * 20e-6)
    assert nominal["ugf_mhz"] == pytest.approx(transconductance / (2 * math.pi * 2e-6), rel=0.25)
    assert nominal["power_mw"] == pytest.approx(3.3 * 0.04 * (2 + 6), rel=0.15)
    assert slow["ugf_mhz"] < 0.85 * nominal["ugf_mhz"] and 0 < slow["margin"] < 90


@needs("ccx")
def test_the_beam_under_several_loads_has_the_worst_sag_that_beam_theory_gives(tmp_path):
    run_in_process(load_study(EXAMPLES / "load-cases", budget=20, workers=1), tmp_path)
    front = Result(tmp_path).front
    assert len(front)
    loads = {"parked": (500, 0), "landing": (1200, 0), "gust": (300, 400), "taxi": (600, 100)}
    for _, design in front.iterrows():
        width, height = design["width"], design["height"]
        sags = {
            case: 4e9 / (210e3 * width * height) * math.hypot(down / height**2, side / width**2)
            for case, (down, side) in loads.items()
        }
        assert design["sag"] == pytest.approx(max(sags.values()), rel=0.03)
        assert sags[design["case/sag"]] == pytest.approx(max(sags.values()), rel=0.03)


def test_the_plasma_study_is_valid_without_wake_t():
    study = load_study(EXAMPLES / "wake-t", verify=False)
    assert (len(study.variables), len(study.objectives)) == (4, 3)


@pytest.mark.skipif(
    not (importlib.util.find_spec("wake_t") and os.environ.get("CTD_TEST_WAKE_T")),
    reason="needs Wake-T, which compiles for a minute: set CTD_TEST_WAKE_T=1",
)
def test_the_wake_accelerates_a_bunch_and_more_charge_costs_energy():
    design = {"density": 2e23, "delay": 0.7, "duration": 5.0}
    light, heavy = (one("wake-t", **design, injected=q).outputs for q in (10.0, 100.0))
    assert 150 < heavy["energy_mev"] < light["energy_mev"]
    assert heavy["charge_pc"] == pytest.approx(100, rel=0.02)
