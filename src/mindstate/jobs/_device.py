"""Tell before a run where it will train."""

from mindstate.jobs.plan import Plan
from mindstate.results._devices import CLASSICAL, Device


def planned_device(plan: Plan) -> Device:
    """Give the device and the precision that the folds will use. Warn once of a GPU that a network cannot."""
    if not plan.is_network:
        return CLASSICAL
    from mindstate.training.devices import _hardware

    settings = plan.config.trainer
    _hardware.warn_of_idle_gpu(settings)
    return _hardware.training_device(_hardware.for_users_network(settings) if plan.user_model else settings)
