"""Designs choose the training points. To add one, subclass `Design` and name it here."""

from typing import Annotated

from pydantic import Field

from relset.design.bisect import Bisect
from relset.design.boundary import Boundary
from relset.design.d_optimal import DOptimal
from relset.design.grid_bandit import GridBandit
from relset.design.quantile import Quantile
from relset.design.random import Random

AnyDesign = Annotated[Boundary | GridBandit | Random | DOptimal | Quantile | Bisect, Field(discriminator="kind")]

DEFAULT_DESIGN: AnyDesign = Boundary()
