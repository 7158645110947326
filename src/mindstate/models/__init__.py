"""The models: the papers' architectures, classical baselines, and the one that we recommend.

Each model is an `nn.Module` that maps a batch of features to logits, and each has a file of its own. A network is
trained by gradient descent, and a `Classical` model is fitted in one go. The protocols, such as `SupportsAttention`,
state what a model may offer beyond its logits.
"""

import lazy_loader

# The names in __init__.pyi load on first use, so that a network comes without pyRiemann and scikit-learn.
__getattr__, __dir__, __all__ = lazy_loader.attach_stub(__name__, __file__)
