"""The state machine that says whether a robot may move. docs/faults.md draws it.

The process that plans and the one that commands each run one, on the causes that they know of.
"""

from collections.abc import Mapping

# Kinds of cause. These pass by themselves:
SILENT, NO_POSE, AMBIGUOUS, NO_SENSOR = "silent", "no pose", "ambiguous", "no sensor"
# These hold the robot until a reset:
DANGEROUS = "overload", "slack", "jump", "emergency stop", "feedback"
OVERLOAD, SLACK, JUMP, EMERGENCY_STOP, FEEDBACK = DANGEROUS
# Another process has ended a motion and is not yet at rest, or it waits for a reset.
HALTED, UNRESET = "halted", "unreset"

Causes = Mapping[str, str]  # a sentence for each kind that is present

READY, MOVING, BRAKING = "ready", "moving", "braking"
BLOCKED, LATCHED, RECOVERING = "blocked", "latched", "recovering"
# An event that a state does not list leaves it as it is. Only `start` and `recover` set it moving.
TRANSITIONS = {
    READY: {"start": MOVING, "recover": RECOVERING, "fault": BLOCKED, "danger": LATCHED},
    MOVING: {"halt": BRAKING, "fault": BRAKING, "danger": BRAKING, "rest": READY},
    BRAKING: {"rest": READY},
    BLOCKED: {"clear": READY, "danger": LATCHED, "recover": RECOVERING},
    LATCHED: {"reset": READY, "recover": RECOVERING},
    RECOVERING: {"halt": BRAKING, "blind": BRAKING, "rest": READY},
}


class Supervisor:
    def __init__(self) -> None:
        self.state = READY
        self.latch = ""  # the first dangerous cause since the last reset
        self.reason = ""  # why it is braking
        self._causes: dict[tuple[str, str], str] = {}  # by source and kind, the oldest first

    def _first(self, *kinds: str, but: tuple[str, ...] = ()) -> str:
        if not self._causes:
            return ""
        wanted = (key for key in self._causes if key[1] in (kinds or key) and key[1] not in but)
        return next(map(self._causes.get, wanted), None) or ""

    @property
    def refusal(self) -> str:
        """Why a request must be refused now, if so. One may wait while another process halts."""
        if self.latch:
            return f"{self.latch}; call reset once that is put right"
        return self._first(but=(HALTED,))

    @property
    def obstacle(self) -> str:
        return self.refusal or self._first()

    @property
    def why_recovery_is_refused(self) -> str:
        """Why not even a recovery may move the robot, if so."""
        return self._first(EMERGENCY_STOP, SILENT)

    def _fire(self, event: str, reason: str = "") -> bool:
        if (state := TRANSITIONS[self.state].get(event)) is None:
            return False
        self.state, self.reason = state, reason
        return True

    def _settle(self) -> None:
        self.latch = self.latch or self._first(*DANGEROUS)
        if self.latch:
            self._fire("danger", self.latch)
        self._fire("fault" if self._causes else "clear", self._first())
        if self.why_recovery_is_refused:
            self._fire("blind", self.why_recovery_is_refused)

    def observe(self, source: str, causes: Causes) -> None:
        """Replace what `source` last reported."""
        if not (causes or self._causes):  # as with nearly every sample
            return
        kept = {
            key: each for key, each in self._causes.items() if key[0] != source or key[1] in causes
        }
        self._causes = kept | {(source, kind): each for kind, each in causes.items()}
        self._settle()

    def start(self) -> bool:
        """Ask to move, or to go on moving."""
        return self.state == MOVING or self._fire("start")

    def recover(self) -> bool:
        """Ask to creep, whatever else is wrong."""
        return not self.why_recovery_is_refused and (
            self.state == RECOVERING or self._fire("recover")
        )

    def halt(self, reason: str) -> None:
        self._fire("halt", reason)

    def rest(self) -> None:
        self._fire("rest")
        self._settle()

    def reset(self) -> str:
        """Clear the latch, or say why not."""
        if lasting := self._first(*DANGEROUS):
            return f"the cause lasts: {lasting}"
        self._causes = {key: each for key, each in self._causes.items() if key[1] != UNRESET}
        self.latch = ""
        self._fire("reset")
        self._settle()
        return ""
