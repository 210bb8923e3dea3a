"""Save an animation as a GIF whose frames share one palette."""

import io
from typing import Any

import matplotlib
import numpy as np
from matplotlib.animation import AbstractMovieWriter
from PIL import Image

_GREYS = 32  # for text and outlines; the rest of a GIF's 256 colours go to the colour map


class GifWriter(AbstractMovieWriter):
    """Matplotlib's own writer fits a palette to each frame, which garbles the colour bar."""

    def __init__(self, cmap: str) -> None:
        super().__init__(fps=10)
        colours = matplotlib.colormaps[cmap](np.linspace(0, 1, 256 - _GREYS), bytes=True)[:, :3]
        greys = np.linspace(0, 255, _GREYS).astype(np.uint8).repeat(3)
        self._palette = Image.new("P", (1, 1))
        self._palette.putpalette(greys[::-1].tobytes() + colours.tobytes())
        self._frames: list[Image.Image] = []

    def setup(self, fig: Any, outfile: Any, dpi: float | None = None) -> None:
        super().setup(fig, outfile, dpi)

    def grab_frame(self, **options: Any) -> None:
        self.fig.savefig(pixels := io.BytesIO(), format="rgba", dpi=self.dpi, **options)
        frame = Image.frombytes("RGBA", self.frame_size, pixels.getvalue()).convert("RGB")
        self._frames.append(frame.quantize(palette=self._palette, dither=Image.Dither.NONE))

    def finish(self) -> None:
        if self._frames:  # Matplotlib calls this after an error too
            first, *rest = self._frames
            first.save(self.outfile, save_all=True, append_images=rest, duration=100, loop=0)
