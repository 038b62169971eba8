"""The ways to make a certificate. To add one, subclass `Method` in a file of its own and list it here.

docs/theory.md has the formulas and the proofs.
"""

from relset.calibration.methods.every_setting import EverySetting
from relset.calibration.methods.finite_sample import FiniteSample
from relset.calibration.methods.high_confidence import HighConfidence
from relset.calibration.methods.lambda_dagger import LambdaDagger
from relset.calibration.methods.lambda_diamond import LambdaDiamond
from relset.calibration.methods.lambda_star import LambdaStar
from relset.calibration.methods.method import Method
from relset.calibration.methods.model_bound import ModelBound
from relset.calibration.methods.plug_in import PlugIn
from relset.calibration.methods.success_rate import SuccessRate
from relset.calibration.methods.threshold_method import ThresholdMethod

THRESHOLD_METHODS: dict[str, type[ThresholdMethod]] = {
    kind.name: kind
    for kind in (FiniteSample, HighConfidence, SuccessRate, LambdaStar, LambdaDagger, LambdaDiamond, PlugIn)
}

METHODS: dict[str, type[Method]] = {**THRESHOLD_METHODS, EverySetting.name: EverySetting, ModelBound.name: ModelBound}
