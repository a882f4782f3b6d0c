"""An agency's logo, made ready for every format of the appendix."""

import io
from pathlib import Path

from PIL import Image, ImageOps

from geo_rail.errors import GeoRailError
from geo_rail.report.document import Logo
from geo_rail.settings import Config

_LARGEST_INCHES = (2.5, 0.8)
_DPI = 400


def read_logo(config: Config) -> Logo | None:
    """Load the picture that the config names. Its path is relative to the config file."""
    if not config.report.logo:
        return None
    path = Path(config.report.logo.replace("\\", "/")).expanduser()
    if config.path:
        path = config.path.parent / path
    setting = f"{config.path or 'config'}, report.logo"
    if not path.is_file():
        raise GeoRailError(f"{setting}: {path} does not exist. Give its path from the config file.")
    try:
        with Image.open(path, formats=["PNG", "JPEG", "GIF", "BMP", "TIFF"]) as opened:
            image = ImageOps.exif_transpose(opened).convert("RGBA")
    except (OSError, ValueError, SyntaxError, Image.DecompressionBombError):
        raise GeoRailError(
            f"{setting}: {path} is not a picture that can be read. Save it as PNG or JPEG."
        ) from None

    widest, tallest = _LARGEST_INCHES
    inches_a_pixel = min(widest / image.width, tallest / image.height)
    inches = (image.width * inches_a_pixel, image.height * inches_a_pixel)
    image.thumbnail((widest * _DPI, tallest * _DPI))
    on_paper = Image.alpha_composite(Image.new("RGBA", image.size, "white"), image)
    png = io.BytesIO()
    on_paper.convert("RGB").save(png, "PNG")
    return Logo(png.getvalue(), inches, path)
