"""Which channel model a point has."""

from collections.abc import Hashable

from cea_zf.channels.model import ChannelModel, GivenChannels, Rayleigh
from cea_zf.channels.panel import Panel
from cea_zf.channels.scattering import LocalScattering
from cea_zf.keys.point import Point
from cea_zf.network.large_scale import Aging

CHANNEL_MODELS: list[type[ChannelModel]] = [GivenChannels, Panel, LocalScattering, Rayleigh]


def channel_model(point: Point) -> type[ChannelModel]:
    """The first that is chosen."""
    return next(model for model in CHANNEL_MODELS if model.is_chosen(point))


def channel_key(point: Point) -> Hashable:
    """Points of one drop that agree in this have the same fading."""
    of_model = ((key, point[key]) for key in channel_model(point).keys)
    return point.N, point.user_antennas, Aging.of(point), *of_model
