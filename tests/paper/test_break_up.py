"""Measurements on a wave that breaks up."""

import numpy as np
import pytest

from phasewaves import Model, NoTravelingWave, simulate
from phasewaves.paper import break_up, shapes


def test_daughter_speeds_rejects_unsplit_front():
    run = simulate(Model(1.5, 0.5), shapes.kink(np.arange(-20, 21)), [0, 10])
    with pytest.raises(NoTravelingWave, match="not split"):
        break_up.daughter_speeds(run)
