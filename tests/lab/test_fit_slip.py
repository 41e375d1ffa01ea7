"""Slip from a loop test, whose readings are made by quadrature."""

import numpy as np
import pytest
from pytest import approx

from pastecalc.core.pipe import Fluid
from pastecalc.core.slip import Slip
from tests.core.test_slip import by_quadrature, velocity_at
from tests.messages import has_message
from tests.support import table

PASTE, LAYER = Fluid(1900, 180, 3), Slip(40, 700)


@pytest.fixture
def loop(write):
    def loop(paste=PASTE, slip=LAYER, bores=(0.08, 0.15), stresses=(90, 520), noise=0.0):
        chance, rows = np.random.default_rng(3), ["D (m),v (m/s),i (Pa/m)"]
        for bore in bores:
            for stress in np.linspace(*stresses, 8):
                gradient = 4 * stress / bore * (1 + noise * chance.normal())
                rows.append(f"{bore},{velocity_at(stress, paste, slip, bore)},{gradient}")
        return write("\n".join(rows), "loop.csv")

    return loop


@pytest.mark.parametrize(
    ("model", "paste"), [("bingham", PASTE), ("herschel_bulkley", Fluid(1900, 180, 12, 0.7))]
)
def test_two_bores_give_a_layer_that_a_case_uses_in_a_third(loop, reference, model, paste):
    saved = reference.parent / "paste.yaml"
    done = table("fit", "loop", loop(paste), "--model", f"{model}_slip", "--save", saved)
    assert done.numbers("yield_stress_pa") == approx([180])
    assert done.numbers("slip_stress_pa") == approx([40])
    assert done.numbers("slip_resistance_pa_s_per_m") == approx([700])
    options = ("--set", f"slurry.rheology.file={saved}", "--set", "pipe.diameter=0.11")
    used = table("gradient", reference, *options)
    assert used.numbers("gradient_pa_per_m") == approx([by_quadrature(paste, LAYER, 0.11, 1)])
    assert "with_slip: true" in saved.read_text(encoding="utf-8") and "Suspect" not in used.err


@pytest.mark.parametrize(
    ("stated", "slip"), [("", Slip(1e9, 1)), ("{thickness: 2 mm, viscosity: 1}", Slip(0, 500))]
)
def test_a_case_can_remove_or_replace_a_saved_layer(write, reference, stated, slip):
    paste = "model: bingham\nyield_stress: 180\nplastic_viscosity: 3\n"
    saved = write(paste + "slip: {stress: 40, resistance: 700}\n", "paste.yaml")
    options = ("--set", f"slurry.rheology.file={saved}", "--set", f"slurry.slip={stated}")
    used = table("gradient", reference, *options)
    assert used.numbers("gradient_pa_per_m") == approx([by_quadrature(PASTE, slip, 0.15, 1)])


def test_with_noise_the_intervals_hold_the_truth(loop):
    row = table("fit", "loop", loop(noise=0.01), "--model", "bingham_slip").rows[0]
    assert float(row["slip_resistance_low_pa_s_per_m"]) < 700
    assert float(row["slip_resistance_high_pa_s_per_m"]) > 700


def test_one_bore_cannot_tell(loop):
    done = table("fit", "loop", loop(bores=(0.15, 0.152)), "--model", "bingham_slip")
    assert done.code == 2 and has_message(done.err, "single_bore")


def test_shear_thinning_is_not_taken_for_slip(loop):
    path = loop(Fluid(1900, 60, 25, 0.5), Slip(1e9, 1), noise=0.01)
    assert has_message(
        table("fit", "loop", path, "--model", "bingham_slip").err, "no_slip_detected"
    )


def test_a_plug_that_only_slides_says_nothing_of_the_paste(loop, tmp_path):
    saved = tmp_path / "paste.yaml"
    path = loop(stresses=(60, 170), noise=0.01)
    done = table("fit", "loop", path, "--model", "bingham_slip", "--save", saved)
    assert done.code == 2 and has_message(done.err, "fit_not_saved") and not saved.exists()
