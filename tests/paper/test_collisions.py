"""Collision measurements, against known cases and counterexamples."""

import numpy as np

from phasewaves import Model, Trajectory
from phasewaves.paper import collisions


def make_trajectory_from_text(*frames):
    """Return a trajectory from text `frames`: each word is a row, and each # is a site at π."""
    theta = [
        np.transpose([[site == "#" for site in row] for row in frame.split()]) for frame in frames
    ]
    return Trajectory(Model(1), np.arange(len(frames)), np.where(theta, np.pi, 0.0), 1)


def test_collision_measurements_match_known_frames():
    stripe = ".###. .###. .###."
    edge_collision = make_trajectory_from_text(stripe, "..... ..#.. .....")
    center_collision = make_trajectory_from_text(stripe, "..#.. ..... ..#..")
    assert [collisions.meeting_place(run) for run in (edge_collision, center_collision)] == [1, 0]
    assert np.isnan(collisions.meeting_place(make_trajectory_from_text(stripe)))
    assert collisions.never_cross(center_collision) and collisions.never_break(center_collision)
    assert not collisions.never_cross(
        make_trajectory_from_text(stripe, "..... ..... .....", stripe)
    )
    assert not collisions.never_break(make_trajectory_from_text(stripe, ".###. .#.#. .###."))


def make_stripe_trajectory(*frames):
    """Return a trajectory whose `frames` list each row's stripe width; negative means phase −π."""
    widths = np.array(frames)[:, None, :]
    is_in_stripe = np.abs(np.arange(30) - 14.5)[:, None] < np.abs(widths) / 2
    theta = np.where(is_in_stripe, np.pi * np.sign(widths), 0.0)
    return Trajectory(Model(1), np.arange(len(frames)), theta, 1)


def test_never_break_detects_break_between_distant_fronts():
    assert collisions.never_break(
        make_stripe_trajectory([20, 8, 20], [16, 4, 16], [12, 0, 12], [0, 0, 8])
    )
    assert not collisions.never_break(make_stripe_trajectory([20, 20, 20], [16, 0, 16]))
    assert not collisions.never_break(
        make_stripe_trajectory([4, 20, 20, 20], [0, 16, 16, 16], [0, 12, 0, 12])
    )


def test_never_cross_detects_crossing_between_samples():
    assert collisions.never_cross(make_stripe_trajectory([8, 4, 8], [4, 0, 4]))
    assert not collisions.never_cross(make_stripe_trajectory([8, 2, 8], [4, -2, 4]))
