"""An analyzer with channels. We work in a free one, with the user's on hold.

A new channel sweeps at once, at a power that nobody asked for. So RF is off from before ours is made until its last
setting, and again while it is removed.
"""

from abc import abstractmethod

from unfixture.bench.protocols import Connection, InstrumentError, Settings
from unfixture_drivers.hand_back import Undo
from unfixture_drivers.scpi_analyzer import ScpiAnalyzer
from unfixture_drivers.settings import Setting

_OUTPUT = Setting("OUTP", 1)


class ChannelDriver(ScpiAnalyzer):
    ACTIVE_CHANNEL: str
    """The query for the active channel's number."""
    OTHER_CORRECTION: str
    """The plan's correction that needs no calibration of the user's."""

    def __init__(self, connection: Connection) -> None:
        super().__init__(connection)
        self._channel = 0
        self._calibration: str | None = None
        self._user_has_rf_on: bool | None = None
        self._is_set_up = False
        """Whether our channel was whole when we last looked, with RF as we want it."""

    @abstractmethod
    def _channels(self) -> list[int]: ...

    @abstractmethod
    def _hold(self, channel: int) -> Setting: ...

    @abstractmethod
    def _calibration_of(self, channel: int) -> str:
        """Return the name by which our channel can load a channel's calibration, or an empty one."""

    @abstractmethod
    def _holds_our_traces(self, channel: int) -> bool: ...

    def _clear_the_way(self) -> int:
        """Take the user's calibration if the plan wants it, stop all sweeps, and return a free channel."""
        if self._sweep.correction == "user" and not self._calibration:
            self._calibration = self._recorded["calibration"] = self._active_calibration()
        if self._user_has_rf_on is None:
            self._remember_channels()
        self._heed_the_panel()
        if any(undo.command.startswith("OUTP") for undo in self._hand_back.undos.values()):
            self._hand_back.quiet = "OUTP 0"
            self._link.command("OUTP 0")
        for ours in ("channel", "window"):  # what is left of an earlier try
            if ours in self._hand_back.undos:
                self._link.command(self._hand_back.undos[ours].command)
                del self._hand_back.undos[ours]
        channels = self._channels()
        for channel in channels:
            self._remember(self._hold(channel))  # It may have been made since the start.
            self._link.command(self._hold(channel).command)
        return max(channels, default=0) + 1

    def _remember_channels(self) -> None:
        channels = self._channels()
        self._users_powers_dbm = self._ask_powers(*(f"SOUR{channel}:POW?" for channel in channels))
        # The user's channels go back last, once RF and the trigger are as they were.
        for channel in channels:
            self._remember(self._hold(channel))
        self._remember(_OUTPUT)
        for channel in filter(self._holds_our_traces, channels):
            self._connection.notify(
                f"Warning: channel {channel} is left from a run that was killed. Delete it, and see whether your own "
                "channels are still on hold."
            )
        self._user_has_rf_on = self._rf_is_on()  # This comes last, so that a lost link starts all of it again.

    def _rf_is_on(self) -> bool:
        return _OUTPUT.holds(_OUTPUT.parse(self._ask_if_known(_OUTPUT.query) or "1"))

    def _heed_the_panel(self) -> None:
        """Undo nothing that the user has done meanwhile: RF switched off, or a channel of theirs in place of ours."""
        if not self._is_set_up:
            return
        undos = self._hand_back.undos
        if self._channel not in self._channels() or not self._holds_our_traces(self._channel):
            undos.pop("channel", None)
            undos.pop("window", None)
        if self._user_has_rf_on and not self._rf_is_on():
            self._user_has_rf_on = False
            undos |= {name: Undo("OUTP 0") for name, undo in undos.items() if undo.command.startswith("OUTP")}
            self._connection.notify("RF was switched off during the run, so it will be off when that ends.")
        self._is_set_up = False

    def _output(self) -> Setting:
        """Return the last of the settings. A probe needs no signal, so it leaves RF off if the user has."""
        is_on = self._user_has_rf_on or not self._is_probing
        return Setting(_OUTPUT.header, int(bool(is_on)), required=self._hand_back.quiet is not None)

    def _active_channel(self) -> int | None:
        channels = self._channels()
        active = round(self._ask_number(self.ACTIVE_CHANNEL, 0))
        if active in channels:
            return active
        return channels[0] if len(channels) == 1 else None

    def _active_calibration(self) -> str:
        otherwise = f"or set the plan's correction to {self.OTHER_CORRECTION}."
        channel = self._active_channel()
        if channel is None:
            raise InstrumentError(f"The analyzer does not say which channel is active. Close the others, {otherwise}")
        correction = Setting(f"SENS{channel}:CORR", 1)
        if not correction.holds(correction.parse(self._link.query(correction.query))):
            raise InstrumentError(
                f"The active channel, {channel}, has no calibration on. Turn one on, select another, {otherwise}"
            )
        if not (name := self._calibration_of(channel)):
            raise InstrumentError(
                f"The calibration of the active channel, {channel}, is not stored. Save it under a name (on a ZNB, "
                f"to the pool), {otherwise}"
            )
        return name

    def _apply_settings(self) -> Settings:
        settings = super()._apply_settings()
        self._is_set_up = True
        return settings

    def _loss(self) -> str:
        return "" if self._channel in self._channels() else "our channel is gone"
