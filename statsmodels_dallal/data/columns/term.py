"""What a model remembers of a term, to find it again in new rows."""

from __future__ import annotations

from dataclasses import dataclass, field, replace
from typing import Any

#: The fingerprint of a name that stood for the data itself.
THE_ROWS = "rows"


@dataclass(frozen=True)
class Term:
    """What identifies an arm or a stratum in new rows.

    Attributes
    ----------
    name : str
        As shown to the user, and the column to look for if there is no code.
    code : str or None
        An expression from a formula.
    variables : dict
        The caller's own names that the expression used, with their values.
    fingerprints : dict or None
        One for each of the caller's names, so that a value which is not kept
        can be recognised. None in a file of format 1.
    memory : dict
        What the expression learnt from all the fitted rows, such as a mean.
    personal : tuple of str
        The variables, and the entries of `memory`, that may say something about
        single patients.
    """

    name: str
    code: str | None = None
    variables: dict[str, Any] = field(default_factory=dict)
    fingerprints: dict[str, str] | None = field(default_factory=dict)
    memory: dict[str, Any] = field(default_factory=dict)
    personal: tuple[str, ...] = ()

    def anonymous(self) -> Term:
        """Return this term without its personal variables."""
        kept = {k: v for k, v in self.variables.items() if k not in self.personal}
        memory = {k: None if k in self.personal else v for k, v in self.memory.items()}
        return replace(self, variables=kept, memory=memory, personal=())
