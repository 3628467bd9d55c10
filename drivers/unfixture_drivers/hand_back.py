"""What a driver has changed of the user's set-up, and how to undo it.

Each undo is noted before the change is made, and is harmless if the change never was. So a session may end at any
command, and the whole list may be sent twice.
"""

from collections.abc import Iterator
from dataclasses import dataclass, field

from unfixture_drivers.link import Link
from unfixture_drivers.settings import Setting

HAND_BACK_ATTEMPTS = 3
"""One attempt may only find out that the link is dead, and one may meet a second Ctrl-C. Each has a new link."""
SET_UP_TIMEOUT_S = 60.0
"""A change of mode or of set-up may take this long. It is a judgement, since no driver has met hardware."""


@dataclass(frozen=True)
class Undo:
    """A command that restores something. If it is a query, the reply FALSE means that it failed."""

    command: str
    setting: Setting | None = None
    """The setting as it was found. Without one a refusal is no failure: what was to be removed is already gone."""
    by_hand: str = ""
    """What the user must do if this cannot be sent, or fails."""

    @classmethod
    def of(cls, setting: Setting) -> "Undo":
        return cls(setting.command, setting)


@dataclass
class HandBack:
    quiet: str | None = None
    """The command that stops the source. It goes first, so that no sweep is made with half-restored settings."""
    undos: dict[str, Undo] = field(default_factory=dict)
    """By what they restore. They are sent in the reverse order."""

    @property
    def commands(self) -> list[str]:
        quiet = [self.quiet] if self.quiet else []
        return [*quiet, *(undo.command for undo in reversed(self.undos.values()))]

    @property
    def by_hand(self) -> list[str]:
        return [undo.by_hand for undo in self.undos.values() if undo.by_hand]

    def send(self, link: Link, timeout_s: float) -> Iterator[str]:
        """Restore all, and yield an instruction for each thing that did not go back."""
        if self.quiet:
            link.command(self.quiet, timeout_s)
        for undo in reversed(self.undos.values()):
            if "?" in undo.command.partition(" ")[0] or undo.command.endswith("*OPC?"):
                if link.query(undo.command, SET_UP_TIMEOUT_S) == "FALSE":
                    yield undo.by_hand
            elif link.command(undo.command, timeout_s) and undo.setting and _differs(link, undo.setting):
                yield f"Set {undo.setting.header} to {undo.setting.value} on its panel."


def _differs(link: Link, as_found: Setting) -> bool:
    """Tell whether a setting reads otherwise now. A refusal alone does not: it may have refused our change too."""
    reply = link.ask_if_known(as_found.query)
    return reply is not None and as_found.parse(reply) != as_found.parse(str(as_found.value))
