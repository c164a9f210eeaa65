"""A calibration that is made once and used for many runs."""

from . import _core


class Calibration:
    """What a model's FP32 network does on some images. `Model.calibrate` makes one.

    Pass it as `calib`, under any numerics. The call also takes over its preprocessing.
    """

    def __init__(self, core: _core.Calibration) -> None:
        if not isinstance(core, _core.Calibration):
            raise TypeError("`Model.calibrate` makes a Calibration; pass a file's path as `calib`")
        self._core = core

    @property
    def images(self) -> int:
        """0 for a model that arrives quantized, which has scales of its own."""
        return self._core.images

    @property
    def method(self) -> str:
        return self._core.method

    @property
    def passes(self) -> int:
        """How often the network has been run over the images so far.

        Bias correction takes one pass for each new quantization of the operands.
        """
        return self._core.passes

    def __repr__(self) -> str:
        return f"Calibration(images={self.images}, method={self.method!r})"
