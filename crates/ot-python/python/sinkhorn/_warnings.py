"""Warnings that point at the caller's own line."""

import os
import sys
import warnings
from types import FrameType

_PACKAGE = os.path.dirname(__file__) + os.sep


class ConvergenceWarning(UserWarning):
    """A solve ended before it met its tolerance or accuracy."""


def warn(message: str, category: type[Warning] = UserWarning) -> None:
    level = 1
    frame: FrameType | None = sys._getframe()
    while frame is not None and frame.f_code.co_filename.startswith(_PACKAGE):
        level, frame = level + 1, frame.f_back
    warnings.warn(message, category, stacklevel=level)


def warn_if_too_smooth(relative_epsilon: float | None) -> None:
    """For the default regularisation, which follows the box around the points."""
    if relative_epsilon is not None and relative_epsilon > 1:
        warn(
            f"the default epsilon is {relative_epsilon:.3g} times the mean cost, so the plan "
            "hardly depends on the costs; give relative_epsilon=0.01, or another share of the mean"
        )
