"""Saved cones, and sections with terms."""

from pathlib import Path

import recon
from recon.io._saved import load_saved

from helpers import close

SAVED = Path(__file__).parents[1] / "saved/3"


def test_a_simulated_cone_and_its_volume_open():
    kept = load_saved(SAVED / "cone-reconstruction.npz", "reconstruction", "")
    again = recon.reconstruct_file(SAVED / "cone-simulation.npz", method="fbp")
    assert kept.settings["geometry"]["kind"] == "cone"
    close(again.x, kept["image"], 0.05)


def test_a_section_keeps_its_delays_and_anisotropy():
    section = recon.traveltime.Section.load(SAVED / "section.npz")
    assert {"delay", "shot_delays", "anisotropy", "known"} <= section.settings.keys()
    predicted = section.predict(section.sources, section.receivers)
    close(predicted, section.times - section.residuals, 1e-6)


def test_a_helix_keeps_the_vector_of_each_view():
    kept = load_saved(SAVED.parent / "4/helix.npz", "reconstruction", "")
    geometry = kept.settings["geometry"]
    assert (geometry["kind"], len(geometry["vectors"]), kept.settings["feed"]) == ("vectors", 12, 4)
    assert kept["image"].shape == (10, 8, 8) and kept["image"].max() > 0


def test_a_section_keeps_its_layers_and_an_older_one_has_none():
    section = recon.traveltime.Section.load(SAVED.parent / "4/section.npz")
    soil, rock = section.layers()
    assert (round(soil.velocity), round(rock.velocity)) == (500, 2500)
    close(rock.top, 4 + 0 * rock.x, 0.02)
    assert recon.traveltime.Section.load(SAVED / "section.npz").layers() == []
