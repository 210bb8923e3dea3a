"""Save an animation of maps as a GIF whose frames share one palette."""

import io
from typing import Any

import numpy as np
from matplotlib.animation import AbstractMovieWriter
from matplotlib.axes import Axes
from PIL import Image

MILLISECONDS_PER_FRAME = 100

# A GIF has 256 colours. Most go to the colour map; the rest are for lines, text and missing values.
_SHADES = 176
_DULLED = 48  # the colour map, mixed with the grey of a graticule
_GREYS = 32


def _palette(ax: Axes) -> Image.Image:
    cmap = [*ax.images, *ax.collections][0].get_cmap()
    greys = np.linspace(1, 0, _GREYS)[:, None].repeat(3, axis=1)
    shades = cmap(np.linspace(0, 1, _SHADES))[:, :3]
    dulled = (cmap(np.linspace(0, 1, _DULLED))[:, :3] + 0.5) / 2
    colours = np.concatenate([greys, shades, dulled])
    palette = Image.new("P", (1, 1))
    palette.putpalette(np.rint(255 * colours).astype(np.uint8).tobytes())
    return palette


class GifWriter(AbstractMovieWriter):
    """Matplotlib's own writer fits a palette to each frame, which garbles the colour bar.

    This one takes its palette from the figure's first axes, on which `animate` has drawn.
    """

    def __init__(self) -> None:
        super().__init__(fps=1000 // MILLISECONDS_PER_FRAME)
        self._frames: list[Image.Image] = []

    def setup(self, fig: Any, outfile: Any, dpi: float | None = None) -> None:
        super().setup(fig, outfile, dpi)
        self._palette = _palette(fig.axes[0])

    def grab_frame(self, **options: Any) -> None:
        pixels = io.BytesIO()
        self.fig.savefig(pixels, format="rgba", dpi=self.dpi, **options)
        frame = Image.frombytes("RGBA", self.frame_size, pixels.getvalue()).convert("RGB")
        self._frames.append(frame.quantize(palette=self._palette, dither=Image.Dither.NONE))

    def finish(self) -> None:
        if self._frames:  # Matplotlib calls this after an error too
            first, *rest = self._frames
            first.save(
                self.outfile,
                save_all=True,
                append_images=rest,
                duration=MILLISECONDS_PER_FRAME,
                loop=0,
            )
