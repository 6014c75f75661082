"""What learns: Lightning modules, neural and classical, behind one interface."""

from typing import TYPE_CHECKING

from rejnet._lazy import exports

if TYPE_CHECKING:
    from rejnet.models.anchored import Anchored as Anchored
    from rejnet.models.anchored.inference import AnchoredInference as AnchoredInference
    from rejnet.models.anchored_net.model import AnchoredNet as AnchoredNet
    from rejnet.models.boosting import Boosting as Boosting
    from rejnet.models.cross_stitch import CrossStitch as CrossStitch
    from rejnet.models.embedded import EmbeddedModel as EmbeddedModel
    from rejnet.models.forest import Forest as Forest
    from rejnet.models.heckman.model import Heckman as Heckman
    from rejnet.models.logistic import Logistic as Logistic
    from rejnet.models.mlp import MLP as MLP
    from rejnet.models.mmoe import MMOE as MMOE
    from rejnet.models.multitask import MultiTaskModel as MultiTaskModel
    from rejnet.models.ple import PLE as PLE
    from rejnet.models.rmtnet import RMTNet as RMTNet
    from rejnet.models.scikit_learn import ScikitLearnModel as ScikitLearnModel
    from rejnet.models.scorecard import Scorecard as Scorecard
    from rejnet.models.svm.model import S3VM as S3VM
    from rejnet.models.svm.model import SVM as SVM
    from rejnet.models.vae.model import M1 as M1
    from rejnet.models.vae.model import M2 as M2
    from rejnet.models.woe import WoELogistic as WoELogistic
else:
    __getattr__, __dir__, __all__ = exports(__name__)
