"""A model whose user chooses the effect."""

from __future__ import annotations

from ...report.scales import SCALES
from .common_effects import CommonEffects
from .model import TrialModel


class EffectModel(TrialModel):
    """A model of each arm's effect against the reference arm."""

    _effect: str

    @property
    def effect(self) -> str:
        """The effect by which arms are compared."""
        return self._effect

    @property
    def _common(self) -> CommonEffects:
        return CommonEffects(self._trial, self._analysis, SCALES[self.effect])
