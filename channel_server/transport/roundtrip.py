"""When to send again: a timer that follows the measured round trip (after RFC 6298)."""

# A busy machine delays an answer by milliseconds without losing it, so the timer is generous
# until something has gone missing, and tight for the next LOSS_MEMORY answers.
CALM_FLOOR_NS = 40_000_000
LOSSY_FLOOR_NS = 2_000_000
LOSS_MEMORY = 64
UNMEASURED_NS = 200_000_000


class RoundTrip:
    __slots__ = ("_lossy", "_mean", "_spread", "timer_ns")

    def __init__(self) -> None:
        self._mean = self._spread = self._lossy = 0
        self.timer_ns = UNMEASURED_NS

    def measured(self, sample_ns: int) -> None:
        """Take in the time to answer a datagram that was sent only once."""
        if self._mean:
            error = sample_ns - self._mean
            self._mean += error >> 3
            self._spread += (abs(error) - self._spread) >> 2
        else:
            self._mean, self._spread = sample_ns, sample_ns >> 1
        if self._lossy:
            self._lossy -= 1
        self.timer_ns = self._mean + 4 * self._spread + (LOSSY_FLOOR_NS if self._lossy else CALM_FLOOR_NS)

    def expired(self, tries: int, timeout_ns: int) -> int:
        """Return the wait after the `tries`-th sending.

        It backs off, but only to a twentieth of the timeout: a peer that comes back in time must be asked
        again in time.
        """
        self._lossy = LOSS_MEMORY
        backed_off = int(self.timer_ns * 1.4 ** min(tries - 1, 30))
        return max(self.timer_ns, min(backed_off, timeout_ns // 20, 1_000_000_000))

    def too_early(self, timeout_ns: int) -> None:
        """Note a repeat that may have been needless. It gives no sample, so a grown delay shows only here."""
        self.timer_ns = max(self.timer_ns, min(self.timer_ns * 3 // 2, timeout_ns // 4))
