"""The switch between a paper's own rules and the ones that scale."""

from dataclasses import dataclass

from .._errors import ProblemError
from .._text_values import unknown
from ._base import Method


@dataclass(frozen=True, kw_only=True)
class PaperMethod(Method):
    safeguards: bool = True

    def __post_init__(self) -> None:
        if not isinstance(self.safeguards, bool):
            raise ProblemError(f"safeguards must be True or False, not {self.safeguards!r}")

    @property
    def _stops_by_own_test(self) -> bool:
        return not self.safeguards

    def _require_choice(self, setting: str, *choices: str) -> None:
        if getattr(self, setting) not in choices:
            raise unknown(setting, getattr(self, setting), choices)
