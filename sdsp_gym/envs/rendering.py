"""Draw a timeline as text, as a picture or in a window."""

from __future__ import annotations

from functools import cache
from typing import Any

import gymnasium as gym
import numpy as np

from sdsp_gym.envs.arguments import RENDER_FPS
from sdsp_gym.episodes import Block, Episodes, Scene, Stay, Timeline, timeline
from sdsp_gym.problem import Array, Problem

WIDTH, HEIGHT = 640, 320  # multiples of 16, which video codecs want
COLUMNS = 50
MOST_IN_WINDOW = 3
INK, FAINT, WON, LOST = "#1c2430", "#d5d9e0", "#00795a", "#c2410c"
BLUE = "#1f6fc4"
COLOURS = {
    "overtaken": "#a3abb8",
    "rejected": LOST,
    "left": "#d99a2b",
    "leaving": BLUE,
    "here": BLUE,
    "hired": BLUE,
    "later": FAINT,
}


class Renderer:
    """Draws blocks again from their seeds, so rendering costs nothing until used and never moves the stream."""

    def __init__(self, *stored: Any) -> None:  # pickles of release 0.2 pass arguments that are no longer needed
        self._blocks: dict[tuple[Problem, Block], Episodes] = {}
        self._image: Any = None

    def render(self, mode: str | None, scenes: list[tuple[Problem, Scene]]) -> list[Any]:
        """A frame for each scene."""
        if mode is None or not scenes:
            gym.logger.warn("render() needs a mode: pass render_mode='rgb_array', 'ansi' or 'human' to gym.make.")
            return [None]
        needed = {(problem, scene.block) for problem, scene in scenes}
        self._blocks = {
            (problem, block): self._blocks.get((problem, block)) or block.episodes(problem) for problem, block in needed
        }
        timelines = [timeline(problem, self._blocks[problem, scene.block], scene) for problem, scene in scenes]
        if mode == "human":
            self._show(timelines[:MOST_IN_WINDOW])
            return [None] * len(scenes)
        return [as_text(line) if mode == "ansi" else as_picture(line) for line in timelines]

    def _show(self, timelines: list[Timeline]) -> None:
        """In a window where Matplotlib can open one, else as text in the terminal."""
        from matplotlib import pyplot

        if self._image is None or not pyplot.fignum_exists(self._image.figure.number):
            with pyplot.style.context("default"):  # the caller's style could flip, stretch or blur the picture
                figure = pyplot.figure(figsize=(WIDTH / 100, len(timelines) * HEIGHT / 100), dpi=100)
                axes = figure.add_axes((0, 0, 1, 1))
                axes.set_axis_off()
                image = axes.imshow(np.zeros((len(timelines) * HEIGHT, WIDTH, 3)))
            if figure.canvas.required_interactive_framework is None:
                pyplot.close(figure)
                print(*map(as_text, timelines), sep="\n")
                return
            self._image = image
            figure.show()
        self._image.set_data(np.vstack([as_picture(line) for line in timelines]))
        self._image.figure.canvas.draw_idle()
        self._image.figure.canvas.start_event_loop(1 / RENDER_FPS)

    def close(self) -> None:
        if self._image is not None:
            from matplotlib import pyplot

            pyplot.close(self._image.figure)
            self._image = None

    def __reduce__(self) -> tuple[Any, ...]:
        return Renderer, ()


def _label(stay: Stay) -> str:
    words = [] if stay.fate == "later" else [stay.fate]
    return ", ".join([*words, "best"] if stay.is_best else words)


def as_text(line: Timeline) -> str:
    def column(time: float) -> int:
        return round(time * (COLUMNS - 1))

    margin = max((len(f"#{stay.place}") for stay in line.stays), default=2)
    rows = [line.heading]
    for stay in line.stays:
        marks = set(map(column, stay.reviews))
        stretch = range(column(stay.arrival), column(stay.until) + 1)
        bar = " " * stretch.start + "".join("o" if i in marks else "=" for i in stretch)
        name = f"#{stay.place}"
        rows.append(f"{name:>{margin}} |{bar:<{COLUMNS}}| {_label(stay)}".rstrip())
    axis = "-" * column(line.now) + "^"
    rows.append(f"{'0':>{margin}} +{axis:-<{COLUMNS}}+ 1")
    return "\n".join([*rows, line.message, ""])


@cache
def _font(size: int) -> Any:
    from PIL import ImageFont

    return ImageFont.load_default(size)


def as_picture(line: Timeline) -> Array:
    """uint8 (HEIGHT, WIDTH, 3). Better candidates sit higher."""
    from PIL import Image, ImageDraw

    image = Image.new("RGB", (WIDTH, HEIGHT), "white")
    pen = ImageDraw.Draw(image)
    left, right, top, bottom = 92, WIDTH - 108, 68, HEIGHT - 32

    def x(time: float) -> float:
        return left + time * (right - left)

    pen.text((16, 10), line.heading, INK, _font(15))
    pen.text((16, 34), line.message, {None: INK, True: WON, False: LOST}[line.won], _font(17))
    pen.line((left, bottom, right, bottom), INK)
    for tick in (0, 0.25, 0.5, 0.75, 1):
        pen.line((x(tick), bottom, x(tick), bottom + 4), INK)
        pen.text((x(tick), bottom + 8), f"{tick:g}", INK, _font(12), anchor="mt")
    pen.text((right + 24, bottom + 8), "time", INK, _font(12), anchor="lt")
    pen.line((x(line.now), top, x(line.now), bottom), BLUE)
    pitch = min(26.0, (bottom - top - 6) / max(len(line.stays), 1))
    font = _font(int(np.clip(pitch, 6, 13)))
    for row, stay in enumerate(line.stays):
        y = bottom - 6 - (row + 0.5) * pitch
        colour = WON if stay.is_best and stay.fate not in ("rejected", "left") else COLOURS[stay.fate]
        pen.rectangle((x(stay.arrival) - 1, y - 0.3 * pitch, x(stay.until) + 1, y + 0.3 * pitch), colour)
        for time in stay.reviews:
            pen.line((x(time), y - 0.42 * pitch, x(time), y + 0.42 * pitch), INK)
        pen.text((left - 10, y), f"#{stay.place}", INK, font, anchor="rm")
        pen.text((right + 10, y), _label(stay), INK, font, anchor="lm")
    return np.array(image)
