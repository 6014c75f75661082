"""How rejects become weighted rows."""

from typing import TYPE_CHECKING

from rejnet._lazy import exports

if TYPE_CHECKING:
    from rejnet.inference.acl import Adversarial as Adversarial
    from rejnet.inference.all_bad import AllBad as AllBad
    from rejnet.inference.augmentation import Augmentation as Augmentation
    from rejnet.inference.base import AcceptsOnly as AcceptsOnly
    from rejnet.inference.base import Inference as Inference
    from rejnet.inference.base import Oracle as Oracle
    from rejnet.inference.base import Scorer as Scorer
    from rejnet.inference.bias_aware_self_learning import (
        BiasAwareSelfLearning as BiasAwareSelfLearning,
    )
    from rejnet.inference.ci_ex import ConfidentInlierExtrapolation as ConfidentInlierExtrapolation
    from rejnet.inference.dr import DoublyRobust as DoublyRobust
    from rejnet.inference.drjl import JointLearning as JointLearning
    from rejnet.inference.extrapolation import Extrapolation as Extrapolation
    from rejnet.inference.fuzzy import Fuzzy as Fuzzy
    from rejnet.inference.ips import IPS as IPS
    from rejnet.inference.ndcc import LabelCorrection as LabelCorrection
    from rejnet.inference.parceling import Parceling as Parceling
    from rejnet.inference.propensity import PropensityWeighting as PropensityWeighting
    from rejnet.inference.psm import PropensityMatching as PropensityMatching
    from rejnet.inference.random_bad import RandomBad as RandomBad
    from rejnet.inference.reclassification import Reclassification as Reclassification
    from rejnet.inference.self_training import SelfTraining as SelfTraining
    from rejnet.inference.shallow_self_learning import ShallowSelfLearning as ShallowSelfLearning
    from rejnet.inference.srdo import SRDO as SRDO
    from rejnet.inference.twins import Twins as Twins
    from rejnet.inference.weights import Reweighting as Reweighting
else:
    __getattr__, __dir__, __all__ = exports(__name__)
