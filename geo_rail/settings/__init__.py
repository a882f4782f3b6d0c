"""Settings: the packaged defaults, overridden by a TOML file or a dict of the same shape."""

from geo_rail.settings.config import Config, ConfigLike, load_config
from geo_rail.settings.sections import Aermod, Eis, Join, Match, Mgt, Qa, Rates

__all__ = [
    "Aermod",
    "Config",
    "ConfigLike",
    "Eis",
    "Join",
    "Match",
    "Mgt",
    "Qa",
    "Rates",
    "load_config",
]
