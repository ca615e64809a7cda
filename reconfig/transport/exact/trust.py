"""How far ``"exact"`` trusts its model of the dual, and how fine it makes the next one."""

_LEAP = 16.0  # the most by which the radius changes in a round
_FIRST_RESOLUTION = 2.0
_FINEST_RESOLUTION = 2.0**40
_SMALL_MODEL = 50  # shortlist entries per endpoint
_MOST_FAILURES = 60  # in a row; the resolution runs out well before


class TrustRegion:
    def __init__(self, radius: float, endpoints: int) -> None:
        self.radius = radius  # how far each price may move
        self.cutoff = 2 * radius  # the widest margin that stays on a shortlist
        self.resolution = _FIRST_RESOLUTION  # classes of margin to each doubling
        self._small_model = _SMALL_MODEL * endpoints
        self._last_size = 0
        self._failures = 0

    @property
    def exhausted(self) -> bool:
        return self._failures >= _MOST_FAILURES

    def widest_after(self, step: float) -> float:
        """The next radius, should a step of this length go as well as promised."""
        if self._held(step):
            return _LEAP * self.radius
        return min(self.radius, max(4 * step, self.radius / _LEAP))

    def learn(self, step: float, gained: float, promised: float, noise: float, size: int) -> bool:
        """Adapt to how a model of this `size` fared, and say whether to take its step."""
        success = gained > 1e-4 * abs(promised)
        if promised <= noise:  # nothing is left to gain here, so look further
            self.radius *= _LEAP
        elif gained < -promised:
            self.radius = max(step, self.radius / 4) / 2
        elif success and (gained > 0.99 * promised or not self._held(step)):
            self.radius = self.widest_after(step)
        elif gained > 0.5 * promised:
            self.radius *= 2

        if success:
            # Forgetting after a failure could cycle, and a small model gains nothing by it.
            self.cutoff = 0.0 if size > self._small_model else self.cutoff
        elif gained > -promised or size < 1.05 * self._last_size:
            # A near miss, or shortlists that no longer grow: the bundles must be to blame.
            self.resolution = min(4 * self.resolution, _FINEST_RESOLUTION)
        self.cutoff = max(self.cutoff, 2 * self.radius)
        self._last_size, self._failures = size, 0 if success else self._failures + 1
        return success

    def _held(self, step: float) -> bool:
        return step > 0.9 * self.radius
