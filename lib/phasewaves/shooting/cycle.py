"""One period of a wave on a finite chain, as snapshots, and the spectra of its rest states."""

import math
from dataclasses import dataclass, replace

import numpy as np
from scipy.optimize import minimize_scalar

from ..numerics import Array, ComplexArray, validate
from ..waves.directions import compute_normal_length
from ..waves.wave import Wave
from .comoving_frame import ComovingFrame, build_comoving_frame

# A perturbation grows by at most e³ between snapshots, so shooting converges for unstable waves.
MAX_LOG_GROWTH = 3.0
ORBIT_TAIL_TOLERANCE = 1e-9  # a tail has decayed where it is this close to its rest state
# A growth rate below this fraction of the stiffness is 0 to the accuracy of the Jacobian.
NEUTRAL_RATE_RTOL = 1e-9
EQUAL_MODULUS_RTOL = 1e-10  # moduli of multipliers within this relative difference count as equal
MIN_SITES_PER_SIDE = 4  # on each side of a wave's centre


@dataclass(frozen=True, eq=False)
class Cycle:
    """One period of a wave in the coordinates of ``frame``.

    ``snapshots[:, n]`` is the state at the nth of equally spaced times in ``period``.
    ``rear_site_count`` sites lie behind the wave's centre.
    """

    frame: ComovingFrame
    period: float
    snapshots: Array
    rear_site_count: int

    @property
    def site_count(self) -> int:
        """The number of sites."""
        return self.snapshots.shape[2]

    @property
    def snapshot_interval(self) -> float:
        """The time between snapshots."""
        return self.period / self.snapshots.shape[1]

    @property
    def amplitude(self) -> float:
        """The largest range of a component along the chain, in any snapshot."""
        return np.ptp(self.snapshots, axis=2).max()

    def compute_states_at(self, period_fractions: Array) -> Array:
        """Return the states at ``period_fractions`` of the period, each in [0, 1)."""
        snapshot_indices, remainders = np.divmod(period_fractions * self.snapshots.shape[1], 1)
        initial_states = self.snapshots[:, snapshot_indices.astype(int)]
        durations = remainders * self.snapshot_interval
        return self.frame.integrate_states(initial_states, durations, 1e-12)

    def compute_tail_envelopes(self) -> tuple[Array, Array]:
        """Return the envelopes of the rear and front tails, each ordered outward from the centre.

        Entry n is the maximum deviation from the rest state at n or more sites from the centre.
        """
        rear_states = self.snapshots[..., : self.rear_site_count + 1]
        rear_differences: Array = rear_states.T - self.frame.scaled_state_behind
        rear_deviations = np.abs(rear_differences).max(axis=(1, 2))
        front_states = self.snapshots[..., self.rear_site_count :]
        front_deviations = np.abs(front_states).max(axis=(0, 1))
        rear_envelope = np.maximum.accumulate(rear_deviations)[::-1]
        front_envelope = np.maximum.accumulate(front_deviations[::-1])[::-1]
        return rear_envelope, front_envelope

    def resize_sides(self, rear_site_count: int, front_site_count: int) -> Cycle:
        """Return a copy with ``rear_site_count`` sites behind the centre.

        It has ``front_site_count`` sites from the centre onward. New rear sites extrapolate the
        tail exponentially, and new front sites are at rest.
        """
        float_count = 8 * self.snapshots[..., 0].size * (rear_site_count + front_site_count)
        validate.check_memory_limit("The chain", float_count, "Use fewer sites")
        sites = np.arange(-rear_site_count, front_site_count) + self.rear_site_count
        snapshots = self.snapshots.take(sites, axis=2, mode="clip")
        snapshots[..., sites >= self.site_count] = 0
        rear_tail, _ = self.compute_tail_envelopes()
        decay_rate = max(_estimate_tail_decay_rate(rear_tail), 0)
        is_new_rear = sites < 0
        decay_factors = math.exp(-decay_rate) ** -sites[is_new_rear]
        rest_state = self.frame.scaled_state_behind[:, None, None]
        deviations = snapshots[..., is_new_rear] - rest_state
        snapshots[..., is_new_rear] = rest_state + deviations * decay_factors
        return replace(self, snapshots=snapshots, rear_site_count=rear_site_count)

    def with_site_count(self, site_count: int) -> Cycle:
        """Return a copy on ``site_count`` sites, with the same ratio of rear to front sites."""
        rear_site_count = round(site_count * self.rear_site_count / self.site_count)
        return self.resize_sides(rear_site_count, site_count - rear_site_count)

    def trim_tails(self, threshold: float) -> Cycle:
        """Return a copy without the tail sites that are within ``threshold`` of a rest state."""
        rear_tail, front_tail = self.compute_tail_envelopes()
        return self.resize_sides(
            _count_tail_sites(rear_tail, threshold), _count_tail_sites(front_tail, threshold)
        )

    def extend_tails(self) -> Cycle:
        """Return a copy on a longer chain, estimated to be long enough for its tails to decay."""
        site_counts = []
        for tail in self.compute_tail_envelopes():
            log_excess = math.log(max(10 * tail[-1] / ORBIT_TAIL_TOLERANCE, 1))
            decay_rate = max(_estimate_tail_decay_rate(tail), 1e-9)
            extra_site_count = np.clip(log_excess / decay_rate, tail.size / 4, 2 * tail.size)
            site_counts.append(tail.size + 2 + math.ceil(extra_site_count))
        return self.resize_sides(*site_counts)

    def compute_rest_state_log_multipliers(
        self, rest_state: Array, weight: float = 0.0, sample_count: int = 257
    ) -> ComplexArray:
        """Return the log multipliers of ``rest_state`` for Fourier modes exp(ipj − weight × j).

        The result has one row for each of ``sample_count`` wavenumbers p.
        """
        frame = self.frame
        # Without a transverse wavenumber, the values for π < p < 2π are the complex conjugates.
        max_wavenumber = 2 * np.pi if frame.wavenumber else np.pi
        rest_neighbors = np.tile(rest_state[:, None], (frame.neighbor_offsets.size, 1, 1))
        blocks = frame.compute_jacobian_blocks(rest_neighbors)[..., 0]

        def compute_log_multipliers(p: Array) -> ComplexArray:
            shift = (1j * p - weight)[:, None]
            mode_values = frame.phase_factors * np.exp(shift * frame.neighbor_offsets)
            rates = np.linalg.eigvals(np.tensordot(mode_values, blocks, 1))
            rates.real[np.abs(rates.real) < NEUTRAL_RATE_RTOL * frame.stiffness] = 0
            return rates * self.period + shift

        p, step = np.linspace(0, max_wavenumber, sample_count, retstep=True)
        log_multipliers = compute_log_multipliers(p)
        # The largest modulus may determine the growth rate, and may lie between two samples.
        peak_index = log_multipliers.real.max(axis=1).argmax()
        refined = compute_log_multipliers(p[peak_index] + np.linspace(-step, step, 257))
        if refined.real.max() > log_multipliers.real.max() + EQUAL_MODULUS_RTOL:
            log_multipliers[peak_index] = refined[refined.real.max(axis=1).argmax()]
        return log_multipliers

    def find_optimal_weight(self) -> float:
        """Return the exponential weight that minimises the growth rate of the rest state ahead.

        Perturbations must then decay ahead as exp(−weight × j). The weight is 0 if that state is
        stable or no weight stabilises it, and never exceeds the decay rate of the wave's own tail.
        """
        state_ahead = np.zeros_like(self.frame.scaled_state_behind)
        _, front_tail = self.compute_tail_envelopes()
        if self.compute_rest_state_log_multipliers(state_ahead).real.max() < 0:
            return 0.0
        resolved_site_count = _count_tail_sites(front_tail, 100 * ORBIT_TAIL_TOLERANCE)
        tail_decay_rate = _estimate_tail_decay_rate(front_tail[:resolved_site_count])
        optimum = minimize_scalar(
            lambda w: self.compute_rest_state_log_multipliers(state_ahead, w).real.max(),
            bounds=(0, max(tail_decay_rate, 0)),
        )
        return float(optimum.x) if optimum.fun < 0 else 0.0


def _count_tail_sites(tail: Array, threshold: float) -> int:
    """Count the sites where ``tail`` exceeds ``threshold``, but at least ``MIN_SITES_PER_SIDE``."""
    return max(int(np.count_nonzero(tail > threshold)), MIN_SITES_PER_SIDE)


def _estimate_tail_decay_rate(tail: Array) -> float:
    """Return the exponential decay rate per site over the outer third of ``tail``."""
    span = max(tail.size // 3, 1)
    inner_index = max(tail.size - 1 - span, 0)
    inner_log, outer_log = np.log(tail[[inner_index, -1]] + 1e-300)
    return float(inner_log - outer_log) / span


def compute_snapshot_fractions(frame: ComovingFrame, period: float, site_count: int) -> Array:
    """Return the fractions of ``period`` at which a cycle stores its snapshots."""
    snapshot_count = max(math.ceil(period * frame.max_growth_rate / MAX_LOG_GROWTH), 1)
    float_count = 8 * snapshot_count * site_count * frame.component_scales.size
    validate.check_memory_limit(
        f"A period of {snapshot_count} snapshots", float_count, "Choose a faster wave"
    )
    return np.arange(snapshot_count) / snapshot_count


def build_cycle_from_wave(wave: Wave) -> Cycle:
    """Return the cycle of ``wave`` on the sites that its grid covers.

    In the first snapshot, the centre site is at the steepest point of the profile.
    """
    direction = int(np.sign(wave.speed))
    sites_per_length = compute_normal_length(wave.normal)
    period = 1 / abs(sites_per_length * wave.speed)
    site_count = math.ceil(sites_per_length * np.ptp(wave.z))
    rear_site_count = round(site_count * abs(wave.z[::direction][0]) / np.ptp(wave.z))
    slopes = np.diff(wave.phi) / np.diff(wave.z)
    steepest_z = wave.z[np.abs(slopes).argmax()]
    frame = build_comoving_frame(wave.model, direction, wave.model.states, wave.model.span)
    frame = replace(frame, normal=wave.normal)

    def sample_snapshots(period_fractions: Array) -> Array:
        site_offsets = np.arange(site_count) - rear_site_count - period_fractions[:, None]
        z = steepest_z + direction * site_offsets / sites_per_length
        return frame.to_frame_coordinates(wave(z[None, :, ::direction]))

    validate.check_memory_limit(
        f"A chain of {site_count} sites", 200 * site_count, "Use fewer sites"
    )
    frame = frame.with_rate_estimates(sample_snapshots(np.zeros(1)))
    snapshots = sample_snapshots(compute_snapshot_fractions(frame, period, site_count))
    return Cycle(frame, period, snapshots, rear_site_count)
