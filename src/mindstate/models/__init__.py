"""The models: the papers' architectures, classical baselines, and the one that we recommend.

Each model is an `nn.Module` that maps a batch of features to logits, and each has a file of its own. A network is
trained by gradient descent, and a `Classical` model is fitted in one go. The protocols, such as `SupportsAttention`,
state what a model may offer beyond its logits.
"""

from importlib import import_module
from typing import TYPE_CHECKING, Any

if TYPE_CHECKING:
    from mindstate.models.abilities import SupportsAttention, SupportsElectrodeVote, SupportsEmbedding, SupportsStages
    from mindstate.models.anfis import Anfis
    from mindstate.models.autoencoder_mlp import AutoencoderMlp
    from mindstate.models.bandpower_svm import Svm
    from mindstate.models.base import Classical, Stage
    from mindstate.models.bilstm import BiLstm
    from mindstate.models.braindecode import Braindecode
    from mindstate.models.cnn_bilstm import CnnBiLstm
    from mindstate.models.cnn_lstm import CnnLstm
    from mindstate.models.cnn_lstm_att import CnnLstmAtt
    from mindstate.models.deep_convnet import DeepConvNet
    from mindstate.models.eegnet import EegNet
    from mindstate.models.emd_lda import Lda
    from mindstate.models.equal_vote import EqualVote
    from mindstate.models.nda_knn import NdaNeighbours
    from mindstate.models.neighbours import Neighbours
    from mindstate.models.qda import Qda
    from mindstate.models.recommended import Recommended
    from mindstate.models.resnet1d import ResNet1d
    from mindstate.models.riemann import Riemann
    from mindstate.models.shallow_convnet import ShallowConvNet
    from mindstate.models.stacked_views import StackedViews

__all__ = [
    "Anfis",
    "AutoencoderMlp",
    "BiLstm",
    "Braindecode",
    "Classical",
    "CnnBiLstm",
    "CnnLstm",
    "CnnLstmAtt",
    "DeepConvNet",
    "EegNet",
    "EqualVote",
    "Lda",
    "NdaNeighbours",
    "Neighbours",
    "Qda",
    "Recommended",
    "ResNet1d",
    "Riemann",
    "ShallowConvNet",
    "StackedViews",
    "Stage",
    "SupportsAttention",
    "SupportsElectrodeVote",
    "SupportsEmbedding",
    "SupportsStages",
    "Svm",
]

# Resolved on first use, so that importing a network does not import pyRiemann and scikit-learn as well.
_HOMES = {
    "Anfis": "mindstate.models.anfis",
    "AutoencoderMlp": "mindstate.models.autoencoder_mlp",
    "BiLstm": "mindstate.models.bilstm",
    "Braindecode": "mindstate.models.braindecode",
    "Classical": "mindstate.models.base",
    "CnnBiLstm": "mindstate.models.cnn_bilstm",
    "CnnLstm": "mindstate.models.cnn_lstm",
    "CnnLstmAtt": "mindstate.models.cnn_lstm_att",
    "DeepConvNet": "mindstate.models.deep_convnet",
    "EegNet": "mindstate.models.eegnet",
    "EqualVote": "mindstate.models.equal_vote",
    "Lda": "mindstate.models.emd_lda",
    "NdaNeighbours": "mindstate.models.nda_knn",
    "Neighbours": "mindstate.models.neighbours",
    "Qda": "mindstate.models.qda",
    "Recommended": "mindstate.models.recommended",
    "ResNet1d": "mindstate.models.resnet1d",
    "Riemann": "mindstate.models.riemann",
    "ShallowConvNet": "mindstate.models.shallow_convnet",
    "StackedViews": "mindstate.models.stacked_views",
    "Stage": "mindstate.models.base",
    "SupportsAttention": "mindstate.models.abilities",
    "SupportsElectrodeVote": "mindstate.models.abilities",
    "SupportsEmbedding": "mindstate.models.abilities",
    "SupportsStages": "mindstate.models.abilities",
    "Svm": "mindstate.models.bandpower_svm",
}


def __getattr__(name: str) -> Any:
    if name not in _HOMES:
        raise AttributeError(f"module 'mindstate.models' has no attribute {name!r}")
    return getattr(import_module(_HOMES[name]), name)


def __dir__() -> list[str]:
    return sorted({*globals(), *__all__})
