"""Which channel model a point has."""

from cea_zf.channels.model import ChannelModel, GivenChannels, Rayleigh
from cea_zf.channels.panel import Panel
from cea_zf.channels.scattering import LocalScattering
from cea_zf.keys.point import Point

CHANNEL_MODELS: list[type[ChannelModel]] = [GivenChannels, Panel, LocalScattering, Rayleigh]


def channel_model(point: Point) -> type[ChannelModel]:
    """The first that is chosen."""
    return next(model for model in CHANNEL_MODELS if model.is_chosen(point))
