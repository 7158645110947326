"""Methods and attributes that classes have lost."""

from typing import Any


def essence(self: Any) -> dict[str, Any]:
    """`Config.defining_settings`."""
    return self.defining_settings()


def keep(self: Any, **arrays: Any) -> None:
    """`Classical.set_buffers`."""
    self.set_buffers(**arrays)


def add_wave(self: Any, signal: Any, sample: int, amplitudes: Any, seconds: float) -> None:
    """Add `Person.wave` to a signal, in place."""
    samples, deflection = self.wave(signal.shape[1], sample, amplitudes, seconds)
    signal[:, samples] += deflection


def with_facts(features: Any) -> Any:
    """Let a subclass of `Features` give its `extra_sizes` under their first name, `facts`."""

    class Facts:
        def __get__(self, instance: Any, owner: Any) -> Any:
            return (owner if instance is None else instance).facts

    features.facts = {}
    features.extra_sizes = Facts()
    return features


def with_recipe(cls: Any) -> Any:
    """Let `UserModel` take and give its `blueprint` as `recipe`."""
    initialise = cls.__init__

    def __init__(self: Any, recipe: Any, configured: Any = None) -> None:
        initialise(self, recipe, configured)

    cls.__init__ = __init__
    cls.recipe = property(lambda self: self.blueprint)
    return cls
