"""What a model may offer, and the names that `mindstate.models` exports."""

import doctest
import inspect
import re
import subprocess
import sys

import pytest
from torch import nn

from mindstate import models
from mindstate.models._shared import abilities
from mindstate.models._shared.base import stages_of
from mindstate.models._shared.electrodes import ElectrodeVote

CHECKS = {
    "stages": abilities.supports_stages,
    "embedding": abilities.supports_embedding,
    "attention": abilities.supports_attention,
    "vote": abilities.supports_electrode_vote,
}
SIZES = (4, 16, 2, 128.0)


def offered(model):
    return {name for name, supports in CHECKS.items() if supports(model)}


def test_our_models_offer_what_they_should():
    assert offered(models.AutoencoderMlp(*SIZES)) == {"stages", "embedding", "vote"}
    assert offered(models.BiLstm(*SIZES, per_electrode=True)) == {"stages", "vote"}
    assert offered(models.BiLstm(*SIZES)) == {"stages"}
    assert offered(models.CnnLstmAtt(*SIZES)) == {"attention"}
    assert offered(models.Riemann()) == {"embedding"}
    assert offered(models.ResNet1d(*SIZES)) == set()
    assert isinstance(models.CnnLstmAtt(*SIZES), models.SupportsAttention)
    assert not isinstance(models.ResNet1d(*SIZES), models.SupportsAttention)


def test_submodules_count_although_a_static_lookup_misses_them():
    model = nn.Module()
    model.embed = model.attention = model.electrode_logits = nn.Identity()
    model.vote = ElectrodeVote(4, 1)
    model.stages = [models.Stage("only")]
    assert inspect.getattr_static(model, "vote", None) is None
    assert offered(model) == set(CHECKS)
    assert stages_of(model) == model.stages


def test_a_member_that_is_switched_off_does_not_count():
    model = nn.Module()
    model.embed = model.vote = None
    model.attention = False
    model.electrode_logits = nn.Identity()
    assert offered(model) == set()
    assert stages_of(model) == [models.Stage()]


@pytest.mark.parametrize("name", models.__all__)
def test_an_exported_name_documents_each_argument(name):
    exported = getattr(models, name)
    assert name in dir(models)
    if exported.__module__ != abilities.__name__:
        documented = re.findall(r"^ *\*?(\w+) : ", exported.__doc__, flags=re.MULTILINE)
        assert set(inspect.signature(exported).parameters) <= set(documented)


@pytest.mark.parametrize("name", ["CnnLstmAtt", "Riemann"])
def test_the_examples_are_true(name):
    failed, attempted = doctest.testmod(inspect.getmodule(getattr(models, name)))
    assert attempted
    assert not failed


@pytest.mark.slow
def test_a_network_imports_neither_pyriemann_nor_scikit_learn():
    code = "import sys; from mindstate.models import CnnLstmAtt; assert not {'pyriemann', 'sklearn'} & set(sys.modules)"
    subprocess.run([sys.executable, "-c", code], check=True)
